"""Spectral clustering (von Luxburg 2007, doi:10.1007/s11222-007-9033-z)."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import qr, svd
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import connected_components
from sklearn.metrics.pairwise import kernel_metrics, pairwise_kernels

from covey.cluster.base import in_size_order, method
from covey.cluster.centroid.kmeans import KMeans
from covey.cluster.chart import Chart
from covey.cluster.graph.affinities import (
    MEMORY_ADVICE,
    Affinities,
    affinity_graph,
    checked_affinities,
    gaussian_affinities,
    neighbour_graph,
)
from covey.cluster.graph.base import AffinityClustering
from covey.cluster.graph.laplacian import least_eigenvectors
from covey.cluster.sampling import sample_rows
from covey.cluster.spatial import Points, labels_within
from covey.cluster.validation import require_rows
from covey.columns.labels import NOISE
from covey.distance.approximate import Approximate, notify_approximate, search_approximately
from covey.distance.fitting import MetricLike, MetricParams
from covey.distance.precomputed import PRECOMPUTED
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError, TooFewRows, notify
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike, one_of, random_generator, real_number, whole_number

AFFINITIES = ("auto", "nearest_neighbors", "local", "rbf", PRECOMPUTED)
MAX_ROTATIONS = 100
ROWS_SAMPLED_A_CLUSTER = 500
# Of the graph of rows in two or three columns, at most, over the root of their number.
MAP_BANDWIDTH = 10


class Spectrum(NamedTuple):
    values: Floats
    embedding: Floats
    labels: Ints  # NOISE in the components of the graph that there were no clusters left for


@method("spectral")
class SpectralClustering(AffinityClustering):
    """Groups of any shape that few edges of a graph of the rows lead out of; it can find their number.

    Parameters
    ----------
    n_clusters : int, optional
        The default is the k, from 2 to `max_clusters`, after which the eigenvalues rise by the largest ratio.
    affinity : str or callable
        "nearest_neighbors"; "local", which weighs those edges by a Gaussian of each row's own scale;
        "rbf", which is exp(−gamma × distance²) and needs a matrix; or "precomputed", dense or sparse.
        "auto" is "rbf" if `gamma` is given, and otherwise "nearest_neighbors". Any other
        kernel of scikit-learn's takes `gamma`, `degree`, `coef0` and `kernel_params`.
    n_neighbors : int
        The row itself counts as one, as in scikit-learn.
    gamma : float, optional
    laplacian : {"random-walk", "symmetric", "plain"}
        That of Shi and Malik; of Ng, Jordan and Weiss, with rows scaled to length 1; or D − W.
    assign_labels : {"kmeans", "cluster_qr", "discretize"}
    n_components : int, optional
        How many eigenvectors k-means sees. The default is one for each cluster.
    max_clusters, n_init : int
    eigen_tol : float or "auto"
    approximate : bool or "auto"
        Build the graph of "nearest_neighbors" or "local" from approximate neighbours, as `covey.distance.nearest`
        finds them. That is much faster on many wide rows, and a notice says when it was done.
    metric, metric_params, random_state
        As for `KMedoids`.
    eigen_solver, n_jobs, verbose
        Accepted for scikit-learn's sake.

    Attributes
    ----------
    labels_, n_clusters_
    eigenvalues_ : array
        The least, of the Laplacian.
    embedding_ : array
    affinity_matrix_ : array or sparse array
        Of the distinct rows.

    Examples
    --------
    >>> SpectralClustering(n_neighbors=3, random_state=0).fit_predict([0, 1, 2, 3, 20, 21, 22])
    array([0, 0, 0, 0, 1, 1, 1], dtype=int32)
    """

    _finds_shapes = True
    _state = saved(
        "labels_ n_clusters_ eigenvalues_ embedding_ affinity_matrix_",
        affinity_columns="_affinity_columns",
        reference_labels="_reference_labels",
    )

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        affinity: str | Callable[..., float] = "auto",
        n_neighbors: int = 10,
        gamma: float | None = None,
        laplacian: str = "random-walk",
        assign_labels: str = "kmeans",
        n_components: int | None = None,
        max_clusters: int = 20,
        n_init: int = 10,
        eigen_tol: float | str = "auto",
        approximate: Approximate = False,
        metric: MetricLike = "auto",
        metric_params: MetricParams = None,
        random_state: RandomStateLike = None,
        degree: float = 3,
        coef0: float = 1,
        kernel_params: Mapping[str, Any] | None = None,
        eigen_solver: str | None = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.affinity = affinity
        self.n_neighbors = n_neighbors
        self.gamma = gamma
        self.laplacian = laplacian
        self.assign_labels = assign_labels
        self.n_components = n_components
        self.max_clusters = max_clusters
        self.n_init = n_init
        self.eigen_tol = eigen_tol
        self.approximate = approximate
        self.metric = metric
        self.metric_params = metric_params
        self.random_state = random_state
        self.degree = degree
        self.coef0 = coef0
        self.kernel_params = kernel_params
        self.eigen_solver = eigen_solver
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _fit(self, points: Points) -> None:
        self._cluster_count(len(points), len(points.of_row))
        matrix = self._affinities(points)
        spectrum = self._spectrum(matrix, points.weights)
        labels = spectrum.labels
        labelled = np.flatnonzero(labels != NOISE)
        unlabelled = np.flatnonzero(labels == NOISE)
        labels[unlabelled] = labels_within(points.space.of_rows(unlabelled).to(labelled), labels[labelled])
        self._set_reference_rows(points)
        self._set_results(spectrum, matrix, points.weights, points.nearest_points())

    def _fit_matrix(self, matrix: Affinities, weights: Floats) -> None:
        matrix = checked_affinities(matrix)
        spectrum = self._spectrum(matrix, weights)
        spectrum.labels[spectrum.labels == NOISE] = spectrum.labels.max()
        self._set_affinity_columns(np.arange(len(weights)), len(weights))
        self._set_results(spectrum, matrix, weights, self._affinity_columns)

    def _set_results(self, spectrum: Spectrum, matrix: Affinities, weights: Floats, of_row: Ints) -> None:
        self._reference_labels = in_size_order(spectrum.labels, weights)
        self.labels_ = self._reference_labels[of_row]
        self.n_clusters_ = int(self._reference_labels.max()) + 1
        self.eigenvalues_ = spectrum.values
        self.embedding_ = spectrum.embedding[of_row]
        self.affinity_matrix_ = matrix

    def _cluster_count(self, n_points: int, n_rows: int) -> int | None:
        count = None if self.n_clusters is None else whole_number("n_clusters", self.n_clusters)
        require_rows(n_points, count or 1, n_rows)
        return count

    def _affinities(self, points: Points) -> Affinities:
        name = self.affinity
        if not callable(name):
            one_of("affinity", name, dict.fromkeys([*AFFINITIES, *kernel_metrics()]))
        if name == "auto":
            name = "nearest_neighbors" if self.gamma is None else "rbf"
        gamma = 1.0 if self.gamma is None else real_number("gamma", self.gamma, strictly=True)
        if name in ("nearest_neighbors", "local"):
            return self._neighbour_graph(points.space, locally_scaled=name == "local")
        if name == "rbf":
            return checked_affinities(gaussian_affinities(points.space, gamma))
        if not points.fitted.is_flat:
            raise InputError(
                f'The {name} affinity takes numbers with no gaps. "nearest_neighbors" and "rbf" take any table.'
            )
        points.space.require_matrix(f"The {name} affinity", MEMORY_ADVICE, copies=5)
        defaults = {} if callable(name) else {"gamma": gamma, "degree": self.degree, "coef0": self.coef0}
        rows = points.values_of().astype(float)
        options = defaults | dict(self.kernel_params or {})
        return checked_affinities(pairwise_kernels(rows, metric=name, filter_params=True, **options))

    def _neighbour_graph(self, space: Space, *, locally_scaled: bool) -> csr_array:
        k = whole_number("n_neighbors", self.n_neighbors, 2) - 1
        rng = random_generator(self.random_state if self.approximate else 0)
        neighbours = search_approximately(space, k, self.approximate, rng)
        if neighbours is None:
            return neighbour_graph(space, k, locally_scaled=locally_scaled)
        notify_approximate("SpectralClustering")
        return affinity_graph(neighbours, locally_scaled=locally_scaled)

    def _needs_coordinates(self, *shape: int) -> bool:
        return self.affinity not in AFFINITIES

    def _spectrum(self, matrix: Affinities, weights: Floats) -> Spectrum:
        kind = one_of("laplacian", self.laplacian, ("random-walk", "symmetric", "plain"))
        assignment = one_of("assign_labels", self.assign_labels, ("kmeans", "cluster_qr", "discretize"))
        tol = 1e-7 if self.eigen_tol == "auto" else real_number("eigen_tol", self.eigen_tol)
        n_rows = len(weights)
        k = self._cluster_count(n_rows, n_rows)
        matrix, masses, components = _weighted_graph(matrix, weights, by_degree=kind != "plain")
        n_connected = int(components.max()) + 1
        max_clusters = whole_number("max_clusters", self.max_clusters, 2)
        width = k if self.n_components is None else whole_number("n_components", self.n_components)
        n_vectors = min(max(k or max_clusters + 1, width or 0), n_rows)
        values, vectors = least_eigenvectors(matrix, masses, components, n_vectors, tol)
        if k is None:
            k = min(n_connected, max_clusters) if n_connected > 1 or n_rows < 3 else _eigengap(values, max_clusters)
            notify(f"SpectralClustering took k = {k}, from the eigengap.")
        embedding = vectors[:, : width if width and assignment == "kmeans" else k]
        embedding = (
            _unit_rows(embedding) if kind == "symmetric" else embedding / np.sqrt(masses / masses.sum())[:, None]
        )
        if n_connected > k:
            notify(
                f"The graph is in {n_connected:,} pieces, which is more than the {k} clusters, so the smallest were "
                "joined to others. Raise n_neighbors, or lower gamma."
            )
        if n_connected >= k:
            return Spectrum(values, embedding, np.where(components < k, components, NOISE))
        if assignment == "kmeans":
            return Spectrum(values, embedding, self._by_kmeans(embedding, weights, k))
        return Spectrum(values, embedding, _by_rotation(embedding, weights, refine=assignment == "discretize"))

    def _by_kmeans(self, embedding: Floats, weights: Floats, k: int) -> Ints:
        """On a large table the starts compete on a sample, and the best goes on with every row.

        A row is drawn by its squared length, which gives a small cluster as many rows as a large one.
        """
        model = KMeans(k, n_init=self.n_init, random_state=self.random_state)
        size = k * ROWS_SAMPLED_A_CLUSTER
        if len(embedding) > 4 * size and self.laplacian != "symmetric":
            lengths = np.einsum("ij,ij->i", embedding, embedding)
            lengths += lengths.mean()
            rows, shares = sample_rows(weights * lengths, size, random_generator(self.random_state))
            with suppress(TooFewRows):
                model.fit(embedding[rows], sample_weight=shares / lengths[rows])
                model = KMeans(k, init=model.cluster_centers_)
        return model.fit_predict(embedding, sample_weight=weights)

    def _chart(self, _: Space) -> Chart:
        curve = np.column_stack([np.arange(len(self.eigenvalues_)) + 1, self.eigenvalues_])
        caption = "Each eigenvalue near 0 stands for a group that few edges lead out of."
        return Chart("The eigenvalues", caption, ("Number", "Eigenvalue of the Laplacian"), curve)


def cuts_by_rotation(matrix: Affinities, weights: Floats, counts: Sequence[int]) -> Iterator[Ints]:
    """The labels of "cluster_qr" from one eigenproblem, for each count of at least the graph's components."""
    matrix, masses, components = _weighted_graph(matrix, weights, by_degree=True)
    if counts := [count for count in counts if count > components.max()]:
        # A wider band than a map's means many dimensions, where factoring is slow and plain Lanczos steps are few.
        max_bandwidth = int(MAP_BANDWIDTH * np.sqrt(len(weights)))
        _, vectors = least_eigenvectors(matrix, masses, components, max(counts), 1e-5, max_bandwidth)
        embedding = vectors / np.sqrt(masses / masses.sum())[:, None]
        for count in counts:
            yield _by_rotation(embedding[:, :count], weights, refine=False)


