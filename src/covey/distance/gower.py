"""Gower's distance (1971, doi:10.2307/2528823), as R's `daisy` computes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from covey.columns.column import BINARY, Column
from covey.columns.kinds import Declared, column_name
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.dataset import EncodedDataset
from covey.distance.compiled import Sums, tile_function
from covey.distance.formulas import first_sum
from covey.distance.metric import Metric, has_gaps, minima_and_ranges, space_of
from covey.distance.space import Norm, Space
from covey.engine.arrays import Floats
from covey.engine.errors import InputError
from covey.engine.kernel import kernel
from covey.engine.lanes import Vector, greater, if_differs, if_equal, if_less, splat
from covey.engine.storable import storable
from covey.engine.validation import real_number

ASYMMETRIC = "asymmetric"
_SYNONYMS = {"symmetric": BINARY, ASYMMETRIC: BINARY}
# The settings: where the categories start, where the asymmetric columns start, and then each column's weight.
_CATEGORIES = 0
_ASYMMETRIC = 1
_WEIGHTS = 2

Value = TypeVar("Value")


@storable("Gower", "weights kinds ranges")
@dataclass
class Gower:
    """The weighted mean, over the columns that both rows have, of a difference from 0 to 1.

    Numbers, dates and the ranks of ordered levels differ by a share of the column's range.
    Categories are the same or not. An asymmetric column is skipped where both rows lack the
    trait. Rows that share no column are at distance 1.

    Each argument is a mapping from column names or positions, or a list with an entry for
    every column, where None leaves the default.

    Parameters
    ----------
    weights : mapping or list, optional
        Each column weighs 1 unless told otherwise.
    kinds : mapping or list, optional
        Kinds as for `covey.read_table`, or "symmetric" or "asymmetric" for a binary column.
        The trait is 1, true, or the later of two levels. As in R, a column of true and false is
        asymmetric unless told otherwise.
    ranges : mapping or list, optional
        A column's range, or its least and greatest values. The default is the range in the
        table that is fitted, which new rows keep.

    Examples
    --------
    >>> from covey.distance import pairwise
    >>> pairwise([[1, "u"], [2, "u"], [5, "v"]], metric=Gower(weights=[3, 1]))[0]
    array([0.    , 0.1875, 1.    ])
    """

    weights: Mapping[Any, float] | Sequence[float] | None = None
    kinds: Mapping[Any, Declared] | Sequence[Declared] | None = None
    ranges: Mapping[Any, Any] | Sequence[Any] | None = None


def _by_column(
    what: str, values: Mapping[Any, Value] | Sequence[Value] | None, names: Sequence[str]
) -> dict[str, Value]:
    if values is None:
        return {}
    if hasattr(values, "items"):
        return {column_name(key, names): value for key, value in values.items() if value is not None}
    if isinstance(values, str) or not hasattr(values, "__len__") or len(values) != len(names):
        raise InputError(f"Gower's {what} must map columns to values, or list one for each of {len(names)} columns.")
    return {name: value for name, value in zip(names, values, strict=True) if value is not None}


def table_kinds(gower: Gower, names: Sequence[str]) -> dict[str, Declared]:
    kinds = _by_column("kinds", gower.kinds, names)
    return {name: _SYNONYMS.get(kind, kind) if isinstance(kind, str) else kind for name, kind in kinds.items()}


@storable("gower_metric", "name schema weights minima ranges is_asymmetric")
class GowerMetric(Metric):
    def __init__(self, gower: Gower, schema: Schema, dataset: EncodedDataset) -> None:
        self.name = "gower"
        self.schema = schema
        names = [column.name for column in schema.columns]
        columns = dataset.prototype.columns
        kinds = _by_column("kinds", gower.kinds, names)
        weights = _by_column("weights", gower.weights, names)
        self.weights = np.array([real_number(f'The weight of "{c.name}"', weights.get(c.name, 1)) for c in columns])
        if not self.weights.any():
            raise InputError("Every one of Gower's weights is zero. At least one column must count.")
        scaled = [column.name for column in columns if not column.is_nominal]
        self.minima, self.ranges = (values[: len(scaled)] for values in minima_and_ranges(dataset))
        for name, extent in _by_column("ranges", gower.ranges, names).items():
            if name in scaled:
                extent = extent[1] - extent[0] if np.shape(extent) == (2,) else extent
                self.ranges[scaled.index(name)] = real_number(f'The range of "{name}"', extent, strictly=True)
            elif hasattr(gower.ranges, "items"):
                raise InputError(f'Column "{name}" has no range, as it does not hold numbers.')
        self.is_asymmetric = np.array([_is_asymmetric(column, kinds.get(column.name)) for column in columns])

    def space(self, encoded: EncodedTable, points: Floats | None = None) -> Space:
        order = np.argsort(self.is_asymmetric, kind="stable")
        weights = self.weights / self.weights.sum()

        def prepared(values: Floats) -> Floats:
            rows = values.take(order, axis=1)
            for i, (minimum, extent) in enumerate(zip(self.minima, self.ranges, strict=True)):
                rows[:, i] = (values[:, i] - minimum) * (weights[i] / (extent or 1))
            return rows

        settings = np.array([len(self.ranges), np.count_nonzero(~self.is_asymmetric), *weights[order]])
        others = None if points is None else prepared(points)
        if has_gaps(encoded, points) or self.is_asymmetric.any():
            return space_of(_with_gaps, prepared(encoded.values), others, settings)
        # Levels that differ do so by at least 1, which is at least their column's weight.
        norm = Norm(1.0, _without_gaps, np.where(np.arange(len(weights)) < len(self.ranges), np.inf, weights))
        return space_of(_without_gaps, prepared(encoded.values), others, settings, norm=norm)


def _is_asymmetric(column: Column, declared: Declared | None) -> bool:
    if declared is None:
        return column.is_flag and isinstance(column.levels[0], bool)
    return isinstance(declared, str) and declared == ASYMMETRIC


@kernel(inline=True)
def _add(sums: Sums, x: Vector, y: Vector, column: int, settings: Floats) -> Sums:
    if column < settings[_CATEGORIES]:
        return sums[0] + abs(x - y), sums[1], sums[2], sums[3]
    return if_differs(x, y, sums[0] + splat(settings[_WEIGHTS + column], x), sums[0]), sums[1], sums[2], sums[3]


@kernel(inline=True)
def _add_with_gaps(sums: Sums, x: Vector, y: Vector, column: int, settings: Floats) -> Sums:
    """The sums are the differences, the weight that counts, and the weight of traits that both rows lack."""
    weight = splat(settings[_WEIGHTS + column], x)
    zero = splat(0, x)
    difference = abs(x - y)
    term = greater(difference, zero) if column < settings[_CATEGORIES] else if_less(zero, difference, weight, zero)
    total = sums[0] + term
    if column < settings[_ASYMMETRIC]:
        return total, if_equal(difference, difference, sums[1] + weight, sums[1]), sums[2], sums[3]
    counts = if_less(zero, x + y, weight, zero)
    lacks = if_equal(zero, x + y, weight, zero)
    return total, sums[1] + counts, sums[2] + lacks, sums[3]


@kernel(inline=True)
def _mean(sums: Sums, _: Floats) -> Vector:
    zero = splat(0, sums[0])
    return if_less(zero, sums[1], sums[0] / sums[1], if_less(zero, sums[2], zero, splat(1, zero)))


_without_gaps = tile_function("gower", _add, first_sum)
_with_gaps = tile_function("gapped_gower", _add_with_gaps, _mean, numbered=True)
