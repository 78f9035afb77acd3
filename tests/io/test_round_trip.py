"""A random typed table is written in every format and dialect, and the same table comes back, whole or streamed."""

import bz2
import csv
import gzip
import io
import json
import lzma
import zipfile
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
from numpy.testing import assert_array_equal

from covey import read_table
from covey.io import chunks
from covey.table import describe

pytestmark = pytest.mark.filterwarnings("ignore::covey.engine.errors.Notice")
LEVELS = ["north", "São Paulo", "a, b", "it's", 'a "b" c', "x;y", "語"]
KINDS = {"amount": "number", "count": "number", "place": "category", "day": "date", "member": "binary"}


def random_table(seed):
    """Its first row settles what could be read in two ways: the decimal mark, and the order of day and month."""
    rng = np.random.default_rng(seed)
    n_rows = int(rng.integers(12, 60))
    places = rng.choice(LEVELS, 4, replace=False)
    table = pd.DataFrame(
        {
            "amount": np.append(0.25, rng.normal(0, 10.0 ** rng.integers(5), n_rows - 1).round(rng.integers(1, 5))),
            "count": np.append([2, 3], rng.integers(-5000, 5000, n_rows - 2)),
            "place": np.append(places, rng.choice(places, n_rows - 4)),
            "day": pd.Timestamp("2001-01-25") + pd.to_timedelta([0, *rng.integers(-9000, 9000, n_rows - 1)], "D"),
            "member": np.append([True, False], rng.random(n_rows - 2) < 0.5),
        }
    )
    for name in ("amount", "place", "day"):
        table[name] = table[name].mask((rng.random(n_rows) < 0.15) & (table.index > 3))
    return table[rng.permutation(table.columns)]


def as_text(table, path, *, encoding="utf-8", day="%Y-%m-%d", **dialect):
    table.to_csv(path, index=False, encoding=encoding, date_format=day, **dialect)


def as_json(table, path, **options):
    table.to_json(path, date_format="iso", double_precision=15, **options)


def as_spss(table, path):
    places = table["place"].astype("category").cat
    coded = table.assign(place=places.codes.replace(-1, 99).astype(float), member=table["member"].astype(float))
    labels = {"place": dict(enumerate(places.categories)) | {99: "no answer"}}
    pyreadstat.write_sav(coded, str(path), variable_value_labels=labels, missing_ranges={"place": [99]})


def as_stata(table, path):
    table.astype({"place": "category"}).to_stata(path, write_index=False, version=118, convert_dates={"day": "td"})


def as_arff(table, path):
    def cell(value):
        if pd.isna(value):
            return "?"
        return "'" + str(value).replace("'", "\\'") + "'" if isinstance(value, str | pd.Timestamp) else str(value)

    types = {"place": "{" + ",".join(map(cell, table["place"].dropna().unique())) + "}", "day": "date"}
    lines = ["@RELATION random", *(f"@ATTRIBUTE {name} {types.get(name, 'numeric')}" for name in table), "@DATA"]
    rows = table.astype({"member": int}).astype(object).to_numpy()
    path.write_text("\n".join([*lines, *(",".join(map(cell, row)) for row in rows)]), encoding="utf-8")


def zipped(content):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/table", content)
    return file.getvalue()


WRITERS = {
    "csv": as_text,
    "excel.csv": partial(as_text, encoding="utf-8-sig", lineterminator="\r\n", day="%m/%d/%Y"),
    "german.csv": partial(as_text, sep=";", decimal=",", day="%d.%m.%Y"),
    "quoted.csv": partial(as_text, quoting=csv.QUOTE_ALL, na_rep="NA"),
    "unicode.txt": partial(as_text, sep="\t", encoding="utf-16", day="%d-%b-%Y"),
    "bars.txt": partial(as_text, sep="|", na_rep="NULL", day="%d/%m/%Y"),
    "xlsx": lambda table, path: table.to_excel(path, index=False),
    "parquet": lambda table, path: table.to_parquet(path, row_group_size=7),
    "polars.parquet": lambda table, path: pl.from_pandas(table).write_parquet(path),
    "feather": lambda table, path: table.to_feather(path, chunksize=7),
    "polars.arrow": lambda table, path: pl.from_pandas(table).write_ipc(path),
    "arrows": lambda table, path: pl.from_pandas(table).write_ipc_stream(path),
    "records.json": partial(as_json, orient="records", indent=2),
    "columns.json": partial(as_json, orient="columns"),
    "index.json": partial(as_json, orient="index"),
    "split.json": partial(as_json, orient="split"),
    "table.json": partial(as_json, orient="table", index=False),
    "lists.json": lambda table, path: path.write_text(
        json.dumps(pl.from_pandas(table).to_dict(as_series=False), default=str)
    ),
    "jsonl": partial(as_json, orient="records", lines=True),
    "sav": as_spss,
    "dta": as_stata,
    "arff": as_arff,
}
COMPRESSORS = [
    bytes,
    gzip.compress,
    bz2.compress,
    lzma.compress,
    partial(pa.compress, codec="zstd", asbytes=True),
    partial(pa.compress, codec="lz4", asbytes=True),
    zipped,
]


def assert_same(found, table):
    assert list(found.columns) == list(table.columns)
    assert describe(found)["kind"].to_dict() == KINDS
    for name in ("amount", "count"):
        np.testing.assert_allclose(found[name], table[name], rtol=1e-13)
    assert_array_equal(found["day"].to_numpy("datetime64[s]"), table["day"].to_numpy("datetime64[s]"))
    assert_array_equal(*(each["place"].astype(object).fillna("") for each in (found, table)))
    assert [str(cell).lower() in ("true", "1") for cell in found["member"]] == table["member"].tolist()


@pytest.mark.parametrize("number", range(len(COMPRESSORS)))
@pytest.mark.parametrize("form", WRITERS)
def test_the_same_table_comes_back(form, number, tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 700)
    table = random_table([number, list(WRITERS).index(form)])
    WRITERS[form](table, written := tmp_path / f"table.{form}")
    # The content alone tells the format.
    (path := tmp_path / "table").write_bytes(COMPRESSORS[number](written.read_bytes()))
    assert_same(read_table(path), table)
    assert_same(read_table(path, stream=True).compute(), table)
