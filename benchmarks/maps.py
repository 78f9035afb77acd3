"""UMAP on real sentence vectors and on shapeless rows. The score is 2 less the trustworthiness, so lower is better."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.data import has_sentences, sentence_vectors, shapeless
from benchmarks.harness import COVEY, Workload

Score = Callable[[], float]
NEIGHBOURS = 15
ROWS_SCORED = 1_000


def workloads() -> Iterator[Workload]:
    both = {COVEY: _covey, "umap-learn": _umap_learn}
    tables = {"shapeless 50k×16": partial(shapeless, 50_000, 16, dtype="float32")}
    if has_sentences():
        tables["sentence vectors 17k×384"] = sentence_vectors
        tables["sentence vectors 50k×384"] = partial(sentence_vectors, 50_000)
    for name, make in tables.items():
        yield Workload(f"UMAP, {name}", make, both, tolerance=0.01, no_worse=True)


def _covey(rows: np.ndarray, seed: int) -> Score:
    from covey.decompose import UMAP

    return partial(_score, rows, UMAP(random_state=seed).fit_transform(rows))


def _umap_learn(rows: np.ndarray, _: int) -> Score:
    """With a seed it would keep to one thread."""
    from umap import UMAP

    return partial(_score, rows, UMAP().fit_transform(rows))


def _score(rows: np.ndarray, places: np.ndarray) -> float:
    """Trustworthiness (Venna and Kaski 2001) is a mean over rows, so a sample of them estimates it."""
    squares = np.einsum("ij,ij->i", rows, rows)
    penalties = []
    for row in np.random.default_rng(0).choice(len(rows), ROWS_SCORED, replace=False):
        in_table = squares - 2 * (rows @ rows[row])
        on_map = ((places - places[row]) ** 2).sum(axis=1)
        in_table[row] = on_map[row] = np.inf
        ranks = 1 + (in_table < in_table[np.argpartition(on_map, NEIGHBOURS)[:NEIGHBOURS], None]).sum(axis=1)
        penalties.append(np.maximum(ranks - NEIGHBOURS, 0).mean())
    return 1 + 2 * float(np.mean(penalties)) / (2 * len(rows) - 3 * NEIGHBOURS - 1)
