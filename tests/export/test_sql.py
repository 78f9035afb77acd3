"""The query against `predict`, on real databases."""

import io
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from samples import PENGUINS, ROOT, blobs

import covey
from covey import InputError, find_groups
from covey.cluster import DBSCAN, KMeans
from covey.discover.views.fitting import VIEWS
from covey.engine.errors import Notice

pytestmark = pytest.mark.filterwarnings("ignore::covey.engine.errors.Notice")
NUMBERS = ["a", "b", "c", "d"]
LEVELS = ["colour", "member", "code"]
MIXED = [*NUMBERS, *LEVELS, "size", "joined"]
SIZES = ["S", "M", "L"]


def customers(n_rows, seed, gaps=0.0):
    """Groups that overlap, so that many rows are near a border."""
    rng = np.random.default_rng(seed)
    group = rng.integers(3, size=n_rows)
    shared = rng.normal(size=(n_rows, 1)) * np.array([[1, 1, 0, 0], [1, -1, 1, 0], [0, 0, 1, 1]])[group]
    a, b, c, d = (rng.normal(size=(n_rows, 4)) + 1.5 * shared + np.array([0, 2, -1.5])[group, None]).T

    def level(*levels):
        return np.array(levels)[np.where(rng.random(n_rows) < 0.6, group, rng.integers(3, size=n_rows))]

    table = pd.DataFrame({"a": a, "b": b * 1e4 + 1e9, "c": c / 1e3, "d": np.exp(d / 1.5)})
    table["colour"] = level("red", "Green", "é'blue")
    table["member"] = pd.array(level(True, False, True), "boolean")
    table["code"] = pd.array(level(10, 20, 30), "Int64")
    table["size"] = level(*SIZES)
    table["joined"] = pd.Timestamp("2020-01-01") + pd.to_timedelta((rng.normal(group * 5e3, 5e3)).round(), "h")
    table["visits"] = pd.array(rng.poisson(1 + 3 * group), "Int64")
    return table.mask(rng.random(table.shape) < gaps)


def new_rows(gaps):
    table = customers(300, 1, gaps)
    table.loc[::7, "colour"] = "unseen"
    table.loc[1::7, "colour"] = " GREEN "
    table.loc[::11, "code"] = 99
    table.loc[::13, "size"] = "XXL" if gaps else "S"
    if gaps:
        table.loc[len(table)] = table.iloc[0]
        table = table.astype(customers(3, 0).dtypes).mask(table.index.to_series() == len(table) - 1, axis=0)
    return table.assign(n=range(len(table)))


# The columns, the options, and whether the model takes gaps.
MODELS = {
    "kmeans": (NUMBERS, {"method": "kmeans"}, True),
    "kmeans with flags": ([*NUMBERS, "member"], {"method": "kmeans", "scale": "range"}, True),
    "kmeans unscaled": (["a", "d", "member", "size"], {"method": "kmeans", "scale": "none"}, True),
    "kmeans whitened": (NUMBERS, {"method": "kmeans", "scale": "whiten"}, False),
    "kmeans manhattan": (["visits", "size", "a"], {"method": "kmeans", "metric": "manhattan"}, True),
    "kmeans cosine": (NUMBERS, {"method": "kmeans", "metric": "cosine"}, False),
    "kmeans mahalanobis": (NUMBERS, {"method": "kmeans", "metric": "mahalanobis"}, False),
    "kmeans with limits": (NUMBERS, {"method": "kmeans", "max_size": 0.25, "scale": "robust"}, True),
    "many centres": (NUMBERS, {"method": "kmeans", "k": 70}, True),
    "kmodes": (LEVELS, {"method": "kmodes"}, True),
    "kprototypes": (MIXED, {"method": "kprototypes"}, True),
    "fuzzy": (NUMBERS, {"method": "fuzzy-cmeans"}, True),
    "medoids": (NUMBERS, {"method": "kmedoids"}, True),
    "medoids manhattan": (NUMBERS, {"method": "kmedoids", "metric": "manhattan"}, True),
    "medoids cosine": (NUMBERS, {"method": "kmedoids", "metric": "cosine"}, False),
    "medoids mahalanobis": (NUMBERS, {"method": "kmedoids", "metric": "mahalanobis"}, False),
    "medoids seuclidean": (NUMBERS, {"method": "kmedoids", "metric": "seuclidean"}, True),
    "medoids hamming": (LEVELS, {"method": "kmedoids", "metric": "hamming"}, True),
    "medoids gower": (MIXED, {"method": "kmedoids"}, True),
    "gaussian": (NUMBERS, {"method": "gaussian-mixture"}, True),
    "gaussian diagonal": (NUMBERS, {"method": "gaussian-mixture", "set": {"covariance_type": "diag"}}, True),
    "gaussian with noise": (NUMBERS, {"method": "gaussian-mixture", "k": 2, "set": {"noise": True}}, True),
    "mixture": ([*MIXED, "visits"], {"method": "mixture", "set": {"families": {"visits": "poisson"}}}, True),
    "regressions": (NUMBERS, {"method": "mixture", "k": 2, "set": {"inputs": ["a"]}}, False),
    **{f"view {view}": (MIXED, {"method": "kmeans", "view": view}, True) for view in (*VIEWS, "log:3")},
    "view of a mixture": (MIXED, {"method": "gaussian-mixture", "view": "log:4"}, True),
    "recursive": ([*NUMBERS, "colour"], {"method": "recursive"}, True),
}


