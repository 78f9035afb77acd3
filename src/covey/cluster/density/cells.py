"""DBSCAN in up to three Euclidean dimensions, on a grid (Wang, Gu and Shun 2020, doi:10.1145/3318464.3380582).

A cell's diagonal is eps, so its rows are all neighbours, and a cell of enough weight is core with no distance
measured. Clusters are unions of cells. Rows are sorted by cell, so the cells within reach make a few runs.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from covey.columns.labels import NOISE
from covey.distance.core_distances import WEIGHT_TOLERANCE
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, Mask, unsigned
from covey.engine.blocks import for_each, split
from covey.engine.kernel import kernel
from covey.engine.union_find import find_root
from covey.stats.quantiles import column_ranges

MAX_COLUMNS = 3
# How many cells away, along any column, a neighbour can lie.
REACH = 2
# Cells are this much smaller than they could be, which outweighs the rounding of up to MAX_CELLS along a side.
SHRINK = 1 - 1e-6
MAX_CELLS = 2**28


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
    if not space.norm or space.norm.power != 2 or width > MAX_COLUMNS or not limit:
        return None
    lows, highs = column_ranges(space.rows)
    side = np.sqrt(limit / width) * SHRINK
    counts = (highs - lows) / side + 2 * REACH + 1
    row_bits = n_rows.bit_length()
    if counts.max() > MAX_CELLS or np.log2(counts).sum() + row_bits > 62:
        return None
    strides = np.cumprod([1, *counts.astype(int)[:-1]])
    packed = np.empty(n_rows, np.int64)
    for_each(
        lambda block: _pack(packed, block.start, block.stop, space.rows, lows, side, strides, row_bits),
        split(n_rows, 64),
    )
    packed.sort()
    shifts = sorted(product(range(-REACH, REACH + 1), repeat=width - 1), key=lambda shift: np.abs(shift).sum())
    offsets = np.array([np.dot(shift, strides[1:]) for shift in shifts], np.int64)
    return DBSCANGrid(*_unpack(packed, row_bits, space.rows, weights), offsets, limit)


def cluster_cells(grid: DBSCANGrid, min_samples: float) -> tuple[Ints, Mask]:
    """Each row's cluster, as the number of some cell or NOISE, and whether it is core."""
    n_rows = len(grid.order)
    blocks = split(len(grid.starts) - 1, 1024)
    is_core = np.empty(n_rows, bool)
    labels = np.empty(n_rows, np.int32)
    core_rows = np.empty(n_rows, bool)
    for_each(lambda block: _mark_cores(is_core, block.start, block.stop, grid, min_samples * WEIGHT_TOLERANCE), blocks)
    roots = _join_cells(grid, is_core)
    for_each(lambda block: _label(labels, core_rows, block.start, block.stop, grid, is_core, roots), blocks)
    return labels, core_rows


@kernel
def _pack(
    packed: Ints, begin: int, end: int, rows: Floats, lows: Floats, side: float, strides: Ints, bits: int
) -> None:
    """A row's cell in the high bits and its number in the low ones, so that a plain sort orders them."""
    for row in range(begin, end):
        key = 0
        for column in range(rows.shape[1]):
            key += (int((rows[row, column] - lows[column]) / side) + REACH) * strides[column]
        packed[row] = key << bits | row


@kernel
def _unpack(packed: Ints, bits: int, rows: Floats, weights: Floats) -> tuple[Floats, Floats, Ints, Ints, Ints]:
    n_rows = len(packed)
    count = 0
    sorted_rows = np.zeros((n_rows, MAX_COLUMNS))
    sorted_weights = np.empty(n_rows)
    order = np.empty(n_rows, np.int32)
    keys = np.empty(n_rows + 1, np.int64)
    starts = np.empty(n_rows + 1, np.int64)
    for position in range(n_rows):
        row = unsigned(packed[position] & ((1 << bits) - 1))
        order[position] = row
        sorted_weights[position] = weights[row]
        for column in range(rows.shape[1]):
            sorted_rows[position, column] = rows[row, column]
        keys[unsigned(count)] = packed[position] >> bits
        starts[unsigned(count)] = position
        count += position == 0 or packed[position] >> bits != packed[position - 1] >> bits
    keys[count] = 2**62
    starts[count] = n_rows
    return sorted_rows, sorted_weights, order, keys[: count + 1], starts[: count + 1]


@kernel(inline=True)
def _squared_distance(grid: DBSCANGrid, a: int, b: int) -> float:
    i = unsigned(a)
    j = unsigned(b)
    rows = grid.rows
    return (rows[i, 0] - rows[j, 0]) ** 2 + (rows[i, 1] - rows[j, 1]) ** 2 + (rows[i, 2] - rows[j, 2]) ** 2


