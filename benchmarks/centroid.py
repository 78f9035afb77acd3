"""k-means and k-prototypes. The score is the sum of squares, computed here from the centres."""

from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from itertools import product
from typing import Any

import numpy as np

from benchmarks.data import blobs, has_sentences, mixed, sentence_vectors, shapeless
from benchmarks.harness import COVEY, Contender, Workload

STEPS = 20
SHAPES = [("1M×2", 1_000_000, 2, 100), ("1M×16", 1_000_000, 16, 64), ("200k×128", 200_000, 128, 256)]


def workloads() -> Iterator[Workload]:
    for shape, n_rows, width, k in SHAPES:
        for dtype in ("float32", "float64"):
            for make in (blobs, shapeless):
                name = f"k-means, {STEPS} steps, {make.__name__} {shape}, k={k}, {dtype}"
                # At k=256 some clusters become empty. faiss then splits a large one, and the rest take a far row.
                others = {"warm_rows": 20_000, "unchecked": ("faiss",) * (k == 256)}
                yield Workload(name, partial(make, n_rows, width, k, dtype), _k_means(k), **others)
    for n_rows in (30_000, 200_000) if has_sentences() else ():
        for k in (20, 256):
            name = f"k-means, {STEPS} steps, sentence vectors {n_rows // 1000}k×384, k={k}, float32"
            yield Workload(name, partial(sentence_vectors, n_rows), _k_means(k), warm_rows=20_000)
    for n_rows, width, k, dtype in product((30_000, 200_000), (16, 128), (20, 256), ("float32", "float64")):
        if (n_rows, width, k) not in [shape[1:] for shape in SHAPES]:
            name = f"k-means, {STEPS} steps, shapeless {n_rows // 1000}k×{width}, k={k}, {dtype}"
            yield Workload(name, partial(shapeless, n_rows, width, k, dtype), _k_means(k), warm_rows=20_000)
    make = partial(blobs, 10_000_000, 16, 64, "float32")
    yield Workload(f"k-means, {STEPS} steps, blobs 10M×16, k=64, float32", make, _k_means(64))
    whole = [(*shape, 1) for shape in SHAPES] + [("100k×16", 100_000, 16, 20, 10)]
    for shape, n_rows, width, k, n_init in [*whole, ("150×4", 150, 4, 3, 1), ("150×4", 150, 4, 3, 10)]:
        for dtype in ("float32", "float64"):
            name = f"k-means, whole fit, {n_init} start{'s' * (n_init > 1)}, blobs {shape}, k={k}, {dtype}"
            yield Workload(name, partial(blobs, n_rows, width, k, dtype), _k_means(k, n_init), no_worse=True)
    make = partial(shapeless, 100_000, 16)
    yield Workload("k-means, whole fit, 1 start, shapeless 100k×16, k=20, float64", make, _k_means(20, 1), 2e-3, True)
    both = {COVEY: _covey_prototypes, "kmodes": _kmodes}
    yield Workload("k-prototypes, groups 100k×12, k=8", partial(mixed, 100_000), both, 1e-2, True, 500)
    make = partial(mixed, 100_000, grouped=False)
    yield Workload("k-prototypes, shapeless 100k×12, k=8", make, both, 1e-2, True, 500)
    yield Workload("k-prototypes, groups 1M×12, k=8", partial(mixed, 1_000_000), {COVEY: _covey_prototypes})


def _k_means(k: int, n_init: int = 0) -> dict[str, Contender]:
    """With `n_init`, each library's defaults and k-means++. Without, fixed steps from the first k rows."""
    contenders: dict[str, Contender] = {
        COVEY: partial(_estimator, "covey.cluster", k, n_init),
        "scikit-learn": partial(_estimator, "sklearn.cluster", k, n_init),
        "faiss": partial(_faiss, k, n_init),
    }
    if find_spec("sklearnex"):
        contenders["intelex"] = partial(_estimator, "sklearnex.cluster", k, n_init)
    return contenders


def _estimator(module: str, k: int, n_init: int, rows: np.ndarray, seed: int) -> Callable[[], float]:
    fixed = {"init": rows[:k], "n_init": 1, "max_iter": STEPS, "tol": 0}
    model = import_module(module).KMeans(k, **({"n_init": n_init, "random_state": seed} if n_init else fixed))
    return partial(_sum_of_squares, rows, model.fit(rows).cluster_centers_)


def _faiss(k: int, n_init: int, rows: np.ndarray, seed: int) -> Callable[[], float]:
    """faiss computes in float32 whatever it is given. It is told to use every row, and to label them."""
    import faiss

    narrow = np.asarray(rows, np.float32)
    seeded = {"nredo": n_init, "seed": seed, "init_method": faiss.ClusteringInitMethod_KMEANS_PLUS_PLUS}
    every_row = {"max_points_per_centroid": len(rows), "min_points_per_centroid": 1}
    model = faiss.Kmeans(rows.shape[1], k, **every_row, **(seeded if n_init else {"niter": STEPS}))
    model.train(narrow, init_centroids=None if n_init else narrow[:k])
    model.assign(narrow)
    return partial(_sum_of_squares, rows, model.centroids)


def _sum_of_squares(rows: np.ndarray, centres: np.ndarray) -> float:
    from sklearn.metrics import pairwise_distances_argmin_min

    return np.square(pairwise_distances_argmin_min(rows.astype(float), centres.astype(float))[1]).sum()


def _covey_prototypes(table: Any, _: int) -> Callable[[], float]:
    from covey.cluster import KPrototypes

    model = KPrototypes(8, gamma=1.0, init=table[:8], max_iter=STEPS).fit(table)
    return lambda: model.inertia_


def _kmodes(table: Any, _: int) -> Callable[[], float]:
    from kmodes.kprototypes import KPrototypes

    start = table[:8].to_numpy()
    levels = np.searchsorted(list("abcde"), start[:, 6:].astype(str))
    model = KPrototypes(8, gamma=1.0, init=[start[:, :6].astype(float), levels], n_init=1, max_iter=STEPS)
    model.fit(table, categorical=list(range(6, 12)))
    return lambda: model.cost_
