"""A line about each column of a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from covey.columns.choices import indicators, separator_of
from covey.columns.column import CHOICES, DATE, LEFT_OUT, NUMBER, ORDERED, TEXT, Column
from covey.columns.formats import ColumnFormat, formats_of
from covey.columns.inputs import TableLike, as_frame
from covey.columns.kinds import LABELS_ATTRIBUTE, Declared, infer_columns

FIELDS = ("kind", "gaps", "distinct", "mean", "sd", "min", "median", "max", "top", "top_share")


def describe(X: TableLike, *, kinds: Mapping[Any, Declared] | None = None) -> pd.DataFrame:
    """Say what Covey takes each column to be, and summarise it.

    Parameters
    ----------
    X : table
    kinds : mapping, optional
        Kinds that override the inference, as for `covey.read_table`.

    Returns
    -------
    pandas.DataFrame
        A row for each column: its `kind` and its counts of `gaps` and `distinct` values; for
        numbers the `mean` and `sd` (over n − 1); for numbers, dates and ordered levels the `min`,
        `median` and `max`; for levels the commonest, `top`, and its `top_share` of the filled cells.
        For choices, `top` is the commonest choice. If the file labels its columns, there is a `label` too.

    Examples
    --------
    >>> describe([[1, "a"], [2, "b"], [6, None]])[["kind", "gaps", "mean"]]
              kind  gaps  mean
    column...
    0       number     0   3.0
    1       binary     1   NaN
    """
    frame = as_frame(X)
    columns = infer_columns(frame, kinds)
    formats = formats_of(frame)
    lines = [
        _summarise(column, values, formats.get(column.name))
        for column, (_, values) in zip(columns, frame.items(), strict=True)
    ]
    names = pd.Index([column.name for column in columns], name="column")
    table = pd.DataFrame(lines, names, FIELDS, dtype=object)
    if labels := frame.attrs.get(LABELS_ATTRIBUTE):
        table["label"] = pd.Series(labels, dtype=object)
    return table.astype({"gaps": int, "distinct": int, "mean": float, "sd": float, "top_share": float})


def _summarise(column: Column, values: pd.Series, format: ColumnFormat | None) -> dict[str, object]:
    line: dict[str, object] = {"kind": column.kind, "gaps": values.isna().sum(), "distinct": values.nunique()}
    if column.kind in LEFT_OUT or not line["distinct"]:
        return line
    if column.kind == CHOICES:
        format = ColumnFormat(TEXT, separator=separator_of(values, format), choices=column.levels)
        shares = np.array([flags.mean() for flags in indicators(column.name, values, format)[0].values()])
        return line | {"top": column.levels[shares.argmax()], "top_share": shares.max()} if len(shares) else line
    numbers = column.encode(values)
    is_gap = np.isnan(numbers)
    line["gaps"] = is_gap.sum()
    if not len(numbers := numbers[~is_gap]):
        return line
    with np.errstate(over="ignore", invalid="ignore"):
        if column.kind == NUMBER:
            line |= {"mean": numbers.mean(), "sd": numbers.std(ddof=1) if len(numbers) > 1 else np.nan}
        if column.kind in (NUMBER, DATE, ORDERED):
            spread = column.decode(np.array([numbers.min(), np.median(numbers), numbers.max()]))
            line |= dict(zip(("min", "median", "max"), spread, strict=True))
    if column.levels:
        counts = np.bincount(numbers.astype(int))
        line |= {"top": column.levels[counts.argmax()], "top_share": counts.max() / len(numbers)}
    return line
