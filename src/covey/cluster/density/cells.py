"""DBSCAN in up to three Euclidean dimensions, on a grid (Wang, Gu and Shun 2020, doi:10.1145/3318464.3380582).

A cell's diagonal is eps, so its rows are all neighbours, and a cell of enough weight is core with no distance
measured. Clusters are unions of cells. Rows are sorted by cell, so the cells within reach make a few runs.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from covey.columns.labels import NOISE
from covey.distance.core_distances import ENOUGH
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.blocks import for_each, split
from covey.engine.kernel import kernel
from covey.engine.union_find import find_root
from covey.stats.quantiles import column_ranges

MOST_COLUMNS = 3
REACH = 2
# Cells are this much smaller than they could be, which outweighs the rounding of up to MOST_CELLS along a side.
SHRINK = 1 - 1e-6
MOST_CELLS = 2**28


class DBSCANGrid(NamedTuple):
    rows: Floats  # in order of cell, in float64, padded to three columns
    weights: Floats
    order: Ints
    keys: Ints  # of the occupied cells, and then one too large to reach
    starts: Ints
    offsets: Ints  # from a key to the middle of each run of neighbours, its own run first
    limit: float  # eps squared


def grid_for(space: Space, weights: Floats, eps: float) -> DBSCANGrid | None:
    """None if the space does not suit a grid."""
    n_rows, width = space.rows.shape
    limit = space.reduced_radius(eps)
    if not space.norm or space.norm.power != 2 or width > MOST_COLUMNS or not limit:
        return None
    least, most = column_ranges(space.rows)
    side = np.sqrt(limit / width) * SHRINK
    counts = (most - least) / side + 2 * REACH + 1
    row_bits = n_rows.bit_length()
    if counts.max() > MOST_CELLS or np.log2(counts).sum() + row_bits > 62:
        return None
    strides = np.cumprod([1, *counts.astype(int)[:-1]])
    packed = np.empty(n_rows, np.int64)
    for_each(lambda at: _pack(packed, at.start, at.stop, space.rows, least, side, strides, row_bits), split(n_rows, 64))
    packed.sort()
    shifts = sorted(product(range(-REACH, REACH + 1), repeat=width - 1), key=lambda shift: np.abs(shift).sum())
    offsets = np.array([np.dot(shift, strides[1:]) for shift in shifts], np.int64)
    return DBSCANGrid(*_unpack(packed, row_bits, space.rows, weights), offsets, limit)


def cluster_cells(cells: DBSCANGrid, amount: float) -> tuple[Ints, Ints]:
    """Each row's cluster, as the number of some cell or NOISE, and whether it is core."""
    n_rows = len(cells.order)
    blocks = split(len(cells.starts) - 1, 1024)
    is_core = np.empty(n_rows, bool)
    labels = np.empty(n_rows, np.int32)
    core_rows = np.empty(n_rows, bool)
    for_each(lambda at: _mark_cores(is_core, at.start, at.stop, cells, amount * ENOUGH), blocks)
    roots = _join_cells(cells, is_core)
    for_each(lambda at: _label(labels, core_rows, at.start, at.stop, cells, is_core, roots), blocks)
    return labels, core_rows


@kernel
def _pack(
    packed: Ints, begin: int, end: int, rows: Floats, least: Floats, side: float, strides: Ints, bits: int
) -> None:
    """A row's cell in the high bits and its number in the low ones, so that a plain sort orders them."""
    for row in range(begin, end):
        key = 0
        for column in range(rows.shape[1]):
            key += (int((rows[row, column] - least[column]) / side) + REACH) * strides[column]
        packed[row] = key << bits | row


@kernel
def _unpack(packed: Ints, bits: int, rows: Floats, weights: Floats) -> tuple[Floats, Floats, Ints, Ints, Ints]:
    n_rows = len(packed)
    count = 0
    placed = np.zeros((n_rows, MOST_COLUMNS))
    placed_weights = np.empty(n_rows)
    order = np.empty(n_rows, np.int32)
    keys, starts = np.empty(n_rows + 1, np.int64), np.empty(n_rows + 1, np.int64)
    for at in range(n_rows):
        row = unsigned(packed[at] & ((1 << bits) - 1))
        order[at] = row
        placed_weights[at] = weights[row]
        for column in range(rows.shape[1]):
            placed[at, column] = rows[row, column]
        keys[unsigned(count)] = packed[at] >> bits
        starts[unsigned(count)] = at
        count += at == 0 or packed[at] >> bits != packed[at - 1] >> bits
    keys[count] = 2**62
    starts[count] = n_rows
    return placed, placed_weights, order, keys[: count + 1], starts[: count + 1]