@cache
def fitted(name):
    columns, options, takes_gaps = MODELS[name]
    kinds = {"code": "category", "size": SIZES}
    table = customers(240, 0, 0.15 * takes_gaps)[columns].dropna(how="all")
    return find_groups(table, **{"k": 4} | options, kind={key: kinds[key] for key in kinds if key in columns})


def assert_agrees(groups, table, database, is_standard=False):
    dialect, run = database
    result = run(table, groups.to_sql("t", None if is_standard else dialect))
    assert list(result) == [*table, "cluster"]
    assert_array_equal(result.sort_values("n")["cluster"], groups.predict(table))


@pytest.mark.parametrize("name", MODELS)
def test_it_is_exact(name, database):
    groups = fitted(name)
    assert "rule" not in groups.to_sql("t", database[0])
    assert_agrees(groups, new_rows(0.2 * MODELS[name][2]), database)


@pytest.mark.parametrize("name", ["kmeans", "kprototypes", "gaussian with noise", "mixture", "view of a mixture"])
def test_it_follows_edits(name, database):
    assert_agrees(fitted(name).split(0).split(0).merge(1, 3), new_rows(0.2), database)


@pytest.mark.parametrize("name", ["kmodes", "kmeans with flags", "gaussian"])
def test_the_standard_dialect_runs_everywhere(name, database):
    assert_agrees(fitted(name), new_rows(0.2), database, is_standard=True)


@pytest.mark.parametrize("database", ["sqlite"], indirect=True)
@pytest.mark.parametrize("columns", [NUMBERS, MIXED], ids=["numbers", "mixed"])
def test_whatever_the_search_chooses_is_exact_or_says_how_near(columns, database):
    table = customers(240, 0, 0.05)
    groups = find_groups(table, 3, columns=columns)
    sql = groups.to_sql("t", "sqlite")
    stated = re.search(r"agrees with predict on ([\d.]+)%", sql)
    agreement = np.mean(database[1](table, sql)["cluster"] == groups.predict(table))
    assert agreement == (pytest.approx(float(stated[1]) / 100, abs=0.001) if stated else 1)


def test_a_row_that_predict_refuses_gets_null(database):
    dialect, run = database
    table = new_rows(0.2)
    labels = run(table, fitted("kmeans whitened").to_sql("t", dialect)).sort_values("n")["cluster"]
    assert_array_equal(labels.isna(), table[NUMBERS].isna().any(axis=1))


def test_any_name_and_level_is_quoted(database):
    dialect, run = database
    levels = [
        "it's",
        'say "a"',
        "back\\",
        "'); DROP TABLE t; --",
        "*/ 1",
        "cost_1",
        "a\nb",
        "日本",
        "É",
        "é",
        "A",
        "a",
        "%s :x ?",
    ]
    names = ['we"ird', "select", "input_1", "a.b c", "x'; --", "Größe {}"]
    rows = np.arange(len(levels) * 3)
    table = pd.DataFrame({name: pd.Categorical(np.array(levels)[rows % len(levels)]) for name in names})
    groups = find_groups(table, len(levels), method="kmodes")
    name = 'my "t"; DROP TABLE t; --'
    for column in names:
        one = table.astype(object).where(
            pd.DataFrame(table.columns.to_numpy()[None] == column, columns=names).loc[rows * 0].to_numpy()
        )
        result = run(one.assign(n=rows), groups.to_sql(name, dialect), name).sort_values("n")
        assert result["cluster"].tolist() == groups.labels.tolist()
    assert groups.labels.max() == len(levels) - 1


