"""Tile functions for rows of 0 and 1, as SciPy defines them. Columns with a gap are skipped."""

from typing import Any

from covey.distance.compiled import tile_function
from covey.distance.formulas import SHARED, counted, or_apart, share
from covey.engine.arrays import Floats
from covey.engine.kernel import kernel
from covey.engine.lanes import greater, splat

# The sums count the columns where both rows are 1, and where only the first or the second is.
BOTH = 0
FIRST = 1
SECOND = 2


@kernel(inline=True)
def _tally(sums: Any, x: Any, y: Any, _: int, __: Floats) -> Any:
    zero = splat(0, x)
    both = greater(x * y, zero)
    first = greater(x - y, zero)
    second = greater(y - x, zero)
    return sums[BOTH] + both, sums[FIRST] + first, sums[SECOND] + second, counted(sums, x - y)


@kernel(inline=True)
def _jaccard(sums: Any, settings: Floats) -> Any:
    differ = sums[FIRST] + sums[SECOND]
    return or_apart(share(differ, differ + sums[BOTH]), sums, settings)


@kernel(inline=True)
def _dice(sums: Any, settings: Floats) -> Any:
    differ = sums[FIRST] + sums[SECOND]
    return or_apart(share(differ, differ + sums[BOTH] + sums[BOTH]), sums, settings)


@kernel(inline=True)
def _sokal_sneath(sums: Any, settings: Floats) -> Any:
    differ = sums[FIRST] + sums[SECOND]
    return or_apart(share(differ + differ, differ + differ + sums[BOTH]), sums, settings)


@kernel(inline=True)
def _rogers_tanimoto(sums: Any, settings: Floats) -> Any:
    differ = sums[FIRST] + sums[SECOND]
    return or_apart(share(differ + differ, differ + sums[SHARED]), sums, settings)


@kernel(inline=True)
def _russell_rao(sums: Any, settings: Floats) -> Any:
    return or_apart(share(sums[SHARED] - sums[BOTH], sums[SHARED]), sums, settings)


@kernel(inline=True)
def _yule(sums: Any, settings: Floats) -> Any:
    crossed = sums[FIRST] * sums[SECOND]
    neither = sums[SHARED] - sums[BOTH] - sums[FIRST] - sums[SECOND]
    return or_apart(share(crossed + crossed, sums[BOTH] * neither + crossed), sums, settings)


BINARY_MEASURES = {
    name: tile_function(name, _tally, finish, named=True)
    for name, finish in [
        ("jaccard", _jaccard),
        ("dice", _dice),
        ("sokalsneath", _sokal_sneath),
        ("rogerstanimoto", _rogers_tanimoto),
        ("russellrao", _russell_rao),
        ("yule", _yule),
    ]
}
