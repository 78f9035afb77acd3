"""The whole search of `AutoCluster`. The score is the number of groups."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.data import blobs, public_table, shapeless
from benchmarks.harness import COVEY, Workload

Score = Callable[[], float]
SWEEP = "scikit-learn's k-means and silhouette"
REAL_TABLES = {
    "dry beans 3,000×16": "drybean.csv.gz",
    "gene expression 83×2,308": "srbct.csv.gz",
    "Telco customers 7,043×21": "Telco-Customer-Churn.csv.gz",
}


def workloads() -> Iterator[Workload]:
    both = {COVEY: _search, SWEEP: _sweep}
    yield Workload("AutoCluster, blobs 10k×10", partial(blobs, 10_000, 10, 8), both, warm_rows=600, unchecked=(SWEEP,))
    tables = {
        "shapeless 10k×10": partial(shapeless, 10_000, 10, 8),
        "blobs 1M×10": partial(blobs, 1_000_000, 10, 8),
        "150 blobs 200k×16": partial(blobs, 200_000, 16, 150),
        "blobs 60×7,000": partial(blobs, 60, 7_000, 3, spread=0.2),
    }
    for name, file in REAL_TABLES.items():
        if (path := public_table(file)).exists():
            tables[name] = partial(_read, path)
    for name, make in tables.items():
        yield Workload(f"AutoCluster, {name}", make, {COVEY: _search}, warm_rows=600)
    if (path := public_table("banking77.npy")).exists():
        both = {COVEY: _search, "EVoC": _evoc}
        yield Workload("AutoCluster, sentence vectors 6k×384", partial(_load, path), both, unchecked=("EVoC",))


def _read(path: Path) -> pd.DataFrame:
    from covey import read_table

    return read_table(path).drop(columns="label", errors="ignore")


def _load(path: Path) -> np.ndarray:
    return np.load(path).astype(np.float32)


def _evoc(rows: np.ndarray, _: int) -> Score:
    from evoc import EVoC

    return partial(float, EVoC().fit_predict(rows).max() + 1)


def _search(rows: np.ndarray, seed: int) -> Score:
    from covey.discover import AutoCluster

    return partial(float, AutoCluster(random_state=seed).fit(rows).n_clusters_)


def _sweep(rows: np.ndarray, seed: int) -> Score:
    from sklearn.cluster import KMeans
    from sklearn.metrics import silhouette_score

    return partial(
        float, max(range(2, 21), key=lambda k: silhouette_score(rows, KMeans(k, random_state=seed).fit_predict(rows)))
    )
