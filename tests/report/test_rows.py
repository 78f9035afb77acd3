import numpy as np
import pandas as pd
import pytest

from covey.report.explorer import rows
from covey.report.explorer.rows import RowSource, coded_column, held_rows


@pytest.mark.parametrize(
    ("cells", "in_order"),
    [
        ([10.0, 9.0, None, 12345678901234.0], ["9", "10", "12345678901234"]),
        (np.array([0.1, -2.5, np.nan], np.float32), ["-2.5", "0.1"]),
        (["10", "9", "", "007"], ["007", "9", "10"]),
        (["b", "C", None, "a"], ["a", "b", "C"]),
        (pd.Categorical(["high", "low", None], ["low", "high"], ordered=True), ["low", "high"]),
        (pd.to_datetime(["2021-03-01", "2020-12-31", None]), ["2020-12-31", "2021-03-01"]),
        ([[1], "a", None], ["[1]", "a"]),
    ],
)
def test_a_column_sorts_by_its_kind_and_keeps_its_gap(cells, in_order):
    column = coded_column("x", pd.Series(cells))
    assert column["levels"] == in_order
    assert column["codes"][2] == -1
    assert sorted(column["codes"]) == list(range(-1, len(in_order)))


@pytest.mark.parametrize(("length", "n_held"), [(10, range(30, 31)), (1_000, range(5, 10)), (20_000, range(1))])
def test_long_cells_make_for_fewer_rows_and_are_never_cut(monkeypatch, length, n_held):
    monkeypatch.setattr(rows, "MAX_BYTES", 10_000)
    frame = pd.DataFrame({"text": [f"{row:02}".ljust(length, "x") for row in range(30)]})
    source = RowSource(["text"], lambda picks, _: frame.iloc[picks], np.arange(1, 31), 30)
    held = held_rows(source, np.arange(5), seed=0)
    assert len(held.rows) in n_held
    assert held.columns[0]["levels"] == frame["text"][held.rows].tolist()
