"""Tile functions for the metrics on numbers.

A column with a gap in either row is skipped, and a sum over the rest is scaled up to stand
for all columns, as in R's `dist`. Rows that share no column are `APART`.
"""

from covey.distance.compiled import Sums, tile_function
from covey.engine.arrays import Floats
from covey.engine.elementary import arcsine, power
from covey.engine.kernel import kernel
from covey.engine.lanes import Vector, greater, if_differs, if_equal, if_less, lesser, multiply_add, splat, square_root

# The settings. A metric with a parameter, such as Minkowski's power, keeps it in the last.
WIDTH = 0
APART = 1
PARAMETER = 2
# By convention the last of the four sums counts the columns that both rows have.
SHARED = 3


@kernel(inline=True)
def count_shared(sums: Sums, difference: Vector) -> Vector:
    """The count of shared columns, with one more where the difference is no gap."""
    return if_equal(difference, difference, sums[SHARED] + splat(1, difference), sums[SHARED])


@kernel(inline=True)
def or_apart(distance: Vector, sums: Sums, settings: Floats) -> Vector:
    return if_less(splat(0, distance), sums[SHARED], distance, splat(settings[APART], distance))


@kernel(inline=True)
def ratio_or_zero(part: Vector, whole: Vector) -> Vector:
    """part / whole, or 0 where the part is."""
    zero = splat(0, part)
    return if_equal(part, zero, zero, part / whole)


@kernel(inline=True)
def _scaled_up(total: Vector, sums: Sums, settings: Floats) -> Vector:
    return total * (splat(settings[WIDTH], total) / sums[SHARED])


@kernel(inline=True)
def _add_square(sums: Sums, x: Vector, y: Vector, _: int, __: Floats) -> Sums:
    return multiply_add(x - y, x - y, sums[0]), sums[1], sums[2], sums[3]


@kernel(inline=True)
def _add_absolute(sums: Sums, x: Vector, y: Vector, _: int, __: Floats) -> Sums:
    return sums[0] + abs(x - y), sums[1], sums[2], sums[3]


@kernel(inline=True)
def _add_present_square(sums: Sums, x: Vector, y: Vector, _: int, __: Floats) -> Sums:
    return sums[0] + greater((x - y) * (x - y), splat(0, x)), sums[1], sums[2], count_shared(sums, x - y)


@kernel(inline=True)
def _add_present_absolute(sums: Sums, x: Vector, y: Vector, _: int, __: Floats) -> Sums:
    return sums[0] + greater(abs(x - y), splat(0, x)), sums[1], sums[2], count_shared(sums, x - y)


@kernel(inline=True)
def _keep_largest(sums: Sums, x: Vector, y: Vector, _: int, __: Floats) -> Sums:
    return greater(abs(x - y), sums[0]), sums[1], sums[2], count_shared(sums, x - y)


@kernel(inline=True)
def _add_power(sums: Sums, x: Vector, y: Vector, _: int, settings: Floats) -> Sums:
    """Powers are summed relative to the largest difference so far, so that none overflows."""
    size = greater(abs(x - y), splat(0, x))
    largest = sums[1]
    ratio = power(lesser(size, largest) / greater(size, largest), settings[PARAMETER])
    total = if_less(largest, size, multiply_add(sums[0], ratio, splat(1, x)), sums[0] + ratio)
    return total, greater(size, largest), sums[2], count_shared(sums, x - y)


@kernel(inline=True)
def _add_canberra(sums: Sums, x: Vector, y: Vector, _: int, __: Floats) -> Sums:
    return sums[0] + greater(abs(x - y) / (abs(x) + abs(y)), splat(0, x)), sums[1], sums[2], count_shared(sums, x - y)


@kernel(inline=True)
def _add_bray_curtis(sums: Sums, x: Vector, y: Vector, _: int, __: Floats) -> Sums:
    differences = sums[0] + greater(abs(x - y), splat(0, x))
    return differences, sums[1] + greater(abs(x + y), splat(0, x)), sums[2], count_shared(sums, x - y)


