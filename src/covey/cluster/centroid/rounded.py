"""Rows rounded to 16-bit integers, and the bounds that their products put on a cost.

Integers of 16 bits multiply twice as fast as float32, and a product is half the work of a squared difference. Each
row is centred and scaled to one length, so a product is never out by more than that length times the two rows'
rounding errors. Two integers share the place of one float32, a word, so that tiles carry these rows like any others.
"""

from typing import NamedTuple

import numpy as np

from covey.cluster.centroid.measure import BATCH, BEST, COSTS, SECOND, rank_batch, start_ranking
from covey.distance.byte_lanes import add_short_products, totals_as_floats
from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.blocks import split, summarise
from covey.engine.kernel import kernel
from covey.engine.lanes import Vector, keep_rolled, lane_count, load, load_half, multiply_add, splat, store
from covey.engine.vectors import LANES_BYTES, REGISTER_BYTES

# Of every row, in its own steps. No value is then too large for 16 bits, and no product for 32.
LENGTH = 2**15 - 1
# After its words, a row holds its step and its squared length.
STEP, SQUARE = -2, -1
N_EXTRAS = 2
# More than all the rounding in float32 of a bound, as a share of the two squared lengths.
FLOAT_ERROR = 2.0**-19
# A longer row would overflow float32.
MAX_SQUARE = 1e30
# These keep a bound on its side when it is stored in float32.
ROUND_UP, ROUND_DOWN = np.float32(1 + 2.0**-21), np.float32(1 - 2.0**-21)
ROWS_FOR_ORIGIN = 1024
CENTRES_AT_ONCE = 4
# AVX-512 has the registers for the totals of a whole tile at four centres, and others for those of half a tile.
LANES_AT_ONCE, _load_at_once = (LANES_BYTES // 4, load) if REGISTER_BYTES == 64 else (LANES_BYTES // 8, load_half)


class RoundedRows(NamedTuple):
    words: Floats
    origin: Floats
    error: float  # the farthest that rounding moved a row, in steps; infinite if some row is too long

    @classmethod
    def of(cls, rows: Floats, origin: Floats) -> "RoundedRows":
        rows = frozen(rows)
        words = np.empty((len(rows), (rows.shape[1] + 1) // 2 + N_EXTRAS), np.float32)
        blocks = split(len(rows), 2 * rows.shape[1])
        return cls(words, origin, summarise(lambda block: _round(words[block], rows[block], origin), blocks, max))

    def part(self, block: slice) -> "RoundedRows":
        return RoundedRows(self.words[block], self.origin, self.error)


def origin_among(rows: Floats) -> Floats:
    """Any origin is safe, and one near the mean gives the closest bounds."""
    with np.errstate(all="ignore"):
        return rows[:: len(rows) // ROWS_FOR_ORIGIN + 1].mean(axis=0, dtype=float)


@kernel(sums=True)
def _round(words: Floats, rows: Floats, origin: Floats) -> float:
    shorts = words.view(np.int16)
    width = rows.shape[1]
    worst = 0.0
    for row in range(len(rows)):
        square = 0.0
        for column in range(width):
            centred = rows[row, column] - origin[column]
            square += centred * centred
        if not square < MAX_SQUARE:
            return np.inf
        step = np.sqrt(square) / LENGTH
        factor = 1 / step if step > 1e-100 else 0.0
        error = 0.0
        # An odd width leaves half a word over.
        words[row, STEP - 1] = 0
        for column in range(width):
            scaled = (rows[row, column] - origin[column]) * factor
            whole = np.rint(scaled)
            shorts[row, column] = np.int32(whole)
            error += (scaled - whole) * (scaled - whole)
        worst = max(worst, error)
        words[row, STEP] = step
        words[row, SQUARE] = square * (1 - FLOAT_ERROR)
    return np.sqrt(worst)


@kernel(inline=True)
def product_error(rows: RoundedRows, centres: RoundedRows) -> int:
    """More than the error in the product of any row and centre, in their steps."""
    return int(LENGTH * (rows.error + centres.error) + rows.error * centres.error) + 2


@kernel(inline=True)
def bound_gap(rows: RoundedRows, row: int, centres: RoundedRows, centre: int) -> float:
    """How far a cost may be above the bound that `bound_nearest` gives."""
    i = unsigned(row)
    j = unsigned(centre)
    of_product = 4.0 * product_error(rows, centres) * rows.words[i, STEP] * centres.words[j, STEP]
    return of_product + 3 * FLOAT_ERROR * (rows.words[i, SQUARE] + centres.words[j, SQUARE])


@kernel
def bound_nearest(nearest: Floats, tile: Floats, centres: Floats, candidates: Ints, error: int) -> None:
    """As `find_nearest`, from words, with a lower bound in the place of each cost. `error` is the `product_error`."""
    lanes = lane_count(tile)
    start_ranking(nearest, candidates)
    for start in range(0, len(candidates), BATCH):
        size = min(BATCH, len(candidates) - start)
        for lane in range(0, lanes, LANES_AT_ONCE):
            for i in range(0, size, CENTRES_AT_ONCE):
                _bound_four(nearest, (COSTS + i) * lanes + lane, tile, lane, centres, candidates, start + i, error)
        rank_batch(nearest, candidates, start, size, 1.0)
    squares = load(tile, (len(tile) + SQUARE) * lanes)
    store(nearest, BEST * lanes, load(nearest, BEST * lanes) + squares)
    store(nearest, SECOND * lanes, load(nearest, SECOND * lanes) + squares)


@kernel(inline=True)
def _bound_four(
    out: Floats, offset: int, tile: Floats, lane: int, centres: Floats, candidates: Ints, first: int, error: int
) -> None:
    """Write the bounds of some lanes at four candidates, less the rows' squared lengths."""
    lanes = lane_count(tile)
    last = len(candidates) - 1
    a = unsigned(candidates[unsigned(first)])
    b = unsigned(candidates[unsigned(min(first + 1, last))])
    c = unsigned(candidates[unsigned(min(first + 2, last))])
    d = unsigned(candidates[unsigned(min(first + 3, last))])
    to_a = to_b = to_c = to_d = splat(np.int32(error).view(np.float32), _load_at_once(tile, 0))
    for word in range(len(tile) - N_EXTRAS):
        keep_rolled()
        values = _load_at_once(tile, word * lanes + lane)
        to_a = add_short_products(to_a, values, splat(centres[a, unsigned(word)], values))
        to_b = add_short_products(to_b, values, splat(centres[b, unsigned(word)], values))
        to_c = add_short_products(to_c, values, splat(centres[c, unsigned(word)], values))
        to_d = add_short_products(to_d, values, splat(centres[d, unsigned(word)], values))
    factors = _load_at_once(tile, (len(tile) + STEP) * lanes + lane) * splat(-2, to_a)
    store(out, offset, _from_products(to_a, factors, centres, a))
    store(out, offset + lanes, _from_products(to_b, factors, centres, b))
    store(out, offset + 2 * lanes, _from_products(to_c, factors, centres, c))
    store(out, offset + 3 * lanes, _from_products(to_d, factors, centres, d))


@kernel(inline=True)
def _from_products(totals: Vector, factors: Vector, centres: Floats, centre: int) -> Vector:
    products = totals_as_floats(totals) * splat(centres[centre, STEP], totals)
    return multiply_add(products, factors, splat(centres[centre, SQUARE], totals))
