"""Core distances: the radius round each row that holds a given weight of rows, its own included."""

import math

import numpy as np

from covey.distance.neighbours import Neighbours, k_nearest
from covey.distance.space import Space
from covey.engine.arrays import Floats

# Weights that add up to the minimum but for rounding are enough.
WEIGHT_TOLERANCE = 1 - 1e-12


def core_distances(space: Space, weights: Floats, min_weight: float) -> Floats:
    """Infinite where all the rows together weigh too little."""
    k = neighbours_needed(weights, min_weight)
    if not k:
        return np.where(weights >= min_weight * WEIGHT_TOLERANCE, 0, np.inf).astype(space.rows.dtype)
    return cores_from(k_nearest(space, k), weights, min_weight)


def neighbours_needed(weights: Floats, min_weight: float) -> int:
    """How many other rows are enough for any row, even if they are the lightest."""
    count = min(math.ceil(min_weight / weights.min()), len(weights))
    lightest = np.sort(np.partition(weights, count - 1)[:count])
    return min(int(np.searchsorted(np.cumsum(lightest), min_weight * WEIGHT_TOLERANCE)), len(weights) - 1)


def cores_from(neighbours: Neighbours, weights: Floats, min_weight: float) -> Floats:
    cores = np.where(weights >= min_weight * WEIGHT_TOLERANCE, 0, np.inf).astype(neighbours.distances.dtype)
    if (weights == 1).all():
        rank = math.ceil(min_weight) - 2
        return neighbours.distances[:, rank].copy() if 0 <= rank < neighbours.distances.shape[1] else cores
    totals = np.array(weights)
    for distances, indices in zip(neighbours.distances.T, neighbours.indices.T, strict=True):
        totals += weights[indices]
        np.minimum(cores, distances, out=cores, where=totals >= min_weight * WEIGHT_TOLERANCE)
    return cores
