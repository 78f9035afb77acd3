"""What a column is: its kind, its levels, and how its values turn into numbers and back."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from covey.columns.dtypes import in_plain_dtype
from covey.columns.gap_marks import GAP_MARKS
from covey.columns.unseen import MAX_LEVELS_KEPT, UnseenLevels
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError, InputTypeError
from covey.engine.storable import storable

NUMBER = "number"
CATEGORY = "category"
ORDERED = "ordered"
BINARY = "binary"
CHOICES = "choices"
DATE = "date"
IDENTIFIER = "identifier"
TEXT = "text"
KINDS = (NUMBER, CATEGORY, ORDERED, BINARY, CHOICES, DATE, IDENTIFIER, TEXT)
LEFT_OUT = (IDENTIFIER, TEXT)

# A level as a model file can hold it. A truth value is an int.
Level: TypeAlias = str | int | float

_EPOCH = pd.Timestamp(0, unit="s")
_DAY = np.timedelta64(1, "D")
_TRUTH_VALUES = {"false": 0, "true": 1}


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
        return self.encode_new(values)[0]

    def encode_new(self, values: pd.Series) -> tuple[Floats, UnseenLevels | None]:
        """The same, with any levels that the column lacks. Those come after its own, or in an order are gaps."""
        if self.kind == NUMBER:
            return self._numbers(in_plain_dtype(values)), None
        if self.kind == DATE:
            return self._days(in_plain_dtype(values)), None
        codes, distinct = factorize(values)
        positions = np.array([*level_positions(distinct, self.levels), np.nan])
        new = np.flatnonzero(positions < 0)
        if not len(new):
            return positions[codes], None
        n_rows = int(np.count_nonzero(positions[codes] < 0))
        unseen = UnseenLevels(tuple(distinct[at] for at in new[:MAX_LEVELS_KEPT]), n_rows)
        if self.kind == ORDERED:
            positions[new] = np.nan
            return positions[codes], unseen._replace(fate=", which have no place in its order and count as gaps")
        positions[new] = len(self.levels) + np.arange(len(new))
        return positions[codes], unseen

    def decode(self, numbers: Floats) -> Any:
        """The values that `numbers` stand for. A number between ordered levels takes the nearest."""
        if self.kind == NUMBER:
            return numbers
        if self.kind == DATE:
            return pd.DatetimeIndex(np.round(np.asarray(numbers, float) * 86_400).astype("datetime64[s]"))
        positions = np.clip(np.round(numbers), 0, len(self.levels) - 1)
        return np.array([*self.levels, None], object)[np.where(np.isnan(numbers), -1, positions).astype(int)]

    def with_new_levels(self, values: pd.Series) -> "Column":
        new = factorize(values[self.encode(values) >= len(self.levels)])[1]
        kind = CATEGORY if len(self.levels) + len(new) > 2 else self.kind
        return Column(self.name, kind, (*self.levels, *new))

    def _numbers(self, values: pd.Series) -> Floats:
        if values.dtype.kind == "m":
            values = values / _DAY
        elif values.dtype.kind == "M":
            raise InputError(f'Column "{self.name}" holds dates, where numbers were expected.')
        elif values.dtype.kind not in "biuf":
            cells = values.astype(object)
            numbers = pd.to_numeric(cells, errors="coerce").astype(float)
            if (numbers.isna() & cells.notna()).any():
                numbers = numbers.where(numbers.notna(), cells.astype(str).str.strip().str.lower().map(_TRUTH_VALUES))
            values = self._require_parsed(cells, numbers, "a number")
        return values.to_numpy(float, na_value=np.nan)

    def _days(self, values: pd.Series) -> Floats:
        if values.dtype.kind in "biuf" and values.notna().any():
            raise InputError(f'Column "{self.name}" holds numbers, where dates were expected.')
        if isinstance(values.dtype, pd.CategoricalDtype):
            values = in_plain_dtype(values.astype(object))
        dates = pd.to_datetime(values, errors="coerce", utc=True, format="ISO8601").dt.tz_localize(None)
        return ((self._require_parsed(values, dates, "a date") - _EPOCH) / _DAY).to_numpy(float, na_value=np.nan)

    def _require_parsed(self, values: pd.Series, parsed: pd.Series, what: str) -> pd.Series:
        for row in np.flatnonzero(parsed.isna() & values.notna()):
            if str(cell := values.iloc[row]).strip() not in GAP_MARKS:
                raise InputError(f'Row {row}, column "{self.name}": "{cell}" is not {what}.')
        return parsed


def factorize(values: pd.Series) -> tuple[Ints, list[Any]]:
    """Each cell's position among the distinct values, -1 for a gap, and those values."""
    try:
        codes, distinct = pd.factorize(in_plain_dtype(values) if isinstance(values.dtype, pd.ArrowDtype) else values)
    except (TypeError, NotImplementedError) as error:
        cause = f"an {error}" if isinstance(error, TypeError) else f"cells of the type {values.dtype}"
        raise InputTypeError(
            f'Column "{values.name}" holds {cause}. Each cell of the argument must be a string, '
            "a number, a date or a gap."
        ) from None
    return codes, [plain(value) for value in distinct.tolist()]


