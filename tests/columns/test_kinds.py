import numpy as np
import pandas as pd
import polars as pl
import pytest

from covey import InputError
from covey.table import describe

N = 30
TABLE = pd.DataFrame(
    {
        "number": pd.array([*range(N - 1), None], "Int64"),
        "category": ["a", "b", "c"] * 10,
        "ordered": pd.Categorical(["lo", "hi"] * 15, ["lo", "hi"], ordered=True),
        "binary": [True, False] * 15,
        "date": pd.date_range("2024-01-01", periods=N),
        "identifier": [f"u{i}" for i in range(N)],
        "text": [f"note {i}" for i in range(N)],
    }
)


def test_each_kind_is_inferred():
    assert describe(TABLE)["kind"].tolist() == TABLE.columns.tolist()


def test_polars_columns_have_the_same_kinds():
    table = pl.from_pandas(TABLE).with_columns(pl.col("ordered").cast(pl.String).cast(pl.Enum(["lo", "hi"])))
    table = table.with_columns(pl.col("category").cast(pl.Categorical))
    assert describe(table)["kind"].tolist() == TABLE.columns.tolist()


def test_kinds_can_be_overridden():
    lines = describe(TABLE, kinds={"number": "category", "category": ["c", "a", "b"], 5: "category"})
    assert lines["kind"].iloc[[0, 1, 5]].tolist() == ["category", "ordered", "category"]
    assert lines.loc["category", ["min", "max"]].tolist() == ["c", "b"]


def test_the_summary_is_arithmetic():
    line = describe(TABLE).loc["number"]
    assert line[["gaps", "distinct", "mean", "min", "median", "max"]].tolist() == [1, 29, 14, 0, 14, 28]
    assert line["sd"] == pytest.approx(np.sqrt(29 * 30 / 12))


@pytest.mark.parametrize(
    ("kinds", "message"),
    [
        ({"numbr": "date"}, 'no column "numbr". Did you mean "number"'),
        ({"number": "integer"}, 'no kind "integer"'),
        ({"category": "binary"}, "cannot be binary"),
        ({"category": ["a", "b"]}, '"c", which its order leaves out'),
        ({"category": "number"}, 'Row 0, column "category": "a" is not a number'),
    ],
)
def test_a_kind_that_does_not_fit_is_refused(kinds, message):
    with pytest.raises(InputError, match=message):
        describe(TABLE, kinds=kinds)


def test_one_mistyped_cell_does_not_make_a_category():
    with pytest.raises(InputError, match='"1O" is not one'):
        describe(pd.DataFrame({"x": [*range(20), "1O"]}))
