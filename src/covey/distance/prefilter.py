"""A quick, rough ruler for wide Euclidean rows, which rules out nearly all pairs before any is measured exactly.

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

LEAST_COLUMNS = 16
LEAST_ROWS = 2_000
# More than all that underflows in a sum of products.
_TINY = 1e-30


class Prefilter(NamedTuple):
    """The exact rows behind a rough space."""

    rows: Floats
    others: Floats
    scale: float  # of squared distances, from exact to rough
    error: float  # as a share of |x|² plus the squared distance; 0 if there is no screen


def can_screen(space: Space) -> bool:
    is_large = space.rows.shape[1] >= LEAST_COLUMNS and len(space.others) >= LEAST_ROWS
    return is_large and space.norm is not None and space.norm.power == 2


def screened(space: Space) -> tuple[Space, Prefilter]:
    """For a space that has been `reduced`: the space to search, and how to check what is found."""
    width = space.rows.shape[1]
    if not can_screen(space):
        return space, Prefilter(space.rows, space.others, 1.0, 0.0)
    centre = np.median(space.others[:: len(space.others) // 500], axis=0).astype(float)
    sides = (space.rows, space.others)
    extent = max(np.abs(pick(side, axis=0) - centre).max() for side in sides for pick in (np.min, np.max))
    scale = 2.0 ** -max(np.frexp(extent)[1], -400)

    def rough(exact: Floats) -> Floats:
        rows = np.empty((len(exact), width + 1), np.float32)
        for at in split(len(exact), 512 * width):
            rows[at, :width] = moved = (exact[at] - centre) * scale
            rows[at, width] = np.einsum("ij,ij->i", moved, moved) / -2
        return frozen(rows)

    rows = rough(space.rows)
    others = rows if space.others is space.rows else rough(space.others)
    quick = space._replace(rows=rows, others=others, compiled_metric=CompiledMetric.of(_by_products, rows))
    return quick, Prefilter(space.rows, space.others, scale**2, (width + 8) * 2.0**-21)


@kernel(inline=True)
def rough_limit(screen: Prefilter, exact: float, tile: Floats, lane: int) -> float:
    """The most that the rough ruler could give for a row that is this far from the one in a lane."""
    if not screen.error:
        return exact
    return exact * screen.scale * (1 + screen.error) - 2 * screen.error * tile[len(tile) - 1, lane] + _TINY


@kernel(inline=True, sums=True)
def exact_square(screen: Prefilter, row: int, other: int) -> float:
    total = 0.0
    for column in range(screen.rows.shape[1]):
        off = np.float64(screen.rows[unsigned(row), column]) - screen.others[unsigned(other), column]
        total += off * off
    return total


@kernel
def _by_products(
    out: Floats, tile: Floats, others: Floats, picks: Ints, start: int, count: int, _: Floats, __: Floats
) -> None:
    """The last column of each row is −|x|²/2."""
    lanes = lane_count(tile)
    width = len(tile) - 1
    for at in range(0, count, 2):
        a = unsigned(picks[unsigned(start + at)])
        b = unsigned(picks[unsigned(start + min(at + 1, count - 1))])
        own = load(tile, width * lanes)
        to_a, to_b = own + splat(others[a, width], tile), own + splat(others[b, width], tile)
        for column in range(width):
            keep_rolled()
            values = load(tile, column * lanes)
            to_a = multiply_add(values, splat(others[a, column], tile), to_a)
            to_b = multiply_add(values, splat(others[b, column], tile), to_b)
        store(out, at * lanes, to_a * splat(-2, tile))
        store(out, (at + 1) * lanes, to_b * splat(-2, tile))