def plain(value: object) -> Level:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, Decimal) and value.is_finite():
        return int(value) if value == value.to_integral_value() else float(value)
    return value if isinstance(value, str | int | float) else str(value)


def normalized_name(text: str) -> str:
    """What is left of a name whatever its case, its outer spaces, and the encoding of its accents and spaces."""
    return unicodedata.normalize("NFC", text.strip()).replace("\N{NO-BREAK SPACE}", " ").casefold()


def match_names(names: Sequence[str], known: Collection[str]) -> list[str]:
    """Each name as `known` spells it, where that leaves no doubt."""
    if not (lacking := set(known).difference(names)):
        return list(names)
    counts = Counter(map(normalized_name, names))
    exact = set(known)
    spellings = {normalized_name(name): name for name in sorted(lacking) if counts[normalized_name(name)] == 1}
    return [name if name in exact else spellings.get(normalized_name(name), name) for name in names]


def level_positions(values: Sequence[Level], levels: Sequence[Level]) -> list[int]:
    """Where each value is among the levels, or -1. A value that is none of them exactly may be one respelled."""
    exact = {level: position for position, level in enumerate(levels)}
    positions = [exact.get(value, -1) for value in values]
    if -1 not in positions:
        return positions
    by_spelling = _positions_by(level_spelling, levels)
    by_amount = _positions_by(_amount, levels)
    for at, value in enumerate(values):
        if positions[at] < 0:
            positions[at] = by_spelling.get(level_spelling(value), -1)
        if positions[at] < 0 and (position := by_amount.get(_amount(value), -1)) >= 0:
            # As text, "1.10" and "1.1" are two versions, and "007" and "7" two codes.
            are_both_text = isinstance(value, str) and isinstance(levels[position], str)
            positions[at] = -1 if are_both_text else position
    return positions


def _positions_by(key: Callable[[Level], Hashable], levels: Sequence[Level]) -> dict[Hashable, int]:
    """A key that two levels share points to neither."""
    keys = list(map(key, levels))
    counts = Counter(keys)
    return {each: position for position, each in enumerate(keys) if each is not None and counts[each] == 1}


def level_spelling(level: Level) -> str:
    """A key under which 1, 1.0, "1.0", True and "true" meet; and so do "Red " and "red", or a day and its midnight."""
    text = normalized_name(str(level))
    return re.sub(r"^(-?\d+)(?:\.0+|,00?)$|[ t]00:00:00$", r"\1", str(_TRUTH_VALUES.get(text, text)))


def _amount(level: Level) -> Decimal | None:
    text = str(level).strip()
    return Decimal(text) if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", text) else None
