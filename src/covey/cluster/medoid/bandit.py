"""BanditPAM (Tiwari, Zhang, Mayclin, Thrun, Piech and Shomorony 2020, arXiv:2006.06856).

Each choice of PAM is a search for the best arm. Every option, or arm, has its cost estimated on a growing random
sample of the rows, and drops out when its confidence interval lies wholly above another's. The sample is drawn
without replacement, so arms that last to the end have their exact costs.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator

from covey.cluster.base import method
from covey.cluster.medoid.assignment import Assignment
from covey.cluster.medoid.base import MedoidClustering, MedoidResult, run_search
from covey.cluster.medoid.starts import require_uncovered_row
from covey.cluster.medoid.swap_costs import SwapEvaluator
from covey.cluster.spatial import Points
from covey.distance.fitting import MetricLike, MetricParams
from covey.distance.sums import weighted_sums
from covey.engine.arrays import Floats, Ints
from covey.engine.machine import require_memory
from covey.engine.progress import track
from covey.engine.validation import RandomStateLike, random_generator, whole_number

# From candidates and reference rows to each arm's sum of changes, or of their squares. A candidate has a line of arms.
Pull = Callable[[Ints, Ints, bool], Floats]
MIN_BATCH = 100
ROWS_PER_CLUSTER = 20
# The chance of wrongly dropping an arm is 1 in this many times the number of arms, as in the paper.
ODDS = 1_000


@method("banditpam")
class BanditPAM(MedoidClustering):
    """PAM's medoids, with high probability, from a sample of the distances.

    Parameters
    ----------
    n_clusters, metric, metric_params, random_state
        As for `KMedoids`.
    batch_size : int or "auto"
        How many rows the first estimates and their spreads come from. "auto" is 100, or 20 for each
        cluster if that is more. Raise it if some clusters are tiny.
    max_iter : int
        The most swaps.

    Attributes
    ----------
    medoid_indices_, cluster_centers_, labels_, inertia_, n_iter_, converged_
        As for `KMedoids`.

    Examples
    --------
    >>> BanditPAM(2, random_state=0).fit([0, 1, 2, 3, 4, 30, 31, 32]).medoid_indices_.tolist()
    [2, 6]
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        metric: MetricLike = "auto",
        metric_params: MetricParams = None,
        batch_size: int | str = "auto",
        max_iter: int = 300,
        random_state: RandomStateLike = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.metric_params = metric_params
        self.batch_size = batch_size
        self.max_iter = max_iter
        self.random_state = random_state

    def _search(self, points: Points, n_clusters: int) -> MedoidResult:
        batch = max(MIN_BATCH, ROWS_PER_CLUSTER * n_clusters) if self.batch_size == "auto" else self.batch_size
        batch = whole_number("batch_size", batch, 2)
        max_iter = whole_number("max_iter", self.max_iter)
        require_memory(64 * len(points) * n_clusters, f"BanditPAM with {n_clusters:,} clusters", "CLARA needs less.")
        rng = random_generator(self.random_state)
        assignment = _build(points, n_clusters, batch, rng)
        return run_search(assignment, _swap(assignment, batch, rng), max_iter)


def _build(points: Points, n_clusters: int, batch: int, rng: Generator) -> Assignment:
    def distances(candidates: Ints, references: Ints, squared: bool) -> Floats:
        weights = points.weights[references, None] ** (2 if squared else 1)
        return weighted_sums(points.space.of_rows(candidates).to(references), weights, squared=squared)

    def additions(candidates: Ints, references: Ints, squared: bool) -> Floats:
        gains = SwapEvaluator(assignment, references)(candidates, squared=squared).gains[:, None]
        return gains if squared else -gains

    first, _ = _best_arm(distances, np.arange(len(points)), len(points), batch, rng)
    assignment = Assignment(points.space, points.weights, np.array([first]))
    for _ in track(range(1, n_clusters), "Medoids", n_clusters - 1):
        require_uncovered_row(assignment, n_clusters)
        candidates = np.flatnonzero(assignment.neighbours.distance)
        assignment.add(_best_arm(additions, candidates, len(points), batch, rng)[0])
    return assignment


def _swap(assignment: Assignment, batch: int, rng: Generator) -> Iterator[bool]:
    def swaps(candidates: Ints, references: Ints, squared: bool) -> Floats:
        # No row both gains and loses, so the squares add up as the changes do.
        gains, losses, _ = SwapEvaluator(assignment, references)(candidates, squared=squared)
        return losses + gains[:, None] if squared else losses - gains[:, None]

    while len(candidates := np.flatnonzero(assignment.neighbours.distance)):
        row, position = _best_arm(swaps, candidates, assignment.space.n_rows, batch, rng)
        if SwapEvaluator(assignment)(np.array([row])).changes[0, position] >= 0:
            break
        assignment.swap(position, row)
        yield False
    yield True


def _best_arm(pull: Pull, candidates: Ints, n_rows: int, batch: int, rng: Generator) -> tuple[int, int]:
    """The candidate, and the arm of it, with the lowest sum over all rows."""
    references = rng.permutation(n_rows)
    n_seen = min(batch, n_rows)
    sums = pull(candidates, references[:n_seen], False)
    deviations = np.sqrt(np.maximum(pull(candidates, references[:n_seen], True) / n_seen - (sums / n_seen) ** 2, 0))
    # An arm that the first batch did not touch has shown no spread, but is not known exactly.
    deviations[deviations == 0] = deviations.mean()
    confidence = np.log(ODDS * sums.size)
    while n_seen < n_rows:
        margins = deviations * np.sqrt(confidence * n_seen)
        alive = sums - margins <= (sums + margins).min()
        if np.count_nonzero(alive) == 1:
            break
        running = alive.any(axis=1)
        candidates = candidates[running]
        sums = np.where(alive, sums, np.inf)[running]
        deviations = deviations[running]
        more = references[n_seen : n_seen + max(batch, n_seen // 2)]
        sums = sums + pull(candidates, more, False)
        n_seen += len(more)
    candidate, arm = divmod(int(sums.argmin()), sums.shape[1])
    return int(candidates[candidate]), arm
