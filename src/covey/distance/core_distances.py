"""How far a row must reach to gather a given weight of rows, its own included."""

import math

import numpy as np

from covey.distance.neighbours import Neighbours, k_nearest
from covey.distance.space import Space
from covey.engine.arrays import Floats

# Weights that add up to the amount but for rounding are enough.
ENOUGH = 1 - 1e-12


def core_distances(space: Space, weights: Floats, amount: float) -> Floats:
    """Infinite where all the rows together weigh too little."""
    if not (k := neighbours_needed(weights, amount)):
        return np.where(weights >= amount * ENOUGH, 0, np.inf).astype(space.rows.dtype)
    return cores_from(k_nearest(space, k), weights, amount)


def neighbours_needed(weights: Floats, amount: float) -> int:
    count = min(math.ceil(amount / weights.min()), len(weights))
    lightest = np.sort(np.partition(weights, count - 1)[:count])
    return min(int(np.searchsorted(np.cumsum(lightest), amount * ENOUGH)), len(weights) - 1)


def cores_from(found: Neighbours, weights: Floats, amount: float) -> Floats:
    cores = np.where(weights >= amount * ENOUGH, 0, np.inf).astype(found.distances.dtype)
    gathered = np.array(weights)
    if (weights == 1).all():
        rank = math.ceil(amount) - 2
        return found.distances[:, rank].copy() if 0 <= rank < found.distances.shape[1] else cores
    for distances, indices in zip(found.distances.T, found.indices.T, strict=True):
        gathered += weights[indices]
        np.minimum(cores, distances, out=cores, where=gathered >= amount * ENOUGH)
    return cores
