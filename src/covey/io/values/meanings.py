"""Kinds that a file's column has by convention: identifiers, flags, and the usual ordered scales."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from covey.columns.column import BINARY, CATEGORY, CHOICES, DATE, IDENTIFIER, LEFT_OUT, NUMBER, ORDERED, Column
from covey.columns.gap_marks import LONG_NUMBER
from covey.columns.kinds import Declared, infer_kind
from covey.io.values.scales import scale_of

_ID_NAME = re.compile(r"(?i:(^|[\W_])(id|uid|uuid|key)$|^id[\W_]|^(customer|user|order|item|row)id$)|[a-z\d](Id|ID)$")
_ROW_NAME = re.compile(r"(?i)|#|index|no\.?|nr\.?|row([ ._]?(names?|number))?|unnamed: 0|__index_level_\d+__")
# Text that never repeats names the rows, if there are this many.
MIN_ROW_NAMES = 5
MAX_SCALE_STEPS = 11


def is_named_as_id(heading: str | None) -> bool:
    return heading is not None and bool(_ID_NAME.search(heading))


def conventional_kind(heading: str | None, values: pd.Series, other_columns: Sequence[Collection[str]]) -> Declared:
    """`heading` is the column's name as the file has it, or None if the file has no header. See `scale_of`."""
    kind = infer_kind(str(heading), values)
    if kind not in (NUMBER, CATEGORY, BINARY) or isinstance(values.dtype, pd.CategoricalDtype):
        return kind
    if kind == NUMBER:
        return _kind_of_numbers(heading, values) if values.dtype.kind in "iuf" else kind
    present = values.dropna()
    levels = present.unique().tolist()
    may_be_scale = 0 < len(levels) <= MAX_SCALE_STEPS and all(isinstance(level, str) for level in levels)
    if may_be_scale and (scale := scale_of(levels, other_columns)):
        return scale
    names_rows = 0 < len(levels) == len(present) and (is_named_as_id(heading) or len(levels) >= MIN_ROW_NAMES)
    return IDENTIFIER if names_rows else kind


def _kind_of_numbers(heading: str | None, values: pd.Series) -> str:
    numbers = np.asarray(values, float)
    numbers = numbers[~np.isnan(numbers)]
    if not len(numbers) or (numbers != numbers.round()).any():
        return NUMBER
    are_long = values.dtype.kind != "f" and numbers.min() >= LONG_NUMBER
    is_row_name = heading is not None and _ROW_NAME.fullmatch(heading) and values.dropna().is_unique
    if are_long or is_row_name or is_named_as_id(heading):
        present = values.dropna()
        return IDENTIFIER if present.is_unique else infer_kind(str(heading), present.astype(str))
    return BINARY if (numbers.min(), numbers.max()) == (0, 1) else NUMBER


def in_kind(column: Column, values: pd.Series) -> pd.Series:
    """The values in a dtype that shows their kind, as far as one can."""
    if column.kind in (NUMBER, DATE, CHOICES, *LEFT_OUT) or (column.is_flag and values.dtype.kind in "biuf"):
        return values
    codes = np.nan_to_num(column.encode(values), nan=-1).astype(int)
    return pd.Series(pd.Categorical.from_codes(codes, list(column.levels), ordered=column.kind == ORDERED))
