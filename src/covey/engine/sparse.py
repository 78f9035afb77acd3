"""SciPy's sparse arrays and matrices, for the methods that need every cell."""

import math

import numpy as np
from scipy.sparse import sparray

from covey.engine.machine import require_memory

KEEP_IT_SPARSE = "Keep fewer columns, or take a sample of the rows."


def made_dense(matrix: sparray) -> np.ndarray:
    """The same cells, if there is room for them and for the one copy in floats that nearly every method makes."""
    cell_bytes = matrix.dtype.itemsize + (4 if matrix.dtype == np.float32 else 8)
    shape = " by ".join(f"{length:,}" for length in matrix.shape)
    require_memory(math.prod(matrix.shape) * cell_bytes, f"Making a sparse table of {shape} dense", KEEP_IT_SPARSE)
    return matrix.toarray(order="C")
