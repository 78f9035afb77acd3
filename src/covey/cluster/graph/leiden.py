"""Leiden clustering of a table's neighbour graph, or of a given graph."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import connected_components

from covey.cluster.base import in_size_order, method
from covey.cluster.graph.affinities import Affinities, checked_affinities, directed_graph, local_strengths
from covey.cluster.graph.base import AffinityClustering
from covey.cluster.graph.communities import N_ITERATIONS, Communities, as_graph, components_of_edges, leiden, modularity
from covey.cluster.graph.resolution import with_count
from covey.cluster.spatial import Points
from covey.cluster.validation import require_rows
from covey.columns.labels import NOISE
from covey.columns.schema import Schema
from covey.distance.approximate import Approximate, neighbours_for_graph
from covey.distance.fitting import MetricLike, MetricParams
from covey.distance.neighbours import Neighbours, k_nearest
from covey.distance.precomputed import PRECOMPUTED
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.errors import counted, notify
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike, one_of, random_generator, real_number, whole_number

AFFINITIES = ("local", "nearest_neighbors", PRECOMPUTED)
# The Gaussian of a far outlier is 0, which would cut it off from all of its neighbours.
MIN_STRENGTH = 1e-6
# Of too many components, one that is lighter than this share of the mean cluster gets no cluster of its own.
MIN_COMPONENT_SHARE = 0.1


@method("leiden")
class Leiden(AffinityClustering):
    """Connected communities in the graph of nearest neighbours; it suits wide tables, and finds their number.

    It raises modularity by the algorithm of Traag, Waltman and van Eck (2019, doi:10.1038/s41598-019-41695-z).

    Parameters
    ----------
    n_clusters : int, optional
        Search for a resolution that gives this many. If the number jumps past it, neighbouring communities are
        merged. If a table's graph is in more pieces than this, the small ones are linked to their nearest rows.
        A given graph gets no new edges, so each of its pieces is then a cluster. A notice tells of each case.
    resolution : float
        A higher one gives more and smaller clusters. With `n_clusters`, the search starts here.
    n_neighbors : int
        How many other distinct rows each row is linked to, or all if there are fewer.
    affinity : {"local", "nearest_neighbors", "precomputed"}
        "local" weighs a link by a Gaussian of the distance, in the scales of its two rows, and "nearest_neighbors"
        weighs all alike. An edge is the mean of the links both ways. With "precomputed", `X` is a symmetric matrix
        of edge weights, dense or sparse, whose diagonal is ignored.
    n_iterations : int
        Each starts from the result of the last, and can only raise the modularity.
    approximate : bool or "auto"
        Whether the neighbours may be approximate. "auto" allows it where the exact search is slow.
    metric, metric_params, random_state
        As for `KMedoids`.

    Attributes
    ----------
    labels_, n_clusters_
    resolution_ : float
    modularity_ : float
        Of the clusters in `affinity_matrix_`, at `resolution_`. It is 0 if there are no edges.
    affinity_matrix_ : sparse array
        The graph of the distinct rows. A row's links count once for each of its repeats.
    approximate_ : bool
        Whether the neighbours are approximate.

    Notes
    -----
    `predict` gives the cluster of the nearest fitted row. After a given graph it takes each new node's edges to the
    fitted nodes, and gives the cluster to which they weigh the most, or -1 if it has none.

    Examples
    --------
    >>> Leiden(n_neighbors=2, random_state=0).fit_predict([0, 1, 2, 20, 21, 22])
    array([0, 0, 0, 1, 1, 1], dtype=int32)
    """

    _finds_shapes = True
    _state = saved(
        "labels_ n_clusters_ resolution_ modularity_ affinity_matrix_ approximate_",
        affinity_columns="_affinity_columns",
        reference_labels="_reference_labels",
        reference_weights="_reference_weights",
    )

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        resolution: float = 1.0,
        n_neighbors: int = 15,
        affinity: str = "local",
        n_iterations: int = N_ITERATIONS,
        approximate: Approximate = "auto",
        metric: MetricLike = "auto",
        metric_params: MetricParams = None,
        random_state: RandomStateLike = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.resolution = resolution
        self.n_neighbors = n_neighbors
        self.affinity = affinity
        self.n_iterations = n_iterations
        self.approximate = approximate
        self.metric = metric
        self.metric_params = metric_params
        self.random_state = random_state

    def _fit(self, points: Points) -> None:
        if points.fitted.metric.name == PRECOMPUTED:
            points = _with_copies_merged(points)
        self._check_options(len(points), len(points.of_row))
        rng = random_generator(self.random_state)
        seed = int(rng.integers(2**63))
        graph, neighbours, is_approximate = self._neighbour_graph(points, rng)
        components = self._components_if_too_many(graph)
        if components is None:
            ordered, places = in_canonical_order(graph, neighbours)
            communities = self._communities(ordered, seed)
            communities = communities._replace(labels=communities.labels[places])
        else:
            graph, communities = self._join_components(graph, components, points, seed)
        self._set_reference_rows(points)
        self._set_results(communities, graph, points.weights, points.nearest_points())
        self.approximate_ = is_approximate

    def _fit_matrix(self, matrix: Affinities, weights: Floats) -> None:
        self._check_options(len(weights), len(weights))
        graph = _given_graph(matrix, weights)
        seed = int(random_generator(self.random_state).integers(2**63))
        components = self._components_if_too_many(graph)
        if components is None:
            communities = self._communities(graph, seed)
        else:
            communities = Communities(components, modularity(as_graph(graph), components, 0), 0.0)
            notify(
                f"The graph is in {communities.n_communities:,} pieces with no edge between them, so it cannot make "
                f"{counted(self.n_clusters or 0, 'connected cluster')}. Each piece is a cluster. Add edges, or leave "
                "out the small pieces."
            )
        # To describe a column for each node would take a good share of the time of a sparse fit.
        self._set_schema(Schema.of(matrix) if isinstance(matrix, np.ndarray) else Schema((), False))
        self.n_features_in_ = len(weights)
        self._set_results(communities, graph, weights, np.arange(len(weights)))
        self.approximate_ = False

    def _predict_matrix(self, matrix: Affinities) -> Ints:
        nodes = np.arange(len(self._reference_labels))
        memberships = csr_array((self._reference_weights, (nodes, self._reference_labels)))
        links = (csr_array(matrix) @ memberships).sorted_indices()
        is_linked = (links > 0).sum(axis=1) > 0
        return np.where(is_linked, np.ravel(links.argmax(axis=1)), NOISE).astype(np.int32)

    def _check_options(self, n_points: int, n_rows: int) -> None:
        one_of("affinity", self.affinity, AFFINITIES)
        real_number("resolution", self.resolution, strictly=True)
        whole_number("n_neighbors", self.n_neighbors)
        whole_number("n_iterations", self.n_iterations)
        if self.n_clusters is not None:
            require_rows(n_points, whole_number("n_clusters", self.n_clusters), n_rows)

    def _neighbour_graph(self, points: Points, rng: np.random.Generator) -> tuple[csr_array, Neighbours, bool]:
        """The graph, the neighbours that it links, and whether they are approximate."""
        k = min(int(self.n_neighbors), len(points) - 1)
        if not k:
            return csr_array((1, 1)), Neighbours(np.zeros((1, 0)), np.zeros((1, 0), int)), False
        neighbours, is_approximate = neighbours_for_graph(points.space, k, self.approximate, rng)
        graph = community_graph(neighbours, points.weights, locally_scaled=self.affinity == "local")
        return graph, neighbours, is_approximate

    def _components_if_too_many(self, graph: csr_array) -> Ints | None:
        if self.n_clusters is None:
            return None
        # In a symmetric graph the strong components are the same, and need no transpose.
        n_components, components = connected_components(graph, connection="strong")
        return components if n_components > self.n_clusters else None

    def _communities(self, graph: csr_array, seed: int) -> Communities:
        resolution = float(self.resolution)
        if self.n_clusters is None:
            return leiden(graph, resolution, np.random.default_rng(seed), self.n_iterations)
        communities, n_merges = with_count(graph, int(self.n_clusters), resolution, seed, self.n_iterations)
        if n_merges:
            notify(
                f"No resolution was found that gives {counted(self.n_clusters, 'cluster')}, so Leiden merged the "
                f"closest of the {self.n_clusters + n_merges:,} at resolution {communities.resolution:.3g}."
            )
        return communities

    def _join_components(
        self, graph: csr_array, components: Ints, points: Points, seed: int
    ) -> tuple[csr_array, Communities]:
        """Cluster the heavy components, and give each other one an edge to the nearest of their rows."""
        count = self.n_clusters or 1
        components = in_size_order(components, points.weights)
        shares = np.bincount(components, points.weights) / points.weights.sum()
        n_heavy = int((shares >= MIN_COMPONENT_SHARE / count).sum())
        n_enough = int(np.searchsorted(np.cumsum(np.bincount(components)), count)) + 1
        n_kept = min(max(n_heavy, n_enough), count)
        notify(
            f"The graph is in {len(shares):,} pieces, too many for {counted(count, 'cluster')}, so the smallest "
            f"{len(shares) - n_kept:,} were linked to their nearest rows. Raise n_neighbors to avoid that."
        )
        kept = np.flatnonzero(components < n_kept)
        communities = self._communities(graph[kept][:, kept], seed)
        sources, targets = _bridges(points.space, components, n_kept)
        labels = np.empty(len(points), np.int32)
        labels[kept] = communities.labels
        is_joined = components >= n_kept
        labels[is_joined] = labels[targets][components[is_joined] - n_kept]
        bridges = csr_array((MIN_STRENGTH * points.weights[sources], (sources, targets)), graph.shape)
        graph = graph + bridges + bridges.T
        resolution = communities.resolution
        return graph, Communities(labels, modularity(as_graph(graph), labels, resolution), resolution)

    def _set_results(self, communities: Communities, graph: csr_array, weights: Floats, of_row: Ints) -> None:
        self._reference_labels = in_size_order(communities.labels, weights)
        self._reference_weights = weights
        self.labels_ = self._reference_labels[of_row]
        self.n_clusters_ = communities.n_communities
        self.resolution_ = communities.resolution
        self.modularity_ = communities.modularity
        self.affinity_matrix_ = graph


def community_graph(neighbours: Neighbours, weights: Floats, *, locally_scaled: bool = True) -> csr_array:
    """The graph for `leiden`. Each repeat of a row brings its own links to the row's neighbours."""
    strengths = np.ones(neighbours.indices.shape)
    if locally_scaled:
        strengths = np.fmax(local_strengths(neighbours), MIN_STRENGTH)
    links = directed_graph(neighbours.indices, strengths * weights[:, None] / 2)
    return links + links.T


