"""Read a table for a fit, from a file or from memory, and say what each of its columns is for."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from covey.columns.alignment import aligned_to
from covey.columns.choices import indicator_names
from covey.columns.column import BINARY, CATEGORY, LEFT_OUT, NUMBER
from covey.columns.formats import formats_of
from covey.columns.inputs import FROM_ARRAY, TableLike, as_frame
from covey.columns.kinds import KINDS_ATTRIBUTE, Declared, column_name, infer_kind
from covey.columns.schema import Schema
from covey.dataset.dataset import Dataset, is_in_parts
from covey.discover.explanation import column_labels_of
from covey.engine.arrays import Floats
from covey.engine.errors import InputError, counted, quoted
from covey.engine.parts import WholeOrParts, map_parts
from covey.io.file_table import FileRows, FileTable
from covey.io.options import ReadOptions, named_columns
from covey.io.values.meanings import conventional_kind
from covey.io.values.plans import scale_words
from covey.workflows.cluster.grouping.fitted_rows import TableRoles
from covey.workflows.cluster.steering import Steering, checked_weights


class InputTable(NamedTuple):
    name: str
    dataset: Dataset[pd.DataFrame, pd.DataFrame]  # with every column
    header: list[str]  # as the source has it, where a column of choices is one
    ignored: list[str]
    known: str | None
    rows: WholeOrParts[FileRows]  # read on this machine. A table that is not from a file has no cells.
    profiled: Sequence[str] = ()
    weight_column: str | None = None
    weights: Floats | None = None

    @classmethod
    def of_file(cls, file: FileTable, reading: ReadOptions, steering: Steering) -> "InputTable":
        header = [plan.column.name for plan in file.plans] or list(file.dataset.columns)
        table = cls(Path(file.name).name, file.dataset, header, file.ignored, file.label_column, file.rows)
        return table._steered(reading, steering)

    @classmethod
    def of_table(cls, table: TableLike, reading: ReadOptions, steering: Steering) -> "InputTable":
        """The caller's table is not changed, and later changes to it do not reach the result."""
        if steering.weights is not None and steering.weight_column is None:
            steering = steering._replace(weights=aligned_to(table, steering.weights, "weights"))
        source = Dataset.of(table) if is_in_parts(table) else None
        frame = as_frame(source.prototype if source else table)
        header = [str(name) for name in frame.columns]
        known = column_name(reading.labels, header) if reading.labels is not None else None
        wanted = set(named_columns(reading.columns, header) or header) - {*named_columns(reading.ignore, header), known}
        wanted |= set(named_columns(reading.described, header))
        ignored = [name for name in header if name not in wanted]
        kinds = {name: kind for key, kind in (reading.kinds or {}).items() for name in named_columns([key], header)}
        if source and kinds:
            raise InputError("Give the kinds of a streamed table's columns to covey.read_table, or pass its path.")
        if source:
            dataset = source.transform(lambda part: as_frame(part).set_axis(header, axis=1))
        else:
            frame = frame.set_axis(header, axis=1).reset_index(drop=True).copy()
            frame = _with_kinds(frame, [name for name in header if name in wanted], kinds)
            dataset = Dataset(frame, frame)
        rows = map_parts(dataset.batches(), _numbered)
        return cls("the table", dataset, header, ignored, known, rows)._steered(reading, steering)

    @property
    def offered(self) -> list[str]:
        """The columns from which the groups may be formed."""
        others = {*self.ignored, *self.profiled, self.weight_column, self.known}
        return [name for name in self.dataset.columns if name not in others]

    def roles(self, schema: Schema, is_matrix: bool) -> TableRoles:
        names = list(dict.fromkeys(filter(None, [*self.profiled, self.known, self.weight_column])))
        kinds = {self.known: CATEGORY, self.weight_column: NUMBER}
        kinds = {name: kind for name, kind in kinds.items() if name and name not in self.profiled}
        described = Schema.of_frame(self.dataset.prototype[names], kinds) if names else Schema((), named=True)
        if left_out := [column.name for column in described.columns if column.kind in LEFT_OUT]:
            raise InputError(
                f"--profile cannot describe the groups by {quoted(left_out)}, which holds identifiers or free text. "
                "Leave it out, or give its kind with --kind."
            )
        ignored = tuple(name for name in self.ignored if name not in self.profiled)
        labels = column_labels_of(self.dataset.prototype)
        profiled = tuple(self.profiled)
        return TableRoles(schema, described, profiled, self.known, self.weight_column, ignored, is_matrix, labels)

    def _steered(self, reading: ReadOptions, steering: Steering) -> "InputTable":
        profiled = list(dict.fromkeys(named_columns(steering.profile, self.header)))
        column = None if steering.weight_column is None else column_name(steering.weight_column, self.header)
        chosen = named_columns(reading.columns, self.header)
        for flag, names in (("--profile", profiled), ("--weights", [] if column is None else [column])):
            if both := [name for name in names if name in chosen]:
                raise InputError(
                    f"--columns and {flag} both name {quoted(both)}, but a column in {flag} does not form the groups. "
                    "Take it out of one."
                )
        weights = None
        if column is not None:
            cells = self.dataset[column].compute() if self.dataset.in_parts else self.dataset.whole[column]
            weights = checked_weights(pd.Series(cells), column)
        elif steering.weights is not None:
            weights = _given_weights(steering.weights, len(self.dataset))
        table = self._replace(profiled=self._with_indicators(profiled), weight_column=column, weights=weights)
        if not table.offered and (profiled or column):
            raise InputError("No column is left to form the groups. Give fewer to --profile, --weights or --ignore.")
        return table

    def _with_indicators(self, names: Sequence[str]) -> list[str]:
        frame = self.dataset.prototype
        formats = formats_of(frame)
        return [
            each
            for name in names
            for each in ([name] if name in frame else indicator_names(name, formats[name].choices))
        ]


