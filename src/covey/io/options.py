"""How a file is to be read, and what that asks of each of its columns."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from covey.columns.column import CATEGORY, CHOICES, DATE, TEXT, Column, match_names
from covey.columns.formats import ColumnFormat
from covey.columns.gap_marks import GAP_MARKS, GAP_MARKS_AMONG_NUMBERS
from covey.columns.kinds import Declared, column_name, declared_kinds
from covey.columns.schema import Schema
from covey.io.grid import ColumnInfo
from covey.io.layout.header import distinct_names, unnamed

# One mark for a missing value, or several.
GapMarks: TypeAlias = str | float | Iterable[str | float]


class ReadOptions(NamedTuple):
    """The arguments of `read_table`, and the columns that the command was told to use or ignore."""

    kinds: Mapping[Any, Declared] | None = None
    sep: str | None = None
    encoding: str | None = None
    header: bool | None = None
    sheet: str | int | None = None
    decimal: str | None = None
    day_first: bool | None = None
    gaps: Sequence[str] = ()
    keep_case: bool = False
    skip: int | None = None  # lines above the header
    header_rows: int | None = None
    column_gaps: Mapping[Any, Sequence[str]] = {}
    century_start: int | None = None
    columns: Sequence[str] = ()
    ignore: Sequence[str] = ()
    labels: str | None = None  # a column of known classes, which is ignored too
    is_matrix: bool = False  # of distances, whose rows may be named by numbers
    as_indicators: bool = False  # whether the frame has a column for each choice, in place of a column of choices
    # The columns of a model, and their formats. Those are read as it knows them, and the rest as text.
    expected: Sequence[Column] = ()
    formats: Mapping[str, ColumnFormat] = {}
    by_position: bool = False
    described: Sequence[str] = ()  # columns that are read whatever `columns` and `ignore` say

    def with_gaps(self, gaps: GapMarks | Mapping[Any, GapMarks]) -> "ReadOptions":
        if isinstance(gaps, Mapping):
            return self._replace(column_gaps={key: _spelled_marks(marks) for key, marks in gaps.items()})
        return self._replace(gaps=_spelled_marks(gaps))

    def like(self, schema: Schema) -> "ReadOptions":
        return self._replace(expected=schema.inputs, formats=schema.formats, by_position=not schema.named)


def _spelled_marks(marks: GapMarks) -> tuple[str, ...]:
    listed = marks if isinstance(marks, Iterable) and not isinstance(marks, str) else [marks]
    return tuple(str(mark).strip() for mark in listed)


class ColumnRequest(NamedTuple):
    """What the caller, the file and the model have said of a column, before its cells are looked at."""

    name: str
    heading: str | None  # as the file has it
    label: str | None
    kind: Declared | None
    gaps: tuple[str, ...]
    is_typed: bool = False  # whether the file has types, so that its text is text on purpose
    # The rest is what a model knows.
    is_of_model: bool = False
    known: ColumnFormat | None = None
    literals: tuple[str, ...] = ()
    has_numbers_as_levels: bool = False

    def as_fitted(self, column: Column, known: ColumnFormat | None) -> "ColumnRequest":
        kind = column.kind
        if column.levels and kind != CHOICES:
            kind = DATE if known and known.form == DATE else CATEGORY
        are_numbers = bool(column.levels) and not any(isinstance(level, str) for level in column.levels)
        gaps = (*self.gaps, *(known.gaps if known else ()), *(GAP_MARKS_AMONG_NUMBERS if are_numbers else ()))
        return self._replace(
            kind=kind,
            gaps=tuple(dict.fromkeys(gaps)),
            is_of_model=True,
            known=known,
            literals=tuple(mark for mark in GAP_MARKS if mark and mark in column.levels),
            has_numbers_as_levels=are_numbers,
        )


class ColumnRoles(NamedTuple):
    requests: list[ColumnRequest]
    ignored: list[str]  # these are left as text, so that no cell of theirs is an error
    labels: str | None

    @classmethod
    def of(
        cls, file: str, headings: Sequence[str] | None, info: Sequence[ColumnInfo], options: ReadOptions, n_typed: int
    ) -> "ColumnRoles":
        """The first `n_typed` columns are from a format with types. Any after them are from the names of folders."""
        names = _column_names(file, headings, len(info), options.expected)
        labels = column_name(options.labels, names) if options.labels else None
        wanted = set(named_columns(options.columns, names) or names) - {*named_columns(options.ignore, names), labels}
        wanted |= set(named_columns(options.described, names))
        kinds = options.kinds
        if isinstance(kinds, Mapping):
            kinds = {name: kind for key, kind in kinds.items() for name in named_columns([key], names)}
        declared = declared_kinds(kinds, names)
        gaps = dict.fromkeys(names, tuple(options.gaps))
        for key, marks in options.column_gaps.items():
            for name in named_columns([key], names):
                gaps[name] += tuple(marks)
        fitted = _fitted_columns(names, options)
        requests = []
        for position, (name, stated) in enumerate(zip(names, info, strict=True)):
            heading = headings[position].strip() if headings else None
            kind = declared.get(name, stated.kind)
            request = ColumnRequest(name, heading, stated.label, kind, gaps[name], is_typed=position < n_typed)
            if name in fitted:
                request = request.as_fitted(fitted[name], options.formats.get(fitted[name].name))
            elif name not in wanted or options.expected:
                request = request._replace(kind=CATEGORY if name == labels else TEXT)
            requests.append(request)
        return cls(requests, [name for name in names if name not in wanted], labels)

    @property
    def names(self) -> list[str]:
        return [request.name for request in self.requests]


def _column_names(file: str, headings: Sequence[str] | None, width: int, expected: Sequence[Column]) -> list[str]:
    if headings is not None:
        return distinct_names(file, headings)
    return [column.name for column in expected] if len(expected) == width else [*map(unnamed, range(width))]


def _fitted_columns(names: list[str], options: ReadOptions) -> dict[str, Column]:
    """The model's columns, under the file's names for them."""
    wanted = [column.name for column in options.expected]
    is_by_position = options.by_position and len(names) == len(wanted) and set(names) != set(wanted)
    return dict(zip(names if is_by_position else match_names(wanted, names), options.expected, strict=True))


def named_columns(keys: Iterable[Hashable], names: Sequence[str]) -> list[str]:
    """The columns that the keys point to. Text that is no column's name may be several, with commas between."""
    columns = []
    for key in keys:
        if isinstance(key, str) and key not in names:
            columns += [column_name(part.strip(), names) for part in key.split(",")]
        else:
            columns.append(column_name(key, names))
    return columns
