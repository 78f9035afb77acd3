"""A small table with the columns, kinds and levels of one that is in parts. A schema is learnt from it."""

import operator
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from covey.columns.column import IDENTIFIER
from covey.columns.inputs import ArrayOrFrame, TableLike, as_frame, as_table
from covey.columns.kinds import KINDS_ATTRIBUTE
from covey.columns.schema import EncodedTable
from covey.dataset.sketch import MAX_FRACTIONS, MAX_LEVELS_IN_PARTS, ColumnSketch
from covey.engine.errors import InputError, notify
from covey.engine.parts import Parts, keep_first, merge_each


class _Survey(NamedTuple):
    """What one pass learns of some parts."""

    lengths: dict[int, int]  # by the part's number
    empty: ArrayOrFrame  # the columns, with no rows
    sketches: list[ColumnSketch]

    @classmethod
    def of(cls, part: TableLike, number: int) -> "_Survey":
        table = as_table(part)
        sketches = [ColumnSketch.of(cells) for _, cells in as_frame(table).items()]
        return cls({number: len(table)}, table[:0].copy(), sketches)


def survey(parts: Parts[TableLike]) -> tuple[ArrayOrFrame, list[int]]:
    """The prototype and the length of each part, from one pass."""
    merge = merge_each(operator.or_, keep_first, merge_each(ColumnSketch.merge))
    found = parts.map(_Survey.of, range(len(parts))).map_reduce(tuple, merge)
    if not found:
        raise InputError("The table has no rows.")
    lengths, empty, sketches = found
    header = pd.DataFrame(empty) if isinstance(empty, np.ndarray) else empty
    kinds = dict(header.attrs.get(KINDS_ATTRIBUTE, {}))
    miniatures = {}
    for name, sketch in zip(header.columns, sketches, strict=True):
        miniatures[name] = sketch.miniature() if sketch.values.dtype.kind == "O" else _distinct(sketch)
        if sketch.is_cut and sketch.values.dtype == "category":
            miniatures[name] = pd.Series(sketch.values.cat.categories, dtype=sketch.values.dtype)
        elif sketch.is_cut and pd.api.types.infer_dtype(sketch.values) == "string":
            kinds[str(name)] = IDENTIFIER
            if sketch.counts.mean() > 2:
                notify_too_many_levels(name)
    frame = side_by_side(miniatures)
    frame.attrs[KINDS_ATTRIBUTE] = kinds
    prototype = frame.to_numpy() if isinstance(empty, np.ndarray) else frame
    return prototype, [lengths.get(number, 0) for number in range(len(parts))]


def side_by_side(miniatures: Mapping[Hashable, pd.Series] | Mapping[str, pd.Series]) -> pd.DataFrame:
    """Text is padded with gaps, since how often it repeats tells its kind. The rest starts over."""
    rows = np.arange(max(map(len, miniatures.values())))
    columns = {}
    for name, cells in miniatures.items():
        is_text = cells.dtype.kind == "O" and cells.dtype != "category"
        columns[name] = cells.reindex(rows) if is_text else cells.iloc[rows % len(cells)].set_axis(rows)
    return pd.DataFrame(columns)


def notify_too_many_levels(name: Hashable) -> None:
    notify(f'Column "{name}" has more than {MAX_LEVELS_IN_PARTS:,} different values, the most for a category in parts.')


def require_known_levels(encoded: EncodedTable) -> None:
    """Refuse a part that has levels for which the prototype had no room."""
    for column, cells in zip(encoded.columns, encoded.values.T, strict=True):
        if column.is_nominal and np.fmax.reduce(cells) >= len(column.levels):
            raise InputError(
                f'Column "{column.name}" has too many values to be a category in parts. The most is '
                f"{MAX_LEVELS_IN_PARTS:,}, or {MAX_FRACTIONS} if they are fractions or dates. Leave it out."
            )


def _distinct(sketch: ColumnSketch) -> pd.Series:
    return sketch._replace(counts=np.ones_like(sketch.counts)).miniature()
