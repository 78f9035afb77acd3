"""Kinds that a file's column has by convention: identifiers, flags, and the usual ordered scales."""

import re

import numpy as np
import pandas as pd

from covey.columns.column import BINARY, CATEGORY, DATE, IDENTIFIER, LEFT_OUT, NUMBER, ORDERED, Column
from covey.columns.kinds import Declared, infer_kind

_ID_NAME = re.compile(r"(?i:(^|[\W_])(id|uid|uuid|key)$|^id[\W_]|^(customer|user|order|item|row)id$)|[a-z\d](Id|ID)$")
_ROW_NAME = re.compile(r"(?i)|#|index|no\.?|nr\.?|row([ ._]?(names?|number))?|unnamed: 0|__index_level_\d+__")
_SCALES = [
    scale.split(",")
    for scale in (
        "none,very low,low,med,medium,moderate,high,very high",
        "tiny,small,medium,large,huge",
        "xxs,xs,s,m,l,xl,xxl",
        "none,mild,moderate,severe",
        "never,rarely,seldom,sometimes,often,usually,always",
        "very poor,poor,bad,fair,average,good,very good,excellent",
        "strongly disagree,disagree,neutral,neither agree nor disagree,agree,strongly agree",
        "very dissatisfied,dissatisfied,neutral,satisfied,very satisfied",
    )
]
FEWEST_NAMES = 5


def conventional_kind(heading: str | None, values: pd.Series) -> Declared:
    """`heading` is the column's name as the file has it, or None if the file has no header."""
    present = values.dropna()
    kind = infer_kind(str(heading), values)
    if kind not in (NUMBER, CATEGORY, BINARY) or present.empty or isinstance(values.dtype, pd.CategoricalDtype):
        return kind
    is_id = heading is not None and _ID_NAME.search(heading)
    if kind == NUMBER:
        if values.dtype.kind not in "iuf" or not (present == present.round()).all():
            return NUMBER
        if is_id or (heading is not None and _ROW_NAME.fullmatch(heading) and present.is_unique):
            return IDENTIFIER if present.is_unique else infer_kind(str(heading), present.astype(str))
        return BINARY if set(present.unique()[:3]) == {0, 1} else NUMBER
    levels = present.unique().tolist()
    if kind == CATEGORY and (scale := _scale_of(levels)):
        return scale
    return IDENTIFIER if len(levels) == len(present) and (is_id or len(levels) >= FEWEST_NAMES) else kind


def _scale_of(levels: list[str]) -> list[str] | None:
    spelled = {str(level).lower().replace("_", " "): level for level in levels}
    for scale in _SCALES:
        if len(spelled) == len(levels) >= 3 and set(spelled) <= set(scale):
            return [spelled[step] for step in scale if step in spelled]
    return None


def in_kind(column: Column, values: pd.Series) -> pd.Series:
    """The values in a dtype that shows their kind, as far as one can."""
    if column.kind in (NUMBER, DATE, *LEFT_OUT) or (column.is_flag and values.dtype.kind in "biuf"):
        return values
    codes = np.nan_to_num(column.encode(values), nan=-1).astype(int)
    return pd.Series(pd.Categorical.from_codes(codes, list(column.levels), ordered=column.kind == ORDERED))