def _numbered(batch: tuple[pd.DataFrame, int]) -> FileRows:
    frame, first = batch
    return FileRows(None, frame.set_axis(range(first, first + len(frame))))


def _given_weights(weights: object, n_rows: int) -> Floats:
    cells = np.asarray(weights)
    if cells.shape != (n_rows,):
        raise InputError(
            f"weights must name a column, or hold a number for each of {counted(n_rows, 'row')}, "
            f"not an array of shape {cells.shape}."
        )
    return checked_weights(pd.Series(cells), None)


def _conventional_kinds(frame: pd.DataFrame) -> dict[str, Declared]:
    """The identifiers, flags and ordered scales, as a file's reader tells them. One that was read has its kinds."""
    if frame.attrs.get(FROM_ARRAY):
        return {}
    known = {*frame.attrs.get(KINDS_ATTRIBUTE, ()), *formats_of(frame)}
    inferred = {name: infer_kind(name, values) for name, values in frame.items() if name not in known}
    words = [scale_words(frame[name].astype("string")) for name, kind in inferred.items() if kind in (CATEGORY, BINARY)]
    kinds = {name: conventional_kind(name, frame[name], words) for name in inferred}
    return {name: kind for name, kind in kinds.items() if kind != inferred[name]}


def _with_kinds(frame: pd.DataFrame, names: list[str], kinds: dict[str, Declared]) -> pd.DataFrame:
    """As the command reads a file: the kinds are settled, and a column of choices stands as its indicators."""
    if not names:
        return frame
    kinds = {name: kind for name, kind in kinds.items() if name in names}
    kinds |= _conventional_kinds(frame[[name for name in names if name not in kinds]])
    schema = Schema.of_frame(frame[names], kinds)
    cells = schema.match(frame[names], "find_groups")
    typed = {}
    for column in schema.columns:
        is_plain = column.kind in LEFT_OUT or column.is_flag or not (column.levels or column.name in kinds)
        one = Schema((column,), named=True)
        values = cells[column.name]
        typed[column.name] = values if is_plain else one.decode_typed(column.encode(values)[:, None])[column.name]
    attributes = frame.attrs | {KINDS_ATTRIBUTE: {c.name: c.kind for c in schema.columns if c.kind != NUMBER}}
    frame = pd.DataFrame({name: frame[name] for name in frame if name in typed or name not in names} | typed)
    frame.attrs = attributes
    return frame
