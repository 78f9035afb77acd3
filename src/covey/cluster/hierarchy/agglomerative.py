"""Agglomerative clustering: the choice of a route to the tree, for each linkage and space."""

from collections.abc import Sequence

import numpy as np

from covey.cluster.base import method
from covey.cluster.hierarchy import steps
from covey.cluster.hierarchy.base import HierarchicalClustering
from covey.cluster.hierarchy.chain import by_chain
from covey.cluster.hierarchy.constrained import Connectivity, by_connectivity
from covey.cluster.hierarchy.greedy import by_centres, by_lower_bounds
from covey.cluster.hierarchy.linkage import ALIASES, CENTROID, LINKAGES, MEDIAN, Linkage
from covey.cluster.hierarchy.ward import ward
from covey.cluster.spatial import Points
from covey.cluster.validation import require_few_rows
from covey.distance.edges import Edges
from covey.distance.fitting import MetricLike, MetricParams
from covey.distance.precomputed import PRECOMPUTED, cached_space
from covey.distance.spanning import spanning_tree
from covey.engine.errors import InputError
from covey.engine.machine import require_memory
from covey.engine.storable import saved
from covey.engine.validation import one_of, real_number


@method("agglomerative")
class AgglomerativeClustering(HierarchicalClustering):
    """A tree of groups, built by always merging the nearest two.

    Single linkage needs no matrix under any metric. Nor do Ward, centroid and median linkage on
    Euclidean rows with no gaps. The rest are refused if a condensed matrix would not fit.

    Parameters
    ----------
    n_clusters : int or None
    linkage : str
        "ward" (R's ward.D2), "single", "complete", "average", "weighted", "centroid", "median",
        "ward.D", "flexible" or "energy". Centroid and median need a Euclidean or precomputed metric.
    metric, metric_params
        As for `KMedoids`.
    distance_threshold : float, optional
        With `n_clusters=None`, make only the merges below this height.
    coefficients : float or sequence
        For "flexible": Lance and Williams' two alphas, beta, and optionally gamma. As in R's
        `agnes`, one number is both alphas, with beta = 1 − 2 alpha.
    exponent : float
        For "energy": the power of the distances, above 0 and at most 2.
    connectivity : matrix or callable, optional
        Merge only clusters that this graph joins. scikit-learn builds that tree.
    record_steps : bool
        For tables of at most 100 rows.
    memory, compute_full_tree, compute_distances
        Accepted for scikit-learn's sake. The whole tree and its heights are always kept.

    Attributes
    ----------
    linkage_ : array of shape (rows − 1, 4)
        The tree, in SciPy's format. See also `cut`, `cophenetic_correlation` and `merge_statistics`.
    labels_ : array
    n_clusters_ : int
    coefficient_ : float
        The agglomerative coefficient of R's `agnes`.
    children_, distances_, n_leaves_
        As in scikit-learn.
    steps_ : list of DataFrame
        The distances between the clusters before each merge, which `attrs["title"]` names.

    Examples
    --------
    >>> model = AgglomerativeClustering(2, linkage="average").fit([0, 1, 3, 10])
    >>> model.distances_.round(2), model.cut(3)
    (array([1.  , 2.5 , 8.67]), array([0, 0, 1, 2], dtype=int32))
    """

    _state = saved("steps_")

    def __init__(
        self,
        n_clusters: int | None = 2,
        *,
        linkage: str = "ward",
        metric: MetricLike = "auto",
        metric_params: MetricParams = None,
        distance_threshold: float | None = None,
        coefficients: float | Sequence[float] = 0.625,
        exponent: float = 1.0,
        connectivity: Connectivity | None = None,
        record_steps: bool = False,
        memory: object = None,
        compute_full_tree: bool | str = "auto",
        compute_distances: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.linkage = linkage
        self.metric = metric
        self.metric_params = metric_params
        self.distance_threshold = distance_threshold
        self.coefficients = coefficients
        self.exponent = exponent
        self.connectivity = connectivity
        self.record_steps = record_steps
        self.memory = memory
        self.compute_full_tree = compute_full_tree
        self.compute_distances = compute_distances

    @property
    def coefficient_(self) -> float:
        self._require_fit()
        return self._tree.coefficient()

    @property
    def _linkage_name(self) -> str:
        spelled = str(self.linkage).lower()
        return one_of("linkage", ALIASES.get(spelled, spelled), LINKAGES)

    def _merges_repeats(self) -> bool:
        """Under the flexible rule, merging two equal rows changes their distances to the rest."""
        return not (self.record_steps or self._linkage_name == "flexible" or self.connectivity is not None)

    def _fit(self, points: Points) -> None:
        if self.record_steps:
            require_few_rows(len(points.of_row), steps.MAX_ROWS)
            if self.connectivity is not None:
                raise InputError("Steps show the whole matrix, so they do not go with connectivity.")
        cut = self._cut_options(points)
        merges = self._merges(points)
        self._set_merges(points, merges, **cut)
        if self.record_steps:
            self.steps_ = steps.shrinking_matrices(points, merges, self._linkage(points))

    def _needs_coordinates(self, *shape: int) -> bool:
        """Linkages of means can work from the rows or from their distances, and take whichever are fewer."""
        return self._linkage_name in ("ward", "centroid", "median") and shape[-1] <= shape[0] / 2

    def _linkage(self, points: Points) -> Linkage:
        name = self._linkage_name
        fitted = points.fitted
        linkage = LINKAGES[name]
        if linkage.kind in (CENTROID, MEDIAN) and not (fitted.is_euclidean or fitted.metric.name == PRECOMPUTED):
            raise InputError(
                f"{name.capitalize()} linkage needs means, which the {fitted.metric.name} metric does not have. "
                "Use average or Ward linkage."
            )
        if name == "energy":
            return linkage._replace(power=real_number("exponent", self.exponent, most=2, strictly=True))
        if name == "flexible":
            if (points.weights != 1).any():
                raise InputError("Flexible linkage takes no weights but 0 and 1. Average and Ward linkage do.")
            return linkage._replace(coefficients=_coefficients(self.coefficients))
        return linkage

    def _merges(self, points: Points) -> Edges:
        name = self._linkage_name
        linkage = self._linkage(points)
        space = points.space
        weights = points.weights
        if len(points) == 1:
            return Edges.blank(0)
        if self.connectivity is not None:
            return by_connectivity(points, name, self.connectivity)
        if name == "single":
            return spanning_tree(space)
        if points.fitted.is_flat and linkage.root:
            return ward(space.rows, weights) if name == "ward" else by_centres(space.rows, weights, linkage)
        task = f"{name[0].upper()}{name[1:]} linkage on {len(points):,} rows"
        require_memory(4 * len(points) ** 2, task, "Single linkage, and Ward on numbers with no gaps, need no matrix.")
        can_fall = linkage.kind in (CENTROID, MEDIAN) or name == "flexible"
        agglomerate = by_lower_bounds if can_fall else by_chain
        merges = agglomerate(cached_space(space, large=True), weights, linkage)
        if not ((merges.lengths >= 0) & (merges.lengths < np.inf)).all():
            raise InputError(f"The coefficients {linkage.coefficients} give heights that are negative or overflow.")
        return merges


def _coefficients(coefficients: float | Sequence[float]) -> tuple[float, float, float, float]:
    values = [real_number("Each coefficient", value, -np.inf) for value in np.ravel(np.array(coefficients, object))]
    if len(values) not in (1, 3, 4):
        raise InputError(f"coefficients takes alpha, or two alphas, beta and optionally gamma, not {coefficients!r}.")
    if len(values) == 1:
        alpha = values[0]
        return alpha, alpha, 1 - 2 * alpha, 0.0
    gamma = values[3] if len(values) == 4 else 0.0
    return values[0], values[1], values[2], gamma
