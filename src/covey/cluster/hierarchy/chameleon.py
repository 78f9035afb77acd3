"""Chameleon (Karypis, Han and Kumar 1999, doi:10.1109/2.781637)."""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from covey.cluster.base import method
from covey.cluster.hierarchy.base import HierarchicalClustering
from covey.cluster.hierarchy.bisection import WeightedGraph, bisect, contracted
from covey.cluster.spatial import Points
from covey.columns.labels import members_of
from covey.distance.edges import Edges
from covey.distance.fitting import MetricLike, MetricParams
from covey.distance.neighbours import k_nearest
from covey.distance.spanning import spanning_tree
from covey.engine.arrays import Ints
from covey.engine.progress import track
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike, random_generator, real_number, whole_number

N_TRIES = 2


class Subcluster(NamedTuple):
    members: Ints
    mass: float
    # Of the edges across its own bisection: their total strength, and the mean.
    connectivity: float
    closeness: float


class Border(NamedTuple):
    """The edges between two clusters."""

    strength: float
    n_edges: float
    strongest: tuple[float, int, int]  # the strength between the two parts that are most strongly joined, and those

    def plus(self, other: "Border | None") -> "Border":
        if other is None:
            return self
        return Border(
            self.strength + other.strength, self.n_edges + other.n_edges, max(self.strongest, other.strongest)
        )


