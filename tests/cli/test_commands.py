import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from samples import NAME_AND_FIT, PENGUINS, example, mixed_table

import covey
from covey.classify.base import CLASSIFIERS
from covey.cluster.base import METHODS, Clustering, method
from covey.engine.storable import STORABLE
from covey.regress.base import MODELS

OUT = Path("covey-out")


def outputs():
    return {path.name: path.read_bytes() for path in OUT.iterdir()}


def test_the_penguins_with_no_flags(command):
    done = command("cluster", PENGUINS)
    assert (done.code, done.err) == (0, 'Note: Set aside "year", which is unrelated to the other columns.\n')
    for line in ("category: species, island", "species is Gentoo: 100%", "Rule: species is Chinstrap", "Runners-up"):
        assert line in done.out
    lines = (OUT / "labels.csv").read_text().splitlines()
    assert [",".join(line.split(",")[:8]) for line in lines] == PENGUINS.read_text().splitlines()
    assert (pd.read_csv(OUT / "labels.csv").groupby("cluster")["species"].nunique() == 1).all()
    assert command("predict", OUT / "model.covey", PENGUINS).out.splitlines() == lines
    first = outputs()
    command("cluster", PENGUINS, "--threads", 1)
    covey.config(n_threads=-1)
    assert outputs() == first


def test_json_and_the_flags(command):
    flags = ["-k", "2:4", "--ignore", "species,island,sex", "--kind", "year=identifier", "--scale", "robust"]
    done = command("cluster", "-", *flags, "--set", "algorithm=elkan", "--json", stdin=PENGUINS.read_bytes())
    result = json.loads(done.out)
    assert (result["rows"], result["method"], sum(result["sizes"])) == (344, "kmeans", 344)
    assert [trial["n_clusters"] for trial in result["sweep"]] == [2, 3, 4]
    assert result["n_clusters"] == max(result["sweep"], key=lambda trial: trial["silhouette"])["n_clusters"]
    assert result["left_out"] == ["year", "species", "island", "sex"]
    assert 'Note: Covey leaves out "year"' in done.err
    model = covey.load(OUT / "model.covey")
    assert (model.scaler_.method, model.estimator_.algorithm) == ("robust", "elkan")


def test_steps_print_the_textbooks_distances(command):
    case = example("kmeans-pc-users")
    pd.DataFrame(case.given["X"], columns=["x", "y"]).to_csv("users.csv", index=False)
    start = [case.given["X"][row] for row in case.given["init_rows"]]
    done = command("cluster", "users.csv", "-k", 3, "--scale", "none", "--set", f"init={start}", "--steps")
    lines = [line.split() for line in done.out.splitlines()]
    assert lines[0] == ["Step", "1"]
    assert lines[2] == ["0", "6.0000", "14.0000", "11.3137", "12.3693", "2.2361", "2"]
    assert ["centre", "0", "13.2500", "6.7500", "0"] in lines


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["empty.csv"], "empty.csv is empty"),
        (["absent.csv"], "Cannot read absent.csv"),
        (["few.csv", "-k", "3"], "3 clusters from 2 distinct rows"),
        (["few.csv", "-k", "3:5"], "3 clusters from 2 distinct rows"),
        (["few.csv", "-k", "5:2"], "-k takes"),
        (["few.csv", "--columns", "y"], 'no column "y"'),
        (["few.csv", "--ignore", "x"], "No column is left"),
        (["few.csv", "--categorical", "y"], 'no column "y"'),
        (["few.csv", "--method", "kmean"], 'Did you mean "kmeans"'),
        (["few.csv", "--scale", "root"], 'no scaling "root"'),
        (["few.csv", "--set", "max_iters=3"], 'Did you mean "max_iter"'),
        (["few.csv", "--set", "max_iter=many"], "max_iter must be a whole number"),
        (["few.csv", "--set", "max_iter"], "--set takes OPTION=VALUE"),
        (["few.csv", "--method", "kmodes", "--metric", "cosine"], "kmodes does not take --metric"),
        (["few.csv", "--out", "few.csv"], "is a file"),
        (["few.csv", "-k", "2", "--out", "few.csv/below"], "Cannot write"),
        ([OUT / "labels.csv"], "would overwrite the input"),
        ([PENGUINS, "--method", "kmeans"], 'categories in "species", "island", "sex"'),
    ],
)
def test_bad_input_gets_one_message_and_leaves_earlier_output_whole(command, arguments, message):
    Path("empty.csv").touch()
    Path("few.csv").write_text("x\n2\n2\n2\n7\n7\n7\n")
    OUT.mkdir()
    for name in ("labels.csv", "report.html", "model.covey"):
        (OUT / name).write_text("earlier")
    done = command("cluster", *arguments)
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err
    assert list(outputs().values()) == [b"earlier"] * 3


def test_a_failure_while_writing_leaves_earlier_output_whole(command, monkeypatch):
    def disk_full(model, path):
        raise OSError(28, "No space left on device")

    command("cluster", PENGUINS, "-k", 2)
    before = outputs()
    monkeypatch.setattr("covey.cli.output.files.write_archive", disk_full)
    done = command("cluster", PENGUINS, "-k", 3)
    assert (done.code, "No space left" in done.err, outputs()) == (2, True, before)