@kernel(inline=True)
def _add_mismatch(sums: Sums, x: Vector, y: Vector, _: int, __: Floats) -> Sums:
    return if_differs(x, y, sums[0] + splat(1, x), sums[0]), sums[1], sums[2], count_shared(sums, x - y)


@kernel(inline=True)
def _add_item(sums: Sums, x: Vector, y: Vector, _: int, __: Floats) -> Sums:
    """The sums are the items that both rows have, and those that each has."""
    zero = splat(0, x)
    one = splat(1, x)
    held = if_equal(x, x, one, zero) + if_equal(y, y, one, zero)
    return if_equal(x, y, sums[0] + one, sums[0]), sums[1] + held, sums[2], sums[3]


@kernel(inline=True)
def _jaccard_of_items(sums: Sums, _: Floats) -> Vector:
    return ratio_or_zero(sums[1] - sums[0] - sums[0], sums[1] - sums[0])


@kernel(inline=True)
def first_sum(sums: Sums, _: Floats) -> Vector:
    return sums[0]


@kernel(inline=True)
def _root(sums: Sums, _: Floats) -> Vector:
    return square_root(sums[0])


@kernel(inline=True)
def _half(sums: Sums, _: Floats) -> Vector:
    return sums[0] * splat(0.5, sums[0])


@kernel(inline=True)
def _arc(sums: Sums, settings: Floats) -> Vector:
    """From the squared chord between points on the unit sphere."""
    half_chord = lesser(square_root(sums[0]) * splat(0.5, sums[0]), splat(1, sums[0]))
    return arcsine(half_chord) * splat(2 * settings[PARAMETER], half_chord)


@kernel(inline=True)
def _present_total(sums: Sums, settings: Floats) -> Vector:
    return or_apart(sums[0], sums, settings)


@kernel(inline=True)
def _scaled_total(sums: Sums, settings: Floats) -> Vector:
    return or_apart(_scaled_up(sums[0], sums, settings), sums, settings)


@kernel(inline=True)
def _scaled_root(sums: Sums, settings: Floats) -> Vector:
    return or_apart(square_root(_scaled_up(sums[0], sums, settings)), sums, settings)


@kernel(inline=True)
def _scaled_power_root(sums: Sums, settings: Floats) -> Vector:
    return or_apart(sums[1] * power(_scaled_up(sums[0], sums, settings), 1 / settings[PARAMETER]), sums, settings)


@kernel(inline=True)
def _bray_curtis(sums: Sums, settings: Floats) -> Vector:
    return or_apart(ratio_or_zero(sums[0], sums[1]), sums, settings)


@kernel(inline=True)
def _hamming(sums: Sums, settings: Floats) -> Vector:
    return or_apart(sums[0] / sums[SHARED], sums, settings)


WITHOUT_GAPS = {
    "euclidean": tile_function("euclidean", _add_square, _root),
    "sqeuclidean": tile_function("sqeuclidean", _add_square, first_sum),
    "manhattan": tile_function("manhattan", _add_absolute, first_sum),
    "chebyshev": tile_function("chebyshev", _keep_largest, first_sum),
    "cosine": tile_function("cosine", _add_square, _half),
    "haversine": tile_function("haversine", _add_square, _arc),
}
WITH_GAPS = {
    name: tile_function(f"gapped_{name}", add, finish, numbered=True)
    for name, add, finish in [
        ("euclidean", _add_present_square, _scaled_root),
        ("sqeuclidean", _add_present_square, _scaled_total),
        ("manhattan", _add_present_absolute, _scaled_total),
        ("chebyshev", _keep_largest, _present_total),
        ("minkowski", _add_power, _scaled_power_root),
        ("canberra", _add_canberra, _scaled_total),
        ("braycurtis", _add_bray_curtis, _bray_curtis),
        ("hamming", _add_mismatch, _hamming),
        ("items", _add_item, _jaccard_of_items),
    ]
}
