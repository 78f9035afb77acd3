"""The log-likelihood of a table, and the information criteria that follow from it."""

from typing import NamedTuple

import numpy as np

from covey.cluster.validation import usable_mask
from covey.columns.schema import EncodedTable
from covey.engine.arrays import Floats
from covey.engine.blocks import split, summarise
from covey.mixture.families import Families
from covey.mixture.passes import Responsibilities


class Likelihood(NamedTuple):
    """Weighted sums over the rows that have any known value."""

    log_likelihood: float
    log_certainty: float  # of the rows' labels
    weight: float

    @classmethod
    def of(cls, families: Families, encoded: EncodedTable, resp: Responsibilities, weights: Floats) -> "Likelihood":
        usable = usable_mask(encoded, weights)

        def task(block: slice) -> Floats:
            row_weights = weights[block] if len(weights) else 1.0
            if usable is not None:
                row_weights = row_weights * usable[block]
            densities = resp.densities[block] + families.log_base(encoded.values[block])
            terms = densities, np.log(resp.certainties[block]), np.ones(len(densities))
            return np.array([(row_weights * term).sum() for term in terms])

        return cls(*summarise(task, split(len(encoded.values), 20)).tolist())

    def merge(self, other: "Likelihood") -> "Likelihood":
        return Likelihood(*np.add(self, other).tolist())

    def criteria(self, n_parameters: int) -> dict[str, float]:
        bic = float(n_parameters * np.log(self.weight) - 2 * self.log_likelihood)
        return {"bic": bic, "aic": 2 * n_parameters - 2 * self.log_likelihood, "icl": bic - 2 * self.log_certainty}