@kernel
def _first_runs(grid: DBSCANGrid, cell: int) -> Ints:
    runs = np.empty((len(grid.offsets), 2), np.int64)
    for run in range(len(runs)):
        runs[run, 0] = runs[run, 1] = np.searchsorted(grid.keys, grid.keys[cell] + grid.offsets[run] - REACH)
    return runs


@kernel(inline=True)
def _advance(runs: Ints, grid: DBSCANGrid, cell: int) -> None:
    """Move each run on to the cells within reach of a later cell."""
    for run in range(len(runs)):
        middle = grid.keys[cell] + grid.offsets[run]
        while grid.keys[unsigned(runs[run, 0])] < middle - REACH:
            runs[run, 0] += 1
        while grid.keys[unsigned(runs[run, 1])] <= middle + REACH:
            runs[run, 1] += 1


@kernel
def _mark_cores(is_core: Mask, begin: int, end: int, grid: DBSCANGrid, needed: float) -> None:
    runs = _first_runs(grid, begin)
    starts = grid.starts
    for cell in range(begin, end):
        cell_weight = 0.0
        for row in range(starts[cell], starts[cell + 1]):
            cell_weight += grid.weights[unsigned(row)]
        if cell_weight < needed:
            _advance(runs, grid, cell)
        for row in range(starts[cell], starts[cell + 1]):
            total = cell_weight if cell_weight >= needed else 0.0
            run = 0
            while total < needed and run < len(runs):
                for other in range(starts[runs[run, 0]], starts[runs[run, 1]]):
                    total += grid.weights[unsigned(other)] * (_squared_distance(grid, row, other) <= grid.limit)
                run += 1
            is_core[row] = total >= needed


@kernel
def _join_cells(grid: DBSCANGrid, is_core: Mask) -> Ints:
    """For each cell, the first of those that it is joined to, or NOISE if it has no core row."""
    n_cells = len(grid.starts) - 1
    runs = _first_runs(grid, 0)
    box = np.empty((2, MAX_COLUMNS))
    parents = np.full(n_cells, NOISE, np.int32)
    for cell in range(n_cells):
        box[0] = np.inf
        box[1] = -np.inf
        for row in range(grid.starts[cell], grid.starts[cell + 1]):
            if is_core[row]:
                parents[cell] = cell
                for column in range(MAX_COLUMNS):
                    value = grid.rows[row, column]
                    box[0, column], box[1, column] = min(box[0, column], value), max(box[1, column], value)
        if parents[cell] != NOISE:
            _advance(runs, grid, cell)
            root = cell
            for run in range(len(runs)):
                for other in range(runs[run, 0], min(runs[run, 1], cell)):
                    other_root = root if parents[other] == NOISE else find_root(parents, other)
                    if other_root != root and _touches(grid, is_core, cell, box, other):
                        parents[max(root, other_root)] = min(root, other_root)
                        root = min(root, other_root)
    for cell in range(n_cells):
        if parents[cell] != NOISE:
            parents[cell] = parents[parents[cell]]
    return parents


@kernel(inline=True)
def _touches(grid: DBSCANGrid, is_core: Mask, cell: int, box: Floats, other: int) -> bool:
    """Whether two cells have core rows within eps. `box` bounds those of the first."""
    for b in range(grid.starts[other], grid.starts[other + 1]):
        bound = 0.0
        for column in range(MAX_COLUMNS):
            bound += max(box[0, column] - grid.rows[b, column], grid.rows[b, column] - box[1, column], 0.0) ** 2
        if is_core[b] and bound <= grid.limit:
            for a in range(grid.starts[cell], grid.starts[cell + 1]):
                if is_core[a] and _squared_distance(grid, a, b) <= grid.limit:
                    return True
    return False


@kernel
def _label(labels: Ints, core_rows: Mask, begin: int, end: int, grid: DBSCANGrid, is_core: Mask, roots: Ints) -> None:
    runs = _first_runs(grid, begin)
    order = grid.order
    for cell in range(begin, end):
        for row in range(grid.starts[cell], grid.starts[cell + 1]):
            label = roots[cell] if is_core[row] else NOISE
            least = grid.limit
            nearest = len(order)
            if not is_core[row]:
                _advance(runs, grid, cell)
                for run in range(len(runs)):
                    for near in range(runs[run, 0], runs[run, 1]):
                        if roots[near] == NOISE:
                            continue
                        for other in range(grid.starts[near], grid.starts[near + 1]):
                            square = _squared_distance(grid, row, other) if is_core[other] else np.inf
                            if square < least or (square == least and order[other] < nearest):
                                label = roots[near]
                                least = square
                                nearest = order[other]
            labels[order[row]] = label
            core_rows[order[row]] = is_core[row]
