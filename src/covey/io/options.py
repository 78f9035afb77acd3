"""How a file is to be read, and what that makes of each of its columns."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from covey.columns.column import CATEGORY, NUMBER, TEXT, Column, match_names
from covey.columns.kinds import Declared, column_name, declared_kinds
from covey.io.grid import ColumnInfo
from covey.io.header import distinct_names, unnamed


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
    columns: Sequence[str] = ()
    ignore: Sequence[str] = ()
    labels: str | None = None  # a column of known classes, which is ignored too
    is_matrix: bool = False  # of distances, whose rows may be named by numbers
    # The columns of a model. Those are read as it knows them, and the rest as text.
    expected: Sequence[Column] = ()
    by_position: bool = False


class ColumnRoles(NamedTuple):
    names: list[str]
    headings: Sequence[str | None]  # as the file has them
    ignored: list[str]  # these are left as text, so that no cell of theirs is an error
    labels: str | None
    declared: dict[str, Declared]
    column_labels: dict[str, str]

    @classmethod
    def of(
        cls, file: str, headings: Sequence[str] | None, info: Sequence[ColumnInfo], options: ReadOptions
    ) -> "ColumnRoles":
        width = len(info)
        expected = options.expected
        given = options.kinds
        if headings is not None:
            names = distinct_names(file, headings)
        else:
            names = [column.name for column in expected] if len(expected) == width else [*map(unnamed, range(width))]
        labels = column_name(options.labels, names) if options.labels else None
        wanted = set(_named(options.columns, names) or names) - {*_named(options.ignore, names), labels}
        ignored = [name for name in names if name not in wanted]
        if isinstance(given, Mapping):
            given = {name: kind for key, kind in given.items() for name in _named([key], names)}
        declared = {name: each.kind for name, each in zip(names, info, strict=True) if each.kind}
        declared |= declared_kinds(given, names) | {name: CATEGORY if name == labels else TEXT for name in ignored}
        if expected:
            is_by_position = options.by_position and width == len(expected)
            places = names if is_by_position else match_names([column.name for column in expected], names)
            known = dict(zip(places, map(_kind_to_read, expected), strict=True))
            declared = {name: known.get(name, CATEGORY if name == labels else TEXT) for name in names}
        column_labels = {name: each.label for name, each in zip(names, info, strict=True) if each.label}
        return cls(
            names,
            [cell.strip() for cell in headings] if headings else [None] * width,
            ignored,
            labels,
            declared,
            column_labels,
        )


def _named(keys: Sequence[Any], names: Sequence[str]) -> list[str]:
    """The columns that the keys point to. Text that is no column's name may be several, with commas between."""
    lists = [key.split(",") if isinstance(key, str) and key not in names else [key] for key in keys]
    return [column_name(key.strip() if isinstance(key, str) else key, names) for each in lists for key in each]


def _kind_to_read(column: Column) -> str:
    if column.kind == NUMBER or (column.levels and all(isinstance(level, float) for level in column.levels)):
        return NUMBER
    return CATEGORY if column.levels else column.kind
