"""The groups as an Excel workbook, with a summary, profiles and the rows."""

import datetime
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from covey.columns.column import DATE
from covey.columns.gap_marks import LONG_NUMBER
from covey.discover.grouping import TABLE
from covey.discover.profiles import Profile
from covey.discover.wording import format_level
from covey.engine.errors import InputError, counted, notify
from covey.engine.scratch import scratch_folder
from covey.workflows.cluster.description import TableDescription
from covey.workflows.cluster.grouping.analyses import notes_on
from covey.workflows.cluster.grouping.result import GroupResult

# Excel's limits. Its calendar is wrong before March 1900.
MAX_ROWS, MAX_COLUMNS, MAX_CHARACTERS = 2**20, 2**14, 2**15 - 1
FIRST_DATE = datetime.datetime(1900, 3, 1)
MAX_LEVELS_PROFILED = 50
# A profile is shaded where a group is so many standard deviations from the table.
MIN_SHADED_DEPARTURE = 0.5
STYLES: dict[str, dict[str, object]] = {
    "heading": {"bold": True, "bottom": 1, "text_wrap": True, "valign": "bottom"},
    "wrapped": {"text_wrap": True},
    "top": {"valign": "top"},
    "count": {"num_format": "#,##0"},
    "amount": {"num_format": "#,##0.00"},
    "share": {"num_format": "0.0%"},
    "day": {"num_format": "yyyy-mm-dd"},
    "time": {"num_format": "yyyy-mm-dd hh:mm:ss"},
    "high": {"bg_color": "#F9D9B8"},
    "low": {"bg_color": "#CFE2F3"},
}


def write_workbook(result: GroupResult, summary: pd.DataFrame, rows: Iterable[pd.DataFrame] | None, path: Path) -> None:
    """`rows` are the parts of the labelled table, or None to leave them out."""
    with TemporaryDirectory(prefix="covey-", dir=scratch_folder()) as folder:
        book = _Book(path, folder)
        _write_summary(book, result, summary)
        if result.fitted.has_rows:
            _write_profiles(book, result)
        if rows is not None:
            _write_rows(book, rows)
        _write_notes(book, result)
        book.close()


class _Book:
    """Rows are written in order, and text is never taken for a formula, a link or markup."""

    def __init__(self, path: Path, scratch: str) -> None:
        self._book = Workbook(str(path), {"constant_memory": True, "tmpdir": scratch, "use_zip64": True})
        self._formats: dict[tuple[str, ...], Any] = {}
        self._sheet: Any = None
        self._n_cut = 0
        self.n_lines = 0

    def start_sheet(self, name: str, headings: Sequence[object], widths: Sequence[int], n_frozen: int = 0) -> None:
        if len(headings) > MAX_COLUMNS:
            raise InputError(f"A sheet holds {MAX_COLUMNS:,} columns, and this one needs {len(headings):,}.")
        self._sheet = self._book.add_worksheet(name)
        self._sheet.freeze_panes(1, n_frozen)
        for column, width in enumerate(widths):
            self._sheet.set_column(column, column, width)
        self.n_lines = 0
        self.add_line(headings, [("heading",)] * len(headings))

    def add_line(self, cells: Iterable[object], styles: Sequence[tuple[str, ...]] = ()) -> None:
        for column, cell in enumerate(cells):
            self._write(column, cell, styles[column] if styles else ())
        self.n_lines += 1

    def add_filter(self, width: int) -> None:
        self._sheet.autofilter(0, 0, self.n_lines - 1, width - 1)

    def close(self) -> None:
        try:
            self._book.close()
        except FileCreateError as error:
            raise error.args[0] from None
        if self._n_cut:
            notify(f"Cut {counted(self._n_cut, 'text')} to the {MAX_CHARACTERS:,} characters that a cell holds.")

    def _write(self, column: int, cell: object, style: tuple[str, ...]) -> None:
        place = self.n_lines, column
        cell = cell.item() if isinstance(cell, np.generic) else cell
        if cell is None or cell is pd.NA or cell is pd.NaT or (isinstance(cell, float) and math.isnan(cell)):
            return
        if isinstance(cell, bool):
            self._sheet.write_boolean(*place, cell, self._format(style))
        elif (isinstance(cell, float) and math.isfinite(cell)) or (isinstance(cell, int) and abs(cell) < LONG_NUMBER):
            self._sheet.write_number(*place, cell, self._format(style))
        elif isinstance(cell, datetime.datetime) and cell.tzinfo is None and cell >= FIRST_DATE:
            spelling = "day" if cell.time() == datetime.time() else "time"
            self._sheet.write_datetime(*place, cell, self._format((spelling, *style)))
        else:
            text = str(cell)
            self._n_cut += len(text) > MAX_CHARACTERS
            text = text[:MAX_CHARACTERS]
            # XlsxWriter would copy such a string into the file as its own markup.
            if text.startswith("<r>") and text.endswith("</r>"):
                self._sheet.write_rich_string(*place, text[0], text[1], text[2:])
            else:
                self._sheet.write_string(*place, text, self._format(style))

    def _format(self, style: tuple[str, ...]) -> Any:
        if style and style not in self._formats:
            self._formats[style] = self._book.add_format({k: v for name in style for k, v in STYLES[name].items()})
        return self._formats.get(style)


