"""Read JSON and JSON Lines. A nested object gives columns such as `address.city`, and a list stays as its text."""

import json
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import pyarrow as pa

from covey.engine.errors import InputError, notify, quoted
from covey.io.chunks import FileChunks
from covey.io.grid import Grid
from covey.io.layout.charsets import decode
from covey.io.limits import require_columns
from covey.io.source import Source, reading_errors

Record: TypeAlias = dict[str, Any]
# For each column, the Python types of its values.
ColumnTypes: TypeAlias = dict[str, set[type]]

_SHAPES = "a list of objects or of rows, an object of columns, or one object a line"


def read_json(source: Source, encoding: str | None) -> tuple[Grid, list[str] | None]:
    text = decode(source, encoding)
    if is_json_lines(text):
        rows = _parse_lines(source.name, text, 0)
    else:
        rows = _rows_in(source.name, _parse(source.name, text, 0))
    if not (rows and all(isinstance(row, list) for row in rows)):
        records = _records(source.name, rows, 0)
        types = _types_of(records, {})
        return _grid(source.name, records, types, 0), list(types)
    has_header = len(rows) > 1 and _is_header(rows[0], rows[1:])
    records = _records(source.name, [dict(enumerate(row)) for row in rows[has_header:]], 0)
    types = _types_of(records, {})
    return _grid(source.name, records, types, 0), rows[0] if has_header else None


def is_json_lines(text: str) -> bool:
    """Whether the first line is a whole value, and more follow."""
    first, _, rest = text.lstrip().partition("\n")
    try:
        json.loads(first)
    except (ValueError, RecursionError):
        return False
    return bool(rest) and not rest.isspace()


def json_lines_chunks(name: str, path: Path, size: int) -> FileChunks:
    """A first pass finds every column and its type, since any line may bring a new one."""
    types: ColumnTypes = {}
    ranges = []
    start = n_lines = n_rows = 0
    with reading_errors(name), path.open("rb") as file:
        while content := file.read(size) + file.readline():
            records = _records_in(name, content, n_lines, n_rows)
            types = _types_of(records, types)
            ranges.append((start, len(content), n_lines, n_rows))
            start += len(content)
            n_lines += content.count(b"\n")
            n_rows += len(records)
    return FileChunks(name, list(types), [partial(_chunk, name, path, types, *each) for each in ranges], is_typed=True)


def _chunk(name: str, path: Path, types: ColumnTypes, start: int, size: int, n_lines: int, n_rows: int) -> Grid:
    with reading_errors(name), path.open("rb") as file:
        file.seek(start)
        content = file.read(size)
    return _grid(name, _records_in(name, content, n_lines, n_rows), types, n_rows)


def _records_in(name: str, content: bytes, lines_before: int, rows_before: int) -> list[Record]:
    text = decode(Source(name, content), "utf-8", lines_before)
    return _records(name, _parse_lines(name, text, lines_before), rows_before)


def _parse(name: str, text: str, lines_before: int) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {lines_before + error.lineno} is not valid JSON: {error.msg}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is JSON that cannot be read: {error}.") from None


def _parse_lines(name: str, text: str, lines_before: int) -> list[Any]:
    lines = enumerate(text.split("\n"), lines_before)
    return [_parse(name, line, number) for number, line in lines if line.strip()]


def _rows_in(name: str, document: Any) -> list[Any]:
    """Of the shapes that pandas, R and web services write."""
    if isinstance(document, list):
        return document
    if not isinstance(document, dict) or not document:
        raise InputError(f"{name} is JSON, but no table. Covey reads {_SHAPES}.")
    if isinstance(document.get("columns"), list) and _is_list_of(list, document.get("data")):
        return _named(name, document["columns"], document["data"])
    tables = [key for key, value in document.items() if _is_list_of(dict, value)]
    if len(tables) > 1:
        raise InputError(f"{name} is JSON with several tables: {quoted(tables)}. Save one of them by itself.")
    if tables:
        if others := [key for key in document if key != tables[0]]:
            notify(f'{name}: read the rows under "{tables[0]}", and not {quoted(others)}.')
        return document[tables[0]]
    values = list(document.values())
    if _is_list_of(list, values):
        if len(set(map(len, values))) > 1:
            raise InputError(f"{name} is JSON whose lists differ in length, so they are not the columns of a table.")
        return _named(name, list(document), zip(*values, strict=True))
    if _is_list_of(dict, values):
        return _rows_of_mappings(name, document)
    return [document]


