"""A table of numbers under one scaling, with the neighbour graph and the trees that all its candidates share."""

from functools import cached_property

import numpy as np
import pandas as pd

from covey.cluster.spatial import Points
from covey.distance.edges import Edges
from covey.distance.fitting import fit_metric
from covey.distance.named import euclidean_space
from covey.distance.neighbours import Neighbours, k_nearest
from covey.distance.spanning import spanning_tree
from covey.engine.arrays import Floats, frozen

N_NEIGHBOURS = 12
# Columns whose spreads are within this factor look the same standardised as they do raw.
MAX_SPREAD_RATIO = 1.25


class ScaledRows:
    def __init__(self, rows: Floats, jittered: Floats, scale: str) -> None:
        spreads = rows.std(axis=0, ddof=1)
        units = np.where(spreads > 0, spreads, 1) if scale == "standard" else np.ones(len(spreads))
        self.scale = scale
        self.rows = frozen((rows - rows.mean(axis=0)) / units if scale == "standard" else rows)
        self.jittered = self.rows if jittered is rows else frozen((jittered - rows.mean(axis=0)) / units)
        # How many columns, in effect, carry the distances, as a share of those that vary.
        shares = (spreads / units / (spreads / units).max()) ** 2
        self.effective_width = float(shares.sum() ** 2 / (shares @ shares) / np.count_nonzero(spreads))

    @cached_property
    def points(self) -> Points:
        fitted = fit_metric(self.rows, "euclidean", None, "AutoCluster")
        return Points.of(fitted, pd.RangeIndex(len(self.rows)), merge_repeats=True)

    @cached_property
    def neighbours(self) -> Neighbours:
        return k_nearest(self.points.space, min(N_NEIGHBOURS, len(self.points) - 1))

    @cached_property
    def tree(self) -> Edges:
        return spanning_tree(self.points.space)

    def jittered_graphs(self) -> tuple[Neighbours, Edges]:
        if self.jittered is self.rows and len(self.points) == len(self.rows):
            return self.neighbours, self.tree
        space = euclidean_space(self.jittered)
        return k_nearest(space, min(N_NEIGHBOURS, len(self.rows) - 1)), spanning_tree(space)


def scalings_to_try(rows: Floats, scales: list[str] | None, rng: np.random.Generator) -> list[ScaledRows]:
    spreads = rows.std(axis=0)
    spreads = spreads[spreads > 0]
    jittered = jitter(rows, rng)
    if not scales:
        scales = ["none", "standard"] if spreads.max() > MAX_SPREAD_RATIO * spreads.min() else ["none"]
    return [ScaledRows(rows, jittered, scale) for scale in scales]


def jitter(rows: Floats, rng: np.random.Generator) -> Floats:
    """Spread each rounded column evenly over its step, since the space between 3 and 4 rooms is no valley."""
    steps = np.zeros(rows.shape[1])
    for i, column in enumerate(rows.T):
        values = np.unique(column)
        if 1 < len(values) <= len(column) / 2:
            steps[i] = np.quantile(np.diff(values), 0.25, method="lower")
            if len(values) < 4 and (values % 1 == 0).all():
                steps[i] = min(steps[i], 1)
    return rows + steps * rng.uniform(-0.5, 0.5, rows.shape) if steps.any() else rows
