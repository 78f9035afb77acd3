"""Wide Euclidean rows as bytes, which are a quarter of the size of float32 and quicker to multiply.

Each row is centred, and counted in steps of its own. Four bytes share the place of one float32, a word, so that
tiles and spaces carry these rows like any others.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from covey.distance.byte_lanes import MAX_BYTE, add_sums, add_to_totals, byte_products, grand_total, totals_as_floats
from covey.distance.candidates import prefetch_row
from covey.distance.compiled import CompiledMetric
from covey.distance.prefilter import MIN_COLUMNS
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.blocks import for_each, split
from covey.engine.kernel import kernel
from covey.engine.lanes import FEW, Vector, keep_rolled, lane_count, load, load_few, splat, store

# After its words, a row holds its step, its squared length, and the total that undoes the shift in `byte_products`.
STEP, SQUARE, OFFSET = range(3)
N_EXTRAS = 3
# Totals of more columns could overflow.
MAX_COLUMNS = 2**31 // (2 * MAX_BYTE**2)
# The share of true neighbours that rounding may be expected to lose.
MAX_SHARE_LOST = 0.015
# How far ahead of its use a row is fetched from memory.
ROWS_AHEAD = 6


class Quantiser(NamedTuple):
    centre: Floats
    scale: float  # brings squared distances within the range of float32

    @classmethod
    def of(cls, sample: Floats) -> "Quantiser":
        centre = np.median(sample.astype(float), axis=0)
        return cls(centre, 2.0 ** -max(int(np.frexp(np.abs(sample - centre).max())[1]), -400))

    def space(self, rows: Floats) -> Space:
        """Its distances are nearly in proportion to the squared Euclidean ones, and 0 between equal rows."""
        rows = frozen(rows)
        n_words = -(-rows.shape[1] // (4 * FEW)) * FEW
        packed = np.zeros((len(rows), n_words + N_EXTRAS), np.float32)
        for_each(lambda block: _quantise(packed[block], rows[block], self), split(len(rows), 16 * rows.shape[1]))
        packed = frozen(packed)
        return Space(packed, packed, CompiledMetric.of(_tile_distances, packed), 2 * n_words + 8)


def quantiser_for(space: Space, sample: Ints, nearest: Floats, k: int) -> Quantiser | None:
    """None unless bytes are fine enough to keep each row's `k` nearest among its candidates.

    `nearest` has the reduced distances from a sample of rows to as many neighbours as a row has candidates.
    """
    if space.norm is None or space.norm.power != 2 or not MIN_COLUMNS <= space.rows.shape[1] <= MAX_COLUMNS:
        return None
    rows = space.rows[sample]
    quantiser = Quantiser.of(rows)
    steps = np.abs(rows - quantiser.centre).max(axis=1, keepdims=True) / MAX_BYTE
    with np.errstate(all="ignore"):
        margins = np.sqrt(nearest[:, -1:]) - np.sqrt(nearest[:, :k])
        # Rounding moves a distance by about half a step. Of two that tie, either will do.
        chances_of_loss = np.where(margins > 0, ndtr(-2 * margins / steps), 0)
    return quantiser if chances_of_loss.mean() <= MAX_SHARE_LOST else None


@kernel(inline=True)
def _product(rows: Floats, a: int, b: int) -> np.float32:
    """Of two rows, in their steps."""
    width = rows.shape[1]
    n_words = width - N_EXTRAS
    totals = splat(0, load_few(rows, 0))
    for word in range(0, n_words, FEW):
        sums = byte_products(load_few(rows, a * width + word), load_few(rows, b * width + word))
        totals = add_to_totals(totals, sums)
    return np.float32(grand_total(totals) + np.float32(rows[unsigned(b), n_words + OFFSET]).view(np.int32))


@kernel
def _quantise(packed: Floats, rows: Floats, quantiser: Quantiser) -> None:
    centre, scale = quantiser
    n_words = packed.shape[1] - N_EXTRAS
    as_bytes = packed.view(np.int8)
    as_totals = packed.view(np.int32)
    for row in range(len(rows)):
        largest = 0.0
        for column in range(rows.shape[1]):
            largest = max(largest, abs(rows[row, column] - centre[column]))
        factor = MAX_BYTE / largest if largest > 1e-300 else 0.0
        total = np.int64(0)
        for column in range(rows.shape[1]):
            value = np.int32(np.rint((rows[row, column] - centre[column]) * factor))
            as_bytes[row, column] = value
            total += value
        step = np.float32(largest * scale / MAX_BYTE)
        as_totals[row, n_words + OFFSET] = -MAX_BYTE * total
        packed[row, n_words + STEP] = step
        packed[row, n_words + SQUARE] = step * step * _product(packed, row, row)


@kernel(inline=True)
def _add_two_words(totals: Vector, tile: Floats, others: Floats, other: int, word: int) -> Vector:
    lanes = lane_count(tile)
    first = byte_products(splat(others[other, word], tile), load(tile, word * lanes))
    second = byte_products(splat(others[other, word + 1], tile), load(tile, (word + 1) * lanes))
    return add_to_totals(totals, add_sums(first, second))


@kernel(inline=True)
def _from_products(totals: Vector, tile: Floats, others: Floats, other: int) -> Vector:
    lanes = lane_count(tile)
    n_words = len(tile) - N_EXTRAS
    steps = load(tile, (n_words + STEP) * lanes) * splat(others[other, n_words + STEP], tile)
    squares = load(tile, (n_words + SQUARE) * lanes) + splat(others[other, n_words + SQUARE], tile)
    products = steps * totals_as_floats(totals)
    return abs(squares - (products + products))


@kernel
def _tile_distances(
    out: Floats, tile: Floats, others: Floats, picks: Ints, start: int, count: int, _: Floats, __: Floats
) -> None:
    lanes = lane_count(tile)
    n_words = len(tile) - N_EXTRAS
    for line in range(count):
        other = unsigned(picks[unsigned(start + line)])
        prefetch_row(others, picks[unsigned(min(start + line + 2, len(picks) - 1))])
        totals = load(tile, (n_words + OFFSET) * lanes)
        for half in range(n_words // 2):
            keep_rolled()
            totals = _add_two_words(totals, tile, others, other, 2 * half)
        store(out, line * lanes, _from_products(totals, tile, others, other))


@kernel
def quantised_distances(out: Floats, rows: Floats, row: int, picks: Ints, count: int, _: CompiledMetric) -> None:
    """From one row to some others, with the bits that a tile would give."""
    n_words = rows.shape[1] - N_EXTRAS
    step = rows[row, n_words + STEP]
    square = rows[row, n_words + SQUARE]
    for slot in range(min(ROWS_AHEAD, count)):
        prefetch_row(rows, picks[slot])
    for slot in range(count):
        if slot + ROWS_AHEAD < count:
            prefetch_row(rows, picks[slot + ROWS_AHEAD])
        other = picks[slot]
        product = step * rows[unsigned(other), n_words + STEP] * _product(rows, row, other)
        out[slot] = abs(square + rows[unsigned(other), n_words + SQUARE] - (product + product))
