"""The conjugate statistics of a recursive mixture, held as the equivalent point estimates and counters.

The normal columns' Gauss-inverse-Wishart information matrix is held in factors, as Peterka advises (1981,
doi:10.1016/B978-0-08-025683-2.50013-2), so that it stays positive definite. With the inputs first, the rows
of the factor are the regressions on them.
"""

from typing import NamedTuple

import numpy as np

from covey.engine.arrays import Floats, Ints
from covey.engine.storable import storable
from covey.mixture.components import Components
from covey.mixture.families import Families

# As a fraction of a variance at the start: forgetting would otherwise take that of a constant column to 0.
MIN_VARIANCE = 1e-10


@storable(
    "mixture_posterior",
    "sizes prior_sizes counters means lower precisions max_precisions",
    level_probabilities="levels",
)
class Posterior(NamedTuple):
    sizes: Floats  # the Dirichlet counters of the components' weights
    prior_sizes: Floats
    counters: Floats  # components × (columns outside the joint normal, and then the joint normal)
    means: Floats
    lower: Floats  # unit lower triangles that make the joint columns independent
    precisions: Floats  # of the normal columns, once `lower` has made them independent
    max_precisions: Floats
    levels: Floats

    @classmethod
    def from_start(cls, start: Components, families: Families, strength: float) -> "Posterior":
        """The prior: a start that is worth `strength` rows a component."""
        n_components = len(start.means)
        lower = np.zeros((n_components, 0, 0))
        variances = start.covariances
        if start.covariances.ndim == 3 and families.n_normal:
            roots = np.linalg.cholesky(start.covariances)
            variances = roots.diagonal(0, 1, 2) ** 2
            lower = np.ascontiguousarray(np.tril(np.linalg.inv(roots / np.sqrt(variances)[:, None])))
        sizes = strength * n_components * start.weights
        counters = np.full((n_components, len(families.names) - lower.shape[1] + 1), strength)
        precisions = np.ascontiguousarray(1 / variances).reshape(n_components, families.n_normal)
        limits = np.tile(precisions.max(axis=0) / MIN_VARIANCE, (n_components, 1))
        return cls(sizes, sizes.copy(), counters, start.means.copy(), lower, precisions, limits, start.levels.copy())

    def picked(self, order: Ints) -> "Posterior":
        return Posterior(*(array[order] for array in self))

    def estimates(self) -> Components:
        covariances = 1 / self.precisions
        if self.lower.size:
            roots = np.linalg.inv(self.lower) * np.sqrt(covariances)[:, None]
            covariances = roots @ roots.swapaxes(1, 2)
        return Components(self.sizes / self.sizes.sum(), self.means.copy(), covariances, self.levels.copy())