def _rows_of_mappings(name: str, document: dict[str, Record]) -> list[Record]:
    """An object of objects may hold columns or rows. A row's values differ in type, and its key is often a number."""
    outer = list(document)
    inner = list(dict.fromkeys(key for value in document.values() for key in value))
    is_numbered = [all(key.isdecimal() for key in keys) for keys in (outer, inner)]
    is_mixed = any(
        len({isinstance(cell, str) for cell in value.values() if cell is not None}) > 1 for value in document.values()
    )
    if is_mixed or is_numbered == [True, False]:
        rows = document
    else:
        rows = {key: {column: cells.get(key) for column, cells in document.items()} for key in inner}
        if is_numbered != [False, True]:
            notify(f"{name}: took {quoted(outer)} for the columns. If they are the rows, save it as a list of objects.")
    if list(rows) == [str(number) for number in range(len(rows))]:
        return list(rows.values())
    return [{"key": key, **row} if "key" not in row else {"row key": key, **row} for key, row in rows.items()]


def _named(name: str, columns: list[Any], rows: Iterable[Any]) -> list[Record]:
    names = [str(column) for column in columns]
    if len(set(names)) < len(names):
        raise InputError(f"{name} is JSON that names a column twice. Rename one.")
    try:
        return [dict(zip(names, row, strict=True)) for row in rows]
    except ValueError:
        raise InputError(f"{name} is JSON in which a row does not have a value for each column.") from None


def _is_list_of(kind: type, value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, kind) for item in value)


def _is_header(first: list[Any], rest: list[list[Any]]) -> bool:
    """Names, above rows that are not all text."""
    is_as_wide = len(first) == max(map(len, rest))
    return (
        is_as_wide and _is_list_of(str, first) and not all(isinstance(cell, str | None) for row in rest for cell in row)
    )


def _records(name: str, rows: list[Any], rows_before: int) -> list[Record]:
    for number, row in enumerate(rows, rows_before + 1):
        if not isinstance(row, dict):
            raise InputError(f"{name} is JSON in which row {number} is not an object. Covey reads {_SHAPES}.")
    return [dict(_flattened(row, "")) for row in rows]


def _flattened(record: dict[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif isinstance(value, list) or (isinstance(value, int) and not -(2**63) <= value < 2**63):
            yield f"{prefix}{key}", json.dumps(value, ensure_ascii=False)
        else:
            yield f"{prefix}{key}", value


def _types_of(records: list[Record], types: ColumnTypes) -> ColumnTypes:
    for record in records:
        for key, value in record.items():
            types.setdefault(key, set()).add(type(value))
    return types


def _grid(name: str, records: list[Record], types: ColumnTypes, rows_before: int) -> Grid:
    require_columns(name, len(types))
    try:
        columns = [_as_array([record.get(key) for record in records], kinds) for key, kinds in types.items()]
    except UnicodeError:
        raise InputError(f"{name} is JSON with an escape that is no Unicode character.") from None
    return Grid(name, columns, lambda row: f"row {rows_before + row + 1}")


def _as_array(values: list[Any], kinds: set[type]) -> pa.Array:
    kinds = kinds - {type(None)}
    if kinds == {bool}:
        return pa.array(values, pa.bool_())
    if kinds == {int}:
        return pa.array(values, pa.int64())
    if kinds <= {int, float}:
        return pa.array([None if value is None else float(value) for value in values], pa.float64(), from_pandas=True)
    if kinds != {str} and bool not in kinds:
        texts = pa.array([value if isinstance(value, str) else None for value in values], pa.large_string())
        numbers = _as_array([None if isinstance(value, str) else value for value in values], kinds - {str})
        return pa.StructArray.from_arrays([texts, numbers], ["text", "number"])
    return pa.array(
        [value if isinstance(value, str | None) else json.dumps(value) for value in values], pa.large_string()
    )