@kernel(inline=True)
def _square(cells: DBSCANGrid, a: int, b: int) -> float:
    i = unsigned(a)
    j = unsigned(b)
    rows = cells.rows
    return (rows[i, 0] - rows[j, 0]) ** 2 + (rows[i, 1] - rows[j, 1]) ** 2 + (rows[i, 2] - rows[j, 2]) ** 2


@kernel
def _first_runs(cells: DBSCANGrid, cell: int) -> Ints:
    runs = np.empty((len(cells.offsets), 2), np.int64)
    for run in range(len(runs)):
        runs[run, 0] = runs[run, 1] = np.searchsorted(cells.keys, cells.keys[cell] + cells.offsets[run] - REACH)
    return runs


@kernel(inline=True)
def _advance(runs: Ints, cells: DBSCANGrid, cell: int) -> None:
    """Move each run on to the cells within reach of a later cell."""
    for run in range(len(runs)):
        middle = cells.keys[cell] + cells.offsets[run]
        while cells.keys[unsigned(runs[run, 0])] < middle - REACH:
            runs[run, 0] += 1
        while cells.keys[unsigned(runs[run, 1])] <= middle + REACH:
            runs[run, 1] += 1


@kernel
def _mark_cores(is_core: Ints, begin: int, end: int, cells: DBSCANGrid, needed: float) -> None:
    runs = _first_runs(cells, begin)
    starts = cells.starts
    for cell in range(begin, end):
        own = 0.0
        for row in range(starts[cell], starts[cell + 1]):
            own += cells.weights[unsigned(row)]
        if own < needed:
            _advance(runs, cells, cell)
        for row in range(starts[cell], starts[cell + 1]):
            total = own if own >= needed else 0.0
            run = 0
            while total < needed and run < len(runs):
                for other in range(starts[runs[run, 0]], starts[runs[run, 1]]):
                    total += cells.weights[unsigned(other)] * (_square(cells, row, other) <= cells.limit)
                run += 1
            is_core[row] = total >= needed


@kernel
def _join_cells(cells: DBSCANGrid, is_core: Ints) -> Ints:
    """For each cell, the first of those that it is joined to, or NOISE if it has no core row."""
    n_cells = len(cells.starts) - 1
    runs = _first_runs(cells, 0)
    box = np.empty((2, MOST_COLUMNS))
    parents = np.full(n_cells, NOISE, np.int32)
    for cell in range(n_cells):
        box[0] = np.inf
        box[1] = -np.inf
        for row in range(cells.starts[cell], cells.starts[cell + 1]):
            if is_core[row]:
                parents[cell] = cell
                for column in range(MOST_COLUMNS):
                    value = cells.rows[row, column]
                    box[0, column], box[1, column] = min(box[0, column], value), max(box[1, column], value)
        if parents[cell] != NOISE:
            _advance(runs, cells, cell)
            own = cell
            for run in range(len(runs)):
                for other in range(runs[run, 0], min(runs[run, 1], cell)):
                    theirs = own if parents[other] == NOISE else find_root(parents, other)
                    if theirs != own and _touches(cells, is_core, cell, box, other):
                        parents[max(own, theirs)] = min(own, theirs)
                        own = min(own, theirs)
    for cell in range(n_cells):
        parents[cell] = NOISE if parents[cell] == NOISE else parents[parents[cell]]
    return parents


@kernel(inline=True)
def _touches(cells: DBSCANGrid, is_core: Ints, cell: int, box: Floats, other: int) -> bool:
    """Whether two cells have core rows within eps. `box` bounds those of the first."""
    for b in range(cells.starts[other], cells.starts[other + 1]):
        bound = 0.0
        for column in range(MOST_COLUMNS):
            bound += max(box[0, column] - cells.rows[b, column], cells.rows[b, column] - box[1, column], 0.0) ** 2
        if is_core[b] and bound <= cells.limit:
            for a in range(cells.starts[cell], cells.starts[cell + 1]):
                if is_core[a] and _square(cells, a, b) <= cells.limit:
                    return True
    return False


@kernel
def _label(labels: Ints, core_rows: Ints, begin: int, end: int, cells: DBSCANGrid, is_core: Ints, roots: Ints) -> None:
    runs = _first_runs(cells, begin)
    order = cells.order
    for cell in range(begin, end):
        for row in range(cells.starts[cell], cells.starts[cell + 1]):
            label = roots[cell] if is_core[row] else NOISE
            least = cells.limit
            nearest = len(order)
            if not is_core[row]:
                _advance(runs, cells, cell)
                for run in range(len(runs)):
                    for near in range(runs[run, 0], runs[run, 1]):
                        for other in range(cells.starts[near], cells.starts[near + 1] * (roots[near] != NOISE)):
                            square = _square(cells, row, other) if is_core[other] else np.inf
                            if square < least or (square == least and order[other] < nearest):
                                label = roots[near]
                                least = square
                                nearest = order[other]
            labels[order[row]] = label
            core_rows[order[row]] = is_core[row]
