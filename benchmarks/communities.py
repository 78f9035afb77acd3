"""Leiden on a finished graph of 15 neighbours. The score is 1 less the modularity, so lower is better."""

import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array, triu

from benchmarks.data import blobs, has_sentences, sentence_vectors, shapeless
from benchmarks.harness import COVEY, Workload

if TYPE_CHECKING:
    import igraph

Score = Callable[[], float]
NEIGHBOURS = 15


@dataclass
class Network:
    """One graph in each contender's own form, so that neither is timed on converting it."""

    matrix: csr_array
    graph: "igraph.Graph"

    @classmethod
    def of(cls, matrix: csr_array) -> "Network":
        import igraph

        edges = triu(matrix).tocoo()
        ends = np.column_stack([edges.row, edges.col])
        return cls(matrix, igraph.Graph(matrix.shape[0], ends, edge_attrs={"weight": edges.data.tolist()}))

    def __getitem__(self, nodes: slice) -> "Network":
        return Network.of(self.matrix[nodes, nodes])

    def score(self, labels: np.ndarray | list[int]) -> float:
        return 1 - self.graph.modularity(labels, "weight")


def workloads() -> Iterator[Workload]:
    tables = {
        "blobs 200k×8": partial(blobs, 200_000, 8, 20, "float32"),
        "shapeless 200k×8": partial(shapeless, 200_000, 8, dtype="float32"),
    }
    if has_sentences():
        tables["sentence vectors 17k×384"] = sentence_vectors
        tables["sentence vectors 50k×384"] = partial(sentence_vectors, 50_000)
        tables["sentence vectors 200k×384"] = partial(sentence_vectors, 200_000)
    for name, make in tables.items():
        yield Workload(f"Leiden, {name}", partial(_network, make), {COVEY: _covey, "igraph": _igraph}, 0, no_worse=True)


def _network(make: Callable[[], np.ndarray]) -> Network:
    from covey.cluster import Leiden

    return Network.of(Leiden(n_neighbors=NEIGHBOURS, n_iterations=1, random_state=0).fit(make()).affinity_matrix_)


def _covey(network: Network, seed: int) -> Score:
    from covey.cluster import Leiden

    return partial(network.score, Leiden(affinity="precomputed", random_state=seed).fit_predict(network.matrix))


def _igraph(network: Network, seed: int) -> Score:
    """With its default of two iterations."""
    random.seed(seed)
    return partial(network.score, network.graph.community_leiden("modularity", "weight").membership)
