"""What each format knows of its columns is kept, and a format that cannot be read is named."""

import gzip
import pickle
import sqlite3
import tarfile
import zipfile
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from samples import damaged

from covey import InputError, read_table
from covey.io.formats import dispatch
from covey.table import describe

whole_and_streamed = pytest.mark.parametrize(
    "read", [read_table, lambda path: read_table(path, stream=True).compute()], ids=["whole", "streamed"]
)


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cells(column):
    return [None if pd.isna(cell) else cell for cell in column]


def saved(text):
    Path("table").write_text(text, encoding="utf-8")
    return "table"


@whole_and_streamed
@pytest.mark.parametrize("save", [pd.DataFrame.to_parquet, pd.DataFrame.to_feather])
def test_pandas_types_and_its_index(save, read):
    frame = pd.DataFrame(
        {
            "zone": pd.Categorical([30, 10, 20] * 2),
            "stars": pd.Categorical([5, 1, 3] * 2, ordered=True),
            "grade": pd.Categorical(list("cab") * 2, list("cdba"), ordered=True),
            "month": pd.period_range("2023-11", periods=6, freq="M"),
            "wait": pd.to_timedelta([1, 2, 3, 4, 5, 36], "h"),
            "price": [Decimal(f"{whole}.10") for whole in range(6)],
            "half": np.arange(6, dtype=np.float32) / 2,
        },
        pd.Index([9.5, 8, 7, 6, 5, 4], name="record"),
    )
    save(frame, "table")
    table = read("table")
    kinds = ["category", "ordered", "ordered", "date", "number", "number", "number", "identifier"]
    assert describe(table)["kind"].tolist() == kinds
    assert table["grade"].cat.categories.tolist() == list("cdba")
    assert table["month"][2] == pd.Timestamp("2024-01-01")
    assert table["wait"][5] == pd.Timedelta(hours=36)
    assert table["price"].tolist() == [0.1, 1.1, 2.1, 3.1, 4.1, 5.1]
    assert table["record"].tolist() == frame.index.tolist()


def test_an_arrow_table_gives_pandas_index_back():
    frame = pd.DataFrame({"x": [1.5, 2.5]}, index=[7, 3])
    assert describe(pa.table(frame)).index.tolist() == ["x"]


@whole_and_streamed
@pytest.mark.parametrize("kind", [pa.int64(), pa.decimal128(38, 0)])
@pytest.mark.parametrize("gap", [[], [None]])
def test_long_identifiers_keep_their_digits(kind, gap, read):
    numbers = [2**60 + 1, 2**60 + 2, 2**60 + 3, *gap]
    pq.write_table(pa.table({"account_id": pa.array(numbers).cast(kind)}), "table")
    assert [cell and int(cell) for cell in cells(read("table")["account_id"])] == numbers


@pytest.mark.parametrize("options", [{}, {"use_deprecated_int96_timestamps": True, "store_schema": False}])
@pytest.mark.parametrize("unit", ["s", "ms", "us"])
def test_timestamps_far_from_today(unit, options):
    moments = [datetime(1600, 5, 1), datetime(9999, 12, 31)]
    pq.write_table(pa.table({"until": pa.array(moments, pa.timestamp(unit))}), "table", **options)
    assert read_table("table")["until"].tolist() == moments


def test_polars_enums_and_wide_integers():
    frame = pl.DataFrame({"size": pl.Series(["L", "S", "L"], dtype=pl.Enum(["S", "a;b", "L"])), "n": [1, 2, 9]})
    frame.write_parquet("table")
    assert read_table("table")["size"].cat.categories.tolist() == ["S", "a;b", "L"]
    assert describe(frame.cast({"n": pl.Int128}))["mean"]["n"] == 4


@pytest.mark.parametrize("log", ["_delta_log/0.json", "metadata/v1.metadata.json"])
@pytest.mark.parametrize("path", ["lake", "lake/year=1"])
@whole_and_streamed
def test_a_folder_with_a_log_is_refused_by_name(log, path, read):
    for name in (log, "year=1/part.parquet"):
        Path("lake", name).parent.mkdir(parents=True)
        pq.write_table(pa.table({"x": [1.5]}), Path("lake", name))
    with pytest.raises(InputError, match="Delta Lake" if "delta" in log else "Iceberg"):
        read(path)


