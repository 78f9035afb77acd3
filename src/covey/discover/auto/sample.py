"""The rows that are searched. They depend on the rows' values and weights, and not on their order."""

import numpy as np

from covey.engine.arrays import Floats, Ints
from covey.engine.blocks import split

MOST_ROWS_SEARCHED = 10_000


def searched_rows(values: Floats, weights: Floats, rng: np.random.Generator) -> Ints:
    """Rows in the order of a random line through the table, taken at even steps of weight. A heavy one is repeated."""
    spreads = np.fmax.reduce(values).astype(float) - np.fmin.reduce(values)
    line = rng.normal(size=values.shape[1]) / np.where(spreads > 0, spreads, 1)
    origin = np.nan_to_num(np.fmin.reduce(values))
    blocks = split(len(values), values.shape[1])
    places = np.concatenate([np.nan_to_num((values[at] - origin) * line, nan=np.pi).sum(axis=1) for at in blocks])
    order = np.argsort(places, kind="stable")
    ends = np.cumsum(weights[order])
    size = min(max(round(ends[-1]), np.count_nonzero(weights)), MOST_ROWS_SEARCHED)
    return order[np.searchsorted(ends, (np.arange(size) + 0.5) * (ends[-1] / size))]
