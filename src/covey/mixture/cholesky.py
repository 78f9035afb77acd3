"""Inverse Cholesky factors of small matrices, for kernels."""

import numpy as np

from covey.engine.arrays import Floats
from covey.engine.kernel import kernel

# Stands for a variance or a probability of 0, whose logarithm would spoil sums.
TINY = 1e-300
# A column is a combination of the others if they leave less than this fraction of its variance.
MIN_PIVOT = 1e-12


@kernel(sums=True)
def invert_factor(inverse: Floats, matrix: Floats, size: int) -> bool:
    """Write the lower triangle of L⁻¹, where L Lᵀ is the top corner of `matrix`. Returns whether that is regular."""
    is_regular = True
    for row in range(size):
        # The line first holds this row of L, and is then turned into that of the inverse.
        pivot = matrix[row, row]
        for column in range(row):
            total = 0.0
            for earlier in range(column + 1):
                total += inverse[column, earlier] * matrix[row, earlier]
            inverse[row, column] = total
            pivot -= total * total
        if not pivot > MIN_PIVOT * matrix[row, row]:
            is_regular = False
            pivot = max(MIN_PIVOT * matrix[row, row], TINY)
        scale = 1 / np.sqrt(pivot)
        for column in range(row):
            total = 0.0
            for later in range(column, row):
                total += inverse[row, later] * inverse[later, column]
            inverse[row, column] = -total * scale
        inverse[row, row] = scale
    return is_regular


@kernel(sums=True)
def set_precision(precision: Floats, whitener: Floats) -> None:
    for i in range(len(whitener)):
        for j in range(i + 1):
            total = 0.0
            for row in range(i, len(whitener)):
                total += whitener[row, i] * whitener[row, j]
            precision[i, j] = precision[j, i] = total
