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
from covey.metrics.groups import ClusterMembers

LEAST_TILES_IN_A_CLUSTER = 4
TILES_IN_A_BLOCK = 16


class Echo(NamedTuple):
    """The sums of the distances from every later row back to some rows of one cluster."""

    cluster: int
    sums: Floats


def mean_distances(space: Space, groups: ClusterMembers) -> tuple[Floats, Floats]:
    """`space` holds the rows of `groups.order`. A row that is alone has no own mean, which is NaN."""
    n_rows = space.n_rows
    lanes = lanes_of(space.rows)
    ends = groups.ends
    sizes = groups.sizes
    own = np.zeros(n_rows)
    nearest = np.full(n_rows, np.inf)
    codes = groups.codes
    if n_rows < LEAST_TILES_IN_A_CLUSTER * lanes * len(ends):
        for_each(
            lambda at: _to_all(
                own[at], nearest[at], space.rows[at], codes[at], space.others, ends, space.compiled_metric
            ),
            space.blocks(),
        )
    else:
        echoed_own = np.zeros(n_rows)
        echoed_nearest = np.full(n_rows, np.inf)

        def settle(echo: Echo) -> None:
            end, size = ends[echo.cluster], sizes[echo.cluster]
            echoed_own[end - size : end] = echo.sums[end - size : end]
            np.minimum(echoed_nearest[end:], echo.sums[end:] / size, out=echoed_nearest[end:])

        def merge(earlier: Echo, later: Echo) -> Echo:
            if earlier.cluster == later.cluster:
                return Echo(later.cluster, earlier.sums + later.sums)
            settle(earlier)
            return later

        def measured(block: tuple[int, int, int]) -> Echo:
            return Echo(block[0], _to_later(own, nearest, *block, space.rows, ends, space.compiled_metric))

        step = TILES_IN_A_BLOCK * lanes
        blocks = [
            (j, start, min(start + step, int(end)))
            for j, end in enumerate(ends)
            for start in range(end - sizes[j], end, step)
        ]
        settle(summarise(measured, blocks, merge))
        own = own + echoed_own
        nearest = np.minimum(nearest, echoed_nearest)
    return own / np.where(sizes > 1, sizes - 1, np.nan)[codes], nearest


@kernel
def _to_all(
    own: Floats, nearest: Floats, rows: Floats, codes: Ints, others: Floats, ends: Ints, compiled_metric: CompiledMetric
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
                measure(compiled_metric, out, tile, others, other_picks, start, count)
                for line in range(count):
                    total += load(out, line * lanes)
                add_lanes(sums, 0, total, out)
            for lane in range(min(lanes, len(rows) - first)):
                if codes[first + lane] == cluster:
                    own[first + lane] = sums[0, lane]
                else:
                    nearest[first + lane] = min(nearest[first + lane], sums[0, lane] / (ends[cluster] - begin))
            begin = ends[cluster]


@kernel
def _to_later(
    own: Floats,
    nearest: Floats,
    own_cluster: int,
    top: int,
    bottom: int,
    rows: Floats,
    ends: Ints,
    compiled_metric: CompiledMetric,
) -> Floats:
    """Measure the rows from `top` to `bottom` against themselves and all later ones. Returns the echo."""
    lanes = lane_count(rows)
    width = rows.shape[1]
    picks = all_rows(rows)
    echo = np.zeros(len(rows))
    n_tiles = (bottom - top + lanes - 1) // lanes
    tiles = new_tile(rows, n_tiles * width).reshape(n_tiles, width, lanes)
    counts = new_tile(rows, n_tiles)
    out = new_tile(rows, BATCH)
    back = new_tile(rows, BATCH)
    sums = np.empty((n_tiles, lanes))
    for t in range(n_tiles):
        fill_tile(tiles[t], rows, picks, top + t * lanes)
        counts[t, : bottom - top - t * lanes] = 1
    begin = top
    for cluster in range(own_cluster, len(ends)):
        sums[:] = 0
        for start in range(begin, ends[cluster], BATCH):
            count = min(BATCH, ends[cluster] - start)
            for t in range(n_tiles):
                measure(compiled_metric, out, tiles[t], rows, picks, start, count)
                total = splat(0, out)
                counting = load(counts, t * lanes)
                for line in range(count):
                    distances = load(out, line * lanes)
                    total += distances
                    store(back, line * lanes, multiply_add(distances, counting, load(back, line * lanes)))
                add_lanes(sums, t, total, out)
            for line in range(count):
                echo[start + line] = sum_of(load(back, line * lanes)) if start + line >= bottom else 0
                store(back, line * lanes, splat(0, out))
        for row in range(top, bottom):
            if cluster == own_cluster:
                own[row] = sums[(row - top) // lanes, (row - top) % lanes]
            else:
                nearest[row] = min(
                    nearest[row], sums[(row - top) // lanes, (row - top) % lanes] / (ends[cluster] - begin)
                )
        begin = ends[cluster]
    return echo
