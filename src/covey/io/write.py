"""Write a file's rows as CSV or Parquet, with the columns that Covey adds."""

import io
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from covey.engine.arrays import Ints
from covey.engine.errors import counted, notify
from covey.engine.formatting import printable
from covey.io.formats.list_columns import is_list_of_numbers, spelled_lists
from covey.io.values.cells import is_text
from covey.io.values.numbers import is_number

BATCH_ROWS = 20_000
# A sign by itself is harmless.
_FORMULA = r"(?s)^\s*[=+\-@].|^[\t\r]"
_NEEDS_QUOTES = r'[,"\r\n]'


def with_columns(cells: pa.Table, added: Mapping[str, Any]) -> pa.Table:
    """The cells and then `added`. A column of the file that has one of the new names is renamed."""
    names = cells.column_names
    for position, name in enumerate(names):
        while names[position] in added or names.count(names[position]) > 1:
            names[position] += "_input"
        if names[position] != name:
            notify(f'The table already has a column "{name}". In the output it is "{names[position]}".')
    # A result that is NaN is written as a gap.
    return pa.table([*cells.columns, *(pa.array(each, from_pandas=True) for each in added.values())], [*names, *added])


def write_rows(tables: Iterable[pa.Table], path: Path, as_parquet: bool, keep_formulas: bool) -> None:
    if not as_parquet:
        with path.open("w", encoding="utf-8", newline="") as file:
            return write_csv(tables, file, keep_formulas)
    from pyarrow import parquet

    with path.open("wb") as raw, ExitStack() as stack:
        writer = None
        for table in tables:
            repeating = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
            writer = writer or stack.enter_context(parquet.ParquetWriter(raw, table.schema, use_dictionary=repeating))
            writer.write_table(table.cast(writer.schema))
    return None


def write_csv(tables: Iterable[pa.Table], file: TextIO, keep_formulas: bool, headed: bool = True) -> None:
    for text in _as_csv(tables, keep_formulas, headed):
        file.write(text)


def print_csv(tables: Iterable[pa.Table], keep_formulas: bool, headed: bool = True) -> None:
    """To a terminal, with control characters spelled out. To anything else, in UTF-8."""
    if not (is_terminal := sys.stdout.isatty()) and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    for text in _as_csv(tables, keep_formulas, headed):
        sys.stdout.write(printable(text, keep="\n") if is_terminal else text)
    sys.stdout.flush()


def _as_csv(tables: Iterable[pa.Table], keep_formulas: bool, headed: bool) -> Iterator[str]:
    """A text cell that a spreadsheet would run as a formula gets a leading apostrophe, unless told not to."""
    changed = 0
    for table in tables:
        table = pa.table([_without_midnights(cells) for cells in table.columns], table.column_names)
        batches = [batch for batch in table.to_batches(BATCH_ROWS) if len(batch)]
        if headed:
            batches.insert(0, pa.record_batch([pa.array([name]) for name in table.column_names], table.column_names))
        for batch in batches:
            columns, counts = zip(*(_as_cells(cells, keep_formulas) for cells in batch.columns), strict=True)
            changed += sum(counts)
            yield "\n".join(pc.binary_join_element_wise(*columns, _text(",")).to_pylist()) + "\n"
        headed = False
    if changed:
        notify(
            f"Put an apostrophe before {counted(changed, 'cell')} that a spreadsheet would run as a formula. "
            "To write them as they are, pass --keep-formulas."
        )


def _without_midnights(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """A workbook stores a date as a moment."""
    if not pa.types.is_timestamp(cells.type) or cells.type.tz:
        return cells
    is_dates = pc.all(pc.equal(cells, pc.floor_temporal(cells, unit="day"))).as_py()
    return cells.cast(pa.date32()) if is_dates else cells


def as_text(cells: pa.Array) -> pa.Array:
    """As CSV spells them."""
    cells = cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
    if is_list_of_numbers(cells.type):
        cells = spelled_lists(cells)
    if not (_are_numbers(cells) or is_text(cells)):
        cells = pa.array([None if cell is None else str(cell) for cell in cells.to_pylist()], pa.large_string())
    return cells.cast(pa.large_string()).fill_null("")


def without_apostrophes(cells: pa.Array) -> pa.Array:
    """The cells of a file that Covey wrote, less the apostrophes that it put before formulas."""
    if not pc.any(is_marked := pc.starts_with(cells, "'")).as_py():
        return cells
    rest = pc.utf8_slice_codeunits(cells, 1)
    is_formula = np.zeros(len(cells), bool)
    is_formula[_formulas(rest)] = True
    return pc.if_else(pc.and_(is_marked, is_formula), rest, cells)


def _are_numbers(cells: pa.Array) -> bool:
    return bool(pa.types.is_integer(cells.type) or cells.type in (pa.float32(), pa.float64()))


def _as_cells(cells: pa.Array, keep_formulas: bool) -> tuple[pa.Array, int]:
    """Ready to stand between commas, and how many were formulas."""
    are_numbers = _are_numbers(cells)
    cells = as_text(cells)
    if are_numbers or not pc.any(pc.match_substring_regex(cells, f"{_FORMULA}|{_NEEDS_QUOTES}")).as_py():
        return cells, 0
    is_formula = np.zeros(len(cells), bool)
    is_formula[[] if keep_formulas else _formulas(cells)] = True
    cells = pc.if_else(is_formula, pc.binary_join_element_wise(_text("'"), cells, _text("")), cells)
    quoted = pc.binary_join_element_wise(_text(""), pc.replace_substring(cells, '"', '""'), _text(""), _text('"'))
    return pc.if_else(pc.match_substring_regex(cells, _NEEDS_QUOTES), quoted, cells), int(is_formula.sum())


def _text(text: str) -> pa.Scalar:
    return pa.scalar(text, pa.large_string())


def _formulas(cells: pa.Array) -> Ints | list[int]:
    rows = pc.indices_nonzero(pc.match_substring_regex(cells, _FORMULA))
    return rows.to_numpy()[~is_number(pc.utf8_trim_whitespace(cells.take(rows)))] if len(rows) else []
