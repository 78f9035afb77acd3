"""Read invented text as a file, whole and in parts."""

import csv
import io
import warnings

import pandas as pd

from covey import read_table


def as_csv(sep=",", **columns):
    csv.writer(text := io.StringIO(), delimiter=sep).writerows([columns, *zip(*columns.values(), strict=True)])
    return text.getvalue()


def with_notices(call):
    """The result, and all its notices in one text, a line each."""
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        result = call()
    return result, "\n".join(str(notice.message) for notice in notices)


def read_text(text, **options):
    return with_notices(lambda: read_table(io.StringIO(text), **options))


def cells(column):
    return [None if pd.isna(cell) else cell for cell in column]
