"""Read Weka's ARFF, dense or sparse."""

import re
from typing import NamedTuple

import pyarrow as pa

from covey.columns.column import DATE
from covey.engine.errors import InputError
from covey.io.grid import ColumnInfo, Grid
from covey.io.layout.charsets import decode
from covey.io.limits import require_columns, require_room
from covey.io.source import Source

_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"(?i)@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\S.*)")
_CELL = re.compile(rf"""((?:{_QUOTED}|[^,%])*+)(,|%.*|$)""")
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}
_NUMERIC = ("numeric", "real", "integer")
GAP = "?"


class _Attribute(NamedTuple):
    name: str
    kind: str
    levels: list[str]

    @property
    def zero(self) -> str:
        """What a sparse row leaves out."""
        if self.levels:
            return self.levels[0]
        return "0" if self.kind in _NUMERIC else ""


def read_arff(source: Source, encoding: str | None) -> tuple[Grid, list[str]]:
    name = source.name
    lines = enumerate((line.strip() for line in re.split(r"\r\n?|\n", decode(source, encoding))), 1)
    content = ((number, line) for number, line in lines if line and not line.startswith("%"))
    attributes = []
    for number, line in content:
        if line.lower().startswith("@data"):
            break
        if not line.lower().startswith("@relation"):
            attributes.append(_attribute(f"{name}, line {number}", line))
    require_columns(name, len(attributes))
    data = dict(content)
    require_room(name, 24 * len(data) * len(attributes))
    rows = [_row(f"{name}, line {number}", line, attributes) for number, line in data.items()]
    numbers = list(data)
    columns = [_column(name, attribute, cells, numbers) for attribute, *cells in zip(attributes, *rows, strict=True)]
    info = {at: ColumnInfo(kind=DATE) for at, attribute in enumerate(attributes) if attribute.kind == "date"}
    return Grid(name, columns, lambda row: f"line {numbers[row]}", info), [attribute.name for attribute in attributes]


def _attribute(where: str, line: str) -> _Attribute:
    match = _ATTRIBUTE.fullmatch(line)
    if not match:
        raise InputError(f'{where}: expected "@attribute NAME TYPE" or "@data", as in any ARFF file.')
    name, kind = _unquoted(match[1]), match[2]
    if kind.startswith("{"):
        levels = map(_unquoted, _cells(kind[1 : kind.rfind("}")]))
        return _Attribute(name, "nominal", list(dict.fromkeys(levels)))
    kind = re.split(r"\W", kind.lower())[0]
    if kind not in (*_NUMERIC, "string", "date"):
        raise InputError(f'{where}: Covey does not read an ARFF attribute of the type "{kind}".')
    return _Attribute(name, kind, [])


def _row(where: str, line: str, attributes: list[_Attribute]) -> list[str | None]:
    if line.startswith("{"):
        return _sparse_row(where, line, attributes)
    cells = _cells(line)
    if len(cells) != len(attributes):
        raise InputError(f"{where} has {len(cells):,} values, and the ARFF header has {len(attributes):,} attributes.")
    return list(map(_value, cells))


def _sparse_row(where: str, line: str, attributes: list[_Attribute]) -> list[str | None]:
    row: list[str | None] = [attribute.zero for attribute in attributes]
    for entry in filter(None, _cells(line[1 : line.rfind("}")])):
        match = re.fullmatch(r"([0-9]{1,9})\s+(.+)", entry)
        if not match or int(match[1]) >= len(row):
            raise InputError(f'{where}: "{entry}" is not the number of an attribute and its value.')
        row[int(match[1])] = _value(match[2])
    return row


def _cells(line: str) -> list[str]:
    if not re.search("['\"%]", line):
        return [cell.strip() for cell in line.split(",")]
    cells = []
    for match in _CELL.finditer(line):
        cells.append(match[1].strip())
        if match[2] != ",":
            break
    return cells


def _value(cell: str) -> str | None:
    return None if cell == GAP else _unquoted(cell)


def _unquoted(cell: str) -> str:
    if len(cell) < 2 or cell[0] not in "'\"" or cell[-1] != cell[0]:
        return cell
    return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), cell[1:-1])


def _column(name: str, attribute: _Attribute, cells: list[str | None], line_numbers: list[int]) -> pa.Array:
    if attribute.kind in ("string", "date"):
        return pa.array(cells, pa.large_string())
    codes = {level: code for code, level in enumerate(attribute.levels)}
    values: list[float | None] = []
    for cell, number in zip(cells, line_numbers, strict=True):
        try:
            values.append(None if cell is None else codes[cell] if codes else _number(cell))
        except (KeyError, ValueError):
            wanted = "one of its declared levels" if codes else "a number"
            raise InputError(f'{name}, line {number}, column "{attribute.name}": "{cell}" is not {wanted}.') from None
    if codes:
        return pa.DictionaryArray.from_arrays(pa.array(values, pa.int32()), attribute.levels)
    if all(isinstance(value, int | None) for value in values):
        return pa.array(values, pa.int64())
    return pa.array([None if value is None else float(value) for value in values], pa.float64())


def _number(cell: str) -> float:
    return int(cell) if len(cell) < 19 and cell.lstrip("-").isdecimal() else float(cell)
