"""What SQLite, DuckDB and PostgreSQL spell differently, and how text and numbers are written for all of them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from covey.engine.errors import InputError
from covey.engine.validation import one_of

# PostgreSQL refuses a product that underflows.
MIN_MAGNITUDE = 1e-150
# DuckDB makes a join of each IN that has more.
MAX_LISTED = 4


class Dialect(NamedTuple):
    name: str
    days_since_1970: str | None  # of a date or a time, for which {} stands
    # Ends a step. It keeps the planner from copying the step's expressions into the next, where they would multiply.
    barrier: str

    def text(self, text: str) -> str:
        quoted = _quoted(text, "'")
        # Only with this prefix does a backslash mean the same under every setting of the server.
        return "E" + quoted.replace("\\", "\\\\") if self.name == "postgresql" and "\\" in text else quoted

    def is_none_of(self, expression: str, texts: Sequence[str]) -> str:
        """NULL if the expression is."""
        size = len(texts) if self.name in ("sqlite", "postgresql") else MAX_LISTED
        lists = (", ".join(map(self.text, texts[start : start + size])) for start in range(0, len(texts), size))
        return " AND ".join(f"{expression} NOT IN ({listed})" for listed in lists)


STANDARD = Dialect("standard", None, " LIMIT 1 OFFSET 0")
SQLITE = Dialect("sqlite", "JULIANDAY({}) - 2440587.5", " LIMIT -1 OFFSET 0")
DUCKDB = Dialect("duckdb", "EPOCH(CAST({} AS TIMESTAMP)) / 86400e0", "")
POSTGRESQL = Dialect(
    "postgresql", "CAST(EXTRACT(EPOCH FROM CAST({} AS TIMESTAMP)) AS DOUBLE PRECISION) / 86400", " OFFSET 0"
)
DIALECTS = {dialect.name: dialect for dialect in (STANDARD, SQLITE, DUCKDB, POSTGRESQL)}
_ALIASES = {"ansi": "standard", "postgres": "postgresql", "sqlite3": "sqlite"}


def dialect_named(name: str | None) -> Dialect:
    name = STANDARD.name if name is None else str(name).lower()
    return DIALECTS[one_of("dialect", _ALIASES.get(name, name), DIALECTS)]


def identifier(name: str) -> str:
    return _quoted(name, '"')


def table_reference(table: str | Sequence[str]) -> str:
    """Plain words with dots between are a schema and a table. Any other text is one name."""
    if isinstance(table, str):
        table = table.split(".") if re.fullmatch(r"[^\W\d]\w*(\.[^\W\d]\w*){1,2}", table) else [table]
    if not (isinstance(table, list | tuple) and table and all(isinstance(part, str) and part for part in table)):
        raise InputError('The table must be given by its name in the database, such as "customers" or "sales.orders".')
    return ".".join(map(identifier, table))


def number(value: float) -> str:
    """With an exponent, without which DuckDB would compute in decimals."""
    text = repr(float(value) if abs(value) >= MIN_MAGNITUDE else 0.0)
    text = text if "e" in text else f"{text}e0"
    return f"({text})" if text.startswith("-") else text


def as_double(expression: str) -> str:
    return f"CAST({expression} AS DOUBLE PRECISION)"


def _quoted(text: str, mark: str) -> str:
    if "\0" in text:
        raise InputError(f"{text!r} has a NUL character, which SQL cannot hold. Change it in the table, and fit again.")
    return mark + text.replace(mark, mark * 2) + mark
