"""mclust's conjugate prior on normal components (Fraley and Raftery 2007, doi:10.1007/s00357-007-0004-5)."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from covey.engine.arrays import Floats
from covey.engine.errors import InputError
from covey.engine.validation import one_of, real_number
from covey.mixture.components import Components
from covey.mixture.covariances import is_diagonal
from covey.mixture.initial_values import initial_array, require_positive_definite
from covey.stats.scatter import Scatter

_ONE_COVARIANCE = ("EII", "EEI", "EEE")


class Prior(NamedTuple):
    """What the prior adds to each component's totals."""

    mean: Floats
    shrinkage: float
    scatter: Floats  # a matrix, or one line for a diagonal
    size: float

    @classmethod
    def flat(cls, width: int) -> "Prior":
        return cls(np.zeros(width), 0.0, np.zeros((width, width)), 0.0)

    def log_density(self, components: Components) -> float:
        """Up to a constant."""
        covariances = components.covariances
        gaps = components.means - self.mean
        if covariances.ndim == 2:
            strains = (self.scatter + self.shrinkage * gaps**2) / covariances
            return -0.5 * float((self.size * np.log(covariances) + strains).sum())
        scatters = self.scatter + self.shrinkage * gaps[:, :, None] * gaps[:, None]
        traces = np.linalg.solve(covariances, scatters).trace(0, 1, 2)
        return -0.5 * float((self.size * np.linalg.slogdet(covariances)[1] + traces).sum())


def prior_of(asked: Any, table: Scatter, code: str, n_components: int) -> Prior:
    """`asked` is True, or maps any of mean, shrinkage, dof and scale to values that replace the defaults."""
    if not (asked is True or isinstance(asked, Mapping)):
        raise InputError(f'prior must be True, False or a mapping such as {{"shrinkage": 0.1}}, not {asked!r}.')
    parts = ("mean", "shrinkage", "dof", "scale")
    given = {one_of("part of a prior", key, parts): value for key, value in ({} if asked is True else asked).items()}
    width = len(table.mean)
    dof = real_number("The prior's dof", given.get("dof", width + 2))
    scale = np.nan_to_num(table.covariance(ddof=1 if table.weight.min() > 1 else 0))
    # Covariances over different rows need not fit together, and those of collinear columns are singular.
    spreads = np.sqrt(np.where(scale.diagonal() > 0, scale.diagonal(), 1))
    if np.linalg.eigvalsh(scale / np.outer(spreads, spreads))[0] < 1e-9:
        scale = np.diag(spreads**2)
    scale = scale / n_components ** (2 / width)
    if "scale" in given:
        scale = initial_array("The prior's scale", given["scale"], (width, width), ())
        scale = scale if scale.ndim else scale * np.eye(width)
        require_positive_definite("The prior's scale", scale[None])
    size = dof + width + 1
    if is_diagonal(code):
        spread_over = width if code[1] == "I" else 1
        scale = np.full((1, width), scale.trace() / width / spread_over)
        size = (dof + 2) / spread_over
    sharers = n_components if code in _ONE_COVARIANCE else 1
    shrinkage = real_number("The prior's shrinkage", given.get("shrinkage", 0.01))
    mean = initial_array("The prior's mean", given.get("mean", table.mean), (width,))
    return Prior(mean, shrinkage, np.ascontiguousarray(scale / sharers), size / sharers + (shrinkage > 0))
