"""A fast, approximate distance for wide Euclidean rows, to rule out most pairs before any is measured exactly.

In float32, |x|² − 2x·y + |y|² takes a quarter of the work of the exact sum in float64. It cancels, but
its error has a bound, so a search that allows for that error still finds exactly the nearest rows.
"""

from typing import NamedTuple

import numpy as np

from covey.distance.compiled import CompiledMetric
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.blocks import split
from covey.engine.kernel import kernel
from covey.engine.lanes import keep_rolled, lane_count, load, multiply_add, splat, store

MIN_COLUMNS = 16
MIN_ROWS = 2_000
# More than all that underflows in a sum of products.
_TINY = 1e-30


class Prefilter(NamedTuple):
    """The exact rows behind an approximate space."""

    rows: Floats
    others: Floats
    scale: float  # of squared distances, from exact to approximate
    error: float  # as a share of |x|² plus the squared distance; 0 if there is no prefilter


def can_prefilter(space: Space) -> bool:
    is_large = space.rows.shape[1] >= MIN_COLUMNS and len(space.others) >= MIN_ROWS
    return is_large and space.norm is not None and space.norm.power == 2


def prefiltered(space: Space) -> tuple[Space, Prefilter]:
    """For a space that has been `reduced`: the space to search, and how to check what is found."""
    width = space.rows.shape[1]
    if not can_prefilter(space):
        return space, Prefilter(space.rows, space.others, 1.0, 0.0)
    centre = np.median(space.others[:: len(space.others) // 500], axis=0).astype(float)
    corners = [extreme(side, axis=0) for side in (space.rows, space.others) for extreme in (np.min, np.max)]
    extent = np.abs(np.array(corners) - centre).max()
    scale = 2.0 ** -max(np.frexp(extent)[1], -400)

    def approximate(exact: Floats) -> Floats:
        rows = np.empty((len(exact), width + 1), np.float32)
        for block in split(len(exact), 512 * width):
            rows[block, :width] = scaled = (exact[block] - centre) * scale
            rows[block, width] = np.einsum("ij,ij->i", scaled, scaled) / -2
        return frozen(rows)

    rows = approximate(space.rows)
    others = rows if space.others is space.rows else approximate(space.others)
    searched = space._replace(rows=rows, others=others, compiled_metric=CompiledMetric.of(_by_products, rows))
    return searched, Prefilter(space.rows, space.others, scale**2, (width + 8) * 2.0**-21)


@kernel(inline=True)
def approximate_limit(prefilter: Prefilter, exact: float, tile: Floats, lane: int) -> float:
    """The most that the approximation could give for a row that is this far from the one in a lane."""
    if not prefilter.error:
        return exact
    return exact * prefilter.scale * (1 + prefilter.error) - 2 * prefilter.error * tile[len(tile) - 1, lane] + _TINY


@kernel(inline=True, sums=True)
def exact_square(prefilter: Prefilter, row: int, other: int) -> float:
    total = 0.0
    for column in range(prefilter.rows.shape[1]):
        difference = np.float64(prefilter.rows[unsigned(row), column]) - prefilter.others[unsigned(other), column]
        total += difference * difference
    return total


@kernel
def _by_products(
    out: Floats, tile: Floats, others: Floats, picks: Ints, start: int, count: int, _: Floats, __: Floats
) -> None:
    """The last column of each row is −|x|²/2."""
    lanes = lane_count(tile)
    width = len(tile) - 1
    for line in range(0, count, 2):
        a = unsigned(picks[unsigned(start + line)])
        b = unsigned(picks[unsigned(start + min(line + 1, count - 1))])
        half_norms = load(tile, width * lanes)
        to_a = half_norms + splat(others[a, width], tile)
        to_b = half_norms + splat(others[b, width], tile)
        for column in range(width):
            keep_rolled()
            values = load(tile, column * lanes)
            to_a = multiply_add(values, splat(others[a, column], tile), to_a)
            to_b = multiply_add(values, splat(others[b, column], tile), to_b)
        store(out, line * lanes, to_a * splat(-2, tile))
        store(out, (line + 1) * lanes, to_b * splat(-2, tile))