def _eigengap(values: Floats, max_clusters: int) -> int:
    """The count, of 2 or more, after which the eigenvalues rise by the largest ratio."""
    ratios = values[1:-1] / np.maximum(values[2:], 1e-300)
    return 2 + int(ratios[: max_clusters - 1].argmin())


def _weighted_graph(matrix: Affinities, weights: Floats, by_degree: bool) -> tuple[Affinities, Floats, Ints]:
    """The affinities, each row's mass, and its connected component."""
    if (weights != 1).any():
        matrix = diags_array(weights) @ matrix @ diags_array(weights)
    degrees = matrix.sum(axis=1)
    # So faint a tie is lost in rounding, and the row is taken as unconnected.
    is_faint = degrees < 1e-200
    if is_faint.any():
        connected = diags_array(np.where(is_faint, 0.0, 1.0))
        matrix = connected @ matrix @ connected
    components = in_size_order(connected_components(csr_array(matrix > 0), directed=False)[1], weights)
    return matrix, np.where(is_faint, weights, degrees) if by_degree else weights, components


def _unit_rows(rows: Floats) -> Floats:
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.where(lengths > 0, lengths, 1)


def _by_rotation(embedding: Floats, weights: Floats, refine: bool) -> Ints:
    """Turn the embedding onto the axes, by a pivoted QR (Damle, Minden and Ying 2019, doi:10.1093/imaiai/iay008).

    With `refine`, go on to Yu and Shi's turns (ICCV 2003) until the labels settle.
    """
    k = embedding.shape[1]
    left, _, right = svd(embedding[qr(embedding.T, mode="r", pivoting=True)[1][:k]].T)
    labels = np.abs(embedding @ left @ right).argmax(axis=1)
    rows = _unit_rows(embedding)
    for _ in range(MAX_ROTATIONS if refine else 0):
        left, _, right = svd(rows.T @ (np.eye(k)[labels] * weights[:, None]))
        before = labels
        labels = (rows @ left @ right).argmax(axis=1)
        if (labels == before).all():
            break
    return labels.astype(np.int32)
