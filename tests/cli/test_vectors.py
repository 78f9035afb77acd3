"""`covey cluster` and `covey predict` on files of vectors."""

import gzip
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import feather, parquet
from samples import NAME_AND_FIT
from scipy import sparse
from scipy.io import mmwrite
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

import covey

MODEL = "covey-out/model.covey"
CLASSES = np.repeat([0, 1, 2], [25, 20, 18])
NOISY = np.eye(8)[CLASSES] + np.random.default_rng(0).normal(0, 0.05, (len(CLASSES), 8))
UNIT = (NOISY / np.linalg.norm(NOISY, axis=1, keepdims=True)).astype(np.float16).astype(np.float32)
TEXTS = [f"{['red wine', 'cold beer', 'green tea'][group]} order" for group in CLASSES]
ROWS = pd.DataFrame({"id": [f"{row:03}" for row in range(len(CLASSES))], "note": TEXTS, "class": CLASSES})

SAVERS = {
    "half.npy": lambda name: np.save(name, UNIT.astype(np.float16)),
    "by_column.npy": lambda name: np.save(name, np.asfortranarray(UNIT.astype(">f8"))),
    "one.npz": lambda name: np.savez_compressed(name, UNIT),
    "csr.npz": lambda name: sparse.save_npz(name, sparse.csr_array(UNIT)),
    "coo.npz": lambda name: sparse.save_npz(name, sparse.coo_matrix(UNIT)),
    "dense.mtx": lambda name: mmwrite(name, UNIT),
    "sparse.mtx": lambda name: mmwrite(name, sparse.coo_array(UNIT)),
}


@pytest.fixture
def cluster(command):
    ROWS.to_csv("rows.csv", index=False)
    np.save("v.npy", UNIT)

    def run(*arguments):
        done = command("cluster", *arguments, "--json")
        assert done.code == 0, done.err
        return json.loads(done.out), pd.read_csv("covey-out/labels.csv", dtype={"id": str})

    return run


@pytest.mark.parametrize("name", SAVERS)
def test_every_format_gives_the_vectors(command, name):
    SAVERS[name](name)
    Path("packed.gz").write_bytes(gzip.compress(Path(name).read_bytes()))
    for file in [name] if name.endswith(".npz") else [name, "packed.gz"]:
        vectors = covey.read_table(file)
        assert sparse.issparse(vectors) == name.startswith(("csr", "coo", "sparse"))
        np.testing.assert_allclose(vectors.toarray() if sparse.issparse(vectors) else vectors, UNIT, atol=1e-7)
    assert "Pass its path to covey cluster" in command("describe", name).err
    with pytest.raises(covey.InputError, match="only its path"):
        covey.read_table(name, sep=";")


@pytest.mark.parametrize("name", ["half.npy", "csr.npz"])
def test_another_file_names_the_groups(command, cluster, name):
    SAVERS[name](name)
    result, rows = cluster(name, "--with", "rows.csv", "--compare", "class")
    assert (result["method"], result["metric"], result["text_column"]) == ("leiden", "cosine", "note")
    assert [group["name"] for group in result["groups"]] == ["red wine", "cold beer", "green tea"]
    assert result["comparison"]["adjusted_rand"] == 1
    pd.testing.assert_frame_equal(rows.drop(columns=NAME_AND_FIT), ROWS.assign(cluster=CLASSES))
    assert command("predict", MODEL, "v.npy", "--with", "rows.csv").out == Path("covey-out/labels.csv").read_text()
    np.save("new.npy", [UNIT[-1], np.zeros(8), np.full(8, np.nan)])
    lines = command("predict", MODEL, "new.npy").out.splitlines()
    assert lines[1].startswith("1,2,green tea,") and lines[2:] == ["2,-1,,0,1", "3,-1,,0,1"]
    np.save("one.npy", UNIT[-1])
    assert command("predict", MODEL, "one.npy").out.splitlines() == lines[:2]
    assert covey.load(MODEL).predict(UNIT[-1:]).tolist() == [2]
    np.save("narrow.npy", UNIT[:, :5])
    assert "have 5 numbers, and the model's have 8" in command("predict", MODEL, "narrow.npy").err
    assert "takes vectors" in command("predict", MODEL, "rows.csv").err


@pytest.mark.parametrize(
    ("name", "header", "first"),
    [("a.csv", [], "Is it red?"), ("a.csv", ["note"], "red"), ("a.txt", [], '"Red", I say')],
)
def test_the_number_of_vectors_tells_whether_there_is_a_header(cluster, name, header, first):
    lines = [first, *(text + " again" * (row % 4) for row, text in enumerate(TEXTS[1:]))]
    Path(name).write_text("\n".join([*header, *lines]))
    _, rows = cluster("v.npy", "--with", name, "-k", 3)
    assert rows.iloc[:, 0].tolist() == lines


def test_other_vectors_are_not_scaled(cluster):
    vectors = NOISY * [1, 1, 1, 1, 1, 1, 1, 100]
    np.save("v.npy", vectors)
    result, rows = cluster("v.npy", "-k", 2)
    peer = KMeans(2, n_init=10, random_state=0).fit(vectors)
    assert (result["metric"], result["scale"]) == ("euclidean", "none")
    assert adjusted_rand_score(peer.labels_, rows["cluster"]) == 1
    nearest = peer.transform(vectors).argmin(axis=0) + 1
    assert {group["typical"][0] for group in result["groups"]} == set(nearest)


