"""mclust's conjugate prior on normal components (Fraley and Raftery 2007, doi:10.1007/s00357-007-0004-5)."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from covey.engine.arrays import Floats
from covey.engine.errors import InputError
from covey.engine.validation import one_of, real_number
from covey.mixture.components import Components
from covey.mixture.covariances import is_diagonal
from covey.mixture.initial_values import initial_array, require_positive_definite
from covey.stats.scatter import Scatter

_TIED_CODES = ("EII", "EEI", "EEE")

PriorLike: TypeAlias = bool | Mapping[str, ArrayLike] | None


class Prior(NamedTuple):
    """What the prior adds to each component's sufficient statistics."""

    mean: Floats
    shrinkage: float
    scatter: Floats  # a matrix, or one row for a diagonal
    size: float

    @classmethod
    def flat(cls, width: int) -> "Prior":
        return cls(np.zeros(width), 0.0, np.zeros((width, width)), 0.0)

    def log_density(self, components: Components) -> float:
        """Up to a constant."""
        covariances = components.covariances
        deviations = components.means - self.mean
        if covariances.ndim == 2:
            scaled = (self.scatter + self.shrinkage * deviations**2) / covariances
            return -0.5 * float((self.size * np.log(covariances) + scaled).sum())
        scatters = self.scatter + self.shrinkage * deviations[:, :, None] * deviations[:, None]
        traces = np.linalg.solve(covariances, scatters).trace(0, 1, 2)
        return -0.5 * float((self.size * np.linalg.slogdet(covariances)[1] + traces).sum())


def prior_of(prior: PriorLike, table: Scatter, code: str, n_components: int) -> Prior:
    """`prior` is True, or maps any of mean, shrinkage, dof and scale to values that replace the defaults."""
    if not (prior is True or isinstance(prior, Mapping)):
        raise InputError(f'prior must be True, False or a mapping such as {{"shrinkage": 0.1}}, not {prior!r}.')
    overrides = {} if prior is True else prior
    for name in overrides:
        one_of("part of a prior", name, ("mean", "shrinkage", "dof", "scale"))
    width = len(table.mean)
    dof = real_number("The prior's dof", overrides.get("dof", width + 2))
    scale = np.nan_to_num(table.covariance(ddof=1 if table.weight.min() > 1 else 0))
    # Covariances over different rows need not fit together, and those of collinear columns are singular.
    spreads = np.sqrt(np.where(scale.diagonal() > 0, scale.diagonal(), 1))
    if np.linalg.eigvalsh(scale / np.outer(spreads, spreads))[0] < 1e-9:
        scale = np.diag(spreads**2)
    scale = scale / n_components ** (2 / width)
    if "scale" in overrides:
        scale = initial_array("The prior's scale", overrides["scale"], (width, width), ())
        scale = scale if scale.ndim else scale * np.eye(width)
        require_positive_definite("The prior's scale", scale[None])
    size = dof + width + 1
    if is_diagonal(code):
        n_pooled = width if code[1] == "I" else 1
        scale = np.full((1, width), scale.trace() / width / n_pooled)
        size = (dof + 2) / n_pooled
    n_sharing = n_components if code in _TIED_CODES else 1
    shrinkage = real_number("The prior's shrinkage", overrides.get("shrinkage", 0.01))
    mean = initial_array("The prior's mean", overrides.get("mean", table.mean), (width,))
    return Prior(mean, shrinkage, np.ascontiguousarray(scale / n_sharing), size / n_sharing + (shrinkage > 0))
