"""Merge and split groups, as the user asks or to make coarser and finer views.

The views go by Ward's criterion, the sum of squares within groups, which can be had from distances alone. Under a
metric that is not Euclidean the distances stand for the squares.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from covey.cluster import KMeans, KMedoids, KModes, KPrototypes
from covey.distance.precomputed import PRECOMPUTED
from covey.distance.sums import weighted_sums
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import TooFewRows
from covey.workflows.cluster.fit import random_rows
from covey.workflows.cluster.grouping.coordinates import sample_of_each
from covey.workflows.cluster.grouping.model import GroupModel, quietly
from covey.workflows.cluster.grouping.predictors import InputRows, estimator_of, scaled_rows, take
from covey.workflows.cluster.grouping.tree import GroupSplit, GroupTree
from covey.workflows.cluster.projection import EUCLIDEAN_METRICS

N_ROWS_MEASURED = 2_000
MIN_ROWS_PER_LEAF = 4
MAX_ROWS_FOR_CENTRES = 10_000
MAX_ROWS_FOR_MEDOIDS = 1_000
N_STARTS = 5
# A finer view tries to split so many groups, of those with the greatest sums of squares.
MAX_SPLITS_TRIED = 8


class Division(NamedTuple):
    """The fitted rows in groups, which count from 0 by falling size."""

    tree: GroupTree
    leaves: Ints
    given_names: tuple[str, ...]  # empty for a group that the user has not named

    @property
    def labels(self) -> Ints:
        return self.tree.groups(self.leaves)

    @property
    def n_filled(self) -> int:
        """A mixture may have a component that no row is in."""
        return int(self.labels.max()) + 1


class PairSums(NamedTuple):
    """Of some sets of rows."""

    weights: Floats
    squares: Floats  # for each two sets, the sum of the squared distances between their rows

    def joined(self, sets: Ints) -> "PairSums":
        """Once set i is part of `sets[i]`."""
        members = csr_array((np.ones(len(sets)), (sets, np.arange(len(sets)))))
        return PairSums(members @ self.weights, members @ (members @ self.squares).T)

    def merge_costs(self) -> Floats:
        """What merging each two sets adds to the sum of squares. Infinite for a set with itself or an empty one."""
        with np.errstate(divide="ignore", invalid="ignore"):
            means = self.squares / np.outer(self.weights, self.weights)
            gaps = means - means.diagonal() / 2 - means.diagonal()[:, None] / 2
            costs = gaps / (1 / self.weights + 1 / self.weights[:, None])
        np.fill_diagonal(costs, np.nan)
        return np.where(np.isnan(costs), np.inf, costs)

    def cheapest_merge(self) -> tuple[int, int]:
        costs = self.merge_costs()
        return divmod(int(costs.argmin()), len(costs))


class GroupEditor:
    def __init__(self, model: GroupModel, rows: InputRows, weights: Floats | None, seed: int) -> None:
        self._coordinates = model.extents.coordinates
        self._estimator = estimator_of(model.predictor)
        with quietly():
            self._scaled = scaled_rows(model.predictor, rows)
        self._weights = weights
        self._seed = seed

    def merged(self, division: Division, groups: Sequence[int]) -> Division:
        group_of_leaf = division.tree.group_of_leaf
        names = list(division.given_names)
        names[groups[0]] = " + ".join(filter(None, (names[group] for group in groups)))
        tree = division.tree._replace(group_of_leaf=np.where(np.isin(group_of_leaf, groups), groups[0], group_of_leaf))
        return self.in_size_order(Division(tree, division.leaves, tuple(names)))

    def split(self, division: Division, group: int) -> Division | None:
        """A group that was merged comes apart where it was joined. None if no two of its rows differ."""
        [own] = np.nonzero((division.tree.group_of_leaf == group) & (self._totals(division) > 0))
        if len(own) > 1:
            return self._parted(division, group, self._halves(self._pair_sums(division.leaves), own)[1])
        bisection = self._bisection(division.leaves, int(own[0])) if len(own) else None
        return None if bisection is None else self._with_split(division, bisection[1])

    def coarser(self, division: Division) -> Iterator[Division]:
        """With one group fewer each time. Splits are undone first, the latest leading."""
        sums = self._pair_sums(division.leaves) if division.n_filled > 1 else None
        while sums and division.n_filled > 1:
            group_of_leaf = division.tree.group_of_leaf
            pair = _latest_split(division.tree) or sums.joined(group_of_leaf[: len(sums.weights)]).cheapest_merge()
            if pair[0] == pair[1]:
                return
            yield (division := self.merged(division, pair))

    def finer(self, division: Division) -> Iterator[Division]:
        """With one group more each time, until none can be split. Merges are undone first."""

        # A leaf that has not lost rows to a split has the same rows as before.
        @cache
        def bisection(leaf: int, n_rows: int) -> tuple[float, GroupSplit] | None:
            return self._bisection(division.leaves, leaf)

        while division.n_filled:
            sums = self._pair_sums(division.leaves)
            [filled] = np.nonzero(sums.weights)
            groups = division.tree.group_of_leaf[filled]
            if len(joined := np.flatnonzero(np.bincount(groups) > 1)):
                halves = {int(group): self._halves(sums, filled[groups == group]) for group in joined}
                group = max(halves, key=lambda group: halves[group][0])
                yield (division := self._parted(division, group, halves[group][1]))
                continue
            spreads = sums.squares.diagonal()[filled] / sums.weights[filled]
            sizes = np.bincount(division.leaves + 1)[1:]
            widest = filled[np.argsort(-spreads, kind="stable")[:MAX_SPLITS_TRIED]]
            tried = [found for leaf in widest if (found := bisection(int(leaf), int(sizes[leaf])))]
            if not tried:
                return
            yield (division := self._with_split(division, max(tried, key=lambda found: found[0])[1]))

    def in_size_order(self, division: Division) -> Division:
        """Numbers that no leaf has are closed up."""
        groups, closed = np.unique(division.tree.group_of_leaf, return_inverse=True)
        order = np.argsort(-np.bincount(closed, self._totals(division)), kind="stable")
        tree = division.tree._replace(group_of_leaf=np.argsort(order).astype(np.int32)[closed])
        return Division(tree, division.leaves, tuple(division.given_names[group] for group in groups[order]))

    def _totals(self, division: Division) -> Floats:
        return np.bincount(division.leaves + 1, self._weights, len(division.tree.group_of_leaf) + 1)[1:]

    def _pair_sums(self, leaves: Ints) -> PairSums:
        """From a sample of each leaf, whose rows share the weight of the whole."""
        totals = np.bincount(leaves + 1, self._weights)[1:]
        size = max(N_ROWS_MEASURED // len(totals), MIN_ROWS_PER_LEAF)
        picks = sample_of_each(leaves, size, self._seed, self._weights)
        shares = np.zeros((len(picks), len(totals)))
        shares[np.arange(len(picks)), leaves[picks]] = 1 if self._weights is None else self._weights[picks]
        shares *= totals / np.where(totals > 0, shares.sum(axis=0), 1)
        with quietly():
            space = self._coordinates.space_among(self._scaled, picks)
        sums = weighted_sums(space, shares, squared=self._coordinates.metric.name in EUCLIDEAN_METRICS)
        return PairSums(totals, shares.T @ sums)

    def _halves(self, sums: PairSums, leaves: Ints) -> tuple[float, Ints]:
        """Merge the leaves down to two sets. Returns the cost of merging those too, and the second."""
        sums = PairSums(sums.weights[leaves], sums.squares[np.ix_(leaves, leaves)])
        sets = np.arange(len(leaves))
        while sets.max() > 1:
            kept, gone = sums.joined(sets).cheapest_merge()
            sets = np.unique(np.where(sets == gone, kept, sets), return_inverse=True)[1]
        return float(sums.joined(sets).merge_costs()[0, 1]), leaves[sets == 1]

    def _bisection(self, leaves: Ints, leaf: int) -> tuple[float, GroupSplit] | None:
        """A split of the leaf, with what it takes off the sum of squares."""
        is_member = leaves == leaf
        rows = np.flatnonzero(is_member if self._weights is None else is_member & (self._weights > 0))
        estimator = self._splitter()
        limit = MAX_ROWS_FOR_MEDOIDS if isinstance(estimator, KMedoids) else MAX_ROWS_FOR_CENTRES
        picks = rows[random_rows(len(rows), limit, self._seed)]
        weights = None if self._weights is None else self._weights[picks] / self._weights[picks].mean()
        if len(picks) < 2:
            return None
        with quietly():
            sample: Any = self._coordinates.rows(take(self._scaled, picks))
            if self._coordinates.metric.name == PRECOMPUTED:
                sample = sample.iloc[:, picks].set_axis(sample.columns[picks])
            try:
                sides = estimator.fit_predict(sample, sample_weight=weights)
            except TooFewRows:
                return None
        if sides.max() < 1:
            return None
        halves = np.full(len(leaves), -1, np.int32)
        halves[picks] = sides
        gain = self._pair_sums(halves).merge_costs()[0, 1] * len(rows) / len(picks)
        # The fitted rows keep their leaves, so these would only make the model file larger.
        estimator.labels_ = sides[:0]
        return float(gain), GroupSplit(leaf, estimator)

    def _splitter(self) -> Any:
        """The method of the fit if it has centres, and otherwise the plain method for the metric."""
        fitted = self._estimator
        metric = self._coordinates.metric.name
        if isinstance(fitted, KModes):
            return KModes(2, random_state=self._seed)
        if isinstance(fitted, KPrototypes):
            return KPrototypes(2, gamma=fitted.gamma_, categorical=fitted.categorical, random_state=self._seed)
        if isinstance(fitted, KMeans) or metric in ("euclidean", "cosine"):
            metric = fitted._geometry.metric if isinstance(fitted, KMeans) else metric
            return KMeans(2, metric=metric, n_init=N_STARTS, random_state=self._seed)
        return KMedoids(2, metric=metric, metric_params=self._coordinates.parameters or None, random_state=self._seed)

    def _with_split(self, division: Division, split: GroupSplit) -> Division:
        tree = division.tree
        new_leaf = len(tree.group_of_leaf)
        group = int(tree.group_of_leaf[split.leaf])
        rows = np.flatnonzero(division.leaves == split.leaf)
        leaves = division.leaves.copy()
        with quietly():
            leaves[rows[split.moves(self._coordinates, take(self._scaled, rows))]] = new_leaf
        tree = GroupTree((*tree.splits, split), np.append(tree.group_of_leaf, group))
        return self._parted(Division(tree, leaves, division.given_names), group, np.array([new_leaf]))

    def _parted(self, division: Division, group: int, moved: Ints) -> Division:
        """With some leaves of a group in a new one. If it had been given a name, its parts are numbered by size."""
        group_of_leaf = division.tree.group_of_leaf.copy()
        group_of_leaf[moved] = new_group = division.tree.n_groups
        names = [*division.given_names, ""]
        if name := names[group]:
            sizes = np.bincount(group_of_leaf, self._totals(division))
            for number, part in enumerate(sorted([group, new_group], key=lambda part: -sizes[part]), start=1):
                names[part] = f"{name} {number}"
        tree = division.tree._replace(group_of_leaf=group_of_leaf)
        return self.in_size_order(Division(tree, division.leaves, tuple(names)))


def _latest_split(tree: GroupTree) -> tuple[int, int] | None:
    """The last two groups that a split made, and that have not been joined with others since."""
    clusters = tree.clusters(np.arange(len(tree.group_of_leaf)))
    for new_leaf, split in reversed(list(tree.numbered_splits())):
        pair = tree.group_of_leaf[[split.leaf, new_leaf]]
        if pair[0] != pair[1] and (clusters[np.isin(tree.group_of_leaf, pair)] == clusters[new_leaf]).all():
            return int(pair[0]), int(pair[1])
    return None
