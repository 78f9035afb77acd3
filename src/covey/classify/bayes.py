"""Naive Bayes, on the families of `covey.mixture`."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from covey.classify.base import Classifier, classifier
from covey.classify.decisions import DecisionRule
from covey.classify.target import Target, of_piece, require_two, with_targets
from covey.classify.totals import ClassRows
from covey.columns.inputs import TableLike, WeightsLike, as_table
from covey.columns.labels import as_label_array, factorize_sorted
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.dataset import Dataset
from covey.engine.arrays import Floats, Ints
from covey.engine.parts import map_reduce
from covey.engine.storable import saved, storable
from covey.engine.validation import real_number
from covey.mixture.components import Components, log_density_of
from covey.mixture.factors import TINY
from covey.mixture.families import EXPONENTIAL, POISSON, Families, choose_families, kinds_for, requested_families
from covey.mixture.passes import MixtureRows, Responsibilities, responsibilities_of
from covey.mixture.tables import parameter_table


@storable("class_statistics", "sizes present means squares", level_counts="levels")
class ClassStatistics(NamedTuple):
    """A line for each class."""

    sizes: Floats
    present: Floats  # the weight of the rows that have each number
    means: Floats
    squares: Floats
    levels: Floats

    @classmethod
    def of(cls, encoded: EncodedTable, families: Families, target: Target) -> "ClassStatistics":
        families.check(encoded)
        rows = ClassRows(encoded.values, encoded.has_gaps, target)
        count = len(target.classes)
        centres = np.nan_to_num(rows.first_values(families.positions[: families.n_numbers]))
        levels = families.level_starts[-1]
        start = Components(np.ones(count), 0 * centres, np.ones((count, families.n_normal)), np.ones((count, levels)))
        totals = rows.totals(log_density_of(families, start)._replace(centres=centres))
        present, sums, squares = totals.moments
        shifts = sums / np.maximum(present, TINY)
        levels = totals.levels.reshape(count, levels)
        return cls(totals.weights, present, centres + shifts, np.maximum(squares - shifts * sums, 0), levels)

    def merge(self, other: "ClassStatistics") -> "ClassStatistics":
        present = self.present + other.present
        share = other.present / np.maximum(present, TINY)
        gap = other.means - self.means
        means = np.where(self.present > 0, self.means + share * gap, other.means)
        squares = self.squares + other.squares + self.present * share * gap**2
        return ClassStatistics(self.sizes + other.sizes, present, means, squares, self.levels + other.levels)


@classifier("naive-bayes")
class NaiveBayes(Classifier):
    """Bayes' rule, as if the columns were independent within a class. A gap or an unseen level is skipped.

    Parameters
    ----------
    families : str or mapping, optional
        As for `covey.mixture.Mixture`. By default levels are categorical, and numbers normal.
    alpha : float
        Added to the count of every level, and of hits and misses. 1 is Laplace's smoothing.
    floor : float
        Stands for a probability or a rate of 0, as in R's e1071. The others are not rescaled.
    var_smoothing : float
        No class has less than this share of a column's variance.
    priors, costs
        As for `KNeighborsClassifier`.

    Attributes
    ----------
    classes_, priors_, class_count_ : array
    parameters_ : DataFrame
        A line for each estimate, and a column for each class.
    tables_ : dict of DataFrame
        The same by column, with a line for each class.

    Examples
    --------
    >>> model = NaiveBayes(alpha=1).fit([["red", "s"], ["red", "s"], ["blue", "l"]], ["A", "A", "B"])
    >>> model.predict_proba([["green", "s"]]).round(3)
    array([[0.818, 0.182]])
    """

    _takes_parts = True
    _tally: ClassStatistics
    _families: Families
    _state = saved(
        "class_count_",
        class_statistics="_tally",
        families="_families",
        variance_floor="_floor",
        components="_components",
    )

    def __init__(
        self,
        *,
        families: Any = None,
        alpha: float = 0.0,
        floor: float = 0.001,
        var_smoothing: float = 1e-9,
        priors: Any = None,
        costs: Any = None,
    ) -> None:
        self.families = families
        self.alpha = alpha
        self.floor = floor
        self.var_smoothing = var_smoothing
        self.priors = priors
        self.costs = costs

    def fit(self, X: TableLike, y: Any, sample_weight: WeightsLike = None) -> Self:
        return self._begin(X, y, sample_weight, None)

    def partial_fit(self, X: TableLike, y: Any, classes: Any = None, sample_weight: WeightsLike = None) -> Self:
        """Learn from more rows, and any new levels. The first call needs `classes`, unless its rows have them all."""
        if not self.__sklearn_is_fitted__():
            if classes is not None:
                require_two(classes := factorize_sorted(as_label_array(classes, "classes"))[1])
            return self._begin(X, y, sample_weight, classes)
        table = as_table(X)
        name = type(self).__name__
        schema = self._schema.with_new_levels(table, name)
        encoded = schema.encode(table, name)
        families = self._families.with_levels_of(schema.used)
        new = ClassStatistics.of(encoded, families, Target.of(y, sample_weight, len(table), self.classes_))
        old = self._tally._replace(levels=families.widened(self._tally.levels, self._families))
        return self._hold(schema, families, self.classes_, old.merge(new))

    @property
    def parameters_(self) -> pd.DataFrame:
        self._require_fit()
        table = parameter_table(self._families, self._components, self._schema.used)
        return table.rename(index={"weight": "prior"}, level=1).set_axis(self.classes_, axis=1)

    @property
    def tables_(self) -> dict[str, pd.DataFrame]:
        groups = self.parameters_[1:].groupby("column", sort=False)
        return {name: lines.droplevel(0).rename_axis(None).T for name, lines in groups}

    def _begin(self, X: TableLike, y: Any, sample_weight: WeightsLike, classes: Any) -> Self:
        source = Dataset.of(X)
        table = source.prototype
        asked = requested_families(table, self.families)
        schema, dataset = self._learn_dataset(source, sample_weight, y, kinds_for(table, asked))
        families = choose_families(dataset.prototype, asked, finds_flags=False)
        classes, _, pairs = with_targets(dataset.parts, of_piece, classes)
        tally = map_reduce(
            pairs, lambda pair: ClassStatistics.of(pair[0].encoded, families, pair[1]), ClassStatistics.merge
        )
        return self._hold(schema, families, classes, tally)

    def _hold(self, schema: Schema, families: Families, classes: Any, tally: ClassStatistics) -> Self:
        alpha = real_number("alpha", self.alpha)
        floor = real_number("floor", self.floor, most=0.5)
        least = real_number("var_smoothing", self.var_smoothing, strictly=True)
        decision_rule = DecisionRule.of(self.priors, self.costs, classes, tally.sizes)
        means, variances = _means_and_variances(tally, families.n_normal, least)
        for at in range(families.n_normal, families.n_numbers):
            name, trials = families.names[at], families.trials[at]
            means[:, at] = _smoothed(name, means[:, at], tally.present[:, at], trials, alpha, floor)
        levels = _level_chances(tally.levels, families, alpha)
        self._adopt_classes(schema, classes, decision_rule)
        self._tally = tally
        self._families = families
        self._floor = floor
        self.class_count_ = tally.sizes
        self._components = Components(decision_rule.priors * (tally.sizes > 0), means, variances, levels)
        return self

    def _weigh(self, X: TableLike, keep_shares: bool) -> Responsibilities:
        encoded = self._encode(X)
        levels = self._components.levels
        self._families.check(encoded)
        law = log_density_of(
            self._families, self._components._replace(levels=np.where(levels > 0, levels, self._floor))
        )
        law.offsets[self._components.weights == 0] = -np.inf
        return responsibilities_of(law, MixtureRows(encoded.values, has_gaps=encoded.has_gaps), keep_shares)

    def _chances(self, X: TableLike) -> Floats:
        return self._weigh(X, keep_shares=True).shares

    def _choices(self, X: TableLike) -> Ints:
        return super()._choices(X) if self._decision_rule.costs.size else self._weigh(X, keep_shares=False).labels


def _means_and_variances(tally: ClassStatistics, n_normal: int, least: float) -> tuple[Floats, Floats]:
    """Variances divide by n − 1. A class with too few values in a column borrows from the others."""
    _, present, means, squares, _ = tally
    shares = present / np.maximum(present.sum(axis=0), TINY)
    origin = means[present.argmax(axis=0), np.arange(means.shape[1])]
    middle = origin + (shares * (means - origin)).sum(axis=0)
    within = squares.sum(axis=0) / np.maximum(present.sum(axis=0), TINY)
    whole = within + (shares * (means - middle) ** 2).sum(axis=0)
    is_lone = (present <= 1) & (squares == 0)
    variances = np.where(
        is_lone, np.where(present > 0, within, whole), squares / np.maximum(present - (present > 1), TINY)
    )
    variances = np.where(whole > 0, np.maximum(variances, least * whole), 1)
    return np.where(present > 0, means, middle), np.ascontiguousarray(variances[:, :n_normal])


def _smoothed(family: str, means: Floats, present: Floats, trials: float, alpha: float, floor: float) -> Floats:
    if family == EXPONENTIAL:
        return np.maximum(means, 1e-6 * means.max() or 1)
    added = np.divide(alpha, present, out=np.zeros(len(means)), where=present > 0)
    if family == POISSON:
        return np.where(means + added > 0, means + added, floor)
    chances = (means + added) / (trials + 2 * added)
    return trials * np.where(chances <= 0, floor, np.where(chances >= 1, 1 - floor, chances))


def _level_chances(counts: Floats, families: Families, alpha: float) -> Floats:
    """A level that only rows of no weight have is 0 in every class, and so says nothing."""
    if not counts.size:
        return counts
    counts = np.where(families.totals_by_column(counts) > 0, counts, counts.sum(axis=0)) + alpha * counts.any(axis=0)
    return counts / np.maximum(families.totals_by_column(counts), TINY)
