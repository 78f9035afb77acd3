"""Each row's nearest and second nearest medoid, which is all that is needed for the cost of a swap."""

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


class NearestMedoids(NamedTuple):
    """Positions among the medoids, and the distances to them. A second that does not exist is infinitely far."""

    nearest: Ints
    second: Ints
    distance: Floats
    second_distance: Floats


def nearest_medoids(
    space: Space, medoids: Ints, previous: NearestMedoids | None = None, changed: int = EVERY_MEDOID
) -> NearestMedoids:
    """The medoids are among a space's `others`. A `previous` result is updated in place, for the one that `changed`."""
    dtypes = (np.int32, np.int32, space.rows.dtype, space.rows.dtype)
    neighbours = previous or NearestMedoids(*(np.empty(space.n_rows, dtype) for dtype in dtypes))
    medoids = np.array(medoids, np.int32)

    def update(block: slice) -> None:
        of_block = NearestMedoids(*(field[block] for field in neighbours))
        _update_nearest(of_block, space.rows[block], space.others, medoids, changed, space.compiled_metric)

    for_each(update, space.blocks(len(medoids) if changed == EVERY_MEDOID else 4))
    return neighbours


class Assignment:
    """A set of medoids that changes one at a time, and remembers each state."""

    def __init__(self, space: Space, weights: Floats, medoids: Ints) -> None:
        self.space = space
        self.weights = weights
        self.medoids = np.array(medoids, np.int32)
        self.neighbours = nearest_medoids(space, self.medoids)
        self.history = [self.medoids]

    @property
    def cost(self) -> float:
        return float(np.einsum("i,i->", self.neighbours.distance, self.weights))

    def add(self, row: int) -> None:
        self.swap(len(self.medoids), row)

    def swap(self, position: int, row: int) -> None:
        self.move_to(np.concatenate([self.medoids[:position], [row], self.medoids[position + 1 :]]), int(position))

    def move_to(self, medoids: Ints, changed: int = EVERY_MEDOID) -> None:
        self.medoids = np.array(medoids, np.int32)
        nearest_medoids(self.space, self.medoids, self.neighbours, changed)
        self.history.append(self.medoids)


@kernel
def _update_nearest(
    neighbours: NearestMedoids,
    rows: Floats,
    others: Floats,
    medoids: Ints,
    changed: int,
    compiled_metric: CompiledMetric,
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
            if neighbours.nearest[row] == changed or neighbours.second[row] == changed:
                stale[n_stale] = row
                n_stale += 1
            elif distance < neighbours.distance[row]:
                neighbours.second[row] = neighbours.nearest[row]
                neighbours.second_distance[row] = neighbours.distance[row]
                neighbours.nearest[row] = changed
                neighbours.distance[row] = distance
            elif distance < neighbours.second_distance[row]:
                neighbours.second[row] = changed
                neighbours.second_distance[row] = distance
    pad(stale, n_stale, rows)
    for first in range(0, n_stale, lanes):
        fill_tile(tile, rows, stale, first)
        _two_nearest(out, tile, others, medoids, compiled_metric)
        for lane in range(min(lanes, n_stale - first)):
            row = unsigned(stale[first + lane])
            neighbours.nearest[row], neighbours.second[row] = out[0, lane], out[1, lane]
            neighbours.distance[row], neighbours.second_distance[row] = out[2, lane], out[3, lane]


@kernel(inline=True)
def _two_nearest(out: Floats, tile: Floats, others: Floats, medoids: Ints, compiled_metric: CompiledMetric) -> None:
    """Leaves the four parts of `NearestMedoids` in the first lines of `out`."""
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