@method("chameleon")
class Chameleon(HierarchicalClustering):
    """Groups of any shape and density: cut the graph of neighbours small, then join parts that are alike.

    Two clusters merge if the edges between them are as many and as strong as those that
    hold each together.

    Parameters
    ----------
    n_clusters : int
    n_neighbors : int
    alpha : float
        The power of relative closeness, against relative interconnectivity.
    part_share : float
        The first phase cuts until no part has more than this share of the rows.
    min_cluster_share : float
        Pockets of noise are like nothing else, so they merge last and would use up the clusters
        asked for. Merges with less than this share of the rows on one side are therefore moved
        below the rest. 0 keeps the paper's order.
    metric, metric_params, random_state
        As for `KMedoids`.

    Attributes
    ----------
    linkage_, labels_, n_clusters_
        As for `AgglomerativeClustering`. The rows of a part join at height 0, and above that a
        height is the number of the merge. Clusters with no edge between them join last, nearest first.
    part_labels_ : array
        Each row's part after the first phase.

    Examples
    --------
    >>> Chameleon(2, n_neighbors=2, random_state=0).fit_predict([0, 1, 2, 3, 4, 20, 21, 22])
    array([0, 0, 0, 0, 0, 1, 1, 1], dtype=int32)
    """

    _has_one_tree = False
    _finds_shapes = True
    _state = saved("part_labels_")

    def __init__(
        self,
        n_clusters: int = 2,
        *,
        n_neighbors: int = 10,
        alpha: float = 2.0,
        part_share: float = 0.025,
        min_cluster_share: float = 0.02,
        metric: MetricLike = "auto",
        metric_params: MetricParams = None,
        random_state: RandomStateLike = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.n_neighbors = n_neighbors
        self.alpha = alpha
        self.part_share = part_share
        self.min_cluster_share = min_cluster_share
        self.metric = metric
        self.metric_params = metric_params
        self.random_state = random_state

    def _fit(self, points: Points) -> None:
        k = points.checked_count(self.n_clusters)
        alpha = real_number("alpha", self.alpha)
        share = real_number("part_share", self.part_share, most=1, strictly=True)
        rng = random_generator(self.random_state)
        min_mass = real_number("min_cluster_share", self.min_cluster_share, most=1) * points.weights.sum()
        n_neighbours = min(whole_number("n_neighbors", self.n_neighbors), len(points) - 1)
        graph = _neighbour_graph(points, n_neighbours)
        parts = _partition(graph, max(share * len(points), n_neighbours, 1), k, rng)
        leaves = np.empty(len(points), np.int64)
        for number, members in enumerate(parts):
            leaves[members] = number
        merges = track(_merge_parts(graph, parts, leaves, alpha, rng), "Merges", len(parts) - 1)
        pairs = [pair for pair, _ in sorted(merges, key=lambda merge: bool(merge[1] >= min_mass))]
        pairs += _bridges(points, parts, pairs)
        first, second = np.array(pairs, int).reshape(-1, 2).T
        part_of_row = leaves[points.nearest_points()]
        self._set_merges(points, Edges(first, second, np.arange(1.0, len(parts))), part_of_row, n_clusters=k)
        self.part_labels_ = part_of_row


def _neighbour_graph(points: Points, k: int) -> WeightedGraph:
    """An edge joins two rows if either is among the other's nearest. Its strength falls with their distance."""
    size = len(points)
    masses = np.array(points.weights)
    if not k:
        return WeightedGraph(np.zeros(2, np.int64), np.empty(0, np.int64), np.empty(0), masses)
    distances, neighbours = k_nearest(points.space, k)
    scale = np.median(distances[distances > 0]) if distances.any() else 1
    strengths = masses[:, None] * masses[neighbours] / (1 + distances / scale)
    matrix = csr_array((strengths.ravel(), neighbours.ravel(), np.arange(0, size * k + 1, k)), (size, size))
    matrix = matrix.maximum(matrix.T)
    return WeightedGraph(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data, masses)


def _subgraph(graph: WeightedGraph, members: Ints) -> WeightedGraph:
    groups = np.full(len(graph.masses), -1)
    groups[members] = np.arange(len(members))
    return contracted(graph, groups, len(members))


def _components(graph: WeightedGraph, members: Ints) -> list[Ints]:
    inner = _subgraph(graph, members)
    matrix = csr_array((inner.strengths, inner.neighbours, inner.starts), (len(members), len(members)))
    count, labels = connected_components(matrix)
    return [members[component] for component in members_of(labels, count)]


def _partition(graph: WeightedGraph, max_size: float, min_count: int, rng: Generator) -> list[Ints]:
    """Phase one: always bisect the largest part. A side that falls apart is several parts."""
    parts = _components(graph, np.arange(len(graph.masses)))
    while True:
        index = int(np.argmax([len(part) for part in parts]))
        largest = parts[index]
        if len(largest) <= max_size and len(parts) >= min_count:
            return parts
        sides = bisect(_subgraph(graph, largest), rng, N_TRIES).sides
        # Beside huge weights, a side of tiny ones can look no worse than an empty one.
        if sides.min() == sides.max():
            sides[0] = 1 - sides[0]
        parts[index : index + 1] = [*_components(graph, largest[sides == 0]), *_components(graph, largest[sides == 1])]


def _subcluster(graph: WeightedGraph, members: Ints, rng: Generator) -> Subcluster:
    mass = graph.masses[members].sum()
    if len(members) == 1:
        return Subcluster(members, mass, 0.0, 0.0)
    cut = bisect(_subgraph(graph, members), rng, N_TRIES)
    return Subcluster(members, mass, cut.strength, cut.strength / max(cut.n_edges, 1))


def _similarity(a: Subcluster, b: Subcluster, border: Border, alpha: float) -> float:
    """Relative interconnectivity times relative closeness to the power alpha."""
    if not (a.connectivity and b.connectivity):
        return np.inf
    closeness = (a.mass * a.closeness + b.mass * b.closeness) / (a.mass + b.mass)
    interconnectivity = 2 * border.strength / (a.connectivity + b.connectivity)
    return interconnectivity * (border.strength / border.n_edges / closeness) ** alpha


def _borders(graph: WeightedGraph, leaves: Ints, n_parts: int) -> dict[int, dict[int, Border]]:
    joined = contracted(graph, leaves, n_parts)
    counted = contracted(graph._replace(strengths=np.ones_like(graph.strengths)), leaves, n_parts)
    borders: dict[int, dict[int, Border]] = {part: {} for part in range(n_parts)}
    owners = np.repeat(np.arange(n_parts), np.diff(joined.starts)).tolist()
    for a, b, strength, count in zip(owners, joined.neighbours, joined.strengths, counted.strengths, strict=True):
        borders[a][b] = Border(strength, count, (strength, a, b))
    return borders


def _merge_parts(
    graph: WeightedGraph, parts: list[Ints], leaves: Ints, alpha: float, rng: Generator
) -> Iterator[tuple[tuple[int, int], float]]:
    """Phase two: always merge the most similar pair. Yields two parts that meet there, and the lighter side's mass."""
    clusters = {number: _subcluster(graph, members, rng) for number, members in enumerate(parts)}
    borders = _borders(graph, leaves, len(parts))
    new = len(parts)
    pairs = [(a, b) for a in borders for b in borders[a] if a < b]
    queue = sorted((-_similarity(clusters[a], clusters[b], borders[a][b], alpha), a, b) for a, b in pairs)
    while queue:
        _, a, b = heapq.heappop(queue)
        if a in clusters and b in clusters:
            left, right = clusters.pop(a), clusters.pop(b)
            yield borders[a][b].strongest[1:], min(left.mass, right.mass)
            clusters[new] = _subcluster(graph, np.concatenate([left.members, right.members]), rng)
            borders[new] = {}
            for other, border in [*borders.pop(a).items(), *borders.pop(b).items()]:
                if other in clusters:
                    borders[new][other] = borders[other][new] = border.plus(borders[new].get(other))
            for other, border in borders[new].items():
                heapq.heappush(queue, (-_similarity(clusters[new], clusters[other], border, alpha), other, new))
            new += 1


def _bridges(points: Points, parts: list[Ints], pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Single linkage, on one row of each part, for the clusters that no edge joins."""
    owners = np.arange(len(parts))
    bridges = []
    edges = spanning_tree(points.space.among(np.array([members[0] for members in parts])))
    for number, (a, b) in enumerate([*pairs, *zip(edges.first, edges.second, strict=True)]):
        if owners[a] != owners[b]:
            owners[owners == owners[b]] = owners[a]
            if number >= len(pairs):
                bridges.append((a, b))
    return bridges