def test_the_choice_to_stream_goes_by_the_decoded_size(monkeypatch):
    """Each file holds 20 MB of text, and takes less than 1 MB on disk."""
    notes = ["a" * 1000, "b" * 1000] * 10_000
    pq.write_table(pa.table({"note": notes}), "parquet")
    Path("gzip").write_bytes(gzip.compress("\n".join(notes).encode(), 1))
    pd.DataFrame({"note": notes}).to_feather("feather", compression="zstd")
    for free, expected in [(100e6, True), (1000e6, False)]:
        monkeypatch.setattr(dispatch, "free_memory", lambda free=free: free)
        assert [dispatch.is_too_large(name) for name in ("parquet", "gzip", "feather")] == [expected] * 3


def test_spss_labels_measures_and_missing_codes():
    frame = pd.DataFrame({"q1": [1, 4, 2, 9], "q2": [1, 3, 7, 5], "town": [3, 1, 2, 4], "age": [30, -8, -9, 41]})
    pyreadstat.write_sav(
        frame,
        "table",
        column_labels={"q1": "How was it?"},
        variable_value_labels={
            "q1": {1: "awful", 2: "dull", 3: "fine", 4: "great", 9: "refused"},
            "q2": {1: "never", 7: "daily"},
            "town": {1: "Other", 2: "Ely", 3: "Other"},
        },
        variable_measure={"q1": "ordinal", "town": "nominal"},
        missing_ranges={"q1": [9], "age": [{"lo": -9, "hi": -1}]},
    )
    with pytest.warns(UserWarning, match='"q2" stays numbers.*1 = never'):
        table = read_table("table")
    assert cells(table["q1"]) == ["awful", "great", "dull", None]
    assert table["q1"].cat.codes.tolist() == [0, 3, 1, -1]
    assert describe(table)["kind"].tolist() == ["ordered", "number", "category", "number"]
    assert cells(table["town"]) == ["Other (3)", "Other (1)", "Ely", "4"]
    assert cells(table["age"]) == [30, None, None, 41]
    assert table.attrs["covey.labels"] == {"q1": "How was it?"}


@pytest.mark.parametrize("version", [8, 15])
def test_stata_labels_and_tagged_missing_values(version):
    frame = pd.DataFrame({"job": [2, 1, 3, "a"], "pay": [1.5, "b", 2.5, 3.5]}, dtype=object)
    labels = {"job": {1: "farm", 2: "shop", 3: "mill"}}
    missing = {"job": ["a"], "pay": ["b"]}
    pyreadstat.write_dta(frame, "table", version=version, variable_value_labels=labels, missing_user_values=missing)
    table = read_table("table")
    assert (cells(table["job"]), cells(table["pay"])) == (["shop", "farm", "mill", None], [1.5, None, 2.5, 3.5])


@whole_and_streamed
def test_json_lines_with_nested_objects_and_keys_that_come_late(read, monkeypatch):
    monkeypatch.setattr("covey.io.chunks.CHUNK_BYTES", 1)
    table = read(saved('{"n": 1, "at": {"x": 2.5}}\n\n{"n": 2.5, "tags": [1, 2]}\n{"n": null, "at": {"x": 3}}\n'))
    found = {name: cells(column) for name, column in table.items()}
    assert found == {"n": [1, 2.5, None], "at.x": [2.5, None, 3], "tags": [None, "[1, 2]", None]}


def test_json_of_rows_and_of_a_service():
    assert read_table(saved('[["a", "b"], [1, 2], [3, 4]]')).to_dict("list") == {"a": [1, 3], "b": [2, 4]}
    assert read_table(saved("[[1, 2], [3, 4]]")).to_dict("list") == {"V1": [1, 3], "V2": [2, 4]}
    with pytest.warns(UserWarning, match='rows under "results", and not "page"'):
        assert read_table(saved('{"page": 1, "results": [{"a": 5}, {"a": 6}]}'))["a"].tolist() == [5, 6]


