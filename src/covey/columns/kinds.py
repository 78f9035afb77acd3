"""Tell the kind of each column of a data frame."""

import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from covey.columns.column import (
    BINARY,
    CATEGORY,
    DATE,
    IDENTIFIER,
    KINDS,
    LEFT_OUT,
    NUMBER,
    ORDERED,
    TEXT,
    Column,
    factorize,
    plain,
)
from covey.engine.errors import InputError, InputTypeError, quoted, unknown_name
from covey.engine.validation import one_of

# A kind's name, or the levels of an ordered column from lowest to highest.
Declared: TypeAlias = str | Sequence[Any]

# Where `read_table` leaves, in `DataFrame.attrs`, the kinds that a dtype cannot show.
KINDS_ATTRIBUTE = "covey.kinds"
# And what the file says of each column beyond its name, such as a survey's question.
LABELS_ATTRIBUTE = "covey.labels"
# Text with more distinct values than this, most of them unrepeated, names rows and does not group them.
MOST_LEVELS_OF_ANY_SHARE = 20
# Text with more distinct values than this names things however often they repeat, and no method takes such a category.
MOST_LEVELS = 100_000
# A column with at least this share of numbers is a number column with a mistake in it.
NUMBER_SHARE = 0.9


def infer_columns(frame: pd.DataFrame, kinds: Mapping[Any, Declared] | None = None) -> tuple[Column, ...]:
    """The frame's columns. `kinds` overrides the inference for those that it names."""
    names = [str(name) for name in frame.columns]
    declared = declared_kinds(kinds, names)
    remembered = frame.attrs.get(KINDS_ATTRIBUTE, {})
    columns = []
    for name, (_, values) in zip(names, frame.items(), strict=True):
        if name in declared:
            columns.append(as_kind(name, values, declared[name]))
        else:
            columns.append(as_kind(name, values, infer_kind(name, values, remembered.get(name))))
    return tuple(columns)


def declared_kinds(kinds: Mapping[Any, Declared] | None, names: Sequence[str]) -> dict[str, Declared]:
    """Check `kinds`, and key it by column name. A key may also be a position."""
    if not isinstance(kinds, Mapping | None):
        raise InputError(f'kinds must map columns to kinds, such as {{"zip": "category"}}, not {kinds!r}.')
    declared = {}
    for key, kind in (kinds or {}).items():
        declared[column_name(key, names)] = one_of("kind", kind, KINDS) if isinstance(kind, str) else kind
    return declared


def column_name(key: Any, names: Sequence[str]) -> str:
    """The column that a name or a position points to."""
    if str(key) in names:
        return str(key)
    if isinstance(key, int | np.integer) and -len(names) <= key < len(names):
        return names[int(key)]
    raise unknown_name("column", key, names)


def infer_kind(name: str, values: pd.Series, remembered: str | None = None) -> str:
    if isinstance(values.dtype, pd.CategoricalDtype):
        if values.cat.ordered:
            return ORDERED
        return BINARY if values.nunique() == 2 and remembered != CATEGORY else CATEGORY
    if values.dtype.kind == "c":
        raise InputTypeError(f'Complex data not supported: column "{name}" holds complex numbers.')
    content = pd.api.types.infer_dtype(values, skipna=True)
    if content == "boolean" or (remembered == BINARY and values.dropna().isin((0, 1)).all()):
        return BINARY
    if remembered in LEFT_OUT:
        return remembered
    if values.dtype.kind in "iufm" or content in ("integer", "floating", "mixed-integer-float", "decimal"):
        return NUMBER
    if content in ("date", "datetime", "datetime64"):
        return DATE
    return _kind_of_text(name, values)


def _kind_of_text(name: str, values: pd.Series) -> str:
    codes, seen = factorize(values)
    codes = codes[codes >= 0]
    if not seen:
        return NUMBER
    is_number = np.array([isinstance(value, Real) for value in seen])[codes]
    if is_number.all():
        return NUMBER
    if is_number.mean() >= NUMBER_SHARE:
        raise InputError(
            f'Column "{name}" holds numbers, but "{seen[codes[is_number.argmin()]]}" is not one. '
            'Fix the cell, or make the column a category with astype("category").'
        )
    if len(seen) > min(max(MOST_LEVELS_OF_ANY_SHARE, len(codes) / 2), MOST_LEVELS):
        return TEXT if any(" " in str(value) for value in seen[:100]) else IDENTIFIER
    return BINARY if len(seen) == 2 else CATEGORY


def as_kind(name: str, values: pd.Series, kind: Declared) -> Column:
    """The column that `values` make when they are taken as `kind`."""
    if isinstance(kind, str) and kind in (NUMBER, DATE, *LEFT_OUT):
        return Column(name, kind)
    seen = factorize(values)[1]
    if not isinstance(kind, str):
        return _in_given_order(name, seen, [plain(level) for level in kind])
    if isinstance(values.dtype, pd.CategoricalDtype):
        present = set(seen)
        levels = [v for v in map(plain, values.cat.categories.tolist()) if kind == ORDERED or v in present]
    else:
        levels = sorted(seen, key=natural_order)
    if kind == BINARY and len(levels) > 2:
        raise InputError(f'Column "{name}" cannot be binary: it holds {quoted(levels)}. Make it a category.')
    if kind == BINARY and set(levels) <= {0, 1}:
        levels = [False, True] if any(isinstance(level, bool) for level in levels) else [0, 1]
    return Column(name, kind, tuple(levels))


def _in_given_order(name: str, seen: list[Any], levels: list[Any]) -> Column:
    if len(set(levels)) < len(levels):
        raise InputError(f'The order of column "{name}" lists a level twice: {quoted(levels)}.')
    positions = Column(name, CATEGORY, tuple(levels)).encode(pd.Series(seen, dtype=object))
    if strays := [value for value, at in zip(seen, positions, strict=True) if at >= len(levels)]:
        raise InputError(f'Column "{name}" holds {quoted(strays)}, which its order leaves out. List them all.')
    return Column(name, ORDERED, tuple(levels))


def natural_order(level: Any) -> tuple[Any, ...]:
    """A sort key under which numbers come first, by value, and "A9" comes before "A10"."""
    if not isinstance(level, str) or re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", level):
        return (0, float(level), str(level))
    parts = re.split(r"([0-9]{1,18})", level.casefold())
    return (1, [int(part) if i % 2 else part for i, part in enumerate(parts)], level)
