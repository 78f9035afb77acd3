"""The Leiden algorithm on a sparse graph (Traag, Waltman and van Eck 2019, doi:10.1038/s41598-019-41695-z)."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from covey.cluster.graph.leiden_kernels import (
    Graph,
    Groups,
    aggregate_edges,
    group_nodes,
    move_nodes,
    refine_communities,
)
from covey.engine.arrays import Ints, frozen
from covey.engine.blocks import for_each, split, summarise
from covey.engine.progress import track

# The paper's θ, as a share of the mean weight of an edge.
RANDOMNESS = 0.01
N_ITERATIONS = 4
WORK_PER_EDGE = 32
MAX_WEIGHT = 1e30


class Communities(NamedTuple):
    labels: Ints  # from 0, with no number left out
    modularity: float  # at this resolution
    resolution: float

    @property
    def n_communities(self) -> int:
        return int(self.labels.max()) + 1


def leiden(
    matrix: csr_array, resolution: float, rng: np.random.Generator, n_iterations: int = N_ITERATIONS
) -> Communities:
    """Connected communities of high modularity.

    The matrix is symmetric, and stores only positive weights, each once, and none on its diagonal.
    """
    graph = as_graph(matrix)
    labels = np.arange(graph.n_nodes, dtype=np.int32)
    if not matrix.nnz:
        return Communities(labels, 0.0, resolution)
    total = graph.strengths.sum()
    for _ in track(range(n_iterations), "Iterations", n_iterations):
        labels, top = _iterate(graph, labels, resolution / total, RANDOMNESS * total / matrix.nnz, rng)
    return Communities(labels, _modularity_of_nodes(top, resolution), resolution)


def as_graph(matrix: csr_array) -> Graph:
    if matrix.nnz and not 1 / MAX_WEIGHT < matrix.data.max() < MAX_WEIGHT:
        # Modularity does not depend on the unit, and in this one sums could overflow.
        matrix = matrix.copy()
        matrix.data = np.maximum(matrix.data / matrix.data.max(), np.finfo(float).tiny)
    weights = frozen(matrix.data, np.float64)
    strengths = frozen(matrix @ np.ones(matrix.shape[0]))
    return Graph(frozen(matrix.indptr, np.int64), frozen(matrix.indices, np.int32), weights, strengths)


def modularity(graph: Graph, labels: Ints, resolution: float) -> float:
    return _modularity_of_nodes(aggregate(graph, labels), resolution)


def _modularity_of_nodes(graph: Graph, resolution: float) -> float:
    """With each node of an aggregate graph as a community."""
    total = graph.strengths.sum()
    if not total:
        return 0.0
    return float(1 - graph.weights.sum() / total - resolution * np.square(graph.strengths / total).sum())


def _iterate(
    graph: Graph, labels: Ints, penalty: float, randomness: float, rng: np.random.Generator
) -> tuple[Ints, Graph]:
    """Improve a partition. Returns it, and the graph that has a node for each of its communities.

    Nodes only ever merge along an edge, and each final community is one node, so it is connected.
    """
    node_of_row = np.arange(graph.n_nodes, dtype=np.int32)
    labels = labels.copy()
    while True:
        order = rng.permutation(graph.n_nodes).astype(np.int32)
        move_nodes(labels, order.copy(), graph, penalty)
        communities = Groups(*group_nodes(labels, order))
        parts = _refine(graph, communities, penalty, randomness, rng)
        if parts.max() + 1 == graph.n_nodes:
            parts = _connected_parts(graph, labels)
        n_parts = parts.max() + 1
        if n_parts == graph.n_nodes:
            return node_of_row, graph
        graph = aggregate(graph, parts)
        node_of_row = parts[node_of_row]
        # A part starts the next level in the community that it is a part of.
        labels = np.empty(n_parts, np.int32)
        labels[parts[communities.members]] = np.repeat(np.arange(communities.n_groups), np.diff(communities.starts))


def _refine(graph: Graph, communities: Groups, penalty: float, randomness: float, rng: np.random.Generator) -> Ints:
    """Each node's part of its community. Communities are refined apart from each other, so threads change nothing."""
    places = np.empty(graph.n_nodes, np.int32)
    places[communities.members] = np.arange(graph.n_nodes, dtype=np.int32)
    leaders = np.empty(graph.n_nodes, np.int32)
    draws = rng.random(graph.n_nodes)
    for_each(
        lambda block: refine_communities(leaders, graph, block, places, draws, penalty, randomness),
        list(_blocks(graph, communities)),
    )
    numbers = np.cumsum(leaders == np.arange(graph.n_nodes), dtype=np.int32) - 1
    return numbers[leaders][places]


def _connected_parts(graph: Graph, labels: Ints) -> Ints:
    """Stands in for a refinement that by chance merged nothing, so that every level is smaller than the last."""
    sources = graph.sources()
    inside = labels[sources] == labels[graph.targets]
    return components_of_edges(sources[inside], graph.targets[inside], graph.n_nodes)


def components_of_edges(sources: Ints, targets: Ints, n_nodes: int) -> Ints:
    edges = csr_array((np.ones(len(sources)), (sources, targets)), (n_nodes, n_nodes))
    return connected_components(edges, directed=False)[1]


def aggregate(graph: Graph, labels: Ints) -> Graph:
    """The graph with a node for each label. The edges within a label remain only in that node's strength."""
    groups = Groups(*group_nodes(labels, np.arange(graph.n_nodes, dtype=np.int32)))
    edges = summarise(
        lambda block: [aggregate_edges(graph, block, labels, groups.n_groups)], list(_blocks(graph, groups))
    )
    degrees, targets, weights = (np.concatenate(column) for column in zip(*edges, strict=True))
    starts = np.append(0, np.cumsum(degrees))
    return Graph(frozen(starts), frozen(targets), frozen(weights), frozen(np.bincount(labels, graph.strengths)))


def _blocks(graph: Graph, groups: Groups) -> Iterator[Groups]:
    """Runs of whole groups, with about the same number of nodes in each."""
    blocks = split(graph.n_nodes, WORK_PER_EDGE * len(graph.targets) / graph.n_nodes)
    cuts = np.unique(np.searchsorted(groups.starts, [0, *(block.stop for block in blocks)]))
    for first, last in pairwise(cuts):
        yield Groups(groups.starts[first : last + 1], groups.members)
