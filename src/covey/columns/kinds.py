"""Tell the kind of each column of a data frame."""

import re
from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from covey.columns.choices import choices_in, look_like_choices, separator_of
from covey.columns.column import (
    BINARY,
    CATEGORY,
    CHOICES,
    DATE,
    IDENTIFIER,
    KINDS,
    LEFT_OUT,
    NUMBER,
    ORDERED,
    TEXT,
    Column,
    Level,
    factorize,
    level_positions,
    plain,
)
from covey.columns.dtypes import in_plain_dtype
from covey.columns.formats import ColumnFormat, formats_of
from covey.columns.numerals import are_fractions, disguised_content
from covey.engine.errors import InputError, InputTypeError, notify, quoted, unknown_name
from covey.engine.validation import one_of

# A kind's name, or the levels of an ordered column from lowest to highest.
Declared: TypeAlias = str | Sequence[Any]

# Where `read_table` leaves, in `DataFrame.attrs`, the kinds that a dtype cannot show.
KINDS_ATTRIBUTE = "covey.kinds"
# And what the file says of each column beyond its name, such as a survey's question.
LABELS_ATTRIBUTE = "covey.labels"
# Text with more distinct values than this, most of them unrepeated, names rows and does not group them.
MAX_LEVELS_OF_ANY_SHARE = 20
# Text with more distinct values than this names things however often they repeat, and no method takes such a category.
MAX_LEVELS = 100_000
# A column with at least this share of numbers is a number column with a mistake in it.
NUMBER_SHARE = 0.9


def infer_columns(frame: pd.DataFrame, kinds: Mapping[Any, Declared] | None = None) -> tuple[Column, ...]:
    """The frame's columns. `kinds` overrides the inference for those that it names."""
    names = [str(name) for name in frame.columns]
    declared = declared_kinds(kinds, names)
    remembered = frame.attrs.get(KINDS_ATTRIBUTE, {})
    formats = formats_of(frame)
    columns = []
    for name, (_, values) in zip(names, frame.items(), strict=True):
        kind = declared.get(name)
        if kind is None:
            kind = infer_kind(name, values, _if_still_true(remembered.get(name), values, formats.get(name)))
            if name not in remembered and values.dtype.kind in "OU":
                _notify_disguised(name, values, kind)
        columns.append(as_kind(name, values, kind, formats.get(name)))
    return tuple(columns)


def declared_kinds(kinds: Mapping[Any, Declared] | None, names: Sequence[str]) -> dict[str, Declared]:
    """Check `kinds`, and key it by column name. A key may also be a position."""
    if not isinstance(kinds, Mapping | None):
        raise InputError(f'kinds must map columns to kinds, such as {{"zip": "category"}}, not {kinds!r}.')
    declared = {}
    for key, kind in (kinds or {}).items():
        declared[column_name(key, names)] = one_of("kind", kind, KINDS) if isinstance(kind, str) else kind
    return declared


def column_name(key: Hashable, names: Sequence[str]) -> str:
    """The column that a name or a position points to."""
    if str(key) in names:
        return str(key)
    if isinstance(key, int | np.integer) and -len(names) <= key < len(names):
        return names[int(key)]
    raise unknown_name("column", key, names)


def form_of(values: pd.Series) -> str:
    """NUMBER, DATE, BINARY for true and false, or TEXT for anything else."""
    content = pd.api.types.infer_dtype(values, skipna=True)
    if content == "boolean":
        return BINARY
    if values.dtype.kind in "iufm" or content in ("integer", "floating", "mixed-integer-float", "decimal"):
        return NUMBER
    return DATE if values.dtype.kind == "M" or content in ("date", "datetime", "datetime64") else TEXT


def infer_kind(name: str, values: pd.Series, remembered: str | None = None) -> str:
    values = in_plain_dtype(values)
    if isinstance(values.dtype, pd.CategoricalDtype):
        if values.cat.ordered:
            return ORDERED
        return BINARY if values.nunique() == 2 and remembered != CATEGORY else CATEGORY
    if values.dtype.kind == "c":
        raise InputTypeError(f'Complex data not supported: column "{name}" holds complex numbers.')
    form = form_of(values)
    if form == BINARY or (remembered == BINARY and values.dropna().isin((0, 1)).all()):
        return BINARY
    if remembered in LEFT_OUT or (remembered == CHOICES and form == TEXT):
        return str(remembered)
    return _kind_of_text(name, values) if form == TEXT else form


