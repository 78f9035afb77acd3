"""Build a tree from the top, with no matrix. The height of a split is the diameter of the cluster that it divides."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from covey.cluster.spatial import Points
from covey.distance.compiled import BATCH, CompiledMetric, measure
from covey.distance.edges import Edges
from covey.distance.precomputed import cached_space
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, Mask, frozen, unsigned
from covey.engine.blocks import summarise
from covey.engine.kernel import kernel
from covey.engine.lanes import greater, greatest_of, lane_count, load, multiply_add, splat
from covey.engine.progress import track
from covey.engine.tiles import add_lanes, all_rows, as_tiles, fill_tile, new_tile


class Split(NamedTuple):
    """A cluster from which a splinter group grows."""

    rows: Floats
    compiled_metric: CompiledMetric
    weights: Floats
    totals: Floats  # of each row's weighted distances to the whole cluster
    to_splinter: Floats  # and to the splinter
    to_latest: Floats  # each row's distance to the one that moved last
    has_moved: Mask
    tiles: Floats
    out: Floats
    picks: Ints
    rounding: float  # differences below this share are ties


# Moves rows to the splinter, and returns whether it has finished. It makes at most the given number of moves.
Splitter = Callable[[Split, int], bool]
# Between two calls of a splitter, Ctrl-C can get through.
MAX_DISTANCES = 2**28


def divide(points: Points, splitter: Splitter) -> Edges:
    """The splits, as merges from the lowest up."""
    splits = list(track(_splits(cached_space(points.space), points.weights, splitter), "Splits", len(points) - 1))
    if not splits:
        return Edges.blank(0)
    merges = Edges(*map(np.array, zip(*reversed(splits), strict=True)))
    return merges.at(np.argsort(merges.lengths, kind="stable"))


def _splits(space: Space, weights: Floats, splitter: Splitter) -> Iterator[tuple[int, int, float]]:
    stack = [np.arange(space.n_rows)]
    while stack:
        members = stack.pop()
        if len(members) == 1:
            continue
        inner = space.among(members)
        inner_weights = frozen(weights[members])
        totals = np.empty(len(members))
        diameter = summarise(partial(_sum_block, inner, inner_weights, totals), inner.blocks(), max)
        if not diameter:
            yield from ((members[0], other, 0.0) for other in members[:0:-1])
            continue
        split = _start_split(inner.rows, inner.compiled_metric, inner_weights, totals)
        max_moves = max(1, int(MAX_DISTANCES / (len(members) * space.work)))
        while not splitter(split, max_moves):
            pass
        sides = sorted([members[split.has_moved], members[~split.has_moved]], key=lambda side: -side[0])
        yield sides[0][0], sides[1][0], diameter
        stack += sides


def _sum_block(space: Space, weights: Floats, totals: Floats, block: slice) -> float:
    return _sum_distances(totals[block], space.rows[block], space.others, weights, space.compiled_metric)


@kernel
def _sum_distances(
    totals: Floats, rows: Floats, others: Floats, weights: Floats, compiled_metric: CompiledMetric
) -> float:
    """Also returns the greatest distance."""
    lanes = lane_count(rows)
    picks = all_rows(rows)
    other_picks = all_rows(others)
    tile = new_tile(rows, rows.shape[1])
    out = new_tile(rows, BATCH)
    sums = np.empty((1, lanes))
    farthest = splat(0, tile)
    for first in range(0, len(rows), lanes):
        fill_tile(tile, rows, picks, first)
        sums[:] = 0
        for start in range(0, len(others), BATCH):
            count = min(BATCH, len(others) - start)
            total = splat(0, tile)
            measure(compiled_metric, out, tile, others, other_picks, start, count)
            for line in range(count):
                total = multiply_add(load(out, line * lanes), splat(weights[unsigned(start + line)], tile), total)
                farthest = greater(load(out, line * lanes), farthest)
            add_lanes(sums, 0, total, out)
        for lane in range(min(lanes, len(rows) - first)):
            totals[first + lane] = sums[0, lane]
    return greatest_of(farthest)


@kernel
def _start_split(rows: Floats, compiled_metric: CompiledMetric, weights: Floats, totals: Floats) -> Split:
    """The splinter starts from the row that is farthest from the rest in total."""
    count = len(rows)
    picks = all_rows(rows)
    rounding = 8 * np.finfo(rows.dtype).eps
    working = (np.zeros(count), np.zeros(count), np.zeros(count, np.bool_), as_tiles(rows, picks[:count]))
    split = Split(rows, compiled_metric, weights, totals, *working, new_tile(rows, 2), picks, np.float64(rounding))
    remotest = 0
    for row in range(count):
        if totals[row] > totals[remotest] * (1 + rounding):
            remotest = row
    move(split, remotest)
    return split


@kernel
def move(split: Split, row: int) -> None:
    lanes = lane_count(split.out)
    count = len(split.rows)
    split.has_moved[row] = True
    for first in range(0, count, lanes):
        measure(split.compiled_metric, split.out, split.tiles[first // lanes], split.rows, split.picks, row, 1)
        for lane in range(min(lanes, count - first)):
            split.to_latest[unsigned(first + lane)] = split.out[0, lane]
            split.to_splinter[unsigned(first + lane)] += split.out[0, lane] * split.weights[row]
