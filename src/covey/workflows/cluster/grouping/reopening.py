"""A saved result, together again with the rows in its file of labels."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyarrow as pa

from covey.columns.schema import Schema
from covey.engine.errors import InputError, counted
from covey.engine.scratch import scratch_folder
from covey.io.file_table import FileTable
from covey.io.options import ReadOptions
from covey.io.read import read_file
from covey.io.stream import stream_file
from covey.io.write import write_rows
from covey.workflows.cluster.grouping.fitted_rows import FittedTable, TableRoles, TableRows
from covey.workflows.cluster.grouping.labels_file import LabelsFile
from covey.workflows.cluster.grouping.model import quietly
from covey.workflows.cluster.grouping.result import GroupResult
from covey.workflows.cluster.grouping.tables import InputTable
from covey.workflows.cluster.steering import Steering


def with_saved_rows(result: GroupResult, file: LabelsFile) -> tuple[GroupResult, pa.Table]:
    """The result with every column of its table, and the cells of that table. It must not be a streamed one."""
    written = file.read()
    _require_count(result, file, len(written))
    if len(changed := np.flatnonzero(file.labels_in(written) != result.labels)):
        raise InputError(
            f"Row {changed[0] + 1:,} of {file.path} is in another group than the model has for it. "
            "If the file was sorted or changed, or is from another run, run `covey cluster` again."
        )
    cells = _own_cells(written, file, result.run.header)
    fitted = result.fitted
    if not isinstance(fitted, FittedTable):
        return (replace(result, fitted=fitted.with_cells(cells)) if fitted.has_rows else result), cells
    roles = fitted.roles
    if fitted.has_rows:
        frame, weights = fitted.rows
    else:
        with _copy_of([cells], file) as path, quietly():
            table = _input_table(read_file(path, _reading(roles)), roles)
        frame, weights = table.dataset.whole, table.weights
    attributes = frame.attrs | roles.attributes
    lacking = {name: cells[name].to_pandas().replace("", None) for name in cells.column_names if name not in frame}
    frame = pd.concat([frame.reset_index(drop=True), pd.DataFrame(lacking)], axis=1)
    frame = frame[list(dict.fromkeys([*cells.column_names, *frame]))]
    if roles.is_matrix:
        frame = frame.set_axis([column.name for column in roles.schema.columns])
    frame.attrs = attributes
    return replace(result, fitted=fitted.with_rows(TableRows(frame, weights))), cells


@contextmanager
def streamed_rows(result: GroupResult, file: LabelsFile) -> Iterator[InputTable]:
    """The table that a streamed result is of. It can be read until the block ends."""
    assert isinstance(result.fitted, FittedTable)
    roles = result.fitted.roles
    with _copy_of((_own_cells(batch, file, result.run.header) for batch in file.batches()), file) as path:
        with quietly():
            table = _input_table(stream_file(path, _reading(roles)), roles)
        _require_count(result, file, len(table.dataset))
        yield table


def _require_count(result: GroupResult, file: LabelsFile, n_rows: int) -> None:
    if n_rows != result.run.n_rows:
        raise InputError(
            f"{file.path} has {counted(n_rows, 'row')}, and the model was fitted to {result.run.n_rows:,}. "
            "If the file was changed, or is from another run, run `covey cluster` again."
        )


def _own_cells(written: pa.Table, file: LabelsFile, header: Sequence[str]) -> pa.Table:
    """Under the input's names, where one of those had to make way for a column of Covey's."""
    cells = written.select(file.own_positions)
    renamed = {f"{name}_input": name for name in header if name not in cells.column_names}
    return cells.rename_columns([name if name in header else renamed.get(name, name) for name in cells.column_names])


@contextmanager
def _copy_of(cells: Iterator[pa.Table] | list[pa.Table], file: LabelsFile) -> Iterator[str]:
    """A file of these cells alone, with no apostrophes before them, for the readers to parse."""
    with TemporaryDirectory(prefix="covey-", dir=scratch_folder()) as folder:
        path = Path(folder) / file.path.name
        write_rows(cells, path, file.is_parquet, keep_formulas=True)
        yield str(path)


def _reading(roles: TableRoles) -> ReadOptions:
    formed, described = roles.schema, roles.described
    schema = Schema((*formed.columns, *described.columns), True, {**formed.formats, **described.formats})
    return ReadOptions(sep=",", encoding="utf-8", header=True, skip=0, header_rows=1, as_indicators=True).like(schema)


def _input_table(file: FileTable, roles: TableRoles) -> InputTable:
    return InputTable.of_file(file, ReadOptions(), Steering(weights=roles.weight_column))
