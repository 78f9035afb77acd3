"""Find the resolution at which the Leiden algorithm gives a wanted number of communities."""

import math

import numpy as np
from scipy.sparse import csr_array

from covey.cluster.graph.communities import (
    N_ITERATIONS,
    Communities,
    aggregate,
    as_graph,
    components_of_edges,
    leiden,
    modularity,
)
from covey.engine.progress import track

MAX_TRIALS = 30
# Between resolutions that are closer than this ratio, chance decides the number of communities.
MIN_RATIO = 1.01
MAX_STEP = 1000.0


def with_count(
    matrix: csr_array, count: int, resolution: float, seed: int, n_iterations: int = N_ITERATIONS
) -> tuple[Communities, int]:
    """Exactly `count` connected communities, and how many merges that took beyond the search from `resolution`.

    The count lies between the number of the graph's components and that of its nodes.
    """
    fewer: Communities | None = None
    more: Communities | None = None
    min_step = 1.2
    for _ in track(range(MAX_TRIALS), "Resolutions"):
        trial = leiden(matrix, resolution, np.random.default_rng(seed), n_iterations)
        if trial.n_communities == count:
            return trial, 0
        if trial.n_communities < count:
            fewer = trial
        else:
            more = trial
        if fewer and more:
            if more.resolution < MIN_RATIO * fewer.resolution:
                break
            resolution = _interpolated(fewer, more, count)
        else:
            # The number of communities tends to grow as the root of the resolution.
            ratio = max(count / trial.n_communities, trial.n_communities / count)
            step = min(max(ratio**2, min_step), MAX_STEP)
            min_step = step**2
            resolution = resolution * step if fewer else resolution / step
    if more is None:
        more = trial._replace(labels=np.arange(matrix.shape[0], dtype=np.int32))
    return _merged(matrix, more, count), more.n_communities - count


def _interpolated(fewer: Communities, more: Communities, count: int) -> float:
    """On a power law through both, but far enough from each that the interval is sure to shrink."""
    share = math.log(count / fewer.n_communities) / math.log(more.n_communities / fewer.n_communities)
    return fewer.resolution * (more.resolution / fewer.resolution) ** min(max(share, 0.25), 0.75)


def _merged(matrix: csr_array, communities: Communities, count: int) -> Communities:
    """Join the neighbouring communities that cost the least modularity, up to half of the excess at a time."""
    labels, _, resolution = communities
    whole = as_graph(matrix)
    graph = aggregate(whole, labels)
    while graph.n_nodes > count:
        sources = graph.sources()
        shares = graph.strengths / graph.strengths.sum()
        gains = graph.weights - resolution * graph.strengths[sources] * shares[graph.targets]
        edges = np.flatnonzero(sources < graph.targets)
        best = edges[np.argsort(-gains[edges], kind="stable")[: max(1, (graph.n_nodes - count) // 2)]]
        joined = components_of_edges(sources[best], graph.targets[best], graph.n_nodes)
        labels = joined[labels]
        graph = aggregate(graph, joined)
    return Communities(labels, modularity(whole, labels, resolution), resolution)
