import errno
import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from in_parts import FITS, NUMBERS, PIECES, TABLE, assert_alike, check_fit
from sklearn.metrics import adjusted_rand_score

import covey
from covey import InputError
from covey.cluster import KMeans
from covey.dataset import sketch
from covey.dataset.dataset import Dataset
from covey.discover import AutoCluster
from covey.engine import scratch
from covey.engine.parts import PartLocation, Parts, ThreadExecutor
from covey.io import stream, write
from covey.patterns import frequent_itemsets

pytestmark = [pytest.mark.filterwarnings("ignore::covey.engine.errors.Notice"), pytest.mark.usefixtures("small_chunks")]


@pytest.fixture
def folder(tmp_path):
    (path := tmp_path / "in").mkdir()
    for number, piece in enumerate(PIECES):
        piece.to_parquet(path / f"part.{number}.parquet", index=False)
    (path / "_SUCCESS").touch()
    return path


@pytest.mark.parametrize("name", FITS)
def test_a_fit_is_as_in_memory(name, folder, monkeypatch):
    monkeypatch.setattr(stream.chunks, "CHUNK_BYTES", 20_000)
    check_fit(name, covey.read_table(folder, stream=True), is_weighted=not list(FITS).index(name) % 2)


def late_surprises():
    """Each column shows what it is only in its last rows."""
    rows = range(900)
    return pd.DataFrame(
        {
            "when": [f"03/04/2024 {row // 60:02}:{row % 60:02}" for row in rows[:-1]] + ["25/04/2024 00:00"],
            "price": [f"{row + 1},250" for row in rows[:-1]] + ["7,5"],
            "zip": [str(10_000 + row) for row in rows[:-1]] + ["01234"],
            "colour": ["red", "Red", "blue"] * 299 + ["BLUE", 'two\nlines "quoted"', "grün"],
            "": [""] * 899 + ["1"],
            "whole": [str(row) for row in rows[:-1]] + ["NA"],
        }
    )


@pytest.mark.parametrize("most_levels", [10_000, 50])
@pytest.mark.parametrize(
    ("encoding", "packs", "end"), [("utf-8", False, "\n"), ("cp1252", True, "\r\n"), ("utf-16", False, "\n")]
)
def test_kinds_and_spellings_come_from_all_the_rows(encoding, packs, end, most_levels, tmp_path, monkeypatch):
    monkeypatch.setattr(sketch, "MAX_LEVELS_IN_PARTS", most_levels)
    content = f"A title{end}{late_surprises().to_csv(index=False, sep=';', lineterminator=end)}".encode(encoding)
    (path := tmp_path / "table").write_bytes(gzip.compress(content) if packs else content)
    table = covey.read_table(path, stream=True)
    assert len(list(table)) > 3
    pd.testing.assert_frame_equal(found := table.compute(), covey.read_table(path))
    assert (found["when"][0].month, found["price"][0], found["zip"][899]) == (4, 1.25, "01234")
    assert found["colour"].value_counts().tolist() == [598, 300, 1, 1]


def test_a_bad_cell_is_named_by_its_line_and_its_file(tmp_path):
    lines = TABLE[NUMBERS].to_csv(index=False).splitlines()
    for line, message in (
        ("1.5,2.5,3.O", 'line 1401, column "c": "3.O" is not a number'),
        ("1,2", "line 1401 has 2 cells"),
    ):
        (path := tmp_path / "t.csv").write_text("\n".join([*lines[:1_400], line, *lines[1_400:]]))
        with pytest.raises(InputError, match=f"t.csv, {message}"):
            KMeans(2).fit(covey.read_table(path, stream=True))
    path.write_text("\n".join([*lines[:1_400], "1,inf,2", *lines[1_400:]]))
    with pytest.raises(InputError, match=r't\.csv: Row 1399, column "b": inf'):
        KMeans(2).fit(covey.read_table(path, stream=True))


def test_a_folder_of_csv_with_its_values_in_the_paths(tmp_path):
    for size, part in TABLE.groupby("size"):
        (tmp_path / f"size={size}").mkdir()
        part[NUMBERS[:: 1 if size == "big" else -1]].to_csv(tmp_path / f"size={size}" / "0.csv", index=False)
    expected = TABLE.sort_values("size", kind="stable")[[*NUMBERS, "size"]]
    assert_alike(covey.read_table(tmp_path, stream=True).compute(), expected)
    TABLE[["a", "b"]].to_csv(tmp_path / "size=wee" / "1.csv", index=False)
    with pytest.raises(InputError, match=r'1\.csv and .* differ in the columns "c"'):
        covey.read_table(tmp_path, stream=True)


@given(
    st.lists(st.lists(st.sets(st.integers(0, 6)).map(list), max_size=25), min_size=1, max_size=5),
    st.integers(1, 20),
    st.sampled_from(["all", "closed", "maximal"]),
    st.sampled_from([None, 5]),
)
def test_itemsets_in_two_passes_are_exact(pieces, least, kind, top_k):
    pieces = [*pieces, [[0]]]
    parts = Parts.read_by(
        [lambda own=own: own or None for own in pieces], [PartLocation("")] * len(pieces), ThreadExecutor()
    )
    found, expected = (
        frequent_itemsets(each, least, kind=kind, top_k=top_k)
        for each in (Dataset(parts, prototype=[]), [basket for own in pieces for basket in own])
    )
    assert found["count"].tolist() == expected["count"].tolist()
    assert top_k or set(map(frozenset, found["itemset"])) == set(map(frozenset, expected["itemset"]))


