"""For each row, its mean distance to the rest of its own cluster, and to the nearest other cluster.

Rows are in order of cluster. Where clusters fill whole tiles, each pair is measured once and counts for both rows.
"""

from typing import NamedTuple

import numpy as np

from covey.distance.compiled import BATCH, CompiledMetric, measure
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints
from covey.engine.blocks import for_each, summarise
from covey.engine.kernel import kernel
from covey.engine.lanes import lane_count, lanes_of, load, multiply_add, splat, store, sum_of
from covey.engine.tiles import add_lanes, all_rows, fill_tile, new_tile
from covey.metrics.members import ClusterMembers

MIN_TILES_IN_A_CLUSTER = 4
TILES_IN_A_BLOCK = 16


class ColumnSums(NamedTuple):
    """For every later row, the sum of its distances to some rows of one cluster."""

    cluster: int
    sums: Floats


def mean_distances(space: Space, groups: ClusterMembers) -> tuple[Floats, Floats]:
    """`space` holds the rows of `groups.order`. A row that is alone has no mean within its cluster, which is NaN."""
    rows, others, metric = space[:3]
    codes = groups.codes
    within = np.zeros(space.n_rows)
    nearest = np.full(space.n_rows, np.inf)
    if space.n_rows < MIN_TILES_IN_A_CLUSTER * lanes_of(rows) * len(groups.ends):
        blocks = space.blocks()
        for_each(lambda b: _to_all(within[b], nearest[b], rows[b], codes[b], others, groups.ends, metric), blocks)
    else:
        _measure_pairs_once(within, nearest, space, groups)
    return within / np.where(groups.sizes > 1, groups.sizes - 1, np.nan)[codes], nearest


def _measure_pairs_once(within: Floats, nearest: Floats, space: Space, groups: ClusterMembers) -> None:
    ends = groups.ends
    sizes = groups.sizes
    within_earlier = np.zeros_like(within)
    nearest_earlier = np.full_like(nearest, np.inf)

    def measure_block(block: tuple[int, slice]) -> ColumnSums:
        return ColumnSums(block[0], _to_later(within, nearest, *block, space.rows, ends, space.compiled_metric))

    def finish_cluster(cluster: int, sums: Floats) -> None:
        end = ends[cluster]
        members = slice(end - sizes[cluster], end)
        within_earlier[members] = sums[members]
        np.minimum(nearest_earlier[end:], sums[end:] / sizes[cluster], out=nearest_earlier[end:])

    def merge(earlier: ColumnSums, later: ColumnSums) -> ColumnSums:
        if earlier.cluster == later.cluster:
            return ColumnSums(later.cluster, earlier.sums + later.sums)
        finish_cluster(*earlier)
        return later

    step = TILES_IN_A_BLOCK * lanes_of(space.rows)
    blocks = [
        (cluster, slice(start, min(start + step, int(end))))
        for cluster, end in enumerate(ends)
        for start in range(end - sizes[cluster], end, step)
    ]
    finish_cluster(*summarise(measure_block, blocks, merge))
    within += within_earlier
    np.minimum(nearest, nearest_earlier, out=nearest)


@kernel
def _to_all(
    within: Floats, nearest: Floats, rows: Floats, codes: Ints, others: Floats, ends: Ints, metric: CompiledMetric
) -> None:
    lanes = lane_count(rows)
    picks = all_rows(rows)
    other_picks = all_rows(others)
    tile = new_tile(rows, rows.shape[1])
    out = new_tile(rows, BATCH)
    sums = np.empty((1, lanes))
    for first in range(0, len(rows), lanes):
        fill_tile(tile, rows, picks, first)
        begin = 0
        for cluster in range(len(ends)):
            sums[:] = 0
            for start in range(begin, ends[cluster], BATCH):
                count = min(BATCH, ends[cluster] - start)
                total = splat(0, tile)
                measure(metric, out, tile, others, other_picks, start, count)
                for line in range(count):
                    total += load(out, line * lanes)
                add_lanes(sums, 0, total, out)
            for lane in range(min(lanes, len(rows) - first)):
                if codes[first + lane] == cluster:
                    within[first + lane] = sums[0, lane]
                else:
                    nearest[first + lane] = min(nearest[first + lane], sums[0, lane] / (ends[cluster] - begin))
            begin = ends[cluster]


@kernel
def _to_later(
    within: Floats, nearest: Floats, own_cluster: int, block: slice, rows: Floats, ends: Ints, metric: CompiledMetric
) -> Floats:
    """Measure a block of rows against themselves and all later ones. Returns the column sums."""
    top, bottom = block.start, block.stop
    lanes = lane_count(rows)
    width = rows.shape[1]
    picks = all_rows(rows)
    column_sums = np.zeros(len(rows))
    n_tiles = (bottom - top + lanes - 1) // lanes
    tiles = new_tile(rows, n_tiles * width).reshape(n_tiles, width, lanes)
    in_use = new_tile(rows, n_tiles)
    out = new_tile(rows, BATCH)
    lane_sums = new_tile(rows, BATCH)
    sums = np.empty((n_tiles, lanes))
    for t in range(n_tiles):
        fill_tile(tiles[t], rows, picks, top + t * lanes)
        in_use[t, : bottom - top - t * lanes] = 1
    begin = top
    for cluster in range(own_cluster, len(ends)):
        sums[:] = 0
        for start in range(begin, ends[cluster], BATCH):
            count = min(BATCH, ends[cluster] - start)
            for t in range(n_tiles):
                measure(metric, out, tiles[t], rows, picks, start, count)
                total = splat(0, out)
                is_used = load(in_use, t * lanes)
                for line in range(count):
                    distances = load(out, line * lanes)
                    total += distances
                    store(lane_sums, line * lanes, multiply_add(distances, is_used, load(lane_sums, line * lanes)))
                add_lanes(sums, t, total, out)
            for line in range(count):
                column_sums[start + line] = sum_of(load(lane_sums, line * lanes)) if start + line >= bottom else 0
                store(lane_sums, line * lanes, splat(0, out))
        for row in range(top, bottom):
            row_sum = sums[(row - top) // lanes, (row - top) % lanes]
            if cluster == own_cluster:
                within[row] = row_sum
            else:
                nearest[row] = min(nearest[row], row_sum / (ends[cluster] - begin))
        begin = ends[cluster]
    return column_sums
