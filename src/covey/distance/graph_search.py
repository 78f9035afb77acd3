"""Improve each row's candidates from their own neighbours, as NN-descent does (Dong and others 2011).

Here a row searches a fixed graph until its candidates stop changing, and writes to no list but its own. So the
result does not depend on the order of the rows, nor on the threads.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from covey.distance.candidates import VACANT, Candidates, farthest, prefetch_row, replace_farthest
from covey.distance.cells import Cells
from covey.distance.compiled import CompiledMetric, measure
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.blocks import for_each, split
from covey.engine.indirect import address_of, call_kernel
from covey.engine.kernel import kernel
from covey.engine.lanes import lane_count
from covey.engine.tiles import fill_tile, new_tile, pad

# A row is linked to this many of its nearest candidates, and then to rows that list it, up to a total.
MAX_OUTWARD = 15
MAX_LINKS = 48
# The links of this many candidates are followed at once. More would waste work on those that are about to be replaced.
FRONTIER = 4


class Followed(NamedTuple):
    """What the last search saw, so that the next measures none of it again."""

    links: Ints
    sources: Ints  # for each row, the candidates whose links it followed


NOTHING_FOLLOWED = Followed(np.empty((0, 0), np.int32), np.empty((0, 0), np.int32))


def search_graph(
    candidates: Candidates,
    space: Space,
    cells: Cells,
    probed: Ints,
    before: Followed,
    distances_from: Callable[..., None],
) -> Followed:
    """`probed` has the cells whose members each row has met. `distances_from` is a kernel like `tiled_distances`."""
    rows = space.rows
    metric = space.compiled_metric
    links = _links(candidates.nearest_first().indices)
    probed = frozen(probed)
    address = address_of(distances_from, np.empty(0, rows.dtype), rows, 0, np.empty(0, np.int32), 0, metric)
    for_each(
        lambda block: _search(candidates, block, rows, links, cells, probed, before, metric, address),
        split(len(rows), candidates.size * MAX_LINKS * space.work),
    )
    return Followed(links, candidates.indices.reshape(len(rows), -1).copy())


@kernel
def tiled_distances(out: Floats, rows: Floats, row: int, picks: Ints, count: int, metric: CompiledMetric) -> None:
    """From one row to `count` others, under any metric. `picks` has room to be padded."""
    lanes = lane_count(rows)
    tile = new_tile(rows, rows.shape[1])
    lines = new_tile(rows, 2)
    only = np.full(1, row, np.int32)
    pad(picks, count, rows)
    for first in range(0, count, lanes):
        fill_tile(tile, rows, picks, first)
        measure(metric, lines, tile, rows, only, 0, 1)
        for lane in range(min(lanes, count - first)):
            out[unsigned(first + lane)] = lines[0, lane]


@kernel(sums=True)
def squared_distances(out: Floats, rows: Floats, row: int, picks: Ints, count: int, _: CompiledMetric) -> None:
    """`tiled_distances` for wide Euclidean rows, which are quicker to measure as they lie."""
    for slot in range(count):
        prefetch_row(rows, picks[min(slot + 1, count - 1)])
        total = rows.dtype.type(0)
        for column in range(rows.shape[1]):
            difference = rows[unsigned(row), column] - rows[unsigned(picks[slot]), column]
            total += difference * difference
        out[slot] = total


@kernel
def _links(nearest: Ints) -> Ints:
    """A line for each row, which ends at the first VACANT."""
    n_rows = len(nearest)
    n_outward = min(nearest.shape[1], MAX_OUTWARD)
    links = np.full((n_rows, MAX_LINKS), VACANT, np.int32)
    counts = np.zeros(n_rows, np.int32)
    for row in range(n_rows):
        for rank in range(n_outward):
            links[row, rank] = nearest[row, rank]
            counts[row] += nearest[row, rank] != VACANT
    for rank in range(n_outward):
        for row in range(n_rows):
            other = nearest[row, rank]
            if other != VACANT and counts[other] < MAX_LINKS:
                is_mutual = False
                for slot in range(n_outward):
                    is_mutual |= links[unsigned(other), slot] == row
                if not is_mutual:
                    links[other, counts[other]] = row
                    counts[other] += 1
    return links


@kernel(inline=True)
def _mark_as_met(met_by: Ints, row: int, before: Followed) -> None:
    for rank in range(before.sources.shape[1]):
        prefetch_row(before.links, max(before.sources[row, rank], 0))
    for rank in range(before.sources.shape[1]):
        source = before.sources[row, rank]
        for slot in range(0 if source == VACANT else MAX_LINKS):
            other = before.links[unsigned(source), slot]
            if other == VACANT:
                break
            met_by[unsigned(other)] = row


@kernel(inline=True)
def _nearest_unfollowed(candidates: Candidates, row: int, followed_by: Ints) -> int:
    nearest = VACANT
    least = np.inf
    for slot in range(row * candidates.size, (row + 1) * candidates.size):
        other = candidates.indices[unsigned(slot)]
        distance = np.inf if followed_by[other] == row else candidates.distances[unsigned(slot)]
        nearest = other if distance < least else nearest
        least = min(distance, least)
    return nearest


@kernel
def _search(
    candidates: Candidates,
    block: slice,
    rows: Floats,
    links: Ints,
    cells: Cells,
    probed: Ints,
    before: Followed,
    metric: CompiledMetric,
    distances_from: int,
) -> None:
    size = candidates.size
    # Each of these holds the last row that met a row, that followed its links, or that probed a cell.
    # VACANT indexes a spare place at the end.
    met_by = np.full(len(rows) + 1, VACANT, np.int32)
    followed_by = np.full(len(rows) + 1, VACANT, np.int32)
    probed_by = np.full(len(cells.starts), VACANT, np.int32)
    frontier = np.empty(FRONTIER, np.int32)
    picks = np.empty(len(frontier) * links.shape[1] + 2 * lane_count(rows), np.int32)
    distances = np.empty(len(picks), rows.dtype)
    for row in range(block.start, block.stop):
        for rank in range(probed.shape[1]):
            probed_by[probed[row, rank]] = row
        if len(before.links):
            _mark_as_met(met_by, row, before)
        for slot in range(row * size, (row + 1) * size):
            met_by[candidates.indices[slot]] = row
        met_by[row] = row
        frontier[0] = row
        n_frontier = 1
        while farthest(candidates, row) > 0:
            while n_frontier < FRONTIER:
                source = _nearest_unfollowed(candidates, row, followed_by)
                if source == VACANT:
                    break
                followed_by[unsigned(source)] = row
                frontier[n_frontier] = source
                n_frontier += 1
                prefetch_row(links, source)
            if not n_frontier:
                break
            count = 0
            for source in frontier[:n_frontier]:
                for slot in range(links.shape[1]):
                    other = links[unsigned(source), slot]
                    if other == VACANT:
                        break
                    picks[unsigned(count)] = other
                    cell = unsigned(cells.of_row[unsigned(other)])
                    count += (met_by[unsigned(other)] != row) & (probed_by[cell] != row)
                    met_by[unsigned(other)] = row
            n_frontier = 0
            call_kernel(distances_from, (distances, rows, np.intp(row), picks, np.intp(count), metric))
            for slot in range(count):
                if distances[slot] < farthest(candidates, row):
                    replace_farthest(candidates, row, distances[slot], picks[slot])
