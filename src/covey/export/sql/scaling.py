"""A table after a `Scaler` or a `View`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from covey.columns.column import Column
from covey.columns.schema import Schema
from covey.discover.views.coordinates import Coordinates, Dummies, NumberScores
from covey.discover.views.view import View
from covey.engine.arrays import Floats
from covey.export.sql.dialects import as_double, number
from covey.export.sql.inputs import NoExactForm, SqlTable
from covey.export.sql.query import Query, square, total, weighted_total
from covey.stats.whitening import Whitening
from covey.table.scaler import Scaler


class ScaledTable(NamedTuple):
    numbers: dict[str, str]  # by the name of the column
    unscaled: SqlTable  # for the categories, which pass through
    has_gaps: bool

    def encode(self, schema: Schema) -> list[str]:
        if not schema.named and not any(column.name in self.numbers for column in schema.used):
            return list(self.numbers.values())
        return list(map(self._encode_column, schema.used))

    def _encode_column(self, column: Column) -> str:
        if column.name not in self.numbers:
            return self.unscaled.encode(Schema((column,), named=True))[0]
        if column.levels and not column.is_flag:
            raise NoExactForm
        return self.numbers[column.name]


def scaled(query: Query, table: SqlTable, scaler: Scaler | None) -> SqlTable:
    if scaler is None:
        return table
    values = table.encode(scaler._schema)
    if isinstance(scaler, View):
        rows = _viewed(query, values, scaler._coordinates)
        return ScaledTable(dict(zip(scaler.get_feature_names_out(), rows, strict=True)), table, has_gaps=False)
    scores = _standardised(query, values[: len(scaler.scale_)], scaler.center_, scaler.scale_)
    # Whitening refuses gaps, so one must make the result NULL and not be skipped.
    if is_whitened := hasattr(scaler, "whitening_"):
        scores = _projected(query, scores, scaler.whitening_)
    names = [column.name for column in scaler._schema.used]
    return ScaledTable(dict(zip(names, scores, strict=False)), table, table.has_gaps and not is_whitened)


def whitened(query: Query, values: Sequence[str], whitening: Whitening) -> list[str]:
    return _projected(query, _standardised(query, values, whitening.mean, np.ones(len(values))), whitening.forward)


def unit_length(query: Query, values: Sequence[str], if_zero: str = "NULL") -> list[str]:
    length = query.define("length", f"NULLIF(SQRT({total(map(square, values))}), 0)")
    return [query.define("unit", f"COALESCE({value} / {length}, {if_zero})") for value in values]


def _standardised(query: Query, values: Sequence[str], centres: Floats, scales: Floats) -> list[str]:
    return [
        query.define("score", f"({value} - {number(centre)}) / {number(scale)}")
        for value, centre, scale in zip(values, centres, scales, strict=True)
    ]


def _projected(query: Query, values: Sequence[str], axes: Floats) -> list[str]:
    return [query.define("axis", as_double(weighted_total(values, axis))) for axis in axes.T]


def _viewed(query: Query, values: Sequence[str], coordinates: Coordinates) -> list[str]:
    scores = [*_number_scores(query, values, coordinates.numbers), *_dummies(query, values, coordinates.dummies)]
    if coordinates.axes is None:
        pairs = zip(scores, coordinates.factors, strict=True)
        rows = [query.define("weighted", f"{score} * {number(factor)}") for score, factor in pairs if factor]
    else:
        rows = _projected(query, scores, coordinates.factors[:, None] * coordinates.axes)
    return unit_length(query, rows, if_zero="0") if coordinates.has_unit_rows else rows


def _number_scores(query: Query, values: Sequence[str], numbers: NumberScores) -> list[str]:
    logged = [
        f"ASINH(({values[position]} - {number(origin)}) / {number(knee)})" if knee > 0 else values[position]
        for position, origin, knee in zip(numbers.positions, numbers.origins, numbers.knees, strict=True)
    ]
    scores = _standardised(query, logged, numbers.means, numbers.spreads)
    filled = []
    for score, predictors, slopes in zip(scores, numbers.predictors, numbers.slopes, strict=True):
        others = [(scores[at], slope) for at, slope in zip(predictors, slopes, strict=True) if scores[at] != score]
        choices = [score, *(f"{other} * {number(slope)}" for other, slope in others), "0"]
        filled.append(query.define("filled", f"COALESCE({', '.join(choices)})"))
    return filled


def _dummies(query: Query, values: Sequence[str], dummies: Dummies) -> list[str]:
    names = []
    for position, level, share in zip(dummies.positions, dummies.levels, dummies.shares, strict=True):
        value = values[position]
        has_level = f"{value} IS NULL" if np.isnan(level) else f"{value} = {number(level)}"
        gap = "" if dummies.gaps_are_levels else f"WHEN {value} IS NULL THEN 0 "
        centred = f"CASE {gap}WHEN {has_level} THEN {number(1 - share)} ELSE {number(-share)} END"
        names.append(query.define("dummy", as_double(centred)))
    return names
