"""On a cluster of worker processes. Each test does much, since a test runner would start a cluster for each share."""

import json
import os
import socket
import threading

import dask
import dask.array as da
import dask.bag as db
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from in_parts import FITS, NUMBERS, PIECES, STARTS, TABLE, assert_alike, check_fit
from sklearn.metrics import adjusted_rand_score

import covey
from covey import InputError
from covey.cluster import DBSCAN, KMeans
from covey.cluster.centroid import runs
from covey.engine import parts
from covey.patterns import frequent_itemsets
from covey.table import Moments

pytestmark = [pytest.mark.processes, pytest.mark.filterwarnings("ignore::covey.engine.errors.Notice")]


def frame():
    return dd.from_delayed([dask.delayed(piece) for piece in PIECES], meta=TABLE[:0])


def as_dict(itemsets):
    return dict(zip(map(frozenset, itemsets["itemset"]), itemsets["count"], strict=True))


def test_every_method_gives_what_it_gives_in_memory(client, tmp_path):
    table = frame().persist()
    one_for_each_method = {type(fit[0]): name for name, fit in reversed(FITS.items())}
    for number, name in enumerate(one_for_each_method.values()):
        model = check_fit(name, table, is_weighted=bool(number % 2))
        covey.save(model, tmp_path / "model")
        assert not hasattr(covey.load(tmp_path / "model"), "labels_")
    assert_alike(
        Moments(table[NUMBERS], table["weight"]).covariance(), np.cov(TABLE[NUMBERS].T, fweights=TABLE["weight"])
    )

    labels = KMeans(3, init=STARTS[NUMBERS]).fit(TABLE[NUMBERS]).predict(table)
    assert table.assign(cluster=labels).compute()["cluster"].notna().all()

    baskets = [
        list(np.flatnonzero(row)) for row in np.random.default_rng(0).random((600, 12)) < np.linspace(0.1, 0.7, 12)
    ]
    expected = as_dict(frequent_itemsets(baskets, 30))
    assert as_dict(frequent_itemsets(db.from_sequence(baskets, npartitions=4), 30)) == expected
    long = pd.DataFrame([(at, item) for at, own in enumerate(baskets) for item in own], columns=["order", "item"])
    assert (
        as_dict(frequent_itemsets(dd.from_pandas(long.sample(frac=1, random_state=0), 3, sort=False), 30)) == expected
    )
    ordinary = ["a", "colour", "size"]
    assert as_dict(frequent_itemsets(table[ordinary], 15)) == as_dict(frequent_itemsets(TABLE[ordinary], 15))


def test_only_summaries_travel_and_a_lost_worker_changes_nothing(client, monkeypatch):
    rng = np.random.default_rng(0)
    truth = rng.integers(6, size=100_000)
    rows = rng.normal(size=(len(truth), 4)) + 8 * rng.normal(size=(6, 4))[truth]
    array = da.random.default_rng(0).normal(size=rows.shape, chunks=(5_500, 2)).persist()
    noise, sizes, values = array.compute(), [], parts.Parts._values

    def measured(self, merge):
        for value in values(self, merge):
            sizes.append(parts.TaskResult(value, {}).__sizeof__())
            yield value

    def with_a_loss(steps, _):
        for number, step in enumerate(steps):
            if number == 3:
                threading.Timer(0.02, os.kill, [min(client.run(os.getpid).values()), 9]).start()
            yield step

    expected = KMeans(5, init=noise[:5], tol=1e-3).fit(noise)
    with monkeypatch.context() as patch:
        patch.setattr(parts.Parts, "_values", measured)
        patch.setattr(runs, "track", with_a_loss)
        before = set(client.run(os.getpid).values())
        model = KMeans(5, init=noise[:5], tol=1e-3).fit(array)
    client.wait_for_workers(2)
    assert set(client.run(os.getpid).values()) != before
    assert max(sizes) < 20_000
    assert_alike(model.cluster_centers_, expected.cluster_centers_)
    assert isinstance(model.labels_, da.Array) and model.transform(array).shape == (len(noise), 5)
    assert_alike(model.labels_.compute(), expected.labels_)

    seeded = KMeans(6, random_state=0).fit(da.concatenate([da.from_array(part) for part in np.array_split(rows, 5)]))
    assert seeded.inertia_ == pytest.approx(KMeans(6, random_state=0).fit(rows).inertia_, rel=1e-4)


def test_the_command_on_a_cluster(client, command, tmp_path):
    (tmp_path / "in").mkdir()
    for number, piece in enumerate(PIECES):
        piece.to_parquet(tmp_path / "in" / f"part.{number}.parquet", index=False)
    flags = ["cluster", "in", "-k", 3, "--method", "kmeans", "--columns", "a,b,c", "--json"]
    here = json.loads(command(*flags).out)
    for scheduler in (client.scheduler.address, "local"):
        done = command(*flags, "--scheduler", scheduler)
        assert json.loads(done.out)["sizes"] == here["sizes"], done.err
    assert adjusted_rand_score(TABLE["class"], pd.read_parquet("covey-out/labels.parquet")["cluster"]) > 0.5

    part = tmp_path / "in" / "part.3.parquet"
    part.write_bytes(part.read_bytes()[:4] + bytes(2_000) + part.read_bytes()[2_004:])
    done = command(*flags, "--scheduler", client.scheduler.address)
    assert done.code == 2 and "part.3.parquet" in done.err and "damaged" in done.err


def test_a_scheduler_that_is_not_there(command):
    TABLE.to_csv("table.csv", index=False)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        done = command("cluster", "table.csv", "--scheduler", address := f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert done.code == 2 and f"No Dask scheduler answers at {address}" in done.err


def test_nothing_is_gathered_in_silence():
    def never():
        raise AssertionError("It was computed.")

    array = da.from_delayed(dask.delayed(never)(), (100, 2), float)
    exported = [
        getattr(module, name)
        for module in (covey.cluster, covey.mixture, covey.classify, covey.regress)
        for name in module.__all__
    ]
    others = [cls for cls in exported if hasattr(cls, "fit") and not getattr(cls, "_takes_parts", False)]
    assert DBSCAN in others
    for cls in others:
        with pytest.raises(InputError, match=r"needs every row at once.*(KMeans|NaiveBayes|LinearRegression)"):
            cls().fit(array, array[:, 0])
    for function in (covey.distance.pairwise, covey.table.describe, covey.patterns.frequent_sequences):
        with pytest.raises(InputError, match="needs every row at once"):
            function(array)
    assert KMeans(2, random_state=0).fit(TABLE[["a", "b"]].to_numpy()).predict(array).shape == (100,)
