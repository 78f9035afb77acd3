"""k-medoids: FasterPAM, PAM and the alternating method."""

from collections.abc import Iterator

import numpy as np

from covey.cluster.base import method
from covey.cluster.medoid.assignment import Assignment, nearest_medoids
from covey.cluster.medoid.base import MedoidClustering, MedoidResult, cheapest, run_search
from covey.cluster.medoid.searches import Search, alternate, faster_pam, pam
from covey.cluster.medoid.starts import RANDOM_STARTS, STARTS
from covey.cluster.spatial import Points
from covey.columns.inputs import TableLike
from covey.distance.fitting import MetricLike, MetricParams
from covey.distance.precomputed import cached_space
from covey.distance.space import Space
from covey.engine.arrays import Ints
from covey.engine.errors import InputError
from covey.engine.progress import track
from covey.engine.validation import RandomStateLike, one_of, random_generator, whole_number

# Each search, with the start that goes with it.
SEARCHES: dict[str, tuple[Search, str]] = {
    "fasterpam": (faster_pam, "k-medoids++"),
    "pam": (pam, "build"),
    "alternate": (alternate, "park-jun"),
}
SMALL_TABLE = 2_000
STARTS_WHEN_SMALL = 5


@method("kmedoids")
class KMedoids(MedoidClustering):
    """Groups under any distance, each around its most central row.

    Time grows with the square of the rows, and memory only with the rows. Beyond about
    100,000 rows, use `CLARA`.

    Parameters
    ----------
    n_clusters : int
    metric : str, Gower or callable
        "auto" is Euclidean for numbers and Gower for mixed columns. See `docs/distances.md`.
    metric_params : dict, optional
    method : {"fasterpam", "pam", "alternate"}
        The first two end where no swap of one medoid helps. "pam" gives R's medoids, and takes
        about k times as long. "alternate" is Park and Jun's method, which is quick and often
        ends at a higher cost.
    init : {"auto", "k-medoids++", "random", "build", "park-jun"}, row numbers or table
        "auto" is k-medoids++ for "fasterpam", BUILD for "pam" and Park and Jun's start for
        "alternate". A table stands for the rows nearest to it. Given medoids keep their
        numbers; otherwise cluster 0 is the largest.
    n_init : int or "auto"
        How many random starts to keep the best of. "auto" is 5 up to 2,000 rows, and then 1.
    max_iter : int
        The most steps: passes over the rows, or for "pam", swaps.
    random_state : int, Generator or RandomState, optional
    record_steps : bool

    Attributes
    ----------
    medoid_indices_ : array
        The position of each cluster's medoid in the table.
    cluster_centers_ : array or None
        Those rows, in the table's own columns and levels. None for a precomputed matrix.
    labels_ : array
    inertia_ : float
        The weighted sum of the distances to the medoids.
    n_iter_ : int
    converged_ : bool
    steps_ : list of DataFrame
        For each set of medoids in turn, every row's distances and medoid, and how the cost
        would change if it were added or swapped in.

    Examples
    --------
    >>> model = KMedoids(3, init=[0, 2, 5]).fit([0, 1, 2, 30, 31, 32, 40, 41, 42])
    >>> sorted(model.cluster_centers_.ravel().tolist()), model.inertia_
    ([1.0, 31.0, 41.0], 6.0)
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        metric: MetricLike = "auto",
        metric_params: MetricParams = None,
        method: str = "fasterpam",
        init: str | TableLike = "auto",
        n_init: int | str = "auto",
        max_iter: int = 300,
        random_state: RandomStateLike = None,
        record_steps: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.metric_params = metric_params
        self.method = method
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.random_state = random_state
        self.record_steps = record_steps

    def _keeps_order(self) -> bool:
        return not isinstance(self.init, str)

    def _merges_repeats(self) -> bool:
        """Among equal rows, PAM must pick the one that R does."""
        return self.method != "pam"

    def _search(self, points: Points, n_clusters: int) -> MedoidResult:
        search, default_start = SEARCHES[one_of("k-medoids method", self.method, SEARCHES)]
        max_iter = whole_number("max_iter", self.max_iter)
        starts = self._starts(points, cached_space(points.space), n_clusters, default_start)
        return cheapest(run_search(assignment, search(assignment), max_iter) for assignment in starts)

    def _starts(self, points: Points, space: Space, n_clusters: int, default_start: str) -> Iterator[Assignment]:
        default_n_init = STARTS_WHEN_SMALL if len(points) <= SMALL_TABLE else 1
        n_init = default_n_init if self.n_init == "auto" else whole_number("n_init", self.n_init)
        if not isinstance(self.init, str):
            yield Assignment(space, points.weights, _given_medoids(self.init, points, n_clusters))
            return
        start = STARTS.get(one_of("init", self.init.lower(), ("auto", *STARTS)), STARTS[default_start])
        rng = random_generator(self.random_state)
        for _ in track(range(n_init if start in RANDOM_STARTS else 1), "Starts", n_init):
            assignment = start(space, points.weights, n_clusters, rng)
            if start in RANDOM_STARTS:
                del assignment.history[:-1]
            yield assignment


def _given_medoids(init: TableLike, points: Points, n_clusters: int) -> Ints:
    if np.ndim(init) == 2:
        metric = points.fitted.metric
        space = metric.space(metric.encode(init, "the table"), points.values_of())
        medoids = nearest_medoids(space, np.arange(len(points))).nearest
    else:
        rows = np.asarray(init)
        if rows.ndim != 1 or rows.dtype.kind not in "iu" or not ((rows >= 0) & (rows < len(points.of_row))).all():
            raise InputError(
                f"init must name a start, or hold row numbers from 0 to {len(points.of_row) - 1:,}, not {init!r}."
            )
        medoids = points.of_row[rows]
        if (medoids < 0).any():
            raise InputError(f"init names row {rows[medoids.argmin()]}, which has no weight or holds only gaps.")
    if len(medoids) != n_clusters or len(set(medoids)) != n_clusters:
        raise InputError(
            f"init must hold {n_clusters} different rows, one a cluster, but has {len(set(medoids))} in {len(medoids)}."
        )
    return medoids
