"""Weighted means and covariances that add, remove and merge."""

import operator
from typing import Self

import numpy as np

from covey.columns.inputs import TableLike, WeightsLike
from covey.columns.schema import Schema
from covey.dataset.dataset import Dataset, RawDataset
from covey.dataset.part import total_weight
from covey.engine.arrays import Floats
from covey.engine.errors import InputError
from covey.engine.parts import merge_each
from covey.engine.storable import saved, storable
from covey.engine.validation import real_number
from covey.estimator.base import NUMBERS, learn_schema
from covey.stats.scatter import Scatter, ratio


@storable("Moments")
class Moments:
    """The weight, mean and covariance of rows that come and go.

    `add`, `remove` and `merge` change the summary and return it. A weight acts as repeated
    rows. Gaps are skipped pair by pair, as by R's `cov(use = "pairwise.complete.obs")`.

    Parameters
    ----------
    X : table of numbers, optional
        The first rows.
    sample_weight : array, optional

    Examples
    --------
    >>> moments = Moments([[1, 2], [3, 6]]).add([[5, 4], [9, 9]]).remove([[9, 9]])
    >>> moments.weight, moments.mean.round(9)
    (3.0, array([3., 4.]))
    >>> moments.covariance().round(9)
    array([[4., 2.],
           [2., 4.]])
    """

    _state = saved(schema="_schema", scatter="_scatter", weight="_weight")

    def __init__(self, X: TableLike | None = None, sample_weight: WeightsLike = None) -> None:
        self._schema: Schema | None = None
        self._scatter: Scatter | None = None
        self._weight = 0.0
        if X is not None:
            self.add(X, sample_weight)

    def add(self, X: TableLike, sample_weight: WeightsLike = None) -> Self:
        table = Dataset.of(X)
        schema = self._schema or learn_schema(table.prototype, "Moments", NUMBERS)
        return self._merge_scatter(schema, *_scatter_and_weight(schema, table, sample_weight))

    def remove(self, X: TableLike, sample_weight: WeightsLike = None) -> Self:
        """Take out rows that were added. Rows far larger than the rest take digits with them."""
        if self._schema is None:
            raise InputError("There are no rows to remove.")
        scatter, weight = _scatter_and_weight(self._schema, Dataset.of(X), sample_weight)
        if (scatter.weight > self._totals.weight * (1 + 1e-12)).any():
            raise InputError(f"Cannot remove a weight of {weight:g} from rows that weigh {self._weight:g}.")
        negative = scatter._replace(weight=-scatter.weight, products=-scatter.products)
        return self._merge_scatter(self._schema, negative, -weight)

    def merge(self, other: "Moments") -> Self:
        if other._schema is None:
            return self
        schema = self._schema or other._schema
        ours = [column.name for column in schema.used]
        theirs = [column.name for column in other._schema.used]
        by_name = schema.named and other._schema.named
        if len(ours) != len(theirs) or (by_name and set(ours) != set(theirs)):
            raise InputError(f"Cannot merge the moments of columns {ours} with those of columns {theirs}.")
        order = [theirs.index(name) for name in ours] if by_name else list(range(len(ours)))
        origin, *matrices = other._totals
        scatter = Scatter(origin[order], *(matrix[np.ix_(order, order)] for matrix in matrices))
        return self._merge_scatter(schema, scatter, other._weight)

    @property
    def weight(self) -> float:
        """The number of rows, or the sum of their weights."""
        return self._weight

    @property
    def mean(self) -> Floats:
        return self._totals.mean

    def covariance(self, ddof: float = 1) -> Floats:
        """Sums of products over the weight less `ddof`; NaN where that is not positive."""
        return self._totals.covariance(real_number("ddof", ddof))

    def variance(self, ddof: float = 1) -> Floats:
        return np.maximum(self.covariance(ddof).diagonal(), 0)

    def correlation(self) -> Floats:
        """Covariances over the product of the two columns' standard deviations."""
        spread = np.sqrt(self.variance())
        return ratio(self.covariance(), np.outer(spread, spread), otherwise=np.nan)

    @property
    def _totals(self) -> Scatter:
        if self._scatter is None:
            raise InputError("These moments hold no rows yet. Call add first.")
        return self._scatter

    def _merge_scatter(self, schema: Schema, scatter: Scatter, weight: float) -> Self:
        self._scatter = self._scatter.merge(scatter) if self._scatter else scatter
        self._schema = schema
        self._weight = max(self._weight + weight, 0.0)
        return self


def _scatter_and_weight(schema: Schema, table: RawDataset, sample_weight: WeightsLike) -> tuple[Scatter, float]:
    return table.encode(schema, "Moments", sample_weight).map_reduce(
        lambda part: (Scatter.of(part.values, part.weights), float(total_weight(part))),
        merge_each(Scatter.merge, operator.add),
    )
