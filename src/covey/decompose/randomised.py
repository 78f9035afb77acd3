"""The leading singular vectors of a standardised table, by randomised subspace iteration.

Halko, Martinsson and Tropp (2011, doi:10.1137/090771806), sections 4.5 and 5.1, applied to the transpose. So the basis
has a row for each column of the table, and each step is a sum over its rows, which merges over blocks and parts.
"""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import linalg

from covey.columns.inputs import weights_or_ones
from covey.dataset.dataset import EncodedDataset
from covey.dataset.part import DatasetPart
from covey.engine.arrays import Floats
from covey.engine.blocks import one_blas_thread, split, summarise
from covey.engine.parts import Merge
from covey.engine.progress import track
from covey.stats.qr import merge_r_factors

Total = TypeVar("Total")

# Rows are centred a slab at a time. It should fit in the cache, and yet be deep enough for a fast product.
CELLS_PER_SLAB = 2**17
MIN_ROWS_PER_SLAB = 128


def _orthonormal(basis: Floats) -> Floats:
    return np.asarray(linalg.qr(basis, mode="economic", check_finite=False)[0])


def _lower_factor(basis: Floats) -> Floats:
    return np.asarray(linalg.lu(basis, permute_l=True, check_finite=False)[0])


def _rescaled(basis: Floats) -> Floats:
    return np.asarray(basis / np.abs(basis).max())


NORMALISERS = {"auto": _orthonormal, "QR": _orthonormal, "LU": _lower_factor, "none": _rescaled}


class ColumnTotals(NamedTuple):
    """The moments of all columns at once, for a wide table that has no gaps."""

    weight: float
    means: Floats
    squares: Floats  # of the deviations

    @classmethod
    def of(cls, dataset: EncodedDataset) -> "ColumnTotals":
        with one_blas_thread():
            return _over_slabs(dataset, cls._of_slab, 8, cls.merge)

    @classmethod
    def _of_slab(cls, values: Floats, weights: Floats) -> "ColumnTotals":
        weight = weights.sum()
        # Measuring from a row that counts leaves a constant column at exactly zero.
        origin = values[weights.argmax()].astype(float)
        deviations = values - origin
        offsets = weights @ deviations / (weight or 1)
        deviations -= offsets
        return cls(weight, origin + offsets, weights @ np.square(deviations, out=deviations))

    def merge(self, other: "ColumnTotals") -> "ColumnTotals":
        if not self.weight:
            return other
        weight = self.weight + other.weight
        fraction = other.weight / weight
        delta = other.means - self.means
        squares = self.squares + other.squares + self.weight * fraction * delta**2
        return ColumnTotals(weight, self.means + fraction * delta, squares)


def randomised_svd(
    dataset: EncodedDataset, means: Floats, scales: Floats, basis: Floats, n_iter: int, normaliser: str
) -> tuple[Floats, Floats]:
    """Singular values and axes, as many as the random `basis` has columns. It reads the rows `n_iter` + 2 times."""
    size = basis.shape[1]
    scales = scales[:, None]
    with one_blas_thread():
        for step in track(range(n_iter + 1), "Power iterations", n_iter + 1):
            directions = np.ascontiguousarray(_rescaled(basis / scales), dataset.prototype.values.dtype)
            basis = _over_slabs(dataset, partial(_scatter_times, directions, means), 2 * size).T / scales
            basis = _orthonormal(basis) if step == n_iter else NORMALISERS[normaliser](basis)
        factor = _over_slabs(dataset, partial(_r_factor_of_scores, basis / scales, means), size, merge_r_factors)
        _, singular_values, rotation = np.linalg.svd(factor)
        return np.pad(singular_values, (0, size - len(singular_values))), basis @ rotation.T


def _scatter_times(basis: Floats, means: Floats, values: Floats, weights: Floats) -> Floats:
    """Transposed, which is the quicker way round. It only steers the basis, so a slab keeps its own precision."""
    centred = values - means.astype(values.dtype)
    scores = centred @ basis * weights[:, None]
    # Scores of about 1 keep the products within the range of float32.
    unit = np.abs(scores).max() or 1.0
    return np.multiply((scores / unit).astype(values.dtype).T @ centred, unit, dtype=float)


def _r_factor_of_scores(basis: Floats, means: Floats, values: Floats, weights: Floats) -> Floats:
    return merge_r_factors((values - means) @ basis * np.sqrt(weights)[:, None])


def _over_slabs(
    dataset: EncodedDataset, task: Callable[[Floats, Floats], Total], work_per_cell: int, merge: Merge = operator.add
) -> Total:
    """Merge `task(values, weights)` over all the rows, in order."""

    def of_part(part: DatasetPart) -> Total:
        n_rows, width = part.values.shape
        weights = weights_or_ones(part.weights, n_rows)
        depth = max(CELLS_PER_SLAB // width, MIN_ROWS_PER_SLAB)

        def of_block(block: slice) -> Total:
            slabs = (slice(start, min(start + depth, block.stop)) for start in range(block.start, block.stop, depth))
            return reduce(merge, (task(part.values[slab], weights[slab]) for slab in slabs))

        return summarise(of_block, split(n_rows, width * work_per_cell), merge)

    return dataset.map_reduce(of_part, merge)
