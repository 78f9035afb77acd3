"""What a row's other columns say of its gaps, under a joint normal (Ghahramani and Jordan, NIPS 1993).

With P the precision and M the gaps, they are normal with covariance P[M, M]⁻¹. Once they are filled with
their mean, the whole row has the Mahalanobis distance of its known part, so the vector path can take it.
"""

from typing import NamedTuple

import numpy as np

from covey.engine.arrays import Floats, Ints
from covey.engine.kernel import kernel
from covey.mixture.components import LOG_TAU
from covey.mixture.factors import invert_factor


class Gaps(NamedTuple):
    """Room to work on one row."""

    columns: Ints
    pulls: Floats
    corner: Floats
    root: Floats  # lower triangular; rootᵀ root is the covariance of the gaps


@kernel
def new_gaps(width: int) -> Gaps:
    return Gaps(np.zeros(width, np.int64), np.zeros(width), np.zeros((width, width)), np.zeros((width, width)))


@kernel
def fill_gaps(deviations: Floats, precision: Floats, gaps: Gaps) -> tuple[int, float]:
    """Replace each NaN by its expectation. Returns how many there were, and what to add to the log density."""
    columns, pulls, corner, root = gaps
    count = 0
    for column in range(len(precision)):
        if deviations[column] != deviations[column]:
            columns[count] = column
            deviations[column] = 0
            count += 1
    for i in range(count):
        pulls[i] = 0
        for column in range(len(precision)):
            pulls[i] += precision[columns[i], column] * deviations[column]
        for j in range(i + 1):
            corner[i, j] = precision[columns[i], columns[j]]
    invert_factor(root, corner, count)
    correction = 0.0
    for i in range(count):
        total = 0.0
        for j in range(i + 1):
            total += root[i, j] * pulls[j]
        for j in range(i + 1):
            deviations[columns[j]] -= root[i, j] * total
        correction += np.log(root[i, i]) + LOG_TAU / 2
    return count, correction
