"""What a row's other columns say of its gaps, under a joint normal (Ghahramani and Jordan, NIPS 1993).

With P the precision and M the gaps, they are normal with covariance P[M, M]⁻¹. Once they are filled with
their mean, the whole row has the Mahalanobis distance of its known part, so the vector path can take it.
"""

from typing import NamedTuple

import numpy as np

from covey.engine.arrays import Floats, Ints
from covey.engine.kernel import kernel
from covey.mixture.cholesky import invert_factor
from covey.mixture.components import LOG_TAU


class GapWorkspace(NamedTuple):
    """Scratch arrays for one row."""

    columns: Ints
    gradient: Floats  # P[M, :] times the known deviations
    submatrix: Floats  # P[M, M]
    root: Floats  # lower triangular; rootᵀ root is the covariance of the gaps


@kernel
def new_gap_workspace(width: int) -> GapWorkspace:
    square = (width, width)
    return GapWorkspace(np.zeros(width, np.int64), np.zeros(width), np.zeros(square), np.zeros(square))


@kernel
def fill_gaps(deviations: Floats, precision: Floats, gaps: GapWorkspace) -> tuple[int, float]:
    """Replace each NaN by its expectation. Returns how many there were, and what to add to the log density."""
    columns, gradient, submatrix, root = gaps
    n_gaps = 0
    for column in range(len(precision)):
        if deviations[column] != deviations[column]:
            columns[n_gaps] = column
            deviations[column] = 0
            n_gaps += 1
    for i in range(n_gaps):
        gradient[i] = 0
        for column in range(len(precision)):
            gradient[i] += precision[columns[i], column] * deviations[column]
        for j in range(i + 1):
            submatrix[i, j] = precision[columns[i], columns[j]]
    invert_factor(root, submatrix, n_gaps)
    correction = 0.0
    for i in range(n_gaps):
        total = 0.0
        for j in range(i + 1):
            total += root[i, j] * gradient[j]
        for j in range(i + 1):
            deviations[columns[j]] -= root[i, j] * total
        correction += np.log(root[i, i]) + LOG_TAU / 2
    return n_gaps, correction
