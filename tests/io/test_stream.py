"""A file gives the same table, notices and refusals whole and in parts, even if what decides it comes late."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from reading import as_csv, with_notices

from covey import InputError, read_table
from covey.columns.formats import formats_of
from covey.dataset import sketch
from covey.io import chunks

N = 1_500
ROWS = range(N)
LETTERS = np.array(list("abcdefghijkl"))
PICKS = np.random.default_rng(0).random((N, len(LETTERS))) < 0.4
COLUMNS = {
    "a late decimal comma": [*(f"{1000 + row:,}" for row in ROWS), "2,5"],
    "a late decimal point": [*(f"{1000 + row:,}" for row in ROWS), "2.5"],
    "a late fraction": [*ROWS, "2.5"],
    "a late gap": [*ROWS, ".."],
    "a late gap mark": [*(row / 8 for row in ROWS), "-99.00"],
    "a late long code": [*ROWS, "12345678901234567"],
    "a late order": [*(f"{1 + row % 12}/{1 + row // 12 % 12}/{2000 + row // 144}" for row in ROWS), "25/3/2024"],
    "a late short year": [*(f"25/{1 + row % 12}/{1800 + row // 12}" for row in ROWS), "25/3/55"],
    "a late number among dates": [*(f"{1900 + row // 12}{1 + row % 12:02}15" for row in ROWS), "0"],
    "dates in digits": [*(f"{1900 + row // 12}{1 + row % 12:02}15" for row in ROWS), ""],
    "a late choice": [*(";".join(LETTERS[picks]) for picks in PICKS), "a;z"],
    "a scale": [*["Agree", "Neutral", "Strongly agree"] * (N // 3), "Disagree"],
}


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 6_000)
    monkeypatch.setattr(sketch, next(name for name in vars(sketch) if name.endswith("_LEVELS_IN_PARTS")), 300)


@pytest.mark.parametrize("case", COLUMNS)
def test_whole_and_streamed_agree(case, tmp_path):
    (path := tmp_path / "t.csv").write_text(as_csv(n=[1, 2, 3] * (N // 3) + [1], x_date=COLUMNS[case]))
    whole, notices = with_notices(lambda: read_table(path, gaps=[-99]))
    streamed, streamed_notices = with_notices(lambda: read_table(path, gaps=[-99], stream=True))
    assert_frame_equal(streamed.compute(), whole)
    assert (formats_of(streamed.prototype), streamed_notices) == (formats_of(whole), notices)


@pytest.mark.parametrize("late", ["12.5O", "1,234"])
def test_a_refusal_names_the_same_line(late, tmp_path):
    (path := tmp_path / "t.csv").write_text(as_csv(n=[1] * (N + 1), x=[*ROWS, late]))
    for stream in (False, True):
        with pytest.raises(InputError, match=f'line {N + 2}, column "x": "{late}"'):
            read_table(path, stream=stream)
