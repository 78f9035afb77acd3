"""The fuzzy graph of a table: how strongly each row is tied to each of its neighbours (section 3.1 of the paper)."""

import math

import numpy as np
from scipy.sparse import csr_array

from covey.distance.neighbours import Neighbours
from covey.engine.arrays import Floats, frozen
from covey.engine.blocks import for_each, split
from covey.engine.kernel import kernel

# The least bandwidth, as a share of the mean distance. Where many neighbours tie for nearest, none is small enough.
MIN_BANDWIDTH = 1e-3
MAX_NEWTON_STEPS = 100
TOLERANCE = 1e-7


def memberships(neighbours: Neighbours, n_others: int) -> csr_array:
    """The directed graph from each row to its neighbours. The nearest has strength 1."""
    distances = frozen(neighbours.distances, float)
    n_rows, k = distances.shape
    strengths = np.empty((n_rows, k), np.float32)
    for_each(lambda block: _fill_strengths(strengths[block], distances[block]), split(n_rows, 200 * k))
    starts = np.arange(0, n_rows * k + 1, k)
    return csr_array((strengths.ravel(), neighbours.indices.ravel(), starts), (n_rows, n_others))


def fuzzy_union(directed: csr_array) -> csr_array:
    """The chance that at least one of the two edges between a pair of rows exists."""
    reverse = directed.T.tocsr()
    forward = reverse.T.tocsr()  # with its columns in order, which makes the sums quicker
    return forward + reverse - forward.multiply(reverse)


@kernel
def _fill_strengths(strengths: Floats, distances: Floats) -> None:
    """exp(−(d − nearest) / σ), where `nearest` is the least distance above 0, and σ makes the sum log2(k + 1).

    The sum is convex in 1 / σ and falls with it, so Newton's method climbs to the root from 0 and never passes it.
    """
    k = distances.shape[1]
    target = math.log2(k + 1)
    excesses = np.empty(k)
    for row in range(len(distances)):
        nearest = 0.0
        mean = 0.0
        for distance in distances[row]:
            if nearest == 0:
                nearest = distance
            if distance < np.inf:
                mean += distance / k
        for rank in range(k):
            excesses[rank] = (distances[row, rank] - nearest) / mean if distances[row, rank] > nearest else 0
        rate = 0.0
        for _ in range(MAX_NEWTON_STEPS):
            total = 0.0
            slope = 0.0
            for rank in range(k):
                strengths[row, rank] = 0
                if excesses[rank] < np.inf:
                    strength = math.exp(-rate * excesses[rank])
                    strengths[row, rank] = strength
                    total += strength
                    slope += strength * excesses[rank]
            if total - target < TOLERANCE or slope == 0 or rate == 1 / MIN_BANDWIDTH:
                break
            rate = min(rate + (total - target) / slope, 1 / MIN_BANDWIDTH)
