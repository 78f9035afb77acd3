import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from samples import NAME_AND_FIT, ROOT, four_corners
from scipy.spatial.distance import cdist

TABLE, TRUTH = four_corners()
OUT = Path("covey-out")
PLAIN = ["--method", "kmeans", "--scale", "none"]


def outputs():
    return {path.name: path.read_bytes() for path in OUT.iterdir()}


def predicted(command, file):
    return pd.read_csv(io.StringIO(command("predict", OUT / "model.covey", file).out))


@pytest.mark.parametrize("flags", [[], ["--no-rows"], ["--stream"], ["--stream", "--no-rows"]], ids=" ".join)
def test_the_files_are_written_again_without_the_input(command, flags):
    notes = np.resize(["=1+1", "'=2", 'a,"b"\nc', "", "007"], 160)
    table = TABLE.assign(id=[f"r{i:03}" for i in range(160)], note=notes, cluster="old", w=1.5, spent=TRUTH * 10)
    table.to_csv("t.csv", index=False, sep=";", decimal=",")
    steering = ["--ignore", "note,cluster", "--weights", "w", "--profile", "spent"]
    command("cluster", "t.csv", "-k", 2, *PLAIN, *steering, *flags)
    before = pd.read_csv(OUT / "labels.csv", dtype=str).iloc[:, :7]
    Path("t.csv").rename("new.csv")

    done = command("edit", OUT, "--rename", "1=East", "--split", 1, "--json")
    assert done.code == 0, done.err
    result = json.loads(done.out)
    assert (result["names"][1:], result["sizes"]) == (["East 1", "East 2"], [165, 45, 30])
    rows = pd.read_csv(OUT / "labels.csv")
    assert rows["cluster"].tolist() == np.maximum(TRUTH - 1, 0).tolist()
    assert list(rows)[7:] == ["cluster", *NAME_AND_FIT]
    pd.testing.assert_frame_equal(pd.read_csv(OUT / "labels.csv", dtype=str).iloc[:, :7], before)
    pd.testing.assert_frame_equal(predicted(command, "new.csv"), rows)
    assert "East 2" in (OUT / "report.html").read_text()
    assert json.loads(command("edit", OUT, "-k", 4, "--json").out)["sizes"] == [90, 75, 45, 30]


def test_groups_go_by_names_that_have_commas_and_equals_signs(command):
    TABLE.assign(id=[f"r{i}" for i in range(160)]).to_csv("t.csv", index=False)
    command("cluster", "t.csv", "-k", 4, *PLAIN)
    earlier = outputs()
    assert "Typical rows: r" in command("edit", OUT, "--rename", "0=a, b", "--rename", "1=c=d", "--out", "named").out
    assert outputs() == earlier
    done = command("edit", "named", "--merge", "a, b,c=d", "--rename", "c=d==e", "--json")
    assert json.loads(done.out)["names"][0] == "a, b + =e"
    assert "'=e" not in Path("named/labels.csv").read_text()


def test_a_table_s_own_confidence_keeps_its_name(command):
    TABLE.rename(columns={"x": "confidence"}).to_csv("t.csv", index=False)
    assert 'is "cluster_confidence"' in command("cluster", "t.csv", "-k", 4, *PLAIN).err
    rows = pd.read_csv(OUT / "labels.csv")
    rows.assign(remark="mine").to_csv(OUT / "labels.csv", index=False)
    command("edit", OUT, "--merge", "2,3")
    rows = pd.read_csv(OUT / "labels.csv")
    assert list(rows) == ["confidence", "y", "remark", "cluster", "cluster_name", "cluster_confidence", "outlier"]
    assert rows["confidence"].tolist() == TABLE["x"].tolist()


def test_streamed_parquet_stays_parquet(command):
    TABLE.to_parquet("t.parquet")
    command("cluster", "t.parquet", "-k", 2, "--stream", *PLAIN)
    assert command("edit", OUT, "-k", 4).code == 0
    rows = pd.read_parquet(OUT / "labels.parquet")
    pd.testing.assert_frame_equal(rows.drop(columns=NAME_AND_FIT), TABLE.assign(cluster=TRUTH), check_dtype=False)


def test_texts_and_distances(command):
    tickets = ROOT / "examples" / "tickets.csv"
    command("cluster", tickets, "--text", "message", "-k", 3)
    assert command("edit", OUT, "--merge", "0,1", "--rename", "2=Parcels").code == 0
    assert predicted(command, tickets)["cluster_name"].value_counts()["Parcels"] == 10
    names = [f"p{i}" for i in range(160)]
    pd.DataFrame(cdist(TABLE, TABLE), names, names).to_csv("d.csv")
    command("cluster", "d.csv", "--metric", "precomputed", "-k", 2)
    assert command("edit", OUT, "-k", 4).code == 0
    assert pd.read_csv(OUT / "labels.csv")["cluster"].tolist() == TRUTH.tolist()
    assert predicted(command, "d.csv")["cluster"].tolist() == TRUTH.tolist()


def test_a_conflict_leaves_the_files_whole(command):
    TABLE.to_csv("t.csv", index=False)
    command("cluster", "t.csv", "-k", 4, *PLAIN)

    def refusal(*arguments):
        earlier = outputs()
        done = command("edit", *arguments)
        assert (done.code, done.out, done.err.count("\n"), outputs()) == (2, "", 1, earlier)
        return done.err

    assert "Say what to change" in refusal(OUT)
    assert "not a folder" in refusal("t.csv", "--split", 0)
    assert "no group 7" in refusal(OUT, "--rename", "0=a", "--merge", "1,7")
    assert "GROUP=NAME" in refusal(OUT, "--rename", "Savers")
    assert "two names" in refusal(OUT, "--rename", "0=a", "--rename", "0=b")
    assert "also merged" in refusal(OUT, "--merge", "0,1", "--split", 1)
    assert "cannot go with" in refusal(OUT, "-k", 2, "--split", 1)
    rows = pd.read_csv(OUT / "labels.csv")
    rows.sort_values("cluster").to_csv(OUT / "labels.csv", index=False)
    assert "sorted or changed" in refusal(OUT, "--split", 0)
    rows[:9].to_csv(OUT / "labels.csv", index=False)
    assert "has 9 rows" in refusal(OUT, "--split", 0)
    (OUT / "labels.csv").write_text("x,cluster\n1\n")
    assert "Cannot read" in refusal(OUT, "--split", 0)
    (OUT / "labels.csv").unlink()
    assert "holds no labels.csv" in refusal(OUT, "--split", 0)