@pytest.mark.parametrize(
    ("content", "flags", "sizes"),
    [
        ("x\n1\n9\n", [], [1, 1]),
        ("x,y\n1,5\n2,5\n9,5\n", ["-k", 1], [3]),
        ("x,y\n1,\n2,\n9,\n", [], [2, 1]),
        ("x,y\n1,a\n2,a\nNA,\n9,b\n", ["-k", "1:2"], [3, 1]),
        ("day\n2024-01-01\n2024-01-02\n2025-06-01\n", [], [2, 1]),
        ("x,y\n1,7\n2,oops\n9,8\n", ["--columns", "x"], [2, 1]),
        ("x\nc\na\nb\nz\n", ["--ordered", "x=a,b,c,d,e,f,g,h,z"], [3, 1]),
    ],
)
def test_small_and_odd_tables(command, content, flags, sizes):
    assert json.loads(command("cluster", "-", "--json", *flags, stdin=content.encode()).out)["sizes"] == sizes


def test_users_text_stays_text(command):
    rows = [["id", "cluster", "[red]note\x1b[2J", "x"]]
    rows += [[f"{i:03}", "old", "=1+1" if i < 4 else "a,\rb", f"{i // 4 * 9 - 1}"] for i in range(8)]
    with Path("in.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    done = command("cluster", "in.csv", "-k", 2)
    assert "[red]note\\x1b[2J is =1+1" in done.out
    assert "\x1b" not in done.out + done.err + command("describe", "in.csv").out
    assert "apostrophe before 4 cells" in done.err
    written = list(csv.reader(io.StringIO((OUT / "labels.csv").read_text())))
    assert written[0] == ["id", "cluster_input", rows[0][2], "x", "cluster", *NAME_AND_FIT]
    assert (written[1][:5], written[-1][:5]) == (["000", "old", "'=1+1", "-1", "0"], ["007", "old", "a,\nb", "8", "1"])
    assert "\n000,old,=1+1," in command("predict", OUT / "model.covey", "in.csv", "--keep-formulas").out


def test_predict_reads_new_rows_as_the_model_knows_them(command):
    Path("in.csv").write_text("zip,size,spend\n" + "01001,low,1\n02002,medium,2\n" * 3 + "99003,high,90\n" * 2)
    command("cluster", "in.csv", "-k", 2)

    def predicted(content, *flags):
        return command("predict", OUT / "model.covey", "-", *flags, stdin=content.encode())

    assert "\n80,12.5O,high,99003,1," in predicted("spend,extra,size,zip\n80,12.5O,high,99003\n").out
    assert predicted("55555,low,3\n").out.startswith(f"zip,size,spend,cluster,{','.join(NAME_AND_FIT)}\n55555,low,3,0,")
    assert predicted("zip,size,spend\n01001,low,\n", "--out", "new.csv").out == ""
    assert "\n01001,low,,0," in Path("new.csv").read_text()
    assert 'lacks "spend"' in predicted("zip,size\n01001,low\n").err
    assert 'line 2, column "spend": "x" is not a number' in predicted("zip,size,spend\n01001,low,x\n").err
    assert "would overwrite" in command("predict", OUT / "model.covey", "in.csv", "--out", "in.csv").err


def test_predict_takes_a_model_saved_from_python(command):
    covey.save(covey.cluster.KMeans(2, init=[[0, 0], [9, 9]]).fit(np.array([[0, 0], [9, 9]])), "model.covey")
    assert command("predict", "model.covey", "-", stdin=b"a,b\n8,8\n1,0\n").out == "a,b,cluster\n8,8,1\n1,0,0\n"


def test_describe_and_methods(command):
    lines = [line.split() for line in command("describe", PENGUINS, "--categorical", "year").out.splitlines()]
    assert ["body_mass_g", "number", "2", "94", "4202", "802", "2700", "4050", "6300"] in lines
    assert ["year", "category", "0", "3", "2009", "(35%)"] in lines
    assert json.loads(command("describe", PENGUINS, "--json").out)["columns"][6]["gaps"] == 11
    assert list(json.loads(command("methods", "--json").out)) == [*METHODS | CLASSIFIERS | MODELS]
    assert "hartigan-wong" in command("methods", "k-means").out
    assert "quasi=False" in command("methods", "PoissonRegression").out


def test_a_method_registered_later_reaches_the_command_the_model_file_and_the_report(command, request):
    request.addfinalizer(lambda: (METHODS.pop("tall"), STORABLE.pop("Tall")))

    @method("tall")
    class Tall(Clustering):
        """Short rows, tall rows, and noise between."""

        def __init__(self, *, margin=0.1):
            self.margin = margin

        def fit(self, X, y=None):
            self._set_schema(self._learn(X)[0])
            self.labels_ = self.predict(X)
            return self

        def predict(self, X):
            heights = self._encode(X).values[:, 0]
            return np.where(abs(heights) < self.margin, -1, heights > 0)

    mixed_table().to_csv("in.csv", index=False)
    assert "Short rows, tall rows" in command("methods").out
    result = json.loads(command("cluster", "in.csv", "--method", "tall", "--set", "margin=0.7", "--json").out)
    assert (result["sizes"], result["noise"]) == ([41, 18], 31)
    assert "<h3>" in (page := (OUT / "report.html").read_text()) and "Noise" in page
    assert command("predict", OUT / "model.covey", "in.csv").out == (OUT / "labels.csv").read_text()
    assert "tall does not take -k" in command("cluster", "in.csv", "--method", "tall", "-k", 2).err


@pytest.mark.processes
def test_the_real_process_exits_with_2_and_no_traceback(tmp_path):
    for arguments in (["cluster", "-"], ["cluster"], ["clutter"]):
        done = subprocess.run([sys.executable, "-m", "covey", *arguments], input=b"", capture_output=True, cwd=tmp_path)
        assert (done.returncode, done.stdout, b"Error" in done.stderr, b"Traceback" in done.stderr) == (
            2,
            b"",
            True,
            False,
        )
