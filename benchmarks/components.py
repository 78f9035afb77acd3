"""Components of wide and of mixed tables. The score is the sum of the variances that they explain."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.data import blobs, mixed, public_table, shapeless
from benchmarks.harness import COVEY, Workload

Score = Callable[[], float]


def workloads() -> Iterator[Workload]:
    both = {COVEY: partial(_randomised, True), "scikit-learn": partial(_randomised, False)}
    tables: dict[str, Callable[[], np.ndarray]] = {
        "blobs 5k×10k": partial(blobs, 5_000, 10_000, 30),
        "blobs 5k×10k, float32": partial(blobs, 5_000, 10_000, 30, "float32"),
        "shapeless 5k×10k": partial(shapeless, 5_000, 10_000),
    }
    if (path := public_table("agnews.npy")).exists():
        tables["sentence vectors"] = lambda: np.load(path).astype(np.float32)
    for name, make in tables.items():
        yield Workload(f"Randomised PCA, 20 components, {name}", make, both, tolerance=2e-2, warm_rows=200)
    yield Workload(
        "FAMD, 5 components, mixed 1M×12",
        partial(mixed, 1_000_000),
        {COVEY: _famd, "scikit-learn, on dummy columns": _pca_of_dummies},
    )


def _randomised(is_ours: bool, rows: np.ndarray, seed: int) -> Score:
    from sklearn.decomposition import PCA as Theirs

    from covey.decompose import PCA

    model = (PCA if is_ours else Theirs)(20, svd_solver="randomized", random_state=seed).fit(rows)
    return lambda: float(model.explained_variance_.sum())


def _famd(table: pd.DataFrame, _: int) -> Score:
    from covey.decompose import FAMD

    model = FAMD(5).fit(table)
    return lambda: float(model.explained_variance_.sum())


def _pca_of_dummies(table: pd.DataFrame, _: int) -> Score:
    from sklearn.decomposition import PCA

    numbers = table.select_dtypes("number")
    flags = pd.get_dummies(table.drop(columns=numbers.columns), dtype=float)
    model = PCA(5).fit(np.hstack([numbers / numbers.std(ddof=0), flags / np.sqrt(flags.mean())]))
    return lambda: float(model.explained_variance_.sum())
