"""Encode a table as one matrix of floats, and encode later tables in the same way."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covey.columns.choices import indicator_names, indicators, separator_of, source_columns
from covey.columns.column import BINARY, CHOICES, LEFT_OUT, NUMBER, ORDERED, TEXT, Column, match_names
from covey.columns.formats import ColumnFormat, formats_of
from covey.columns.gap_marks import is_marked, without_marks
from covey.columns.inputs import FROM_ARRAY, ArrayOrFrame, as_frame, require_distinct
from covey.columns.kinds import KINDS_ATTRIBUTE, Declared, declared_kinds, infer_columns
from covey.columns.unseen import UnseenLevels, report_unseen
from covey.engine.arrays import Floats, frozen
from covey.engine.blocks import split, summarise
from covey.engine.errors import InputError, notify, quoted
from covey.engine.kernel import kernel
from covey.engine.lanes import greatest_of, if_equal, if_less, lane_count, load, splat
from covey.engine.storable import storable

# By item size: beyond this a sum of squared differences could overflow.
MAX_MAGNITUDES = {4: 1e16, 8: 1e145}


class EncodedTable(NamedTuple):
    """A table as kernels take it. Columns on a scale come first, then the nominal ones; gaps are NaN."""

    values: Floats
    columns: tuple[Column, ...]
    has_gaps: bool

    @property
    def n_scaled(self) -> int:
        return sum(not column.is_nominal for column in self.columns)

    def refuse_gaps(self, method: str, way_out: str) -> None:
        if self.has_gaps:
            row, column = np.argwhere(np.isnan(self.values))[0]
            name = self.columns[column].name
            raise InputError(f'Row {row}, column "{name}" is a gap (NaN), which {method} cannot take. {way_out}')


@storable("schema", "columns", has_names="named", formats="formats")
class Schema(NamedTuple):
    """The columns of a table in their own order, whether their names mean anything, and how their file spelled them.

    A column of choices stands as its indicators in `columns`, and under its own name in `formats`.
    """

    columns: tuple[Column, ...]
    named: bool
    formats: Mapping[str, ColumnFormat] = {}

    @classmethod
    def of(cls, table: ArrayOrFrame, kinds: Mapping[Any, Declared] | None = None) -> "Schema":
        if isinstance(table, np.ndarray) and not kinds:
            return cls(tuple(Column(str(i), NUMBER) for i in range(table.shape[1])), named=False)
        return cls.of_frame(as_frame(table), kinds)

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, kinds: Mapping[Any, Declared] | None = None) -> "Schema":
        names = {str(name) for name in frame.columns}
        # A kind may be given for an indicator, which the frame does not have yet.
        of_indicators = {key for key in kinds or () if str(key).endswith("]") and key not in names}
        of_frame = (
            {key: kind for key, kind in kinds.items() if key not in of_indicators} if kinds and of_indicators else kinds
        )
        columns = infer_columns(frame, of_frame)
        formats = _formats_to_keep(frame, columns)
        expanded = []
        for column in columns:
            if column.kind == CHOICES:
                expanded += [Column(name, BINARY, (0, 1)) for name in indicator_names(column.name, column.levels)]
            else:
                expanded.append(column)
        if len(expanded) != len(columns) or of_indicators:
            require_distinct([column.name for column in expanded])
            declared_kinds(dict.fromkeys(of_indicators, BINARY), [column.name for column in expanded])
        return cls(tuple(expanded), _has_names(frame) or not columns, formats)

    @property
    def kept(self) -> tuple[Column, ...]:
        return tuple(column for column in self.columns if column.kind not in LEFT_OUT)

    @property
    def used(self) -> tuple[Column, ...]:
        """The columns of the encoded table."""
        return tuple(sorted(self.kept, key=lambda column: column.is_nominal))

    def columns_of(self, frame: pd.DataFrame) -> tuple[Column, ...]:
        """As the table of the fit has them, be that with its choices or with their indicators."""
        return source_columns(self.columns, {name: self.formats[name] for name in self.formats if name in frame})

    @property
    def inputs(self) -> tuple[Column, ...]:
        """The columns that a new table must have."""
        return source_columns(self.kept, self.formats)

    def with_flags_as_numbers(self) -> "Schema":
        return self._replace(columns=tuple(Column(c.name, NUMBER) if c.is_flag else c for c in self.columns))

    def with_new_levels(self, table: ArrayOrFrame, owner: str) -> "Schema":
        """The schema once each category has taken in the levels that the table adds to it."""
        if not any(column.is_nominal for column in self.columns):
            return self
        cells = self.match(as_frame(table), owner)
        return self._replace(
            columns=tuple(c.with_new_levels(cells[c.name]) if c.is_nominal else c for c in self.columns)
        )

    def encode(self, table: ArrayOrFrame, owner: str = "the model") -> EncodedTable:
        """An array of floats is not copied. Levels that the schema lacks get a notice."""
        used = self.used
        if isinstance(table, pd.DataFrame) and self._is_encoded(table):
            table = np.array(table.to_numpy(), order="C")
        if isinstance(table, np.ndarray) and table.shape[1] == len(used) and all(c.kind == NUMBER for c in used):
            values = frozen(table, np.float32 if table.dtype == np.float32 else np.float64)
            return EncodedTable(values, used, _check_values(values, used))
        cells, unseen = self._matched(as_frame(table), owner)
        dtypes = {str(cells[c.name].dtype).lower() for c in used if c.kind == NUMBER or not c.levels}
        values = np.empty((len(table), len(used)), np.float32 if dtypes == {"float32"} else np.float64)
        for position, column in enumerate(used):
            values[:, position], new_levels = column.encode_new(cells[column.name])
            if new_levels:
                unseen[column.name] = new_levels
        report_unseen(unseen)
        values = frozen(values)
        return EncodedTable(values, used, _check_values(values, used))

    def decode(self, values: Floats) -> pd.DataFrame:
        """Encoded rows in the table's own terms and column order."""
        decoded = {column.name: column.decode(values[:, i]) for i, column in enumerate(self.used)}
        return pd.DataFrame({column.name: decoded[column.name] for column in self.kept})

    def decode_typed(self, values: Floats) -> pd.DataFrame:
        """The same, with columns that keep their kinds and levels however few the rows are."""
        frame = self.decode(values)
        with_levels = [column for column in self.kept if column.levels]
        for name, kind, levels in with_levels:
            frame[name] = pd.Categorical(frame[name], list(levels), ordered=kind == ORDERED)
        frame.attrs[KINDS_ATTRIBUTE] = {column.name: column.kind for column in with_levels}
        return frame

    def match(self, frame: pd.DataFrame, owner: str) -> dict[str, pd.Series]:
        """The frame's columns under this schema's names, with the gaps and the indicators that its formats call for."""
        return self._matched(frame, owner)[0]

    def _is_encoded(self, frame: pd.DataFrame) -> bool:
        """Whether it is this schema's numbers, in order and as floats. Taking a wide one column by column is slow."""
        return (
            not self.formats
            and all(column.kind == NUMBER for column in self.columns)
            and list(map(str, frame.columns)) == [column.name for column in self.columns]
            and set(frame.dtypes) in ({np.dtype(np.float32)}, {np.dtype(np.float64)})
        )

    def _matched(self, frame: pd.DataFrame, owner: str) -> tuple[dict[str, pd.Series], dict[str, UnseenLevels]]:
        """And the choices that have no indicator."""
        is_by_name = self._matches_by_name(frame)
        names = self._names_by_name(frame) if is_by_name else self._names_by_position(frame, owner)
        cells = {name: values for name, (_, values) in zip(names, frame.items(), strict=True)}
        unseen = {}
        for name, format in self.formats.items():
            if name in cells:
                cells[name] = without_marks(cells[name], format.gaps)
            if name in cells and format.choices:
                flags, new_choices = indicators(name, cells[name], format)
                cells |= flags
                if new_choices.n_rows:
                    unseen[name] = new_choices
        if missing := [column for column in self.kept if column.name not in cells]:
            lacking = quoted(column.name for column in source_columns(missing, self.formats))
            raise InputError(f"The table lacks {lacking}, which {owner} was fitted on. It has {quoted(names)}.")
        return cells, unseen

    def _matches_by_name(self, frame: pd.DataFrame) -> bool:
        """The names 0, 1, 2 and so on may be mere positions, so they count only if the other side has them too."""
        if self.named == _has_names(frame):
            return self.named
        names = [str(name) for name in frame.columns]
        wanted = [column.name for column in self.inputs]
        if frame.attrs.get(FROM_ARRAY) or not set(wanted) <= set(names):
            return False
        if not self.named and len(names) == len(wanted) and names != wanted:
            notify(f"The columns {quoted(names)} are matched by name, and not by position. An array goes by position.")
        return True

    def _names_by_name(self, frame: pd.DataFrame) -> list[str]:
        known = [*(column.name for column in self.columns), *self.formats]
        return match_names([str(name) for name in frame.columns], known)

    def _names_by_position(self, frame: pd.DataFrame, owner: str) -> list[str]:
        whole = source_columns(self.columns, self.formats)
        for columns in (self.inputs, whole, self.kept):
            if len(columns) == frame.shape[1]:
                return [column.name for column in columns]
        raise InputError(f"X has {frame.shape[1]} features, but {owner} is expecting {len(whole)} features as input.")


