"""The columns of a table in a database, encoded as `Column.encode` would: a gap is NULL, and a level its position."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Protocol

from covey.columns.choices import SEPARATORS, indicator_names
from covey.columns.column import DATE, NUMBER, ORDERED, Column, Level, level_spelling
from covey.columns.gap_marks import GAP_MARKS, numbers_among
from covey.columns.schema import Schema
from covey.engine.errors import InputError
from covey.export.sql.dialects import as_double, identifier, number
from covey.export.sql.query import ROW, Query


class NoExactForm(Exception):
    """The model has a part that has no translation."""


class SqlTable(Protocol):
    @property
    def has_gaps(self) -> bool: ...

    def encode(self, schema: Schema) -> list[str]:
        """The name of a value for each column that the schema uses."""
        ...


class SourceTable:
    """Each cell is compared as text, so that the database may hold a column in any type."""

    has_gaps = True

    def __init__(self, query: Query, schema: Schema) -> None:
        self._query = query
        self._text = query.dialect.text
        self._formats = schema.formats
        self._flags = {column.name for column in schema.columns if column.is_flag}
        self._choices = {
            indicator: (name, choice)
            for name, format in schema.formats.items()
            for indicator, choice in zip(indicator_names(name, format.choices), format.choices, strict=True)
        }

    def encode(self, schema: Schema) -> list[str]:
        return [self.encode_column(column) for column in schema.used]

    def encode_column(self, column: Column) -> str:
        if column.name in self._choices:
            expression = self._indicator(*self._choices[column.name])
        elif column.kind == NUMBER:
            expression = self._number(column.name)
        elif column.kind == DATE:
            expression = self._days(column.name)
        else:
            expression = self._position(column)
        return self._query.read("input", as_double(expression))

    def _number(self, name: str) -> str:
        if name in self._flags:
            truth = "WHEN 'true' THEN 1 WHEN 'false' THEN 0"
            value = f"CASE LOWER({_trimmed(name)}) {truth} ELSE {as_double(_trimmed(name))} END"
        else:
            value = as_double(_cell(name))
        marks = self._own_marks(name)
        for mark in dict.fromkeys(numbers_among(marks)):
            value = f"NULLIF({value}, {number(mark)})"
        return self._unless_gap(name, [*GAP_MARKS, *marks], value)

    def _days(self, name: str) -> str:
        if not (days := self._query.dialect.days_since_1970):
            raise InputError(
                f'Column "{name}" holds dates, which each database counts in its own way. '
                "Name the dialect: sqlite, duckdb or postgresql."
            )
        marks = self._own_marks(name)
        midnights = [f"{mark} 00:00:00" for mark in marks if _is_day(mark)]
        return self._unless_gap(name, [*GAP_MARKS, *marks, *midnights], days.format(_cell(name)))

    def _position(self, column: Column) -> str:
        """A level goes by its exact text, or else by any spelling that no other level shares."""
        unseen = "NULL" if column.kind == ORDERED else str(len(column.levels))
        spellings = [_spellings(level) for level in column.levels]
        uses = Counter(spelling for each in spellings for spelling in each)
        loose = [
            f"WHEN {self._text(spelling)} THEN {position}"
            for position, each in enumerate(spellings)
            for spelling in each
            if uses[spelling] == 1
        ]
        exact = [
            f"WHEN {self._text(str(level))} THEN {position}"
            for position, (level, each) in enumerate(zip(column.levels, spellings, strict=True))
            if not str(level).isascii() or any(uses[spelling] > 1 for spelling in each)
        ]
        value = f"CASE LOWER({_trimmed(column.name)}) {' '.join(loose)} ELSE {unseen} END" if loose else unseen
        if exact:
            value = f"CASE CAST({_cell(column.name)} AS TEXT) {' '.join(exact)} ELSE {value} END"
        marks = [mark for mark in self._marks_among_levels(column.name) if mark not in column.levels]
        return self._unless_gap(column.name, marks, value)

    def _indicator(self, name: str, choice: str) -> str:
        separator = self._formats[name].separator or SEPARATORS[0]
        edge = self._text(separator)
        answer = f"({edge} || REPLACE(LOWER({_trimmed(name)}), ' ', '') || {edge})"
        wanted = f"LOWER({self._text(separator + choice.replace(' ', '') + separator)})"
        value = f"CASE WHEN REPLACE({answer}, {wanted}, '') = {answer} THEN 0 ELSE 1 END"
        return self._unless_gap(name, self._marks_among_levels(name), value)

    def _own_marks(self, name: str) -> tuple[str, ...]:
        return self._formats[name].gaps if name in self._formats else ()

    def _marks_among_levels(self, name: str) -> list[str]:
        """Marks such as NA are gaps in a file, and text like any other in a table from memory."""
        if not (format := self._formats.get(name)):
            return []
        whole = [f"{mark}.0" for mark in format.gaps if re.fullmatch("-?[0-9]+", mark)]
        return [mark for mark in (*GAP_MARKS, *format.gaps, *whole) if mark not in format.literals]

    def _unless_gap(self, name: str, marks: Iterable[str], value: str) -> str:
        marks = list(dict.fromkeys(marks))
        is_known = self._query.dialect.is_none_of(_trimmed(name), marks) if marks else f"{_cell(name)} IS NOT NULL"
        return f"CASE WHEN {is_known} THEN {value} END"


def _cell(name: str) -> str:
    return f"{ROW}.{identifier(name)}"


def _trimmed(name: str) -> str:
    return f"TRIM(CAST({_cell(name)} AS TEXT))"


def _is_day(text: str) -> bool:
    return bool(re.fullmatch(r"\d{4}-\d\d-\d\d", text))


def _spellings(level: Level) -> list[str]:
    """In lower case, the texts that a database may make of the level."""
    key = level_spelling(level)
    own = str(level).strip(" ")
    # SQLite lowers only the letters of ASCII.
    spellings = [key, own.lower(), re.sub("[A-Z]+", lambda letters: letters[0].lower(), own)]
    if re.fullmatch("-?[0-9]+", key):
        spellings += [f"{key}.0", f"{key}.00", *{"0": ["false"], "1": ["true"]}.get(key, [])]
    elif _is_day(key):
        spellings.append(f"{key} 00:00:00")
    if isinstance(level, float):
        spellings.append(re.sub(r"^(-?[0-9]+)e", r"\1.0e", f"{level:.15g}"))
    return list(dict.fromkeys(spellings))
