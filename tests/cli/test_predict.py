"""`covey predict` reads new rows as the model's own table was read."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reading import as_csv
from samples import four_corners

import covey
from covey.cluster import KMeans
from covey.columns.formats import ColumnFormat
from covey.io import chunks
from covey.regress import LinearRegression


@pytest.fixture
def predict(command):
    def run(text, *flags):
        Path("new.csv").write_text(text)
        done = command("predict", "covey-out/model.covey", "new.csv", *flags)
        assert done.code == 0, done.err
        return pd.read_csv(io.StringIO(done.out), dtype={"account": str}), done.err

    Path("covey-out").mkdir()
    return run


# How x was written, its values, the flags of the fit, a new cell, and what that is under the model.
REMEMBERED = {
    "a gap mark": (["1", "2", "4", "-99"], [1, 2, 4, 0], ["--gap", "x=-99"], "-99.0", np.nan),
    "a decimal comma": (["1,25", "2,25", "4,75"], [1.25, 2.25, 4.75], [], "1,234", 1.234),
    "its thousands": (["1,25", "2,25", "4,75"], [1.25, 2.25, 4.75], [], "1.234", 1234),
    "a decimal point": (["1.25", "2.25", "4.75"], [1.25, 2.25, 4.75], [], "1,234", 1234),
    "the other mark, beyond doubt": (["1.25", "2.25", "4.75"], [1.25, 2.25, 4.75], [], "1,5", 1.5),
    "the day first": (["13/01/1970", "14/01/1970", "16/01/1970"], [12, 13, 15], [], "02/01/1970", 1),
    "the month first": (["01/02/1970", "01/03/1970", "01/05/1970"], [1, 2, 4], ["--month-first"], "02/01/1970", 31),
    "a century": (["13/01/70", "14/01/70", "16/01/70"], [12, 13, 15], ["--century-start", "1900"], "01/01/00", -25_567),
    "serial days": (["25570", "25571", "25573"], [1, 2, 4], ["--kind", "x=date"], "2569", -23_000),
    "the level NA": (["NA", "EU", "AS", "EU"], [1, 2, 4, 2], [], "NA", 1),
    "a flag": (["1", "0", "1"], [1, 0, 1], [], "TRUE", 1),
    "a coded level": (["10", "20", "30", "10"], [1, 2, 4, 1], ["--categorical", "x"], "20,0", 2),
}


@pytest.mark.parametrize("case", REMEMBERED)
def test_the_model_remembers(case, command, predict):
    written, values, flags, cell, value = REMEMBERED[case]
    Path("old.csv").write_text(as_csv(";", x=written * 2, y=values * 2))
    assert command("regress", "old.csv", "--formula", "y ~ x", "--model", "linear", *flags).code == 0
    for how in ("--no-stream", "--stream"):
        rows, notices = predict(as_csv(";", shop=["a"], x=[cell]), how)
        assert rows["prediction"][0] == pytest.approx(value, nan_ok=True)
        assert notices == "" or np.isnan(value)


def test_a_flag_comes_before_what_the_model_remembers(predict):
    table = covey.read_table(io.StringIO("x;y\n1,25;1,25\n2,75;2,75\n4;4\n"))
    covey.save(LinearRegression("y ~ x").fit(table), "covey-out/model.covey")
    for flags, value in {(): 1234, ("--decimal", "."): 1.234}.items():
        assert predict("x;shop\n1.234;a\n", *flags)[0]["prediction"][0] == pytest.approx(value)


@pytest.mark.parametrize(
    "line", ["cluster -k 2", "cluster -k 2 --method kmeans --stream", "classify --target c --method lda", "pca"]
)
def test_every_command_saves_the_formats(line, command):
    Path("t.csv").write_text(as_csv(";", x=[f"{i},25" for i in range(12)], n=[1, 2, 5] * 4, c=[0] * 6 + [1] * 6))
    assert command(*line.split(), "t.csv", "--gap", "n=-1").code == 0
    formats = covey.load("covey-out/model.covey")._schema.formats
    assert formats["n"] == ColumnFormat("number", gaps=("-1",), decimal=",")


def test_rows_from_a_pipe_are_read_as_the_first_were(command):
    first = as_csv(";", x=[f"{i % 7},25" for i in range(60)], n=range(60))
    done = command("cluster", "-", "--method", "recursive", "-k", 2, "--set", "n_start=20", stdin=first.encode())
    assert done.code == 0, done.err
    assert covey.load("covey-out/model.covey")._schema.formats["n"].decimal == ","


def test_a_frame_with_truth_values_and_durations_predicts_its_own_csv(predict):
    table = pd.DataFrame({"member": [True, False] * 3, "wait": pd.to_timedelta([1, 30, 2, 31, 3, 32], unit="h")})
    covey.save(model := KMeans(2, random_state=0).fit(table), "covey-out/model.covey")
    assert predict(table.to_csv(index=False))[0]["cluster"].tolist() == model.labels_.tolist()


def test_whole_numbers_in_a_header_are_names(predict):
    table = pd.DataFrame([[0.5, 10.5], [1.5, 11.5], [10.5, 0.5], [11.5, 1.5]])
    covey.save(model := KMeans(2, random_state=0).fit(table), "covey-out/model.covey")
    for text, flag in (
        (table[[1, 0]].to_csv(index=False), "--header"),
        (table.to_csv(index=False, header=False), "--no-header"),
    ):
        assert predict(text, flag)[0]["cluster"].tolist() == model.labels_.tolist()


@pytest.mark.parametrize("how", ["--no-stream", "--stream"])
def test_unseen_levels_get_one_notice_and_identifiers_keep_their_digits(how, command, predict, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 1_000)
    Path("old.csv").write_text(as_csv(town=["Ayr", "Ely", "Rye"] * 6 + ["Wye"], tier=["a", "b", "b"] * 6 + ["a"]))
    assert command("classify", "old.csv", "--target", "tier", "--method", "naive-bayes").err == ""
    accounts = [str(2**53 + row) for row in range(400)]
    rows, notices = predict(as_csv(town=["Bath", "Ayr"] * 100 + ["Ely", "York"] * 100, account=accounts), how)
    assert (
        notices == 'Note: There are levels that the fit has not seen: column "town" has "Bath", "York" in 200 rows.\n'
    )
    assert rows["account"].tolist() == accounts


@pytest.mark.parametrize("flags", [[], ["--stream"]], ids=["in memory", "streamed"])
def test_drift_is_told_once_and_far_rows_are_flagged(command, flags):
    table = four_corners()[0]
    table.to_csv("fitted.csv", index=False)
    table.assign(y=table["y"] + 100).to_csv("later.csv", index=False)
    command("cluster", "fitted.csv", "-k", 4, "--method", "kmeans")
    assert command("predict", "covey-out/model.covey", "fitted.csv", *flags).err == ""
    done = command("predict", "covey-out/model.covey", "later.csv", *flags, "--out", "p.csv")
    assert done.err.count("have drifted") == 1
    assert '"y" is higher' in done.err and "100% fit no group" in done.err and '"x"' not in done.err
    assert pd.read_csv("p.csv")["outlier"].all()