def _write_summary(book: _Book, result: GroupResult, summary: pd.DataFrame) -> None:
    table = summary.assign(traits=summary["traits"].map("\n".join)).reset_index()
    table = table[
        [*table.columns.difference(["traits", "rule"], sort=False), *table.columns.intersection(["traits", "rule"])]
    ]
    widths = {"group": 7, "name": 40, "traits": 80, "rule": 50}
    book.start_sheet("Summary", list(table), [widths.get(name, 13) for name in table], n_frozen=2)
    styles = [("top", *_style_of(name, values)) for name, values in table.items()]
    for cells in table.itertuples(index=False):
        book.add_line(cells, styles)
    if (noise := 1 - summary["share"].sum()) > 1e-9:
        size = summary["size"].sum() * noise / (1 - noise) if len(summary) else result.run.n_rows
        book.add_line([-1, "In no group", round(size, 6), noise], styles)


def _write_notes(book: _Book, result: GroupResult) -> None:
    book.start_sheet("Notes", ["How the groups were found"], [140])
    book.add_line(
        [f"{counted(len(result.summary), 'group')} in {counted(result.run.n_rows, 'row')} of {result.run.source}."]
    )
    book.add_line([f"The method is {result.run.spec.method}, with the seed {result.run.seed}."])
    for note in notes_on(result) if result.fitted.has_rows else ():
        book.add_line([note])


def _style_of(name: str, values: pd.Series) -> tuple[str, ...]:
    if name in ("name", "traits", "rule"):
        return ("wrapped",)
    if values.dtype.kind not in "if":
        return ()
    if name == "share" or ": " in name:
        return ("share",)
    return _number_style(values.to_numpy(), is_count=values.dtype.kind == "i")


def _number_style(values: np.ndarray, is_count: bool = False) -> tuple[str, ...]:
    largest = np.nan_to_num(np.abs(values)).max(initial=0)
    return ("count",) if is_count or largest >= 1_000 else ("amount",) if largest >= 0.1 else ()


def _write_profiles(book: _Book, result: GroupResult) -> None:
    description = result.description
    if not isinstance(description, TableDescription):
        book.start_sheet(
            "Profiles", ["group", "name", "word", "share of the group", "share of all"], [7, 40, 24, 13, 13]
        )
        for label, (name, group) in enumerate(zip(result.model.names, description, strict=False)):
            for keyword in group.words:
                cells = [label, name, keyword.word, keyword.share, keyword.overall]
                book.add_line(cells, [(), (), (), ("share",), ("share",)])
        return
    count = len(description.groups)
    names = [f"{group}: {name}" for group, name in enumerate(result.model.names[:count])]
    book.start_sheet("Profiles", ["column", "figure", "all rows", *names], [30, 26, 12, *[18] * count], n_frozen=3)
    for profile in [*description.profiles, *description.profiled]:
        title = profile.title + (" (profiled)" if profile in description.profiled else "")
        for figure, values, departures, style in _figures(profile):
            shades = np.where(departures > 0, "high", "low")
            is_shaded = np.abs(departures) >= MIN_SHADED_DEPARTURE
            styles = [(*style, str(shades[group])) if is_shaded[group] else style for group in range(count)]
            book.add_line([title, figure, values[TABLE], *values[:count]], [(), (), style, *styles])


def _figures(profile: Profile) -> Iterator[tuple[str, Any, np.ndarray, tuple[str, ...]]]:
    """Each with its value for the groups and the table, how far they stand out, and its style."""
    column = profile.column
    has_values = np.where(profile.known > 0, 1, np.nan)
    departures = profile.shifts / np.where(profile.variances > 0, np.sqrt(profile.variances), np.inf)
    if column.is_nominal:
        shares = profile.sums / (profile.known * has_values)[:, None]
        commonest = np.sort(np.argsort(-shares[TABLE], kind="stable")[:MAX_LEVELS_PROFILED])
        for level in commonest:
            yield format_level(column.levels[level]), shares[:, level], departures[:, level], ("share",)
        if n_others := len(column.levels) - len(commonest):
            others = 1 - shares[:, commonest].sum(axis=1)
            yield counted(n_others, "other level"), others, np.zeros(len(others)), ("share",)
    elif column.kind == DATE:
        yield "mean", list(column.decode(profile.means * has_values)), departures[:, 0], ("day",)
    elif column.levels:
        figure = f"mean step, from 1 for {format_level(column.levels[0])} to {len(column.levels)}"
        yield figure, (profile.means + 1) * has_values, departures[:, 0], ("amount",)
    else:
        yield "mean", profile.means * has_values, departures[:, 0], _number_style(profile.means)
    if profile.gap_shares[TABLE]:
        yield "gaps", profile.gap_shares, np.zeros(len(has_values)), ("share",)


def _write_rows(book: _Book, parts: Iterable[pd.DataFrame]) -> None:
    """Rows that one sheet cannot hold go on to the next."""
    n_sheets = width = 0
    for part in parts:
        width = part.shape[1]
        for cells in part.itertuples(index=False, name=None):
            if not n_sheets or book.n_lines == MAX_ROWS:
                if n_sheets:
                    book.add_filter(width)
                n_sheets += 1
                widths = [min(max(len(str(name)) + 4, 12), 40) for name in part]
                book.start_sheet(f"Rows {n_sheets}" if n_sheets > 1 else "Rows", list(part), widths)
            book.add_line(cells)
    if n_sheets:
        book.add_filter(width)
