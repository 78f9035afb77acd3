"""The change of axes under which Mahalanobis distance is Euclidean."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from covey.dataset.dataset import EncodedDataset
from covey.engine.arrays import Floats
from covey.engine.blocks import for_each, split
from covey.engine.storable import storable
from covey.stats.scatter import scatter_of


@storable("whitening", "mean forward inverse")
class Whitening(NamedTuple):
    """Centres rows and gives them unit covariance, by the symmetric inverse square root."""

    mean: Floats
    forward: Floats
    inverse: Floats

    @classmethod
    def of(cls, dataset: EncodedDataset, task: str, ddof: float = 1) -> "Whitening":
        """It goes by way of the correlations, so columns of very different scale keep their digits.

        A direction with no variance is flattened to zero.
        """
        dataset.refuse_gaps(task, "Standardise the columns instead, or remove the row.")
        scatter = scatter_of(dataset)
        covariance = scatter.covariance(ddof if scatter.weight[0, 0] > ddof + 1e-9 else 0)
        spread = np.sqrt(np.maximum(covariance.diagonal(), 0))
        spread[spread == 0] = 1
        variances, axes = np.linalg.eigh(covariance / np.outer(spread, spread))
        has_variance = variances > 1e-12 * max(variances[-1], 0)
        roots = np.sqrt(variances[has_variance])
        axes = axes[:, has_variance]
        forward = (axes / roots) @ axes.T / spread[:, None]
        inverse = (axes * roots) @ axes.T * spread
        left, _, right = np.linalg.svd(forward)
        rotation = (left @ right).T
        return cls(scatter.mean, forward @ rotation, rotation.T @ inverse)

    def apply(self, rows: Floats) -> Floats:
        return self._by_block(rows, lambda block: (block - self.mean) @ self.forward)

    def undo(self, rows: Floats) -> Floats:
        return self._by_block(rows, lambda block: block @ self.inverse + self.mean)

    @staticmethod
    def _by_block(rows: Floats, transform: Callable[[Floats], Floats]) -> Floats:
        result = np.empty(rows.shape, rows.dtype)
        for_each(lambda block: np.copyto(result[block], transform(rows[block])), split(len(rows), rows.shape[1] ** 2))
        return result
