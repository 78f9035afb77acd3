"""What a column is: its kind, its levels, and how its values turn into numbers and back."""

import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covey.engine.arrays import Floats
from covey.engine.errors import InputError, InputTypeError, notify, quoted
from covey.engine.storable import storable

NUMBER = "number"
CATEGORY = "category"
ORDERED = "ordered"
BINARY = "binary"
DATE = "date"
IDENTIFIER = "identifier"
TEXT = "text"
KINDS = (NUMBER, CATEGORY, ORDERED, BINARY, DATE, IDENTIFIER, TEXT)
LEFT_OUT = (IDENTIFIER, TEXT)

_EPOCH = pd.Timestamp(0, unit="s")
_DAY = np.timedelta64(1, "D")


@storable("column", "name kind levels")
class Column(NamedTuple):
    name: str
    kind: str
    levels: tuple[Any, ...] = ()

    @property
    def is_nominal(self) -> bool:
        """Whether two values can only be the same or different."""
        return self.kind in (CATEGORY, BINARY)

    @property
    def is_flag(self) -> bool:
        """Whether the values are 0 and 1, or false and true, which also serve as numbers."""
        return self.kind == BINARY and self.levels == (0, 1)

    def encode(self, values: pd.Series) -> Floats:
        """Numbers as they are, dates as days since 1970, levels by position. A gap is NaN."""
        if self.kind == NUMBER:
            return self._numbers(values)
        return self._days(values) if self.kind == DATE else self._positions(values)

    def decode(self, numbers: Floats) -> Any:
        """The values that `numbers` stand for. A number between ordered levels takes the nearest."""
        if self.kind == NUMBER:
            return numbers
        if self.kind == DATE:
            return pd.to_datetime(np.round(np.asarray(numbers, float) * 86_400), unit="s")
        positions = np.clip(np.round(numbers), 0, len(self.levels) - 1)
        return np.array([*self.levels, None], object)[np.where(np.isnan(numbers), -1, positions).astype(int)]

    def with_new_levels(self, values: pd.Series) -> "Column":
        new = factorize(values[self._positions(values) >= len(self.levels)])[1]
        kind = CATEGORY if len(self.levels) + len(new) > 2 else self.kind
        return Column(self.name, kind, (*self.levels, *new))

    def _numbers(self, values: pd.Series) -> Floats:
        if values.dtype.kind == "m":
            values = values / _DAY
        elif values.dtype.kind == "M":
            raise InputError(f'Column "{self.name}" holds dates, where numbers were expected.')
        elif values.dtype.kind not in "biuf":
            values = self._parsed(values, pd.to_numeric(values.astype(object), errors="coerce"), "a number")
        return values.to_numpy(float, na_value=np.nan)

    def _days(self, values: pd.Series) -> Floats:
        if values.dtype.kind in "biuf" and values.notna().any():
            raise InputError(f'Column "{self.name}" holds numbers, where dates were expected.')
        dates = pd.to_datetime(values, errors="coerce", utc=True, format="ISO8601").dt.tz_localize(None)
        return ((self._parsed(values, dates, "a date") - _EPOCH) / _DAY).to_numpy(float, na_value=np.nan)

    def _parsed(self, values: pd.Series, parsed: pd.Series, what: str) -> pd.Series:
        failed = np.flatnonzero(parsed.isna() & values.notna())
        if len(failed):
            cell = values.iloc[failed[0]]
            raise InputError(f'Row {failed[0]}, column "{self.name}": "{cell}" is not {what}.')
        return parsed

    def _positions(self, values: pd.Series) -> Floats:
        codes, seen = factorize(values)
        known = {_spelling(level): position for position, level in enumerate(self.levels)}
        known |= {level: position for position, level in enumerate(self.levels)}
        positions = np.array([*(known[v] if v in known else known.get(_spelling(v), -1) for v in seen), np.nan])
        unseen = np.flatnonzero(positions < 0)
        if self.kind == ORDERED and len(unseen):
            names = quoted(seen[i] for i in unseen)
            notify(f'Column "{self.name}" has no place in its order for {names}, which count as gaps.')
            positions[unseen] = np.nan
        else:
            positions[unseen] = len(self.levels) + np.arange(len(unseen))
        return positions[codes]


def factorize(values: pd.Series) -> tuple[Any, list[Any]]:
    """Each cell's position among the distinct values, -1 for a gap, and those values."""
    try:
        codes, seen = pd.factorize(values)
    except TypeError as error:
        raise InputTypeError(
            f'Column "{values.name}" holds an {error}. Each cell of the argument must be a string, '
            "a number, a date or a gap."
        ) from None
    return codes, [plain(value) for value in seen.tolist()]


def plain(value: Any) -> Any:
    """A level as text, a number or a truth value, which a model file can hold."""
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, str | int | float) else str(value)


def normalized_name(text: str) -> str:
    """What is left of a name whatever its case, its outer spaces, and the encoding of its accents and spaces."""
    return unicodedata.normalize("NFC", text.strip()).replace("\N{NO-BREAK SPACE}", " ").casefold()


def match_names(names: Sequence[str], known: Collection[str]) -> list[str]:
    """Each name as `known` spells it, where that leaves no doubt."""
    if not (lacking := set(known).difference(names)):
        return list(names)
    given = Counter(map(normalized_name, names))
    exact = set(known)
    spellings = {normalized_name(name): name for name in sorted(lacking) if given[normalized_name(name)] == 1}
    return [name if name in exact else spellings.get(normalized_name(name), name) for name in names]


def _spelling(level: Any) -> tuple[str]:
    """A key under which 3, 3.0 and "3" meet, since a file does not say which it holds; and so do "Red " and "red"."""
    if isinstance(level, float) and level.is_integer():
        level = int(level)
    return (normalized_name(str(level)),)
