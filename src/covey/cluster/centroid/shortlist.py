"""Rule out most centres for a tile of wide rows, by products in float32, before any is measured exactly.

A row is nearest to the centre with the highest x·c − |c|²/2. That takes half the work of the differences, or a quarter
in float64. It cancels, but its error has a bound, so the nearest centre is always on the list.
"""

from typing import NamedTuple

import numpy as np

from covey.cluster.centroid.measure import Measure
from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.indirect import address_of, call_kernel
from covey.engine.kernel import kernel
from covey.engine.lanes import HALF, greater, keep_rolled, lane_count, less_bits, load_half, multiply_add, splat, store
from covey.engine.tiles import new_tile

# With fewer columns, candidates, or (by item size) products of the two, the list takes longer than it saves.
LEAST_SIDE = 32
LEAST_WORK = {4: 8192, 8: 2048}
# Of |c|². Beyond these, float32 would underflow or overflow.
LEAST_SQUARE = 1e-10
MOST_SQUARE = 1e30
ABREAST = 4
EVERY_LANE = 2**HALF - 1


class Sieve(NamedTuple):
    address: int  # of `_shorten`, so that only the fits that use it wait for it to compile
    least: int  # candidates
    centres: Floats  # less the origin, with −|c|²/2 in a last column
    origin: Floats
    largest: float  # |c|²

    @classmethod
    def of(cls, centres: Floats, measure: Measure) -> "Sieve":
        count, width = centres.shape
        is_plain = measure.n_numbers == width and not (measure.manhattan or measure.gaps)
        least = max(LEAST_SIDE, LEAST_WORK[centres.itemsize] // width)
        if not is_plain or width < LEAST_SIDE or count < least:
            return NO_SIEVE
        origin = centres.mean(axis=0).astype(float)
        moved = centres - origin
        squares = np.einsum("ij,ij->i", moved, moved)
        if not LEAST_SQUARE < squares.max() < MOST_SQUARE:
            return NO_SIEVE
        sieve = cls(0, least, np.column_stack([moved, squares / -2]).astype(np.float32), origin, float(squares.max()))
        tile = np.empty((0, 0), centres.dtype)
        return sieve._replace(address=address_of(_shorten, np.empty(0, np.int32), 0, tile, tile, sieve))


NO_SIEVE = Sieve(0, 2**62, np.empty((0, 0), np.float32), np.empty(0), 0.0)


@kernel(inline=True)
def shortlist(candidates: Ints, count: int, floors: Floats, tile: Floats, sieve: Sieve) -> int:
    """Keep, in order, the candidates that may be nearest to some lane. `floors` gets a cost below the others'."""
    if count < sieve.least:
        store(floors, 0, splat(np.inf, floors))
        return count
    call_kernel(sieve.address, (candidates, np.intp(count), floors, tile, sieve))
    return candidates[-1]


@kernel
def _shorten(candidates: Ints, count: int, floors: Floats, tile: Floats, sieve: Sieve) -> None:
    """The new count goes in the padding at the end of `candidates`."""
    lanes, width = lane_count(tile), len(tile)
    rough = new_tile(sieve.centres, (width + 4 + count + ABREAST) * lanes // (2 * HALF) + 1).reshape(-1)
    norms = width * lanes
    bars = (width + 1) * lanes
    scores = (width + 2) * lanes
    # More than twice the rounding of a score, and of an exact cost.
    error = (width + 8) * 2.0**-21
    kept = 0
    for half in range(0, lanes, HALF):
        squares = splat(0, load_half(rough, 0))
        for column in range(width):
            at = half * width + column * HALF
            origin = tile.dtype.type(sieve.origin[column])
            for lane in range(HALF):
                rough[unsigned(at + lane)] = tile[column, unsigned(half + lane)] - origin
            squares = multiply_add(load_half(rough, at), load_half(rough, at), squares)
        best = _score(rough, half * width, scores + half, lanes, candidates, count, sieve.centres)
        store(rough, norms + half, squares)
        store(rough, bars + half, best - (squares + splat(sieve.largest, best)) * splat(error, best))
    rivals = scores + (count + ABREAST) * lanes
    for half in range(0, lanes, HALF):
        store(rough, rivals + half, splat(-np.inf, load_half(rough, 0)))
    for at in range(count):
        # A lane that has overflowed fails every test, and so keeps every candidate.
        beaten = np.uint64(EVERY_LANE)
        for half in range(0, lanes, HALF):
            beaten &= less_bits(load_half(rough, scores + at * lanes + half), load_half(rough, bars + half))
        if beaten == EVERY_LANE:
            for half in range(0, lanes, HALF):
                score = load_half(rough, scores + at * lanes + half)
                store(rough, rivals + half, greater(score, load_half(rough, rivals + half)))
        else:
            candidates[unsigned(kept)] = candidates[at]
            kept = kept + 1
    for lane in range(lanes):
        square = rough[norms + lane]
        floor = square - 2 * (rough[rivals + lane] + error * (square + sieve.largest))
        floors[0, lane] = floor if floor > 0 else 0
    candidates[-1] = kept


@kernel(inline=True)
def _score(rough: Floats, first: int, scores: int, lanes: int, candidates: Ints, count: int, centres: Floats) -> Floats:
    """Write each candidate's scores for the half tile at the offset `first`, and return the highest."""
    width = centres.shape[1] - 1
    best = splat(-np.inf, load_half(rough, 0))
    for at in range(0, count, ABREAST):
        a = unsigned(candidates[at])
        b = unsigned(candidates[min(at + 1, count - 1)])
        c, d = unsigned(candidates[min(at + 2, count - 1)]), unsigned(candidates[min(at + 3, count - 1)])
        to_a, to_b = splat(centres[a, width], best), splat(centres[b, width], best)
        to_c, to_d = splat(centres[c, width], best), splat(centres[d, width], best)
        for column in range(width):
            keep_rolled()
            values = load_half(rough, first + column * HALF)
            to_a = multiply_add(values, splat(centres[a, column], best), to_a)
            to_b = multiply_add(values, splat(centres[b, column], best), to_b)
            to_c = multiply_add(values, splat(centres[c, column], best), to_c)
            to_d = multiply_add(values, splat(centres[d, column], best), to_d)
        store(rough, scores + at * lanes, to_a)
        store(rough, scores + (at + 1) * lanes, to_b)
        store(rough, scores + (at + 2) * lanes, to_c)
        store(rough, scores + (at + 3) * lanes, to_d)
        best = greater(greater(greater(to_a, to_b), greater(to_c, to_d)), best)
    return best