def test_a_part_that_would_explode_alone_is_counted_level_by_level():
    pieces = [[list(range(30))] * 10, [[0, 1]] * 90]
    parts = Parts.read_by([lambda own=own: own for own in pieces], [PartLocation("")] * 2, ThreadExecutor())
    assert frequent_itemsets(Dataset(parts, prototype=[]), 50, max_results=1_000)["count"].tolist() == [100] * 3


def test_rules_from_a_streamed_file(command):
    rng = np.random.default_rng(0)
    Path("b.csv").write_text(
        "\n".join(",".join(rng.choice(["tea", "Tea", "jam", "oat", "egg"], rng.integers(1, 5))) for _ in range(2_000))
    )
    whole, streamed = (
        json.loads(command("rules", "b.csv", "--json", "--top", 999, *flag).out) for flag in ([], ["--stream"])
    )
    assert whole["itemsets"] == streamed["itemsets"] and len(whole["itemsets"]) == 15


def test_a_sample_is_searched_and_every_row_labelled(folder, monkeypatch):
    monkeypatch.setattr("covey.discover.views.sample.MAX_ROWS_SEARCHED", 500)
    model = AutoCluster(3, random_state=0).fit(covey.read_table(folder, stream=True)[NUMBERS])
    labels = model.labels_.compute()
    assert model.n_rows_searched_ == 500 and adjusted_rand_score(TABLE["class"], labels) > 0.6
    assert np.bincount(labels).tolist() == sorted(np.bincount(labels), reverse=True)


@pytest.mark.parametrize(
    "flags",
    ["--method kprototypes -k 3", "--method clara -k 2:3", "--method mixture -k 2 --set n_init=1 --set tol=1e-3"],
)
def test_the_command_gives_exact_totals_and_states_its_sample(flags, command, folder, monkeypatch):
    monkeypatch.setattr("covey.workflows.cluster.labelling.MAX_ROWS_SCORED", 100)
    done = command("cluster", folder, *flags.split(), "--columns", "a,b,holed,colour", "--compare", "class", "--json")
    assert "is a folder, so it is read a part at a time" in done.err
    found, rows = json.loads(done.out), pd.read_parquet("covey-out/labels.parquet")
    pd.testing.assert_frame_equal(rows[TABLE.columns], TABLE)
    assert (found["rows"], found["sizes"]) == (len(TABLE), np.bincount(rows["cluster"]).tolist())
    page = Path("covey-out/report.html").read_text()
    assert "random sample of 10" in page
    assert all(
        covey.engine.formatting.format_value(mean, TABLE["a"].std()) in page
        for mean in rows.groupby("cluster")["a"].mean()
    )
    assert command("predict", "covey-out/model.covey", folder, "--out", "again.parquet").code == 0
    pd.testing.assert_frame_equal(pd.read_parquet("again.parquet"), rows)


def test_it_switches_on_by_itself(command, monkeypatch):
    TABLE[NUMBERS].to_csv("t.csv", index=False)
    flags = ["cluster", "t.csv", "--method", "kmeans", "-k", 3]
    assert command(*flags, "--out", "whole").err == ""
    monkeypatch.setattr("covey.io.formats.dispatch.free_memory", lambda: 100_000)
    assert "would not fit in memory" in command(*flags).err
    ours, theirs = (pd.read_csv(f"{out}/labels.csv", dtype=str) for out in ("covey-out", "whole"))
    assert ours[NUMBERS].equals(theirs[NUMBERS]) and (ours["cluster"] == theirs["cluster"]).mean() > 0.99
    assert command("predict", "covey-out/model.covey", "t.csv").out == Path("covey-out/labels.csv").read_text()
    done = command("cluster", "t.csv", "--method", "dbscan")
    assert done.code == 2 and "dbscan needs every row at once" in done.err and "kmeans" in done.err


@pytest.mark.parametrize(
    "trouble", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()], ids=["full disk", "ctrl-c"]
)
def test_a_run_that_is_cut_short_leaves_the_earlier_files(trouble, command, monkeypatch):
    TABLE[NUMBERS].to_csv("t.csv", index=False)
    flags, calls, as_cells = (
        ["cluster", "t.csv", "--stream", "--method", "kmeans", "-k"],
        iter(range(99)),
        write._as_cells,
    )
    assert command(*flags, 2).code == 0
    before = {path: path.read_bytes() for path in Path("covey-out").iterdir()}

    def failing(*arguments):
        if next(calls) > 12:
            raise trouble
        return as_cells(*arguments)

    monkeypatch.setattr(write, "_as_cells", failing)
    assert command(*flags, 3).code == (2 if isinstance(trouble, OSError) else 130)
    assert {path: path.read_bytes() for path in Path("covey-out").iterdir()} == before


def test_a_damaged_part_is_named(command, folder):
    part = folder / "part.3.parquet"
    part.write_bytes(part.read_bytes()[:-100])
    done = command("cluster", folder)
    assert done.code == 2 and "part.3.parquet is a Parquet file that is damaged or cut short" in done.err
    assert "add to the input" in command("cluster", folder, "--out", folder / "out").err


def test_with_no_scratch_space_the_parts_are_read_again(folder, monkeypatch):
    monkeypatch.setattr(scratch, "scratch_folder", lambda: str(folder / "missing"))
    check_fit("kmeans", covey.read_table(folder, stream=True), is_weighted=False)
