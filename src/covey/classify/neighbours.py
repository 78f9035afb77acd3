"""Votes of the nearest rows (Cover and Hart 1967, doi:10.1109/TIT.1967.1053964)."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.utils import Tags

from covey.classify.base import Classifier, classifier, normalize_rows
from covey.classify.decisions import DecisionRule
from covey.classify.target import Target
from covey.columns.inputs import TableLike, WeightsLike
from covey.columns.schema import EncodedTable
from covey.distance.choose import MetricLike, MetricParams, fit_metric, takes_gaps
from covey.distance.neighbours import Neighbours, k_nearest
from covey.distance.precomputed import PRECOMPUTED
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.blocks import for_each, split, summarise
from covey.engine.errors import InputError, counted
from covey.engine.kernel import kernel
from covey.engine.storable import saved, storable
from covey.engine.validation import one_of, whole_number

MOST_TRIED = 25


@storable("neighbor_votes", "places votes by_distance", classes="codes")
class Voters(NamedTuple):
    """A row of weight w takes w of the k places, or one if w is less, and votes with its weight."""

    codes: Ints
    places: Floats
    votes: Floats  # for each place, with the priors
    by_distance: bool


@classifier("knn")
class KNeighborsClassifier(Classifier):
    """The class that the nearest rows vote for, under any metric.

    Of rows at one distance the earlier is nearer, and a tied vote goes to the earlier class.

    Parameters
    ----------
    n_neighbors : int, sequence of int or "auto"
        Of several, the one with the least leave-one-out cost is taken. "auto" is 1 to 25.
    weights : {"uniform", "distance"}
        With "distance", a vote is over its distance, and rows at distance 0 alone decide.
    metric, metric_params
        As for `covey.distance.pairwise`, or "precomputed".
    p : float
        The power of the Minkowski metric.
    priors : "equal", mapping or array, optional
        The default is the classes' shares of the rows.
    costs : mapping or array, optional
        Of mistaking each class; or a matrix, with a line for each true class; or a mapping from (true, predicted).
    algorithm, leaf_size, n_jobs
        Accepted for scikit-learn's sake.

    Attributes
    ----------
    classes_, priors_ : array
    n_neighbors_ : int
    leave_one_out_ : DataFrame
        If k was chosen, the accuracy and the mean cost of each.

    Examples
    --------
    >>> model = KNeighborsClassifier([1, 3]).fit([1, 2, 3, 4, 3.4, 7, 8, 9], list("aaaabbbb"))
    >>> model.n_neighbors_, model.predict([3.3, 6]).tolist()
    (3, ['a', 'b'])
    """

    _needs_scaling = True
    _state = saved(
        "n_samples_fit_ n_neighbors_ leave_one_out_",
        metric="_metric",
        reference_rows="_kept",
        votes="_voters",
        rows="_rows",
    )

    def __init__(
        self,
        n_neighbors: Any = 5,
        *,
        weights: str = "uniform",
        metric: MetricLike = "auto",
        metric_params: MetricParams = None,
        p: float = 2,
        priors: Any = None,
        costs: Any = None,
        algorithm: str = "auto",
        leaf_size: int = 30,
        n_jobs: int | None = None,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.weights = weights
        self.metric = metric
        self.metric_params = metric_params
        self.p = p
        self.priors = priors
        self.costs = costs
        self.algorithm = algorithm
        self.leaf_size = leaf_size
        self.n_jobs = n_jobs

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == PRECOMPUTED
        tags.input_tags.allow_nan = takes_gaps(self.metric)
        return tags

    def fit(self, X: TableLike, y: Any, sample_weight: WeightsLike = None) -> Self:
        by_distance = one_of("weights", self.weights or "uniform", ("uniform", "distance")) == "distance"
        metric = "minkowski" if self.metric == "auto" and self.p != 2 else self.metric
        parameters = ({"p": self.p} if metric == "minkowski" else {}) | dict(self.metric_params or {})
        fitted = fit_metric(X, metric, parameters, type(self).__name__, sample_weight)
        whole = Target.of(y, sample_weight, fitted.n_rows)
        decision_rule = DecisionRule.of(self.priors, self.costs, whole.classes, whole.totals)
        rows = whole.counting
        target = whole.picked(rows)
        places = np.maximum(target.full_weights, 1)
        voters = Voters(
            target.codes, places, target.full_weights / places * decision_rule.factors[target.codes], by_distance
        )
        counts = self._counts(places)
        scores = None
        if len(counts) > 1:
            scores = _leave_one_out(fitted.space().among(rows), voters, decision_rule, counts)
        self._adopt_classes(fitted.metric.schema, target.classes, decision_rule)
        self._metric = fitted.metric
        self._kept = fitted.metric.points(fitted.encoded, rows).copy()
        self._voters = voters
        self._rows = np.arange(fitted.n_rows)[rows]
        self.n_samples_fit_ = len(places)
        self.n_neighbors_ = counts[0]
        if scores is not None:
            self.leave_one_out_ = scores
            self.n_neighbors_ = int(scores["cost"].round(12).idxmin())
        return self

    def kneighbors(self, X: Any = None, n_neighbors: int | None = None, return_distance: bool = True) -> Any:
        """The distances to the nearest fitted rows, and their numbers. With no `X`, of each fitted row to others."""
        self._require_fit()
        space = self._space(X) if X is not None else self._own_space()
        count = self.n_neighbors_ if n_neighbors is None else whole_number("n_neighbors", n_neighbors)
        _require_enough(count, len(self._rows) - (X is None))
        distances, indices = k_nearest(space, count)
        return (distances, self._rows[indices]) if return_distance else self._rows[indices]

    def _counts(self, places: Floats) -> list[int]:
        asked = self.n_neighbors
        others = int(places.sum() - places.max())
        if isinstance(asked, str):
            one_of("n_neighbors", asked, ["auto"])
            return list(range(1, min(MOST_TRIED, others) + 1))
        counts = sorted({whole_number("n_neighbors", k) for k in (asked if isinstance(asked, Iterable) else [asked])})
        _require_enough(
            whole_number("n_neighbors", max(counts, default=0)), others if counts[1:] else int(places.sum())
        )
        return counts

    def _space(self, X: TableLike) -> Space:
        return self._metric.space(self._metric.encode(X, type(self).__name__), self._kept)

    def _own_space(self) -> Space:
        if self.metric == PRECOMPUTED:
            raise InputError("The matrix of distances is not kept. Pass it as X.")
        return self._metric.space(EncodedTable(self._kept, self._schema.used, bool(np.isnan(self._kept).any())))

    def _chances(self, X: TableLike) -> Floats:
        found = k_nearest(self._space(X), min(self.n_neighbors_, len(self._rows)))
        votes = np.zeros((len(found.indices), len(self.classes_)))
        voters = _as_taken(self._voters)

        def task(at: slice) -> None:
            _vote(
                votes[at],
                np.empty((0, self.n_neighbors_), np.int32),
                _part(found, at),
                voters,
                frozen(self._decision_rule.costs),
            )

        for_each(task, split(len(votes), 8 * self.n_neighbors_))
        return normalize_rows(votes)


def _require_enough(count: int, available: int) -> None:
    if count > available:
        raise InputError(f"n_neighbors is {count:,}, but only {counted(available, 'row')} can be a neighbour.")


def _as_taken(voters: Voters) -> Voters:
    return Voters(frozen(voters.codes), frozen(voters.places), frozen(voters.votes), voters.by_distance)


def _part(found: Neighbours, at: slice) -> Neighbours:
    return Neighbours(frozen(found.distances[at], float), found.indices[at])


def _leave_one_out(space: Space, voters: Voters, decision_rule: DecisionRule, counts: list[int]) -> pd.DataFrame:
    """A row is left out with all its weight."""
    found = k_nearest(space, min(counts[-1], space.n_rows - 1))
    weights = voters.votes * voters.places

    def task(at: slice) -> Floats:
        codes = voters.codes[at, None]
        votes = np.zeros((len(codes), len(decision_rule.priors)))
        choices = np.empty((len(codes), counts[-1]), np.int32)
        _vote(votes, choices, _part(found, at), _as_taken(voters), frozen(decision_rule.costs))
        return np.array([weights[at] @ (choices == codes), weights[at] @ decision_rule.losses[codes, choices]])

    right, cost = summarise(task, split(space.n_rows, 40 * counts[-1]))[:, np.array(counts) - 1] / weights.sum()
    return pd.DataFrame({"accuracy": right, "cost": cost}, counts)


@kernel
def _vote(votes: Floats, choices: Ints, found: Neighbours, voters: Voters, costs: Floats) -> None:
    """Fill the places one by one. If `choices` has rows, note the class that leads after each."""
    for row in range(len(votes)):
        nearest = found.distances[row, 0]
        rank = -1
        left = 0.0
        best = 0
        for place in range(choices.shape[1]):
            wanted = 1.0
            while wanted > 0 and (left > 0 or rank + 1 < found.indices.shape[1]):
                if left <= 0:
                    rank += 1
                    left = voters.places[found.indices[row, rank]]
                voter = found.indices[row, rank]
                distance = found.distances[row, rank]
                taken = min(wanted, left)
                code = voters.codes[voter]
                wanted = wanted - taken
                left = left - taken
                closeness = nearest / distance if voters.by_distance and distance > nearest else 1.0
                votes[row, code] += taken * voters.votes[voter] * closeness
                if votes[row, code] > votes[row, best] or (votes[row, code] == votes[row, best] and code < best):
                    best = code
            if len(choices):
                choices[row, place] = best
                least = np.inf
                for taken_for in range(len(costs)):
                    cost = 0.0
                    for code in range(len(costs)):
                        cost += votes[row, code] * costs[code, taken_for]
                    if cost < least:
                        choices[row, place] = taken_for
                        least = cost
