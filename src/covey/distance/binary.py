"""Tile functions for rows of 0 and 1, as SciPy defines them. Columns with a gap are skipped."""

from covey.distance.compiled import Sums, tile_function
from covey.distance.formulas import SHARED, count_shared, or_apart, ratio_or_zero
from covey.engine.arrays import Floats
from covey.engine.kernel import kernel
from covey.engine.lanes import Vector, greater, splat

# The sums count the columns where both rows are 1, and where only the first or the second is.
BOTH, FIRST, SECOND = range(3)


@kernel(inline=True)
def _add_counts(sums: Sums, x: Vector, y: Vector, _: int, __: Floats) -> Sums:
    zero = splat(0, x)
    both = greater(x * y, zero)
    first = greater(x - y, zero)
    second = greater(y - x, zero)
    return sums[BOTH] + both, sums[FIRST] + first, sums[SECOND] + second, count_shared(sums, x - y)


@kernel(inline=True)
def _jaccard(sums: Sums, settings: Floats) -> Vector:
    differ = sums[FIRST] + sums[SECOND]
    return or_apart(ratio_or_zero(differ, differ + sums[BOTH]), sums, settings)


@kernel(inline=True)
def _dice(sums: Sums, settings: Floats) -> Vector:
    differ = sums[FIRST] + sums[SECOND]
    return or_apart(ratio_or_zero(differ, differ + sums[BOTH] + sums[BOTH]), sums, settings)


@kernel(inline=True)
def _sokal_sneath(sums: Sums, settings: Floats) -> Vector:
    differ = sums[FIRST] + sums[SECOND]
    return or_apart(ratio_or_zero(differ + differ, differ + differ + sums[BOTH]), sums, settings)


@kernel(inline=True)
def _rogers_tanimoto(sums: Sums, settings: Floats) -> Vector:
    differ = sums[FIRST] + sums[SECOND]
    return or_apart(ratio_or_zero(differ + differ, differ + sums[SHARED]), sums, settings)


@kernel(inline=True)
def _russell_rao(sums: Sums, settings: Floats) -> Vector:
    return or_apart(ratio_or_zero(sums[SHARED] - sums[BOTH], sums[SHARED]), sums, settings)


@kernel(inline=True)
def _yule(sums: Sums, settings: Floats) -> Vector:
    crossed = sums[FIRST] * sums[SECOND]
    neither = sums[SHARED] - sums[BOTH] - sums[FIRST] - sums[SECOND]
    return or_apart(ratio_or_zero(crossed + crossed, sums[BOTH] * neither + crossed), sums, settings)


_FORMULAS = {
    "jaccard": _jaccard,
    "dice": _dice,
    "sokalsneath": _sokal_sneath,
    "rogerstanimoto": _rogers_tanimoto,
    "russellrao": _russell_rao,
    "yule": _yule,
}
BINARY_MEASURES = {name: tile_function(name, _add_counts, finish, numbered=True) for name, finish in _FORMULAS.items()}
