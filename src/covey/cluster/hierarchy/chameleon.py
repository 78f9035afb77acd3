"""Chameleon (Karypis, Han and Kumar 1999, doi:10.1109/2.781637)."""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from covey.cluster.base import method
from covey.cluster.hierarchy.base import SpaceTree, tree_over
from covey.cluster.hierarchy.bisection import WeightedGraph, bisect, contracted
from covey.cluster.spatial import Points
from covey.distance.choose import MetricLike, MetricParams
from covey.distance.edges import Edges
from covey.distance.neighbours import k_nearest
from covey.distance.spanning import spanning_tree
from covey.engine.arrays import Ints
from covey.engine.progress import track
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike, random_generator, real_number, whole_number

TRIES = 2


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
class Chameleon(SpaceTree):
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
        k = self._where_to_cut(points)["n_clusters"]
        alpha = real_number("alpha", self.alpha)
        share = real_number("part_share", self.part_share, most=1, strictly=True)
        rng = random_generator(self.random_state)
        least_mass = real_number("min_cluster_share", self.min_cluster_share, most=1) * points.weights.sum()
        n_neighbours = min(whole_number("n_neighbors", self.n_neighbors), len(points) - 1)
        graph = _neighbour_graph(points, n_neighbours)
        parts = _partition(graph, max(share * len(points), n_neighbours, 1), k, rng)
        leaves = np.empty(len(points), np.int64)
        for number, members in enumerate(parts):
            leaves[members] = number
        merges = track(_join(graph, parts, leaves, alpha, rng), "Merges", len(parts) - 1)
        pairs = [pair for pair, _ in sorted(merges, key=lambda merge: bool(merge[1] >= least_mass))]
        pairs += _bridges(points, parts, pairs)
        first, second = np.array(pairs, int).reshape(-1, 2).T
        of_rows = leaves[points.nearest_to_rows()]
        tree = tree_over(points, Edges(first, second, np.arange(1.0, len(parts))), of_rows)

        self._keep(points)
        self._rows = points.rows
        self.part_labels_ = of_rows
        self._set_tree(tree, tree.cut(k))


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


def _among(graph: WeightedGraph, members: Ints) -> WeightedGraph:
    groups = np.full(len(graph.masses), -1)
    groups[members] = np.arange(len(members))
    return contracted(graph, groups, len(members))


def _pieces(graph: WeightedGraph, members: Ints) -> list[Ints]:
    inner = _among(graph, members)
    count, labels = connected_components(
        csr_array((inner.strengths, inner.neighbours, inner.starts), (len(members),) * 2)
    )
    return [members[labels == label] for label in range(count)]


def _partition(graph: WeightedGraph, most_size: float, least_count: int, rng: Generator) -> list[Ints]:
    """Phase one: always bisect the largest part. A side that falls apart is several parts."""
    parts = _pieces(graph, np.arange(len(graph.masses)))
    while len(largest := parts[at := int(np.argmax(list(map(len, parts))))]) > most_size or len(parts) < least_count:
        sides = bisect(_among(graph, largest), rng, TRIES).sides
        # Beside huge weights, a side of tiny ones can look no worse than an empty one.
        sides[0] ^= sides.min() == sides.max()
        parts[at : at + 1] = [*_pieces(graph, largest[sides == 0]), *_pieces(graph, largest[sides == 1])]
    return parts


def _measured(graph: WeightedGraph, members: Ints, rng: Generator) -> Subcluster:
    mass = graph.masses[members].sum()
    if len(members) == 1:
        return Subcluster(members, mass, 0.0, 0.0)
    cut = bisect(_among(graph, members), rng, TRIES)
    return Subcluster(members, mass, cut.strength, cut.strength / max(cut.n_edges, 1))


def _likeness(a: Subcluster, b: Subcluster, border: Border, alpha: float) -> float:
    """Relative interconnectivity times relative closeness to the power alpha."""
    strength = border.strength
    count = border.n_edges
    if not (a.connectivity and b.connectivity):
        return np.inf
    closeness = (a.mass * a.closeness + b.mass * b.closeness) / (a.mass + b.mass)
    return 2 * strength / (a.connectivity + b.connectivity) * (strength / count / closeness) ** alpha


def _borders(graph: WeightedGraph, leaves: Ints, n_parts: int) -> dict[int, dict[int, Border]]:
    joined, counted = (
        contracted(graph._replace(strengths=values), leaves, n_parts)
        for values in (graph.strengths, np.ones_like(graph.strengths))
    )
    borders: dict[int, dict[int, Border]] = {part: {} for part in range(n_parts)}
    owners = np.repeat(np.arange(n_parts), np.diff(joined.starts)).tolist()
    for a, b, strength, count in zip(owners, joined.neighbours, joined.strengths, counted.strengths, strict=True):
        borders[a][b] = Border(strength, count, (strength, a, b))
    return borders


def _join(
    graph: WeightedGraph, parts: list[Ints], leaves: Ints, alpha: float, rng: Generator
) -> Iterator[tuple[tuple[int, int], float]]:
    """Phase two: always merge the likest pair. Yields two parts that meet across it, and its lighter side's mass."""
    clusters = {number: _measured(graph, members, rng) for number, members in enumerate(parts)}
    borders = _borders(graph, leaves, len(parts))
    new = len(parts)
    pairs = [(a, b) for a in borders for b in borders[a] if a < b]
    queue = sorted((-_likeness(clusters[a], clusters[b], borders[a][b], alpha), a, b) for a, b in pairs)
    while queue:
        _, a, b = heapq.heappop(queue)
        if a in clusters and b in clusters:
            left, right = clusters.pop(a), clusters.pop(b)
            yield borders[a][b].strongest[1:], min(left.mass, right.mass)
            clusters[new] = _measured(graph, np.concatenate([left.members, right.members]), rng)
            borders[new] = {}
            for other, border in [*borders.pop(a).items(), *borders.pop(b).items()]:
                if other in clusters:
                    borders[new][other] = borders[other][new] = border.plus(borders[new].get(other))
            for other, border in borders[new].items():
                heapq.heappush(queue, (-_likeness(clusters[new], clusters[other], border, alpha), other, new))
            new += 1


def _bridges(points: Points, parts: list[Ints], pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Single linkage, on one row of each part, for the clusters that no edge joins."""
    owners = np.arange(len(parts))
    bridges = []
    edges = spanning_tree(points.space.among(np.array([members[0] for members in parts])))
    for number, (a, b) in enumerate([*pairs, *zip(edges.first, edges.second, strict=True)]):
        if owners[a] != owners[b]:
            owners[owners == owners[b]] = owners[a]
            bridges += [(a, b)] * (number >= len(pairs))
    return bridges
