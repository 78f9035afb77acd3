"""The columns of a long table, which has a row for each purchase, event or rating."""

import re
from collections.abc import Hashable

import pandas as pd

from covey.columns.kinds import column_name
from covey.engine.errors import InputError

# What such columns are usually called.
BASKET = "order|basket|transaction|invoice|receipt"
PERSON = "customer|user|client|visitor|member"
ITEM = "item|product|movie|article|sku"
TIME = "time|date|day|timestamp|datetime"
RATING = "rating|score|stars"


def columns_by_role(frame: pd.DataFrame, *roles: str) -> list[str] | None:
    """The column for each role, if each has just one that is named for it."""
    found = [
        [name for name in map(str, frame.columns) if re.fullmatch(rf"(?i)({role})([ _.]?(id|no|number|name))?", name)]
        for role in roles
    ]
    return [names[0] for names in found] if all(len(names) == 1 for names in found) else None


def complete_column(frame: pd.DataFrame, key: Hashable) -> pd.Series:
    """A column that says whose each row is, or when, and so can have no gap."""
    cells = column_of(frame, key)
    if cells.isna().any():
        raise InputError(f'Row {cells.isna().argmax()} of "{cells.name}" is a gap. Fill it in, or leave the row out.')
    return cells


def column_of(frame: pd.DataFrame, key: Hashable) -> pd.Series:
    names = [str(name) for name in frame.columns]
    return frame.iloc[:, names.index(column_name(key, names))]
