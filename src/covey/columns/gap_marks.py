"""The marks that stand for a missing value, and how they are found among values that have a type."""

import re
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

GAP_MARKS = ("", "NA", "N/A", "n/a", "#N/A", "<NA>", "?", "null", "NULL", "NaN", "nan", "NaT")
# Among categories these may be real levels.
GAP_MARKS_AMONG_NUMBERS = (
    *("None", "none", "na", "NAN", "Null", "\\N", "n.a.", "N.A.", "-", "--", "–", "—", ".", "..", "...", "…", ":"),
    *("#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NULL!", "#NAME?"),
)
# A float holds every whole number below this, which is the first of 16 digits.
LONG_NUMBER = 10**15


def numbers_among(marks: Iterable[str]) -> list[float]:
    """The marks that are numbers, under either decimal mark. A long one must be matched digit for digit instead."""
    numerals = [mark for mark in marks if re.fullmatch(r"[+-]?([0-9]*[.,])?[0-9]+([eE][+-]?[0-9]+)?", mark)]
    without_groups = [re.sub(r"^([+-]?[1-9]\d{0,2}),(\d{3})$", r"\1\2", numeral) for numeral in numerals]
    return [float(numeral.replace(",", ".")) for numeral in without_groups if not re.fullmatch(r"-?\d{16,}", numeral)]


def without_marks(values: pd.Series, marks: Collection[str]) -> pd.Series:
    """The values with a gap wherever one of the marks stands, as text, as a number or as a date."""
    if not marks:
        return values
    if isinstance(values.dtype, pd.CategoricalDtype):
        levels = values.cat.categories
        return values.cat.remove_categories(levels[is_marked(pd.Series(levels), marks)])
    is_gap = is_marked(values, marks)
    if not is_gap.any():
        return values
    # Whole numbers take a dtype with room for gaps, since floats would round the long ones.
    return (values.convert_dtypes() if values.dtype.kind in "iu" else values).mask(is_gap)


def is_marked(values: pd.Series, marks: Collection[str]) -> np.ndarray:
    numbers = numbers_among(marks)
    if values.dtype.kind in "iu":
        whole = [int(mark) for mark in marks if re.fullmatch("-?[0-9]{16,19}", mark)]
        whole += [int(number) for number in numbers if number.is_integer() and abs(number) < LONG_NUMBER]
        return values.isin(whole).to_numpy(bool)
    if values.dtype.kind == "f":
        precision = np.float32 if values.dtype.itemsize == 4 else np.float64
        with np.errstate(over="ignore"):
            return np.isin(values.to_numpy(precision, na_value=np.nan), np.array(numbers, precision))
    if values.dtype.kind == "M":
        days = [mark for mark in marks if re.fullmatch(r"\d{4}-\d\d-\d\d", mark)]
        return values.dt.strftime("%Y-%m-%d").isin(days).to_numpy(bool) if days else np.zeros(len(values), bool)
    if values.dtype.kind == "b":
        return np.zeros(len(values), bool)
    return values.astype(object).isin([*marks, *numbers]).to_numpy(bool)
