import json
from pathlib import Path

import pandas as pd
import pytest
from samples import four_corners
from sklearn.metrics import adjusted_rand_score

BEFORE = [0, 0, 0, 0, 1, 1, 1, 2, -1, -1]
AFTER = [1, 1, 1, 0, 0, 0, 0, 0, -1, 1]
ROWS = pd.DataFrame({"id": list("abcdefghij"), "x": range(10)})


@pytest.fixture
def compare(command):
    def run(after, *flags):
        ROWS.assign(cluster=BEFORE).to_csv("a.csv", index=False)
        after.to_csv("b.csv", index=False)
        return command("compare", "a.csv", "b.csv", *flags)

    return run


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)], ids=["same order", "reversed"])
def test_who_moved(compare, order):
    result = json.loads(compare(ROWS.assign(cluster=AFTER)[order], "--json", "--out", "moved.csv").out)
    assert (result["rows"], result["moved"]) == (10, 3)
    assert result["adjusted_rand"] == pytest.approx(adjusted_rand_score(BEFORE, AFTER))
    matches = [(each["a"], each["b"], each["size_a"], each["size_b"], each["shared"]) for each in result["matches"]]
    assert matches == [(0, 1, 4, 4, 3), (1, 0, 3, 5, 3), (2, None, 1, 0, 0), (-1, -1, 2, 1, 1)]
    moves = [(each["a"], each["b"], each["examples"]) for each in result["moves"]]
    assert moves == [(-1, 1, ["j"]), (0, 0, ["d"]), (2, 0, ["h"])]
    moved = pd.read_csv("moved.csv")[["id", "cluster_a", "cluster_b"]]
    assert moved.to_numpy().tolist() == [["d", 0, 0], ["h", 2, 0], ["j", -1, 1]]


def test_other_rows_are_refused_unless_a_column_pairs_them(compare):
    later = ROWS.assign(x=ROWS["x"] ** 2, cluster=AFTER)
    assert 'row 3 differs in "x"' in compare(later).err
    assert "has 10 rows, and b.csv has 8" in compare(later[:8]).err
    done = compare(later[7::-1], "--on", "id")
    assert done.out.startswith("2 of 8 rows moved (25%)")
    assert "leaves out 2 rows that only a.csv has" in done.err
    assert 'has "z" twice' in compare(later.assign(id="z"), "--on", "id").err
    assert "in common" in compare(later.assign(id=range(10)), "--on", "id").err
    assert "a group" in compare(ROWS.assign(cluster="x")).err
    assert 'column "cluster"' in compare(ROWS).err
    assert "would overwrite" in compare(ROWS.assign(cluster=AFTER), "--out", "b.csv").err


def test_two_folders_in_either_format(command):
    four_corners()[0].to_parquet("t.parquet")
    plain = ["--method", "kmeans", "--scale", "none"]
    command("cluster", "t.parquet", "-k", 4, *plain, "--out", "four")
    command("cluster", "t.parquet", "-k", 2, *plain, "--out", "two", "--stream")
    command("edit", "two", "--rename", "0=West\x1b[2J")
    assert Path("two/labels.parquet").exists()
    assert command("compare", "four", "four").out.startswith("No row moved")
    text = command("compare", "four", "two").out
    assert text.startswith("70 of 160 rows moved (44%)")
    assert "0: West\\x1b[2J" in text
