"""Squared distances from sparse rows to dense centres, in time that follows the rows' non-zeros.

The centres are held transposed, so that each value of a row adds to its products with all of them in vector lanes.
Since |x|² − 2x·c + |c|² cancels, it only rules centres out. Where it leaves a doubt, `_row_cost` decides.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.blocks import for_each, split, summarise
from covey.engine.kernel import kernel
from covey.engine.lanes import (
    at_most_bits,
    bit_count,
    lane_count,
    lanes_of,
    least_of,
    load,
    lowest_bit,
    multiply_add,
    splat,
    store,
)
from covey.engine.sparse import CompressedRows, SparseTable

# An empty row among those of unit length is at a right angle to every centre.
RIGHT_ANGLE_COST = 2.0
# A cost that is less than this share of the two squared lengths is not taken from their product.
MIN_SHARE_OF_SQUARES = 1e-3
# A row that is longer, once scaled as the centres are, could overflow float32.
MAX_SCALED_LENGTH = 1e30
COLUMNS_AT_ONCE = 64


class DenseCentres(NamedTuple):
    values: Floats
    squares: Floats  # each one's squared length, as a sum and what rounding took from that
    rows_are_unit: bool

    @classmethod
    def of(cls, centres: Floats, rows: SparseTable) -> "DenseCentres":
        centres = frozen(centres)
        squares = np.empty((len(centres), 2))
        for_each(lambda block: _square(squares[block], centres[block]), split(len(centres), 32 * centres.shape[1]))
        return cls(centres, squares, bool(rows.is_unit))


class TransposedCentres(NamedTuple):
    """Scaled so that the longest has a length of about 1, and padded to whole lanes."""

    values: Floats
    half_squares: Floats  # infinite in the padding
    scale: float

    @classmethod
    def of(cls, centres: DenseCentres, dtype: DTypeLike) -> "TransposedCentres":
        n_centres, width = centres.values.shape
        squares = centres.squares[:, 0]
        scale = float(np.ldexp(1.0, -np.frexp(np.sqrt(squares.max()))[1]))
        lanes = lanes_of(np.empty(0, dtype))
        half_squares = np.full(-(-n_centres // lanes) * lanes, np.inf, dtype)
        half_squares[:n_centres] = squares * scale * scale / 2
        values = np.zeros((width, len(half_squares)), dtype)
        blocks = split(width, 16 * n_centres)
        for_each(lambda block: _transpose(values, centres.values, scale, block.start, block.stop), blocks)
        return cls(values, half_squares, scale)


def sparse_nearest_centres(rows: SparseTable, centres: Floats) -> Ints:
    labels = np.empty(len(rows), np.int32)
    dense = DenseCentres.of(centres, rows)
    shared = (rows.compressed, dense, TransposedCentres.of(dense, np.float32))
    for_each(lambda block: _label(labels[block], block.start, *shared), _blocks(rows, len(centres)))
    return labels


def sparse_cost_table(rows: SparseTable, centres: Floats) -> Floats:
    table = np.empty((len(rows), len(centres)), np.result_type(rows.dtype, centres))
    dense = DenseCentres.of(centres, rows)
    shared = (rows.compressed, dense, TransposedCentres.of(dense, float))
    for_each(lambda block: _tabulate(table[block], block.start, *shared), _blocks(rows, len(centres)))
    return table


def sparse_cluster_costs(
    rows: SparseTable, weights: Floats, labels: Ints, centres: Floats, row_costs: Floats
) -> Floats:
    shared = (rows.compressed, DenseCentres.of(centres, rows))

    def task(block: slice) -> Floats:
        return _add_costs(row_costs[block], weights[block], labels[block], block.start, block.stop, *shared)

    return summarise(task, _blocks(rows, 32))


def _blocks(rows: SparseTable, n_centres: int) -> list[slice]:
    return split(len(rows), (rows.mean_count + 1) * max(n_centres, 32))


@kernel(inline=True)
def _add_square(total: float, lost: float, value: float) -> tuple[float, float]:
    """Knuth's two-sum, which keeps what rounding takes from the total."""
    square = value * value
    new_total = total + square
    added = new_total - total
    return new_total, lost + ((total - (new_total - added)) + (square - added))


@kernel
def _square(squares: Floats, centres: Floats) -> None:
    for centre in range(len(centres)):
        total = lost = 0.0
        for column in range(centres.shape[1]):
            total, lost = _add_square(total, lost, np.float64(centres[centre, column]))
        squares[centre, 0] = total
        squares[centre, 1] = lost