def test_sparse_arff_with_quotes_and_comments():
    header = "% A note\n@relation r\n@attribute 'in cm' REAL\n@attribute kind {no, 'a, b', 5%}\n@data\n"
    table = read_table(saved(header.replace("5%", "'5%'") + "{0 2.5}\n{1 'a, b'}\n?,'5%' % why\n"))
    assert (cells(table["in cm"]), cells(table["kind"])) == ([2.5, 0, None], ["no", "a, b", "5%"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a": 1}\n{"a": 2\n{"a": 3}\n', "line 2 is not valid JSON"),
        ('[{"a": 1}, 2]', "row 2 is not an object"),
        ('{"a": [1, 2], "b": [1]}', "lists differ in length"),
        ('{"a": [{"x": 1}], "b": [{"x": 1}]}', 'several tables: "a", "b"'),
        ("@relation r\n@attribute a {x,y}\n@data\nx\nz\n", 'line 5, column "a": "z" is not one of its declared'),
        ("@relation r\n@attribute a real\n@data\n1,2\n", "line 4 has 2 values"),
        ("<!DOCTYPE html><table>", "an HTML page"),
        ("%PDF-1.7\n", "a PDF document"),
    ],
)
@whole_and_streamed
def test_text_that_is_no_table(text, message, read):
    with pytest.raises(InputError, match=message):
        read(saved(text))


@whole_and_streamed
def test_other_formats_are_named(read):
    with sqlite3.connect("db") as database:
        database.execute("create table t (a)")
    Path("p").write_bytes(pickle.dumps([1]))
    with tarfile.open("t", "w:gz") as archive:
        archive.add("p")
    for name, what in {"db": "SQLite", "p": "pickle", "t": "tar archive"}.items():
        with pytest.raises(InputError, match=what):
            read(name)


@whole_and_streamed
def test_a_zip_archive_must_hold_one_table(read):
    with zipfile.ZipFile("t.zip", "w") as archive:
        for name in ("README.txt", "__MACOSX/._a.csv", "a.csv"):
            archive.writestr(name, "x,y\n1,2\n")
    with pytest.warns(UserWarning, match=r'read "a\.csv", and not "README\.txt"'):
        assert read("t.zip").to_dict("list") == {"x": [1], "y": [2]}
    with zipfile.ZipFile("t.zip", "a") as archive:
        archive.writestr("b.csv", "x,y\n1,2\n")
    with pytest.raises(InputError, match=r'several files: "a\.csv", "b\.csv"'):
        read("t.zip")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("form", ["feather", "dta", "json", "csv.zip", "csv.xz", "csv.bz2"])
def test_a_damaged_file_is_read_or_refused(form):
    frame = pd.DataFrame({"x": [1.5, 2.5, 3.5], "kind": pd.Categorical(list("aba"))})
    getattr(frame, {"feather": "to_feather", "dta": "to_stata", "json": "to_json"}.get(form, "to_csv"))(f"t.{form}")
    content = Path(f"t.{form}").read_bytes()
    n_read = 0
    for seed in range(60):
        Path(f"bad.{form}").write_bytes(damaged(content, seed))
        with suppress(InputError):
            n_read += len(read_table(f"bad.{form}")) > 0
    assert n_read < 60


@whole_and_streamed
@pytest.mark.parametrize("save", [pd.DataFrame.to_parquet, partial(pd.DataFrame.to_json, orient="records", lines=True)])
def test_stored_text_stays_as_it_is_spelled(save, read):
    frame = pd.DataFrame({"word": ["null", "Red", None, "red"], "code": ["12", "7", "12", "9"]})
    save(frame, "table")
    with pytest.warns(UserWarning, match='kept "null" as text'):
        table = read("table")
    assert {name: cells(table[name]) for name in table} == {name: cells(frame[name]) for name in frame}


@whole_and_streamed
def test_json_numbers_among_marks_for_gaps(read):
    assert cells(read(saved('{"n": 1}\n{"n": "n/a"}\n{"n": 3}\n{"n": 4}\n'))["n"]) == [1, None, 3, 4]


def test_stata_labels_of_a_usual_scale_are_ordered():
    steps = ["Strongly agree", "Agree", "Neutral", "Disagree", "Strongly disagree"]
    pd.DataFrame({"q": pd.Categorical(["Agree", "Strongly disagree"], steps)}).to_stata("table", write_index=False)
    assert read_table("table")["q"].dtype == pd.CategoricalDtype(steps, ordered=True)


def test_a_partition_key_that_is_also_in_the_files_is_one_column():
    frame = pl.DataFrame({"shop": ["a", "b", "c"], "x": [1.5, 2.5, 3.5]})
    frame.write_parquet("folder", partition_by="shop")
    assert read_table("folder", stream=True).compute().to_dict("list") == frame.to_dict(as_series=False)