@pytest.mark.parametrize(
    ("write", "kind"),
    [(parquet.write_table, pa.list_(pa.float32())), (feather.write_feather, pa.list_(pa.float32(), 8))],
)
def test_a_column_of_lists(command, cluster, write, kind):
    lists = pa.array([*UNIT[:-1].tolist(), None], kind)
    write(pa.Table.from_pandas(ROWS).append_column("vector", lists), "t")
    result, rows = cluster("t", "-k", 3)
    assert rows["cluster"].tolist() == [*CLASSES[:-1], -1]
    assert result["groups"][0]["name"] == "red wine"
    np.testing.assert_allclose(list(map(json.loads, rows["vector"][:-1])), UNIT[:-1], atol=1e-7)
    predicted = pd.read_csv(io.StringIO(command("predict", MODEL, "t").out))
    assert predicted["cluster"].equals(rows["cluster"])
    assert cluster("t", "--text", "note", "-k", 3)[0]["encoder"] == "tfidf"
    assert cluster("t", "--columns", "class", "--method", "kmodes", "-k", 3)[0]["sizes"] == [25, 20, 18]
    assert "id_input" in cluster("t", "--with", "rows.csv", "-k", 3)[1]


def test_which_lists_are_vectors(command, cluster):
    whole = (UNIT * 100).astype(np.int8)
    ragged = [[1.5] * (row % 3) + [None] for row in range(len(UNIT))]
    table = pa.table({"note": TEXTS, "codes": whole.tolist(), "prices": ragged})
    parquet.write_table(table, "t")
    assert "dimensions" not in cluster("t", "--method", "kmodes", "-k", 3)[0]
    for cells in (None, pa.array(list(whole)), pa.FixedShapeTensorArray.from_numpy_ndarray(UNIT)):
        parquet.write_table(table.append_column("vector", cells) if cells else table, "t")
        _, rows = cluster("t", "-k", 3, *([] if cells else ["--columns", "codes"]))
        assert rows["cluster"].tolist() == CLASSES.tolist()
        assert rows["prices"].tolist() == list(map(str, ragged))
        assert command("predict", MODEL, "t", "--out", "p.parquet").code == 0
        assert parquet.read_table("p.parquet").drop_columns(["cluster", *NAME_AND_FIT]) == parquet.read_table("t")
    with pytest.warns(UserWarning, match='the vectors in "vector" as text'):
        covey.read_table("t")


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("ran"),)


def save_bad_files():
    np.save("pickle.npy", np.array([[Trap()]]))
    np.savez("pickle.npz", format="csr", shape=(1, 1), data=np.array([Trap()]), indices=[0], indptr=[0, 1])
    np.savez("outside.npz", format="csr", shape=(1, 2), data=[1.0], indices=[7], indptr=[0, 1])
    np.savez("two.npz", a=UNIT, b=UNIT)
    np.save("flat.npy", UNIT[0])
    np.save("complex.npy", UNIT * 1j)
    np.save("gap.npy", [[1, 2], [3, np.nan]])
    np.save("zeros.npy", np.zeros((3, 2)))
    Path("short.npy").write_bytes(Path("v.npy").read_bytes()[:-8])
    Path("short.mtx").write_text("%%MatrixMarket matrix coordinate real general\n2 2 3\n1 1 1\n")
    ROWS[:9].to_csv("few.csv", index=False)
    parquet.write_table(pa.table({"a": [[1.0, 2.0], [3.0]], "b": [[1.0], [2.0]]}), "lists.parquet")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("pickle.npy", "pickle"),
        ("pickle.npz", "pickle"),
        ("outside.npz", "damaged"),
        ("two.npz", "several arrays"),
        ("flat.npy", "shape (8,)"),
        ("complex.npy", "real numbers"),
        ("gap.npy", "row 2"),
        ("zeros.npy --metric cosine", "all zeros"),
        ("short.npy", "cut short"),
        ("short.mtx", "cut short"),
        ("v.npy --with few.csv", "63 vectors, and few.csv has 9 rows"),
        ("v.npy --compare class", "--compare does not apply"),
        ("v.npy --text note", "as --with"),
        ("v.npy --columns 1,2", "--columns does not apply"),
        ("lists.parquet --columns a,b", "Choose one with --columns"),
        ("lists.parquet --columns a", "row 2 has 1 number"),
        ("lists.parquet --columns b --stream", "--ignore"),
    ],
)
def test_refusals(command, cluster, arguments, message):
    save_bad_files()
    done = command("cluster", *arguments.split())
    assert (done.code, done.out) == (2, "")
    assert message in done.err
    assert not Path("ran").exists()


def test_the_other_file_is_not_overwritten(command, cluster):
    ROWS.to_csv("labels.csv", index=False)
    assert "overwrite" in command("cluster", "v.npy", "--with", "labels.csv", "--out", ".").err
