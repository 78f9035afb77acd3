"""Votes of the nearest rows (Cover and Hart 1967, doi:10.1109/TIT.1967.1053964)."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.utils import Tags

from covey.classify.base import Classifier, classifier
from covey.classify.decisions import CostsLike, DecisionRule, PriorsLike, normalize_rows
from covey.classify.target import Target
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike
from covey.columns.schema import EncodedTable
from covey.distance.fitting import MetricLike, MetricParams, fit_metric, takes_gaps
from covey.distance.neighbours import Neighbours, k_nearest
from covey.distance.precomputed import PRECOMPUTED
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.blocks import for_each, split, summarise
from covey.engine.errors import InputError, counted
from covey.engine.kernel import kernel
from covey.engine.sparse import SparseTable
from covey.engine.storable import saved, storable
from covey.engine.validation import one_of, whole_number

MAX_AUTO_NEIGHBOURS = 25


@storable("neighbor_votes", "places votes by_distance", classes="codes")
class NeighbourVotes(NamedTuple):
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
        reference_rows="_reference_rows",
        votes="_votes",
        rows="_rows",
    )

    def __init__(
        self,
        n_neighbors: int | Iterable[int] | str = 5,
        *,
        weights: str = "uniform",
        metric: MetricLike = "auto",
        metric_params: MetricParams = None,
        p: float = 2,
        priors: PriorsLike = None,
        costs: CostsLike = None,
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

    def fit(self, X: TableLike, y: ColumnLike, sample_weight: WeightsLike = None) -> Self:
        by_distance = one_of("weights", self.weights or "uniform", ("uniform", "distance")) == "distance"
        metric = "minkowski" if self.metric == "auto" and self.p != 2 else self.metric
        parameters = ({"p": self.p} if metric == "minkowski" else {}) | dict(self.metric_params or {})
        fitted = fit_metric(X, metric, parameters, type(self).__name__, sample_weight)
        all_rows = Target.of(y, sample_weight, fitted.n_rows)
        decision_rule = DecisionRule.of(self.priors, self.costs, all_rows.classes, all_rows.totals)
        rows = all_rows.used_rows
        target = all_rows.take(rows)
        places = np.maximum(target.full_weights, 1)
        votes = target.full_weights / places * decision_rule.factors[target.codes]
        voters = NeighbourVotes(target.codes, places, votes, by_distance)
        candidates = self._candidates(places)
        scores = None
        if len(candidates) > 1:
            scores = _leave_one_out(fitted.space().among(rows), voters, decision_rule, candidates)
        self._set_schema(fitted.metric.schema)
        self._set_classes(target.classes, decision_rule)
        self._metric = fitted.metric
        self._reference_rows = fitted.metric.points(fitted.encoded, rows).copy()
        self._votes = voters
        self._rows = np.arange(fitted.n_rows)[rows]
        self.n_samples_fit_ = len(places)
        self.n_neighbors_ = candidates[0]
        if scores is not None:
            self.leave_one_out_ = scores
            self.n_neighbors_ = int(scores["cost"].round(12).idxmin())
        return self

    def kneighbors(
        self, X: TableLike | None = None, n_neighbors: int | None = None, return_distance: bool = True
    ) -> tuple[Floats, Ints] | Ints:
        """The distances to the nearest fitted rows, and their numbers. With no `X`, of each fitted row to others."""
        self._require_fit()
        space = self._space(X) if X is not None else self._reference_space()
        count = self.n_neighbors_ if n_neighbors is None else whole_number("n_neighbors", n_neighbors)
        _require_enough(count, len(self._rows) - (X is None))
        distances, indices = k_nearest(space, count)
        return (distances, self._rows[indices]) if return_distance else self._rows[indices]

    def _candidates(self, places: Floats) -> list[int]:
        requested = self.n_neighbors
        n_others = int(places.sum() - places.max())
        if isinstance(requested, str):
            one_of("n_neighbors", requested, ["auto"])
            return list(range(1, min(MAX_AUTO_NEIGHBOURS, n_others) + 1))
        requested = requested if isinstance(requested, Iterable) else [requested]
        candidates = sorted({whole_number("n_neighbors", k) for k in requested})
        available = n_others if len(candidates) > 1 else int(places.sum())
        _require_enough(whole_number("n_neighbors", max(candidates, default=0)), available)
        return candidates

    def _space(self, X: TableLike) -> Space:
        return self._metric.space(self._metric.encode(X, type(self).__name__), self._reference_rows)

    def _reference_space(self) -> Space:
        if self.metric == PRECOMPUTED:
            raise InputError("The matrix of distances is not kept. Pass it as X.")
        rows = self._reference_rows
        has_gaps = not isinstance(rows, SparseTable) and bool(np.isnan(rows).any())
        return self._metric.space(EncodedTable(rows, self._schema.used, has_gaps))

    def _probabilities(self, X: TableLike) -> Floats:
        neighbours = k_nearest(self._space(X), min(self.n_neighbors_, len(self._rows)))
        votes = np.zeros((len(neighbours.indices), len(self.classes_)))
        voters = _frozen(self._votes)
        no_choices = np.empty((0, self.n_neighbors_), np.int32)
        costs = frozen(self._decision_rule.costs)

        def task(block: slice) -> None:
            _vote(votes[block], no_choices, _neighbours_of(neighbours, block), voters, costs)

        for_each(task, split(len(votes), 8 * self.n_neighbors_))
        return normalize_rows(votes)


def _require_enough(count: int, available: int) -> None:
    if count > available:
        raise InputError(f"n_neighbors is {count:,}, but only {counted(available, 'row')} can be a neighbour.")


def _frozen(voters: NeighbourVotes) -> NeighbourVotes:
    return NeighbourVotes(frozen(voters.codes), frozen(voters.places), frozen(voters.votes), voters.by_distance)


def _neighbours_of(neighbours: Neighbours, block: slice) -> Neighbours:
    return Neighbours(frozen(neighbours.distances[block], float), neighbours.indices[block])


def _leave_one_out(
    space: Space, voters: NeighbourVotes, decision_rule: DecisionRule, candidates: list[int]
) -> pd.DataFrame:
    """A row is left out with all its weight."""
    neighbours = k_nearest(space, min(candidates[-1], space.n_rows - 1))
    weights = voters.votes * voters.places

    def task(block: slice) -> Floats:
        codes = voters.codes[block, None]
        votes = np.zeros((len(codes), len(decision_rule.priors)))
        choices = np.empty((len(codes), candidates[-1]), np.int32)
        _vote(votes, choices, _neighbours_of(neighbours, block), _frozen(voters), frozen(decision_rule.costs))
        return np.array([weights[block] @ (choices == codes), weights[block] @ decision_rule.losses[codes, choices]])

    sums = summarise(task, split(space.n_rows, 40 * candidates[-1]))
    accuracy, cost = sums[:, np.array(candidates) - 1] / weights.sum()
    return pd.DataFrame({"accuracy": accuracy, "cost": cost}, candidates)


@kernel
def _vote(votes: Floats, choices: Ints, neighbours: Neighbours, voters: NeighbourVotes, costs: Floats) -> None:
    """Fill the places one by one. If `choices` has rows, note the class that leads after each."""
    for row in range(len(votes)):
        nearest = neighbours.distances[row, 0]
        rank = -1
        places_left = 0.0
        best = 0
        for place in range(choices.shape[1]):
            unfilled = 1.0
            while unfilled > 0 and (places_left > 0 or rank + 1 < neighbours.indices.shape[1]):
                if places_left <= 0:
                    rank += 1
                    places_left = voters.places[neighbours.indices[row, rank]]
                voter = neighbours.indices[row, rank]
                distance = neighbours.distances[row, rank]
                taken = min(unfilled, places_left)
                code = voters.codes[voter]
                unfilled -= taken
                places_left -= taken
                closeness = nearest / distance if voters.by_distance and distance > nearest else 1.0
                votes[row, code] += taken * voters.votes[voter] * closeness
                if votes[row, code] > votes[row, best] or (votes[row, code] == votes[row, best] and code < best):
                    best = code
            if len(choices):
                choices[row, place] = best
                min_cost = np.inf
                for predicted in range(len(costs)):
                    cost = 0.0
                    for code in range(len(costs)):
                        cost += votes[row, code] * costs[code, predicted]
                    if cost < min_cost:
                        choices[row, place] = predicted
                        min_cost = cost
