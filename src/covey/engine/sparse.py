"""SciPy's sparse arrays and matrices: in the one form that kernels read, or dense for methods that need every cell."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array, issparse, sparray, vstack

from covey.engine.arrays import Floats, Ints, Mask, frozen
from covey.engine.errors import InputError
from covey.engine.machine import require_memory
from covey.engine.storable import storable

KEEP_IT_SPARSE = (
    "If it has no gaps, these keep it sparse: KMeans with its default options, PCA with a whole n_components, and, "
    "under the Euclidean, Manhattan, cosine or Jaccard metric, nearest, the silhouette and the methods that need only "
    "distances, such as KMedoids, HDBSCAN and UMAP."
)


class CompressedRows(NamedTuple):
    """Row i has `values[starts[i]:starts[i + 1]]`, in those `columns`."""

    values: Floats
    columns: Ints
    starts: Ints


@storable("sparse_table", "matrix is_unit")
class SparseTable:
    """Rows of finite floats, whose columns rise and whose zeros are all left out.

    It stands for the values of an encoded table: it has their length, shape and dtype, and an index picks rows.
    NumPy's functions see it dense, if that fits in memory.
    """

    def __init__(self, matrix: csr_array, is_unit: bool = False) -> None:
        self.matrix = matrix
        self.is_unit = is_unit  # whether every row that is not empty has been scaled to unit length

    @classmethod
    def of(cls, X: object) -> "SparseTable | None":
        """None for all but a sparse table of real numbers with no gaps. `X` is copied only if it has to change."""
        if not _is_sparse_table(X):
            return None
        matrix = _canonical(X)
        return None if np.isnan(matrix.data).any() else cls(matrix)

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.matrix.shape[0]), int(self.matrix.shape[1])

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.matrix.dtype)

    @property
    def counts(self) -> Ints:
        """How many values each row has."""
        return np.diff(self.matrix.indptr)

    @property
    def mean_count(self) -> float:
        return float(self.matrix.nnz / max(len(self), 1))

    @property
    def compressed(self) -> CompressedRows:
        matrix = self.matrix
        return CompressedRows(frozen(matrix.data), frozen(matrix.indices, np.int32), frozen(matrix.indptr, np.int64))

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, picks: Ints | Mask | list[int] | slice) -> "SparseTable":
        return SparseTable(self.matrix[picks], self.is_unit)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(made_dense(self.matrix), dtype)

    def copy(self) -> "SparseTable":
        return SparseTable(self.matrix.copy(), self.is_unit)

    def with_values(self, values: Floats) -> csr_array:
        return csr_array((values, self.matrix.indices, self.matrix.indptr), self.shape)

    def row_sums(self, values: Floats) -> Floats:
        """Of one number for each value of the table."""
        return np.asarray(self.with_values(values) @ np.ones(self.shape[1]))

    def unit_rows(self, dtype: DTypeLike | None = None) -> "SparseTable":
        """An empty row stays empty."""
        values = self.matrix.data
        lengths = np.sqrt(self.row_sums(np.square(values, dtype=float)))
        too_short = (lengths == 0) & (self.counts > 0)
        if too_short.any():
            raise InputError(f"The values of row {too_short.argmax()} are too small to square. Rescale the table.")
        scaled = (values / lengths.repeat(self.counts)).astype(dtype or self.dtype, copy=False)
        return SparseTable(self.with_values(scaled), is_unit=True)

    def row_keys(self) -> Iterator[bytes]:
        """For each row, bytes that only an equal row has."""
        values, columns, starts = self.compressed
        return (columns[start:end].tobytes() + values[start:end].tobytes() for start, end in pairwise(starts))


def kernel_rows(rows: Floats, dtype: DTypeLike | None = None) -> Floats:
    """`frozen`, for rows that may be a sparse table. That stays as it is, since its kernels sum in float64."""
    return rows if isinstance(rows, SparseTable) else frozen(rows, dtype)


def stacked_rows(upper: Floats, lower: Floats) -> Floats:
    """The rows of both, in the form and the precision of the `upper`."""
    if isinstance(upper, SparseTable):
        below = lower.matrix if isinstance(lower, SparseTable) else csr_array(lower)
        return SparseTable(_canonical(vstack([upper.matrix, below], "csr", upper.dtype)))
    return np.vstack([upper, lower], dtype=upper.dtype)


def made_dense(matrix: sparray) -> np.ndarray:
    """The same cells, if there is room for them and for the one copy in floats that nearly every method makes."""
    cell_bytes = matrix.dtype.itemsize + (4 if matrix.dtype == np.float32 else 8)
    shape = " by ".join(f"{length:,}" for length in matrix.shape)
    require_memory(math.prod(matrix.shape) * cell_bytes, f"Making a sparse table of {shape} dense", KEEP_IT_SPARSE)
    return np.asarray(matrix.toarray(order="C"))


def _is_sparse_table(X: sparray) -> bool:
    return bool(issparse(X) and X.ndim == 2 and X.dtype.kind in "biuf" and min(X.shape) and X.shape[1] < 2**31)


def _canonical(X: sparray) -> csr_array:
    given = X.tocsr()
    # A new array over the same memory has none of the flags that SciPy caches, which may be stale.
    matrix = csr_array((given.data, given.indices, given.indptr), given.shape)
    try:
        matrix.check_format(full_check=True)
    except ValueError as error:
        raise InputError(f"The sparse table is damaged: {error}. Build it again.") from None
    if not (matrix.has_canonical_format and matrix.data.all()):
        matrix = matrix.copy()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    matrix.data = matrix.data.astype(np.float32 if matrix.dtype == np.float32 else float, copy=False)
    if matrix.nnz < 2**31:
        matrix.indices = matrix.indices.astype(np.int32, copy=False)
        matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    return matrix
