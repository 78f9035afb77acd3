"""Encode a table as one matrix of floats, and encode later tables in the same way."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covey.columns.column import LEFT_OUT, NUMBER, ORDERED, Column, match_names
from covey.columns.inputs import as_frame
from covey.columns.kinds import KINDS_ATTRIBUTE, Declared, infer_columns
from covey.engine.arrays import Floats, frozen
from covey.engine.blocks import split, summarise
from covey.engine.errors import InputError, quoted
from covey.engine.kernel import kernel
from covey.engine.lanes import greatest_of, if_equal, if_less, lane_count, load, splat
from covey.engine.storable import storable

# By item size: beyond this a sum of squared differences could overflow.
LARGEST = {4: 1e16, 8: 1e145}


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


@storable("schema", "columns", has_names="named")
class Schema(NamedTuple):
    """The columns of a table in their own order, and whether their names mean anything."""

    columns: tuple[Column, ...]
    named: bool

    @classmethod
    def of(cls, table: Any, kinds: Mapping[Any, Declared] | None = None) -> "Schema":
        """The schema of something that `as_table` returned."""
        if isinstance(table, np.ndarray) and not kinds:
            return cls(tuple(Column(str(i), NUMBER) for i in range(table.shape[1])), named=False)
        frame = as_frame(table)
        return cls(infer_columns(frame, kinds), _has_names(frame))

    @property
    def kept(self) -> tuple[Column, ...]:
        return tuple(column for column in self.columns if column.kind not in LEFT_OUT)

    @property
    def used(self) -> tuple[Column, ...]:
        """The columns of the encoded table."""
        return tuple(sorted(self.kept, key=lambda column: column.is_nominal))

    def with_flags_as_numbers(self) -> "Schema":
        return self._replace(columns=tuple(Column(c.name, NUMBER) if c.is_flag else c for c in self.columns))

    def with_new_levels(self, table: Any, owner: str) -> "Schema":
        """The schema once each category has taken in the levels that something from `as_table` adds to it."""
        if not any(column.is_nominal for column in self.columns):
            return self
        found = self.match(as_frame(table), owner)
        return self._replace(
            columns=tuple(c.with_new_levels(found[c.name]) if c.is_nominal else c for c in self.columns)
        )

    def encode(self, table: Any, owner: str = "the model") -> EncodedTable:
        """Encode something that `as_table` returned. An array of floats is not copied."""
        used = self.used
        plain = isinstance(table, np.ndarray) and table.shape[1] == len(used)
        if plain and all(column.kind == NUMBER for column in used):
            values = frozen(table, np.float32 if table.dtype == np.float32 else np.float64)
        else:
            found = self.match(as_frame(table), owner)
            types = {str(found[c.name].dtype).lower() for c in used if c.kind == NUMBER or not c.levels}
            values = np.empty((len(table), len(used)), np.float32 if types == {"float32"} else np.float64)
            for position, column in enumerate(used):
                values[:, position] = column.encode(found[column.name])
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
        """The frame's columns under this schema's names: by name if both have names, else by position."""
        if self.named and _has_names(frame):
            names = match_names(list(map(str, frame.columns)), [column.name for column in self.columns])
            found = {name: values for name, (_, values) in zip(names, frame.items(), strict=True)}
            if missing := [column.name for column in self.kept if column.name not in found]:
                raise InputError(
                    f"The table lacks {quoted(missing)}, which {owner} was fitted on. It has {quoted(found)}."
                )
            return found
        columns = self.kept if frame.shape[1] == len(self.kept) else self.columns
        if frame.shape[1] != len(columns):
            raise InputError(
                f"X has {frame.shape[1]} features, but {owner} is expecting {len(columns)} features as input."
            )
        return {column.name: values for column, (_, values) in zip(columns, frame.items(), strict=True)}


def _has_names(frame: pd.DataFrame) -> bool:
    return list(frame.columns) != list(range(frame.shape[1]))


def _check_values(values: Floats, columns: tuple[Column, ...]) -> bool:
    """Refuse infinities and numbers too large to square. Returns whether there are gaps."""
    largest, has_gaps = summarise(
        lambda block: _extent(values[block].reshape(-1)),
        split(len(values), values.shape[1]),
        lambda a, b: (max(a[0], b[0]), a[1] or b[1]),
    )
    limit = LARGEST[values.itemsize]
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
