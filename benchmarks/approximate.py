"""Approximate neighbours of sentence vectors. The score is 1 where the recall is met, and above 1 where it is not."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.data import has_sentences, sentence_vectors
from benchmarks.harness import COVEY, Contender, Result, Workload, peak_since, reset_peak

NEIGHBOURS = 15
RECALL = 0.95
ROWS_SCORED = 2_000
WARM_ROWS = 6_000


def workloads() -> Iterator[Workload]:
    if not has_sentences():
        return
    contenders = {
        COVEY: _covey,
        "faiss HNSW": _at_least_effort(_faiss, [(16, 40, 24), (32, 80, 16), (32, 128, 16), (48, 160, 96)]),
        "pynndescent": _at_least_effort(_pynndescent, [(16,), (18,), (20,), (22,), (24,), (28,), (32,), (40,), (56,)]),
        "pipnn": _at_least_effort(_pipnn, [(1, 32), (1, 64), (2, 64), (4, 128)]),
    }
    for name, make in [
        ("sentence vectors 17k×384", sentence_vectors),
        ("sentence vectors 200k×384", partial(sentence_vectors, 200_000)),
    ]:
        name = f"{NEIGHBOURS} approximate neighbours, {name}"
        yield Workload(name, make, contenders, tolerance=0, no_worse=True, warm_rows=WARM_ROWS)


def _covey(rows: np.ndarray, seed: int) -> Callable[[], float]:
    from covey.distance import nearest

    return partial(_score, rows, nearest(rows, NEIGHBOURS, approximate=True, random_state=seed).indices)


def _at_least_effort(search: Callable[..., np.ndarray], settings: list[tuple[int, ...]]) -> Contender:
    """A peer that is timed, once, at the first of its settings that meets the recall, or else at the last."""

    def run(rows: np.ndarray, _: int) -> Result:
        search(rows[:WARM_ROWS], *settings[0])
        for setting in settings:
            before = reset_peak()
            start = time.perf_counter()
            indices = search(rows, *setting)
            result = Result(time.perf_counter() - start, peak_since(before), [_score(rows, indices)])
            if result.scores == [1]:
                break
        return result

    vars(run)["times_itself"] = True
    return run  # type: ignore[return-value]


def _faiss(rows: np.ndarray, links: int, build_width: int, search_width: int) -> np.ndarray:
    import faiss

    index = faiss.IndexHNSWFlat(rows.shape[1], links)
    index.hnsw.efConstruction = build_width
    index.hnsw.efSearch = search_width
    index.add(rows)
    return index.search(rows, NEIGHBOURS + 1)[1]


def _pynndescent(rows: np.ndarray, listed: int) -> np.ndarray:
    from pynndescent import NNDescent

    return NNDescent(rows, n_neighbors=listed, n_jobs=-1).neighbor_graph[0][:, : NEIGHBOURS + 1]


def _pipnn(rows: np.ndarray, runs: int, search_width: int) -> np.ndarray:
    from pipnn import self_knn_graph

    return self_knn_graph(rows, NEIGHBOURS, runs=runs, beam_L=search_width)[0]


def _score(rows: np.ndarray, indices: np.ndarray) -> float:
    """The peers list each row as its own neighbour, which does not count."""
    n_found = 0
    for picks in np.random.default_rng(0).choice(len(rows), (ROWS_SCORED // 100, 100), replace=False):
        cosines = rows[picks] @ rows.T
        cosines[np.arange(len(picks)), picks] = -np.inf
        least = np.partition(cosines, -NEIGHBOURS)[:, [-NEIGHBOURS]]
        is_near = np.take_along_axis(cosines, indices[picks], 1) >= least - 1e-6
        n_found += np.minimum(is_near.sum(axis=1), NEIGHBOURS).sum()
    return max(1.0, RECALL * ROWS_SCORED * NEIGHBOURS / n_found)
