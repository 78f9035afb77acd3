"""An inverted file (Sivic and Zisserman 2003, doi:10.1109/ICCV.2003.1238663) of a space's own rows.

Each row belongs to the cell of its nearest leader, and probes the cells of the next few. All the rows that probe
a cell are measured against it together, so the work is in dense tiles.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from covey.distance.candidates import Candidates, farthest, is_listed, prefetch_candidates, replace_farthest
from covey.distance.compiled import BATCH, CompiledMetric, measure
from covey.distance.neighbours import Neighbours
from covey.distance.quantised import Quantiser
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.blocks import for_each, split
from covey.engine.kernel import kernel
from covey.engine.lanes import lane_count, less_bits, load, lowest_bit, splat
from covey.engine.tiles import fill_tile, new_tile

# Leaders are fitted to a sample with this many rows for each.
ROWS_SAMPLED_A_LEADER = 16
LLOYD_STEPS = 2
# What a leader gains by its distance from those that a row already probes, as a share of that distance.
DIVERSITY = 0.6


class Cells(NamedTuple):
    """Rows are numbered cell by cell, so that near ones are near in memory too."""

    starts: Ints  # of each cell, and the end of the last
    of_row: Ints


def random_leaders(space: Space, count: int, rng: np.random.Generator) -> Floats:
    """At most `count` rows, of which no two are equal."""
    drawn = space.among(rng.choice(space.n_rows, count, replace=False))
    return frozen(drawn.rows[np.unique(nearest_others(drawn, 1).indices)])


def mean_leaders(rows: Floats, quantiser: Quantiser, count: int, rng: np.random.Generator) -> Floats:
    """At most `count` quantised centres, from a few steps of k-means on a sample of Euclidean rows."""
    rows = rows[rng.choice(len(rows), min(len(rows), ROWS_SAMPLED_A_LEADER * count), replace=False)]
    sample = quantiser.space(rows)
    leaders = sample.rows[:count]
    for _ in range(LLOYD_STEPS):
        nearest = nearest_others(sample._replace(others=leaders), 1).indices[:, 0]
        _, labels, sizes = np.unique(nearest, return_inverse=True, return_counts=True)
        shares = (1 / sizes[labels]).astype(rows.dtype)
        means = csr_array((shares, (labels, np.arange(len(rows))))) @ rows
        leaders = quantiser.space(means).rows
    return leaders


def nearest_others(space: Space, k: int) -> Neighbours:
    """By brute force, for when `others` are few. A row that is among them counts as its own neighbour."""
    rows, others, metric = space[:3]
    candidates = Candidates.vacant(rows, k)

    def search(block: slice) -> None:
        # So many rows stay in the cache while the tiles go by.
        for start in range(block.start, block.stop, 256):
            probers = np.arange(start, min(start + 256, block.stop), dtype=np.int32)
            _scan(candidates, rows, probers, others, 0, len(others), metric, False)

    for_each(search, space.blocks())
    return candidates.nearest_first()


def probing_order(space: Space, count: int) -> Ints:
    """Each row's `count` nearest leaders, which are the space's `others`.

    The nearest comes first. Then those that lie in a new direction move up, by maximal marginal relevance
    (Carbonell and Goldstein 1998), since the graph search gets from a cell to those beside it anyway.
    """
    distances, indices = nearest_others(space, count)
    between = space._replace(rows=space.others).table()
    for_each(lambda block: _diversify(distances[block], indices[block], between), split(space.n_rows, 16 * count**2))
    return indices


@kernel
def _diversify(distances: Floats, indices: Ints, between: Floats) -> None:
    count = indices.shape[1]
    separations = np.empty(count, between.dtype)
    for row in range(len(indices)):
        separations[:] = np.inf
        for rank in range(1, count - 1):
            last = indices[row, rank - 1]
            best = rank
            least = np.inf
            for slot in range(rank, count):
                separations[slot] = min(separations[slot], between[last, indices[row, slot]])
                score = distances[row, slot] - DIVERSITY * separations[slot]
                best = slot if score < least else best
                least = min(score, least)
            indices[row, rank], indices[row, best] = indices[row, best], indices[row, rank]
            distances[row, best] = distances[row, rank]
            separations[best] = separations[rank]


def probe(candidates: Candidates, space: Space, cells: Cells, targets: Ints) -> None:
    """Offer each row the members of one cell, its target."""
    n_cells = len(cells.starts) - 1
    probers, starts = group_by_cell(targets, n_cells)
    work = space.work * space.n_rows**2 / n_cells**2
    for_each(
        lambda block: _probe(candidates, block, space.rows, cells, probers, starts, space.compiled_metric),
        split(n_cells, work),
    )


@kernel
def group_by_cell(cell_of_row: Ints, n_cells: int) -> tuple[Ints, Ints]:
    """The rows cell by cell, and where each cell's start."""
    starts = np.zeros(n_cells + 1, np.int64)
    for cell in cell_of_row:
        starts[cell + 1] += 1
    for cell in range(n_cells):
        starts[cell + 1] += starts[cell]
    cursors = starts.copy()
    order = np.empty(len(cell_of_row), np.int32)
    for row in range(len(cell_of_row)):
        order[cursors[cell_of_row[row]]] = row
        cursors[cell_of_row[row]] += 1
    return order, starts


@kernel
def _probe(
    candidates: Candidates,
    block: slice,
    rows: Floats,
    cells: Cells,
    probers: Ints,
    starts: Ints,
    metric: CompiledMetric,
) -> None:
    for cell in range(block.start, block.stop):
        visitors = probers[starts[cell] : starts[cell + 1]]
        _scan(candidates, rows, visitors, rows, cells.starts[cell], cells.starts[cell + 1], metric, True)


@kernel
def _scan(
    candidates: Candidates,
    rows: Floats,
    probers: Ints,
    others: Floats,
    begin: int,
    end: int,
    metric: CompiledMetric,
    is_probe: bool,
) -> None:
    """Offer `others[begin:end]` to the rows that `probers` names, which it overwrites.

    In a probe, a row may meet itself and the rows that it lists already.
    """
    lanes = lane_count(rows)
    tile = new_tile(rows, rows.shape[1])
    out = new_tile(rows, BATCH)
    members = np.empty(2 * lanes, np.int32)
    n_probers = len(probers)
    for first in range(begin, end, lanes):
        if not n_probers:
            break
        for lane in range(2 * lanes):
            members[lane] = min(first + lane, end - 1)
        fill_tile(tile, others, members, 0)
        filled = ~np.uint64(0) >> np.uint64(64 - min(lanes, end - first))
        n_kept = 0
        for start in range(0, n_probers, BATCH):
            count = min(BATCH, n_probers - start)
            for line in range(count if is_probe and first == begin else 0):
                prefetch_candidates(candidates, probers[unsigned(start + line)])
            measure(metric, out, tile, rows, probers, start, count)
            for line in range(count):
                row = probers[unsigned(start + line)]
                hits = less_bits(load(out, line * lanes), splat(farthest(candidates, row), out)) & filled
                while hits:
                    lane = lowest_bit(hits)
                    hits &= hits - np.uint64(1)
                    other = first + lane
                    is_nearer = out[line, lane] < farthest(candidates, row)
                    if is_nearer and not (is_probe and (other == row or is_listed(candidates, row, other))):
                        replace_farthest(candidates, row, out[line, lane], other)
                # A row whose candidates all equal it is done. Many equal rows would otherwise take quadratic time.
                probers[unsigned(n_kept)] = row
                n_kept += farthest(candidates, row) > 0
        n_probers = n_kept