def _has_names(frame: pd.DataFrame) -> bool:
    return list(frame.columns) != list(range(frame.shape[1]))


def _formats_to_keep(frame: pd.DataFrame, columns: tuple[Column, ...]) -> dict[str, ColumnFormat]:
    """Those of the columns that are used. A gap mark that the caller has since put among the values is one no more."""
    formats = formats_of(frame)
    kept = {}
    for position, (name, kind, levels) in enumerate(columns):
        if kind == CHOICES:
            separator = separator_of(frame.iloc[:, position], formats.get(name))
            kept[name] = formats.get(name, ColumnFormat(TEXT))._replace(separator=separator, choices=levels)
        elif name in formats and kind not in LEFT_OUT:
            marks = [mark for mark in formats[name].gaps if not is_marked(frame.iloc[:, position], [mark]).any()]
            kept[name] = formats[name]._replace(gaps=tuple(marks), separator=None, choices=())
    # A command's frame has the indicators already.
    names = {column.name for column in columns}
    for name, format in formats.items():
        if name not in names and names.intersection(indicator_names(name, format.choices)):
            kept[name] = format
    return kept


def _check_values(values: Floats, columns: tuple[Column, ...]) -> bool:
    """Refuse infinities and numbers too large to square. Returns whether there are gaps."""
    largest, has_gaps = summarise(
        lambda block: _extent(values[block].reshape(-1)),
        split(len(values), values.shape[1]),
        lambda a, b: (max(a[0], b[0]), a[1] or b[1]),
    )
    limit = MAX_MAGNITUDES[values.itemsize]
    if largest > limit:
        row, column = np.argwhere(np.abs(values) >= largest)[0]
        way_out = "Make it a gap (NaN)" if np.isinf(largest) else "Rescale the column"
        raise InputError(
            f'Row {row}, column "{columns[column].name}": {values[row, column]:g} is too large to compute '
            f"with, as the limit in {values.dtype} is {limit:g}. {way_out}, or remove the row."
        )
    return has_gaps


@kernel
def _extent(values: Floats) -> tuple[float, bool]:
    """The largest magnitude, and whether any value is NaN."""
    lanes = lane_count(values)
    whole = len(values) // lanes * lanes
    highest = missing = splat(0, values)
    for start in range(0, whole, lanes):
        size = abs(load(values, start))
        highest = if_less(highest, size, size, highest)
        missing = if_equal(size, size, missing, splat(1, values))
    largest = greatest_of(highest)
    has_gaps = greatest_of(missing) > 0
    for at in range(whole, len(values)):
        if abs(values[at]) > largest:
            largest = abs(values[at])
        has_gaps |= values[at] != values[at]
    return largest, has_gaps