def in_canonical_order(graph: csr_array, neighbours: Neighbours) -> tuple[csr_array, Ints]:
    """The graph with its densest rows first, so that the table's order steers no move; and each row's place."""
    order = np.argsort(neighbours.distances.sum(axis=1, dtype=float), kind="stable")
    places = np.argsort(order).astype(graph.indices.dtype)
    rows = graph[order]
    return csr_array((rows.data, places[rows.indices], rows.indptr), graph.shape).sorted_indices(), places


def _given_graph(matrix: Affinities, weights: Floats) -> csr_array:
    """The graph for `leiden`. Each repeat of a node has all of its edges."""
    # Transposing sorts the indices, and sooner than sorting does.
    mirror = csr_array(matrix.T)
    graph = csr_array(mirror.T)
    if (weights == 1).all() and _is_undirected(graph, mirror):
        return graph
    graph = checked_affinities(graph, "Modularity needs none below 0. Set them to 0.")
    scales = diags_array(weights / weights.max())
    halves = scales @ graph @ scales / 2
    # Moves might never end if an edge weighed more from one side, if only by rounding.
    return (halves + halves.T).sorted_indices()


def _is_undirected(graph: csr_array, mirror: csr_array) -> bool:
    """Whether it is exactly symmetric, and stores only positive weights, each once, and none on its diagonal."""
    if not graph.has_canonical_format or graph.diagonal().any() or (graph.data <= 0).any():
        return False
    return all(np.array_equal(getattr(graph, part), getattr(mirror, part)) for part in ("indptr", "indices", "data"))


def _bridges(space: Space, components: Ints, n_kept: int) -> tuple[Ints, Ints]:
    """For each component from `n_kept` on, the ends of its shortest edge to an earlier one than that."""
    kept = np.flatnonzero(components < n_kept)
    joined = np.flatnonzero(components >= n_kept)
    distances, nearest = (part[:, 0] for part in k_nearest(space.of_rows(joined).to(kept), 1))
    by_distance = np.argsort(distances, kind="stable")
    shortest = by_distance[np.unique(components[joined[by_distance]], return_index=True)[1]]
    return joined[shortest], kept[nearest[shortest]]


def _with_copies_merged(points: Points) -> Points:
    """In a matrix of distances, equal rows are those at distance 0."""
    if len(points) == 1:
        return points
    distances, nearest = (part[:, 0] for part in k_nearest(points.space, 1))
    copies = np.flatnonzero(distances == 0)
    groups = components_of_edges(copies, nearest[copies], len(points))
    firsts = np.unique(groups, return_index=True)[1]
    return replace(
        points,
        space=points.space.among(firsts),
        weights=frozen(np.bincount(groups, points.weights)),
        rows=points.rows[firsts],
        of_row=np.where(points.of_row < 0, -1, groups[points.of_row]),
    )
