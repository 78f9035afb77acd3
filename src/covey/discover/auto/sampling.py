"""The rows that are searched. They depend on the rows' values and weights, and not on their order."""

import numpy as np

from covey.engine.arrays import Floats, Ints
from covey.engine.blocks import split

MAX_ROWS_SEARCHED = 10_000


def searched_rows(values: Floats, weights: Floats, rng: np.random.Generator) -> Ints:
    """Rows in their order along a random direction, taken at even steps of weight. A heavy one is repeated."""
    spreads = np.fmax.reduce(values).astype(float) - np.fmin.reduce(values)
    direction = rng.normal(size=values.shape[1]) / np.where(spreads > 0, spreads, 1)
    origin = np.nan_to_num(np.fmin.reduce(values))
    blocks = split(len(values), values.shape[1])
    projections = [np.nan_to_num((values[rows] - origin) * direction, nan=np.pi).sum(axis=1) for rows in blocks]
    order = np.argsort(np.concatenate(projections), kind="stable")
    cumulative = np.cumsum(weights[order])
    size = min(max(round(cumulative[-1]), np.count_nonzero(weights)), MAX_ROWS_SEARCHED)
    return order[np.searchsorted(cumulative, (np.arange(size) + 0.5) * (cumulative[-1] / size))]