@kernel
def _transpose(transposed: Floats, centres: Floats, scale: float, start: int, stop: int) -> None:
    for first in range(start, stop, COLUMNS_AT_ONCE):
        for centre in range(len(centres)):
            for column in range(first, min(first + COLUMNS_AT_ONCE, stop)):
                transposed[unsigned(column), centre] = centres[centre, unsigned(column)] * scale


@kernel(inline=True)
def _row_cost(rows: CompressedRows, row: int, centres: DenseCentres, centre: int) -> float:
    """The squared differences in the row's own columns, plus the centre's squares in all the others."""
    if centres.rows_are_unit and rows.starts[row] == rows.starts[row + 1]:
        return RIGHT_ANGLE_COST
    cost = total = lost = 0.0
    for entry in range(rows.starts[row], rows.starts[row + 1]):
        value = np.float64(centres.values[unsigned(centre), unsigned(rows.columns[unsigned(entry)])])
        difference = rows.values[unsigned(entry)] - value
        cost += difference * difference
        total, lost = _add_square(total, lost, value)
    return cost + max((centres.squares[centre, 0] - total) + (centres.squares[centre, 1] - lost), 0.0)


@kernel(inline=True, sums=True)
def _squared_length(rows: CompressedRows, row: int) -> float:
    total = 0.0
    for entry in range(rows.starts[row], rows.starts[row + 1]):
        value = np.float64(rows.values[unsigned(entry)])
        total += value * value
    return total


@kernel(inline=True)
def _score(scores: Floats, rows: CompressedRows, row: int, transposed: TransposedCentres) -> float:
    """Fill in |c|²/2 − x·c for every centre, as scaled, and return the least."""
    least = np.inf
    for first in range(0, len(scores), lane_count(scores)):
        sums = load(transposed.half_squares, first)
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            value = splat(-transposed.scale * rows.values[unsigned(entry)], scores)
            column = load(transposed.values, rows.columns[unsigned(entry)] * len(scores) + first)
            sums = multiply_add(value, column, sums)
        store(scores, first, sums)
        least = min(least, least_of(sums))
    return least


@kernel
def _label(
    labels: Ints, first_row: int, rows: CompressedRows, centres: DenseCentres, transposed: TransposedCentres
) -> None:
    scores = np.empty_like(transposed.half_squares)
    for i in range(len(labels)):
        row = first_row + i
        length = np.sqrt(_squared_length(rows, row)) * transposed.scale
        # Twice the most that rounding can have moved a score.
        error = (rows.starts[row + 1] - rows.starts[row] + 4) * 2.0**-22 * (length + 1)
        limit = _score(scores, rows, row, transposed) + error
        n_near = 0
        for first in range(0, len(scores), lane_count(scores)):
            near = at_most_bits(load(scores, first), splat(limit, scores))
            if near:
                n_near += bit_count(near)
                labels[i] = first + lowest_bit(near)
        is_scored = 0 < length < MAX_SCALED_LENGTH
        if n_near == 1 and is_scored:
            continue
        least = np.inf
        labels[i] = 0
        for centre in range(len(centres.values)):
            if scores[centre] <= limit or not is_scored:
                cost = _row_cost(rows, row, centres, centre)
                if cost < least:
                    least = cost
                    labels[i] = centre


@kernel
def _tabulate(
    table: Floats, first_row: int, rows: CompressedRows, centres: DenseCentres, transposed: TransposedCentres
) -> None:
    scores = np.empty_like(transposed.half_squares)
    for i in range(len(table)):
        row = first_row + i
        square = _squared_length(rows, row)
        _score(scores, rows, row, transposed)
        for centre in range(table.shape[1]):
            cost = square + 2 * scores[centre] / transposed.scale / transposed.scale
            is_precise = square > 0 and MIN_SHARE_OF_SQUARES * (square + centres.squares[centre, 0]) < cost < np.inf
            table[i, centre] = cost if is_precise else _row_cost(rows, row, centres, centre)


@kernel
def _add_costs(
    row_costs: Floats, weights: Floats, labels: Ints, start: int, stop: int, rows: CompressedRows, centres: DenseCentres
) -> Floats:
    totals = np.zeros(len(centres.values))
    for i in range(stop - start):
        label = labels[i] if len(labels) else 0
        cost = _row_cost(rows, start + i, centres, label)
        if len(row_costs):
            row_costs[i] = cost
        totals[label] += cost * weights[i] if len(weights) else cost
    return totals
