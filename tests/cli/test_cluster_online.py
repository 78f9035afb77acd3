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
from numpy.testing import assert_allclose
from samples import mixed_table, same_partition

import covey
from covey.mixture import RecursiveMixture

STREAM = ("cluster", "-", "--method", "recursive")


def read(text):
    return pd.read_csv(io.StringIO(text))


@pytest.mark.parametrize("piece", [300, 5000, 2**20])
def test_a_stream_is_labelled_whole_however_it_is_cut(command, monkeypatch, piece):
    monkeypatch.setattr("covey.io.incremental.MAX_BYTES", piece)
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
    monkeypatch.setattr("covey.workflows.cluster.online.MAX_ROWS_SCORED", 250)
    monkeypatch.setattr("covey.io.incremental.MAX_BYTES", 1000)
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
    monkeypatch.setattr("covey.io.incremental.MAX_BYTES", 100)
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
