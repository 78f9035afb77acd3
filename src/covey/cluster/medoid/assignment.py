"""Each row's nearest and second nearest medoid, which is all that is needed to price a swap."""

from typing import NamedTuple

import numpy as np

from covey.distance.compiled import BATCH, CompiledMetric, measure
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.blocks import for_each
from covey.engine.kernel import kernel
from covey.engine.lanes import if_less, lane_count, load, splat, store
from covey.engine.tiles import all_rows, fill_tile, new_tile, pad

EVERY_MEDOID = -1


class Ranks(NamedTuple):
    """Positions among the medoids, and the distances to them. A second that does not exist is infinitely far."""

    nearest: Ints
    second: Ints
    near: Floats
    far: Floats


def rank(space: Space, medoids: Ints, ranks: Ranks | None = None, changed: int = EVERY_MEDOID) -> Ranks:
    """Rank the medoids, which are among a space's `others`: all of them, or the one that has changed."""
    kinds = (np.int32, np.int32, space.rows.dtype, space.rows.dtype)
    found = ranks or Ranks(*(np.empty(space.n_rows, kind) for kind in kinds))
    medoids = np.array(medoids, np.int32)
    for_each(
        lambda at: _rank(
            Ranks(*(part[at] for part in found)), space.rows[at], space.others, medoids, changed, space.compiled_metric
        ),
        space.blocks(len(medoids) if changed == EVERY_MEDOID else 4),
    )
    return found


class Assignment:
    """A set of medoids that changes one at a time, and remembers each state."""

    def __init__(self, space: Space, weights: Floats, medoids: Ints) -> None:
        self.space = space
        self.weights = weights
        self.medoids = np.array(medoids, np.int32)
        self.ranks = rank(space, self.medoids)
        self.history = [self.medoids]

    @property
    def cost(self) -> float:
        return float(np.einsum("i,i->", self.ranks.near, self.weights))

    def add(self, row: int) -> None:
        self.swap(len(self.medoids), row)

    def swap(self, position: int, row: int) -> None:
        self.medoids = np.concatenate([self.medoids[:position], [row], self.medoids[position + 1 :]], dtype=np.int32)
        rank(self.space, self.medoids, self.ranks, int(position))
        self.history.append(self.medoids)

    def move_to(self, medoids: Ints) -> None:
        self.medoids = np.array(medoids, np.int32)
        rank(self.space, self.medoids, self.ranks)
        self.history.append(self.medoids)


@kernel
def _rank(
    ranks: Ranks, rows: Floats, others: Floats, medoids: Ints, changed: int, compiled_metric: CompiledMetric
) -> None:
    lanes = lane_count(rows)
    picks = all_rows(rows)
    stale = all_rows(rows)
    tile = new_tile(rows, rows.shape[1])
    out = new_tile(rows, BATCH)
    n_stale = len(rows) if changed == EVERY_MEDOID else 0
    for first in range(0, len(rows) - n_stale, lanes):
        fill_tile(tile, rows, picks, first)
        measure(compiled_metric, out, tile, others, medoids, changed, 1)
        for lane in range(min(lanes, len(rows) - first)):
            row = unsigned(first + lane)
            distance = out[0, lane]
            if ranks.nearest[row] == changed or ranks.second[row] == changed:
                stale[n_stale] = row
                n_stale += 1
            elif distance < ranks.near[row]:
                ranks.second[row], ranks.far[row] = ranks.nearest[row], ranks.near[row]
                ranks.nearest[row] = changed
                ranks.near[row] = distance
            elif distance < ranks.far[row]:
                ranks.second[row] = changed
                ranks.far[row] = distance
    pad(stale, n_stale, rows)
    for first in range(0, n_stale, lanes):
        fill_tile(tile, rows, stale, first)
        _two_nearest(out, tile, others, medoids, compiled_metric)
        for lane in range(min(lanes, n_stale - first)):
            row = unsigned(stale[first + lane])
            ranks.nearest[row], ranks.second[row] = out[0, lane], out[1, lane]
            ranks.near[row], ranks.far[row] = out[2, lane], out[3, lane]


@kernel(inline=True)
def _two_nearest(out: Floats, tile: Floats, others: Floats, medoids: Ints, compiled_metric: CompiledMetric) -> None:
    """Leaves the four parts of `Ranks` in the first lines of `out`."""
    lanes = lane_count(tile)
    nearest = second = splat(0, tile)
    near = far = splat(np.inf, tile)
    for start in range(0, len(medoids), BATCH):
        count = min(BATCH, len(medoids) - start)
        measure(compiled_metric, out, tile, others, medoids, start, count)
        for line in range(count):
            distance = load(out, line * lanes)
            position = splat(start + line, tile)
            second = if_less(distance, near, nearest, if_less(distance, far, position, second))
            far = if_less(distance, near, near, if_less(distance, far, distance, far))
            nearest = if_less(distance, near, position, nearest)
            near = if_less(distance, near, distance, near)
    store(out, 0, nearest)
    store(out, lanes, second)
    store(out, 2 * lanes, near)
    store(out, 3 * lanes, far)
