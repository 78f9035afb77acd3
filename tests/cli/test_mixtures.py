import gzip
import io
import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import PENGUINS, mixed_table, same_partition
from scipy import stats

import covey
from covey.discover.spec import ClusterOptions
from covey.mixture import RecursiveMixture
from covey.workflows.cluster.analysis import analyse_clusters
from covey.workflows.cluster.densities import density_of, ellipses_on

STREAM = ("cluster", "-", "--method", "recursive")


def read(text):
    return pd.read_csv(io.StringIO(text))


@pytest.mark.parametrize("method", ["mixture", "hidden-markov", "recursive"])
def test_bic_chooses_the_number_of_groups(command, method):
    mixed_table(200).to_csv("t.csv", index=False)
    done = command("cluster", "t.csv", "--method", method, "-k", "1:5", "--json")
    result, labels = json.loads(done.out), pd.read_csv("covey-out/labels.csv")
    assert result["n_clusters"] == min(result["sweep"], key=lambda trial: trial["bic"])["n_clusters"] == 3
    assert_array_equal(labels.filter(like="membership_").to_numpy().argmax(axis=1), labels["cluster"])
    assert 'id="bic"' in Path("covey-out/report.html").read_text()
    assert not done.err


def test_the_search_names_its_winner(command):
    done = command("cluster", PENGUINS, "--method", "mixture-search", "-k", "2:4", "--columns", "flipper_length_mm")
    assert "Of 6 fits, the covariance model E with 2 components has the best BIC." in done.out
    assert 'id="density"' in Path("covey-out/report.html").read_text()


def test_the_density_and_the_ellipses_are_in_the_tables_units():
    table = mixed_table(300)[["height", "width"]] * [100, 0.1]
    model = analyse_clusters(table, ClusterOptions("gaussian-mixture", range(3, 4))).model
    groups, ellipses = table.groupby(model.labels_), ellipses_on(table.to_numpy(), model, table)
    assert_allclose(ellipses.centres, groups.mean(), atol=1e-6)
    assert_allclose(ellipses.covariances.reshape(-1, 2), groups.apply(lambda rows: rows.cov(ddof=0)), atol=1e-6)
    assert ellipses_on(np.sin(table.to_numpy()), model, table) is None
    model = analyse_clusters(table[["height"]], ClusterOptions("gaussian-mixture", range(3, 4))).model
    density, first = density_of(model, table), table["height"][model.labels_ == 0]
    expected = len(first) / 300 * stats.norm.pdf(density.points, first.mean(), first.std(ddof=0))
    assert_allclose(density.curves[0], expected, atol=1e-7)


def test_the_curve_of_counts_is_their_probability():
    table = pd.DataFrame({"calls": [0, 1, 1, 2, 3, 5]})
    model = analyse_clusters(table, ClusterOptions("mixture", range(1, 2), settings={"families": "poisson"})).model
    assert_allclose(density_of(model, table).curves[0], stats.poisson.pmf(range(6), 2))


@pytest.mark.parametrize("piece", [300, 5000, 2**20])
def test_a_stream_is_labelled_whole_however_it_is_cut(command, monkeypatch, piece):
    monkeypatch.setattr("covey.io.incremental.MOST_BYTES", piece)
    table = mixed_table(300).round(3).assign(note=[f'line {i},\nsaid "so"' for i in range(300)])
    flags = ("-k", 3, "--set", "n_start=40", "--ignore", "note", "--compare", "shape")
    done = command(*STREAM, *flags, stdin=table.to_csv(index=False).encode())
    rows, model = read(done.out), covey.load("covey-out/model.covey").estimator_
    assert rows.drop(columns="cluster").equals(table)
    assert same_partition(rows["cluster"][10:], table["colour"][10:])
    assert done.out == Path("covey-out/labels.csv").read_text()
    assert "3 groups in 300 rows" in done.err
    whole = RecursiveMixture(3, n_start=40, random_state=0).fit(table[["colour", "height", "width"]])
    assert_allclose(model.means_[np.argsort(-model.weights_)], whole.means_)


def test_with_no_k_the_first_rows_choose_and_the_last_are_described(command, monkeypatch):
    monkeypatch.setattr("covey.workflows.cluster.online.MOST_ROWS_SCORED", 250)
    monkeypatch.setattr("covey.io.incremental.MOST_BYTES", 1000)
    text = mixed_table(900).to_csv(index=False, header=False, sep=";", decimal=",")
    done = command(*STREAM, "--set", "n_start=100", "--json", stdin=text.encode())
    result = json.loads(done.out)
    assert (result["rows"], sorted(result["sizes"])) == (900, [180, 300, 420])
    assert "k = 3 has the best BIC on the first 100 rows" in done.err
    assert "the last 250 of 900 rows" in done.err


def test_packed_input_is_read_in_one_piece(command):
    done = command(*STREAM, "-k", 3, stdin=gzip.compress(mixed_table(600).to_csv(index=False).encode()))
    assert same_partition(read(done.out)["cluster"], mixed_table(600)["colour"])


@pytest.mark.parametrize(
    ("cell", "message"), [("x", 'line 202, column "calls": "x"'), ("-4", 'Row 200, column "calls"')]
)
def test_a_bad_cell_is_named_by_its_place_in_the_stream(command, monkeypatch, cell, message):
    monkeypatch.setattr("covey.io.incremental.MOST_BYTES", 100)
    text = "calls\n" + "1\n9\n" * 100 + cell + "\n"
    done = command(*STREAM, "-k", 2, "--set", "n_start=40", "--set", "families=poisson", stdin=text.encode())
    assert done.code == 2
    assert message in done.err
    assert not list(Path("covey-out").iterdir())


def test_an_empty_stream_is_an_error(command):
    assert re.match("Error: standard input (is empty|has no rows)", command(*STREAM, "-k", 2).err)


@pytest.mark.processes
def test_rows_are_answered_while_the_pipe_is_open_and_ctrl_c_keeps_the_model(tmp_path):
    arguments = [sys.executable, "-m", "covey", *STREAM, "-k", "2", "--set", "n_start=6"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen(
        arguments, cwd=tmp_path, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **pipes
    ) as process:
        process.stdin.write("x\n0.1\n9.1\n0.3\n9.2\n")
        lines = [process.stdout.readline() for _ in range(5)]
        for cell in ("0.2", "9.4", "0.0", "9.0"):
            process.stdin.write(f"{cell}\n")
            lines.append(process.stdout.readline())
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
    assert same_partition(read("".join(lines))["cluster"], [0, 1] * 4)
    assert covey.load(tmp_path / "covey-out" / "model.covey").estimator_.n_rows_seen_ == 8