def _if_still_true(kind: str | None, values: pd.Series, format: ColumnFormat | None) -> str | None:
    """The kind that a column was read as, unless its values have since been turned into something else."""
    if kind not in LEFT_OUT or format is None:
        return kind
    if form_of(in_plain_dtype(values)) != format.form:
        return None
    if format.is_declared:
        return kind
    if format.form == NUMBER:
        return None if (values.dropna() % 1 != 0).any() else kind
    # The head settles it for most columns, which saves counting the whole.
    has_few_levels = all(part.nunique() <= MAX_LEVELS_OF_ANY_SHARE for part in (values.iloc[:1000], values))
    return None if has_few_levels and 2 * values.nunique() <= values.count() else kind


def _kind_of_text(name: str, values: pd.Series) -> str:
    codes, distinct = factorize(values)
    codes = codes[codes >= 0]
    is_number = np.array([isinstance(value, Real) for value in distinct], bool)[codes]
    if is_number.all() or are_fractions(distinct):
        return NUMBER
    if look_like_choices(distinct):
        return CHOICES
    if is_number.mean() >= NUMBER_SHARE:
        raise InputError(
            f'Column "{name}" holds numbers, but "{distinct[codes[is_number.argmin()]]}" is not one. '
            'Fix the cell, or make the column a category with astype("category").'
        )
    if len(distinct) > min(max(MAX_LEVELS_OF_ANY_SHARE, len(codes) / 2), MAX_LEVELS):
        return TEXT if any(" " in str(value) for value in distinct[:100]) else IDENTIFIER
    return BINARY if len(distinct) == 2 else CATEGORY


def _notify_disguised(name: str, values: pd.Series, kind: str) -> None:
    """Tell of text that spells numbers or dates. A few whole numbers are codes, as the caller surely meant."""
    if isinstance(values.dtype, pd.CategoricalDtype) or kind == DATE:
        return
    texts = [cell for cell in values.dropna().iloc[:5_000].unique() if isinstance(cell, str)]
    if not texts:
        return
    if kind == NUMBER:
        notify(f'Column "{name}" holds numbers as text, and is used as numbers. For levels, use astype("category").')
    elif (kind == CHOICES or len(texts) > MAX_LEVELS_OF_ANY_SHARE) and (content := disguised_content(texts)):
        convert = "pd.to_numeric" if content == "numbers" else "pd.to_datetime"
        notify(
            f'Column "{name}" seems to hold {content} as text, and is taken for the kind "{kind}". '
            f"To use the {content}, convert it with {convert}, or read the file with covey.read_table."
        )


def as_kind(name: str, values: pd.Series, kind: Declared, format: ColumnFormat | None = None) -> Column:
    """The column that `values` make when they are taken as `kind`."""
    if isinstance(kind, str) and kind in (NUMBER, DATE, *LEFT_OUT):
        return Column(name, kind)
    if isinstance(values.dtype, pd.ArrowDtype):
        values = in_plain_dtype(values)
    distinct = factorize(values)[1]
    if not isinstance(kind, str):
        return _in_given_order(name, distinct, [plain(level) for level in kind])
    if kind == CHOICES:
        levels: list[Any] = sorted(choices_in(name, distinct, separator_of(values, format)), key=natural_order)
    elif isinstance(values.dtype, pd.CategoricalDtype):
        present = set(distinct)
        levels = [level for level in map(plain, values.cat.categories.tolist()) if kind == ORDERED or level in present]
    else:
        levels = sorted(distinct, key=natural_order)
    if kind == BINARY and len(levels) > 2:
        raise InputError(f'Column "{name}" cannot be binary: it holds {quoted(levels)}. Make it a category.')
    if kind == BINARY and set(levels) <= {0, 1}:
        levels = [False, True] if any(isinstance(level, bool) for level in levels) else [0, 1]
    return Column(name, kind, tuple(levels))


def _in_given_order(name: str, distinct: list[Level], levels: list[Level]) -> Column:
    if len(set(levels)) < len(levels):
        raise InputError(f'The order of column "{name}" lists a level twice: {quoted(levels)}.')
    positions = level_positions(distinct, levels)
    if strays := [value for value, position in zip(distinct, positions, strict=True) if position < 0]:
        raise InputError(f'Column "{name}" holds {quoted(strays)}, which its order leaves out. List them all.')
    return Column(name, ORDERED, tuple(levels))


def natural_order(level: Level) -> tuple[Any, ...]:
    """A sort key under which numbers come first, by value, and "A9" comes before "A10"."""
    if not isinstance(level, str) or re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", level):
        return (0, float(level), str(level))
    parts = re.split(r"([0-9]{1,18})", level.casefold())
    return (1, [int(part) if i % 2 else part for i, part in enumerate(parts)], level)
