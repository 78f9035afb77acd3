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
from covey.engine.lanes import (
    HALF,
    Vector,
    greater,
    keep_rolled,
    lane_count,
    less_bits,
    load_half,
    multiply_add,
    splat,
    store,
)
from covey.engine.tiles import new_tile

# With fewer columns, candidates, or (by item size) products of the two, the list takes longer than it saves.
MIN_SIDE = 32
MIN_WORK = {4: 8192, 8: 2048}
# Of |c|². Beyond these, float32 would underflow or overflow.
MIN_SQUARE = 1e-10
MAX_SQUARE = 1e30
CENTRES_AT_ONCE = 4
EVERY_LANE = 2**HALF - 1


class CentreFilter(NamedTuple):
    address: int  # of `_filter_candidates`, so that only the fits that use it wait for it to compile
    min_candidates: int
    centres: Floats  # less the origin, with −|c|²/2 in a last column
    origin: Floats
    max_square: float  # |c|²

    @classmethod
    def of(cls, centres: Floats, measure: Measure) -> "CentreFilter":
        count, width = centres.shape
        is_plain = measure.n_numbers == width and not (measure.manhattan or measure.gaps)
        min_candidates = max(MIN_SIDE, MIN_WORK[centres.itemsize] // width)
        if not is_plain or width < MIN_SIDE or count < min_candidates:
            return NO_FILTER
        origin = centres.mean(axis=0).astype(float)
        centred = centres - origin
        squares = np.einsum("ij,ij->i", centred, centred)
        if not MIN_SQUARE < squares.max() < MAX_SQUARE:
            return NO_FILTER
        augmented = np.column_stack([centred, squares / -2]).astype(np.float32)
        prefilter = cls(0, min_candidates, augmented, origin, float(squares.max()))
        tile = np.empty((0, 0), centres.dtype)
        return prefilter._replace(
            address=address_of(_filter_candidates, np.empty(0, np.int32), 0, tile, tile, prefilter)
        )


NO_FILTER = CentreFilter(0, 2**62, np.empty((0, 0), np.float32), np.empty(0), 0.0)


@kernel(inline=True)
def shortlist(candidates: Ints, count: int, floors: Floats, tile: Floats, prefilter: CentreFilter) -> int:
    """Keep, in order, the candidates that may be nearest to some lane. `floors` gets a cost below the others'."""
    if count < prefilter.min_candidates:
        store(floors, 0, splat(np.inf, floors))
        return count
    call_kernel(prefilter.address, (candidates, np.intp(count), floors, tile, prefilter))
    return candidates[-1]


@kernel
def _filter_candidates(candidates: Ints, count: int, floors: Floats, tile: Floats, prefilter: CentreFilter) -> None:
    """The new count goes in the padding at the end of `candidates`."""
    lanes, width = lane_count(tile), len(tile)
    scratch = new_tile(prefilter.centres, (width + 4 + count + CENTRES_AT_ONCE) * lanes // (2 * HALF) + 1).reshape(-1)
    # `scratch` holds the tile in float32, and then these, at these offsets.
    norms = width * lanes
    thresholds = (width + 1) * lanes
    scores = (width + 2) * lanes
    # More than twice the rounding of a score, and of an exact cost.
    error = (width + 8) * 2.0**-21
    n_kept = 0
    for half in range(0, lanes, HALF):
        squares = splat(0, load_half(scratch, 0))
        for column in range(width):
            i = half * width + column * HALF
            origin = tile.dtype.type(prefilter.origin[column])
            for lane in range(HALF):
                scratch[unsigned(i + lane)] = tile[column, unsigned(half + lane)] - origin
            squares = multiply_add(load_half(scratch, i), load_half(scratch, i), squares)
        best = _score(scratch, half * width, scores + half, lanes, candidates, count, prefilter.centres)
        store(scratch, norms + half, squares)
        store(scratch, thresholds + half, best - (squares + splat(prefilter.max_square, best)) * splat(error, best))
    best_dropped = scores + (count + CENTRES_AT_ONCE) * lanes
    for half in range(0, lanes, HALF):
        store(scratch, best_dropped + half, splat(-np.inf, load_half(scratch, 0)))
    for i in range(count):
        # A lane that has overflowed fails every test, and so keeps every candidate.
        beaten = np.uint64(EVERY_LANE)
        for half in range(0, lanes, HALF):
            beaten &= less_bits(load_half(scratch, scores + i * lanes + half), load_half(scratch, thresholds + half))
        if beaten == EVERY_LANE:
            for half in range(0, lanes, HALF):
                score = load_half(scratch, scores + i * lanes + half)
                store(scratch, best_dropped + half, greater(score, load_half(scratch, best_dropped + half)))
        else:
            candidates[unsigned(n_kept)] = candidates[i]
            n_kept += 1
    for lane in range(lanes):
        square = scratch[norms + lane]
        floor = square - 2 * (scratch[best_dropped + lane] + error * (square + prefilter.max_square))
        floors[0, lane] = floor if floor > 0 else 0
    candidates[-1] = n_kept


@kernel(inline=True)
def _score(
    scratch: Floats, first: int, scores: int, lanes: int, candidates: Ints, count: int, centres: Floats
) -> Vector:
    """Write each candidate's scores for the half tile at the offset `first`, and return the highest."""
    width = centres.shape[1] - 1
    best = splat(-np.inf, load_half(scratch, 0))
    for i in range(0, count, CENTRES_AT_ONCE):
        a = unsigned(candidates[i])
        b = unsigned(candidates[min(i + 1, count - 1)])
        c = unsigned(candidates[min(i + 2, count - 1)])
        d = unsigned(candidates[min(i + 3, count - 1)])
        to_a, to_b = splat(centres[a, width], best), splat(centres[b, width], best)
        to_c, to_d = splat(centres[c, width], best), splat(centres[d, width], best)
        for column in range(width):
            keep_rolled()
            values = load_half(scratch, first + column * HALF)
            to_a = multiply_add(values, splat(centres[a, column], best), to_a)
            to_b = multiply_add(values, splat(centres[b, column], best), to_b)
            to_c = multiply_add(values, splat(centres[c, column], best), to_c)
            to_d = multiply_add(values, splat(centres[d, column], best), to_d)
        store(scratch, scores + i * lanes, to_a)
        store(scratch, scores + (i + 1) * lanes, to_b)
        store(scratch, scores + (i + 2) * lanes, to_c)
        store(scratch, scores + (i + 3) * lanes, to_d)
        best = greater(greater(greater(to_a, to_b), greater(to_c, to_d)), best)
    return best