def test_a_file_s_gap_marks_and_choices(command, database):
    dialect, run = database
    rng = np.random.default_rng(0)
    table = customers(200, 0)[["a", "colour"]].assign(n=range(200))
    table["age"] = np.where(rng.random(200) < 0.2, -99, rng.integers(20, 70, 200))
    table["spent"] = np.where(rng.random(200) < 0.2, " ", rng.integers(100, size=200).astype(str))
    table["uses"] = rng.choice(["Car;Bike", "Bike", "bike; Night bus", "Night bus;Car", "Car", "?", "Bus"], 200)
    table.loc[::9, "colour"] = "NA"
    table.to_csv("people.csv", index=False)
    flags = ["--gap", "age=-99", "--ignore", "n", "--kind", "uses=choices"]
    assert command("cluster", "people.csv", "-k", 5, "--method", "kprototypes", *flags).code == 0
    done = command("export", "covey-out/model.covey", "--sql", "--dialect", dialect)
    assert (done.code, done.err) == (0, "")
    predicted = pd.read_csv(io.StringIO(command("predict", "covey-out/model.covey", "people.csv").out))
    assert_array_equal(run(table, done.out, "people").sort_values("n")["cluster"], predicted["cluster"])


def rings(n_rows, seed):
    rng = np.random.default_rng(seed)
    angles, radii = rng.uniform(0, 2 * np.pi, n_rows), rng.choice([1, 3], n_rows) + rng.normal(0, 0.1, n_rows)
    return pd.DataFrame({"a": radii * np.cos(angles), "b": radii * np.sin(angles)})


@pytest.mark.parametrize(
    ("make", "options", "least"),
    [
        (rings, {"method": "dbscan", "set": {"eps": 0.4}}, 0.97),
        (lambda n_rows, seed: customers(n_rows, seed, 0.05)[MIXED], {"k": 4, "method": "agglomerative"}, 0.9),
        (
            lambda n_rows, seed: customers(n_rows, seed)[NUMBERS],
            {"k": 3, "method": "kmedoids", "metric": "chebyshev"},
            0.9,
        ),
    ],
    ids=["rings", "mixed with gaps", "another metric"],
)
def test_a_rule_agrees_as_well_as_it_says(make, options, least, database):
    dialect, run = database
    groups = find_groups(make(400, 0), **options)
    with pytest.warns(Notice, match="agrees with predict on") as notices:
        sql = groups.to_sql("t", dialect)
    assert str(notices[0].message) in sql
    on_fitted, on_new = (float(share) / 100 for share in re.findall(r"([\d.]+)%", str(notices[0].message)))

    def agreement(table):
        return np.mean(run(table.assign(n=range(400)), sql).sort_values("n")["cluster"] == groups.predict(table))

    assert least <= on_fitted <= agreement(make(400, 0)) < on_fitted + 0.001
    assert agreement(make(400, 1)) == pytest.approx(on_new, abs=0.06)


@pytest.mark.parametrize("database", ["sqlite"], indirect=True)
def test_a_sum_of_more_terms_than_an_expression_may_be_deep(database):
    table = pd.DataFrame(blobs(40, 1100, 3, spread=0.05)).add_prefix("x")
    assert_agrees(find_groups(table[:20], 3, method="kmeans"), table.assign(n=range(40)), database)


@pytest.mark.parametrize("database", ["sqlite"], indirect=True)
def test_the_command_takes_a_folder_and_a_plain_estimator(command, database):
    run = database[1]
    table = pd.read_csv(PENGUINS).dropna()
    table.to_csv("p.csv", index=False)
    command("cluster", "p.csv", "--method", "agglomerative", "-k", 3, "--no-rows")
    done = command("export", "covey-out", "--sql", "--table", "temp.birds")
    assert "agrees with predict on 100% of 333 fitted rows" in done.err
    assert run(table, done.out, "birds")["cluster"].tolist() == pd.read_csv("covey-out/labels.csv")["cluster"].tolist()
    numbers = table.filter(like="_mm")
    covey.save(model := KMeans(3, random_state=0).fit(numbers), "kmeans.covey")
    assert_array_equal(run(numbers, command("export", "kmeans.covey", "--sql").out, "data")["cluster"], model.labels_)
    covey.save(DBSCAN(3).fit(numbers), "dbscan.covey")
    for arguments, message in [
        (["dbscan.covey", "--sql"], "no exact form"),
        (["kmeans.covey", "--excel", "a.xlsx"], "holds a KMeans"),
        (["covey-out"], "either --sql or --excel"),
        (["covey-out", "--excel", "covey-out/labels.csv"], "ends in .xlsx"),
        (["covey-out", "--sql", "--dialect", "oracle"], 'no dialect "oracle"'),
        (["covey-out", "--sql", "--table", ""], "by its name"),
    ]:
        done = command("export", *arguments)
        assert (done.code, done.out) == (2, "") and message in done.err


def test_what_sql_cannot_say():
    with pytest.raises(InputError, match=r'"joined" holds dates.*Name the dialect'):
        fitted("kprototypes").to_sql("t")
    with pytest.raises(InputError, match="NUL character"):
        fitted("kmeans").to_sql("t\0")
    with pytest.raises(InputError, match="texts, vectors or distances"):
        find_groups(ROOT / "examples" / "tickets.csv", 3, text="message").to_sql("t")
