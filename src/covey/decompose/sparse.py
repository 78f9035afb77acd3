"""The leading components of a sparse table. Centring would fill it, so the means are taken out of each product."""

from inspect import signature

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from covey.columns.inputs import weights_or_ones
from covey.decompose.randomised import NORMALISERS, ColumnTotals
from covey.engine.arrays import Floats
from covey.engine.blocks import one_blas_thread
from covey.engine.progress import track
from covey.engine.sparse import SparseTable


def sparse_column_totals(table: SparseTable, weights: Floats) -> ColumnTotals:
    weights = weights_or_ones(weights, len(table))
    values, columns, _ = table.compressed

    def column_sums(terms: Floats) -> Floats:
        return np.asarray(weights @ table.with_values(terms))

    weight = weights.sum()
    is_full = np.bincount(columns[(weights > 0).repeat(table.counts)], minlength=table.shape[1]) == (weights > 0).sum()
    weight_of_zeros = np.where(is_full, 0, np.maximum(weight - column_sums(np.ones(len(values))), 0))
    # Measuring from a row that counts leaves a constant column at exactly zero.
    origin = np.where(is_full, np.asarray(table[[int(weights.argmax())]], float)[0], 0)
    means = origin + column_sums(values - origin[columns]) / weight
    return ColumnTotals(weight, means, column_sums(np.square(values - means[columns])) + weight_of_zeros * means**2)


def sparse_projected(table: SparseTable, centre: Floats, directions: Floats) -> Floats:
    """(table − centre) × directions."""
    with one_blas_thread():
        return np.asarray(table.matrix @ directions - centre @ directions)


class StandardisedTable:
    """A sparse table that acts as if centred and scaled, with each row times the root of its weight."""

    def __init__(self, table: SparseTable, weights: Floats, totals: ColumnTotals, scales: Floats) -> None:
        self._matrix = table.with_values(table.matrix.data.astype(float, copy=False))
        self._roots = np.sqrt(weights_or_ones(weights, len(table)))[:, None]
        self._means = totals.means
        # ARPACK's tolerance is not relative for small eigenvalues, so the squares are made to sum to 1.
        self._norm = np.sqrt((totals.squares / scales**2).sum())
        # A constant column would add nothing but rounding.
        self._factors = np.where(totals.squares > 0, 1 / (scales * self._norm), 0)[:, None]

    def arpack_svd(self, n_components: int) -> tuple[Floats, Floats]:
        """Singular values and axes by Lanczos' method, to full precision. Its start is fixed, so it needs no seed."""
        n_rows, width = self._matrix.shape
        is_wide = n_rows < width
        size = min(n_rows, width)
        times = self._gram_times if is_wide else self._scatter_times
        products = LinearOperator((size, size), lambda vector: times(vector.reshape(-1, 1)), dtype=float)
        rng = np.random.default_rng(0)
        # On a table of low rank ARPACK draws further starts, which only the newer versions of SciPy let us seed.
        seeded = {"rng": rng} if "rng" in signature(eigsh).parameters else {}
        with one_blas_thread():
            vectors = eigsh(products, n_components, v0=rng.standard_normal(size), **seeded)[1]
            return self._svd_within(NORMALISERS["QR"](self._loadings(vectors)) if is_wide else vectors)

    def randomised_svd(self, basis: Floats, n_iter: int, normaliser: str) -> tuple[Floats, Floats]:
        """As for a dense table."""
        with one_blas_thread():
            for step in track(range(n_iter + 1), "Power iterations", n_iter + 1):
                basis = NORMALISERS["QR" if step == n_iter else normaliser](self._scatter_times(basis))
            return self._svd_within(basis)

    def _scores(self, basis: Floats) -> Floats:
        directions = basis * self._factors
        return np.asarray((self._matrix @ directions - self._means @ directions) * self._roots)

    def _loadings(self, scores: Floats) -> Floats:
        """The transpose of `_scores`."""
        weighted = scores * self._roots
        return np.asarray((self._matrix.T @ weighted - np.outer(self._means, weighted.sum(axis=0))) * self._factors)

    def _scatter_times(self, basis: Floats) -> Floats:
        return self._loadings(self._scores(basis))

    def _gram_times(self, scores: Floats) -> Floats:
        return self._scores(self._loadings(scores))

    def _svd_within(self, basis: Floats) -> tuple[Floats, Floats]:
        _, singular_values, rotation = np.linalg.svd(np.linalg.qr(self._scores(basis), mode="r"))
        return np.pad(singular_values * self._norm, (0, len(rotation) - len(singular_values))), basis @ rotation.T
