"""Tile functions for the metrics on numbers.

A column with a gap in either row is skipped, and a sum over the rest is scaled up to stand
for all columns, as in R's `dist`. Rows that share no column are `APART`.
"""

from typing import Any

from covey.distance.compiled import tile_function
from covey.engine.arrays import Floats
from covey.engine.elementary import arcsine, power
from covey.engine.kernel import kernel
from covey.engine.lanes import greater, if_differs, if_equal, if_less, lesser, multiply_add, splat, square_root

# The settings. A metric with a parameter, such as Minkowski's power, keeps it in the last.
WIDTH = 0
APART = 1
PARAMETER = 2
# By convention the last of the four sums counts the columns that both rows have.
SHARED = 3


@kernel(inline=True)
def counted(sums: Any, off: Any) -> Any:
    """The count of shared columns, with one more where the difference `off` is no gap."""
    return if_equal(off, off, sums[SHARED] + splat(1, off), sums[SHARED])


@kernel(inline=True)
def or_apart(distance: Any, sums: Any, settings: Floats) -> Any:
    return if_less(splat(0, distance), sums[SHARED], distance, splat(settings[APART], distance))


@kernel(inline=True)
def share(part: Any, whole: Any) -> Any:
    """part / whole, or 0 where the part is."""
    zero = splat(0, part)
    return if_equal(part, zero, zero, part / whole)


@kernel(inline=True)
def _scaled_up(total: Any, sums: Any, settings: Floats) -> Any:
    return total * (splat(settings[WIDTH], total) / sums[SHARED])


@kernel(inline=True)
def _add_square(sums: Any, x: Any, y: Any, _: int, __: Floats) -> Any:
    return multiply_add(x - y, x - y, sums[0]), sums[1], sums[2], sums[3]


@kernel(inline=True)
def _add_size(sums: Any, x: Any, y: Any, _: int, __: Floats) -> Any:
    return sums[0] + abs(x - y), sums[1], sums[2], sums[3]


@kernel(inline=True)
def _add_present_square(sums: Any, x: Any, y: Any, _: int, __: Floats) -> Any:
    return sums[0] + greater((x - y) * (x - y), splat(0, x)), sums[1], sums[2], counted(sums, x - y)


@kernel(inline=True)
def _add_present_size(sums: Any, x: Any, y: Any, _: int, __: Floats) -> Any:
    return sums[0] + greater(abs(x - y), splat(0, x)), sums[1], sums[2], counted(sums, x - y)


@kernel(inline=True)
def _keep_largest(sums: Any, x: Any, y: Any, _: int, __: Floats) -> Any:
    return greater(abs(x - y), sums[0]), sums[1], sums[2], counted(sums, x - y)


@kernel(inline=True)
def _add_power(sums: Any, x: Any, y: Any, _: int, settings: Floats) -> Any:
    """Powers are summed relative to the largest difference so far, so that none overflows."""
    size = greater(abs(x - y), splat(0, x))
    largest = sums[1]
    ratio = power(lesser(size, largest) / greater(size, largest), settings[PARAMETER])
    total = if_less(largest, size, multiply_add(sums[0], ratio, splat(1, x)), sums[0] + ratio)
    return total, greater(size, largest), sums[2], counted(sums, x - y)


@kernel(inline=True)
def _add_relative_size(sums: Any, x: Any, y: Any, _: int, __: Floats) -> Any:
    return (sums[0] + greater(abs(x - y) / (abs(x) + abs(y)), splat(0, x)), sums[1], sums[2], counted(sums, x - y))


@kernel(inline=True)
def _add_size_and_mass(sums: Any, x: Any, y: Any, _: int, __: Floats) -> Any:
    zero = splat(0, x)
    return (sums[0] + greater(abs(x - y), zero), sums[1] + greater(abs(x + y), zero), sums[2], counted(sums, x - y))


@kernel(inline=True)
def _add_mismatch(sums: Any, x: Any, y: Any, _: int, __: Floats) -> Any:
    return if_differs(x, y, sums[0] + splat(1, x), sums[0]), sums[1], sums[2], counted(sums, x - y)


@kernel(inline=True)
def _add_item(sums: Any, x: Any, y: Any, _: int, __: Floats) -> Any:
    """The sums are the items that both rows have, and those that each has."""
    zero, one = splat(0, x), splat(1, x)
    each = if_equal(x, x, one, zero) + if_equal(y, y, one, zero)
    return if_equal(x, y, sums[0] + one, sums[0]), sums[1] + each, sums[2], sums[3]


@kernel(inline=True)
def _share_of_items(sums: Any, _: Floats) -> Any:
    return share(sums[1] - sums[0] - sums[0], sums[1] - sums[0])


@kernel(inline=True)
def first_sum(sums: Any, _: Floats) -> Any:
    return sums[0]


@kernel(inline=True)
def _root(sums: Any, _: Floats) -> Any:
    return square_root(sums[0])


@kernel(inline=True)
def _half(sums: Any, _: Floats) -> Any:
    return sums[0] * splat(0.5, sums[0])


@kernel(inline=True)
def _arc(sums: Any, settings: Floats) -> Any:
    """From the squared chord between points on the unit sphere."""
    half_chord = lesser(square_root(sums[0]) * splat(0.5, sums[0]), splat(1, sums[0]))
    return arcsine(half_chord) * splat(2 * settings[PARAMETER], half_chord)


@kernel(inline=True)
def _present_total(sums: Any, settings: Floats) -> Any:
    return or_apart(sums[0], sums, settings)


@kernel(inline=True)
def _scaled_total(sums: Any, settings: Floats) -> Any:
    return or_apart(_scaled_up(sums[0], sums, settings), sums, settings)


@kernel(inline=True)
def _scaled_root(sums: Any, settings: Floats) -> Any:
    return or_apart(square_root(_scaled_up(sums[0], sums, settings)), sums, settings)


@kernel(inline=True)
def _scaled_power_root(sums: Any, settings: Floats) -> Any:
    return or_apart(sums[1] * power(_scaled_up(sums[0], sums, settings), 1 / settings[PARAMETER]), sums, settings)


@kernel(inline=True)
def _share_of_mass(sums: Any, settings: Floats) -> Any:
    return or_apart(share(sums[0], sums[1]), sums, settings)


@kernel(inline=True)
def _share_of_columns(sums: Any, settings: Floats) -> Any:
    return or_apart(sums[0] / sums[SHARED], sums, settings)


# For rows with no gaps.
WHOLE = {
    "euclidean": tile_function("euclidean", _add_square, _root),
    "sqeuclidean": tile_function("sqeuclidean", _add_square, first_sum),
    "manhattan": tile_function("manhattan", _add_size, first_sum),
    "chebyshev": tile_function("chebyshev", _keep_largest, first_sum),
    "cosine": tile_function("cosine", _add_square, _half),
    "haversine": tile_function("haversine", _add_square, _arc),
}
# For any rows.
GAPPED = {
    name: tile_function(f"gapped_{name}", add, finish, named=True)
    for name, add, finish in [
        ("euclidean", _add_present_square, _scaled_root),
        ("sqeuclidean", _add_present_square, _scaled_total),
        ("manhattan", _add_present_size, _scaled_total),
        ("chebyshev", _keep_largest, _present_total),
        ("minkowski", _add_power, _scaled_power_root),
        ("canberra", _add_relative_size, _scaled_total),
        ("braycurtis", _add_size_and_mass, _share_of_mass),
        ("hamming", _add_mismatch, _share_of_columns),
        ("items", _add_item, _share_of_items),
    ]
}
