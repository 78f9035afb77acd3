"""k-means with size limits. The score is the sum of squares, computed here from the labels once their sizes pass.

k-means-constrained assigns by plain distances, rounded to thousandths, so its steps are not quite the same.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.data import blobs, public_table, shapeless
from benchmarks.harness import COVEY, Workload

STEPS = 10
# The least and the most of a cluster, as multiples of the mean size.
LIMITS = {"within 10%": (0.9, 1.1), "equal": (1, 1)}


def workloads() -> Iterator[Workload]:
    tables = [
        ("blobs 20k×16", partial(blobs, 20_000, 16, 10), 10, "within 10%"),
        ("shapeless 20k×16", partial(shapeless, 20_000, 16), 10, "equal"),
        ("blobs 5k×2", partial(blobs, 5_000, 2, 50), 50, "equal"),
    ]
    if public_table("letter-recognition.data.gz").exists():
        tables.append(("letters 20k×16", _letters, 10, "within 10%"))
    for name, make, k, limits in tables:
        contenders = {COVEY: partial(_covey, k, limits), "k-means-constrained": partial(_peer, k, limits)}
        yield Workload(_title(name, k, limits), make, contenders, no_worse=True, warm_rows=500)
    for name, n_rows in (("blobs 200k×16", 200_000), ("blobs 2M×16", 2_000_000)):
        alone = {COVEY: partial(_covey, 10, "within 10%")}
        yield Workload(_title(name, 10, "within 10%"), partial(blobs, n_rows, 16, 10), alone)


def _title(table: str, k: int, limits: str) -> str:
    return f"Size limits, {STEPS} steps, {table}, k={k}, {limits}"


def _letters() -> np.ndarray:
    return pd.read_csv(public_table("letter-recognition.data.gz"), header=None).iloc[:, 1:].to_numpy(float)


def _in_rows(k: int, limits: str, rows: np.ndarray) -> tuple[int, int]:
    least, most = LIMITS[limits]
    return round(least * len(rows) / k), round(most * len(rows) / k)


def _covey(k: int, limits: str, rows: np.ndarray, _: int) -> Callable[[], float]:
    from covey.cluster import KMeans

    least, most = _in_rows(k, limits, rows)
    model = KMeans(k, min_size=least, max_size=most, init=rows[:k], max_iter=STEPS, tol=0)
    return partial(_sum_of_squares, rows, model.fit(rows).labels_, k, least, most)


def _peer(k: int, limits: str, rows: np.ndarray, _: int) -> Callable[[], float]:
    from k_means_constrained import KMeansConstrained

    least, most = _in_rows(k, limits, rows)
    model = KMeansConstrained(k, size_min=least, size_max=most, init=rows[:k].copy(), n_init=1, max_iter=STEPS, tol=0)
    return partial(_sum_of_squares, rows, model.fit(rows).labels_, k, least, most)


def _sum_of_squares(rows: np.ndarray, labels: np.ndarray, k: int, least: int, most: int) -> float:
    clusters = [rows[labels == label] for label in range(k)]
    assert all(least <= len(cluster) <= most for cluster in clusters)
    return sum(cluster.var(axis=0).sum() * len(cluster) for cluster in clusters)
