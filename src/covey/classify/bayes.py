"""Naive Bayes, on the families of `covey.mixture`."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from covey.classify.base import Classifier, classifier
from covey.classify.class_sums import ClassRows, pooled_means
from covey.classify.decisions import CostsLike, DecisionRule, PriorsLike
from covey.classify.target import Target, labels_of_part, require_two, with_targets
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, as_table
from covey.columns.labels import as_label_array, factorize_sorted
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.dataset import Dataset
from covey.engine.arrays import Floats, Ints, Labels
from covey.engine.parts import map_reduce
from covey.engine.storable import saved, storable
from covey.engine.validation import real_number
from covey.mixture.cholesky import TINY
from covey.mixture.components import Components, log_density_of
from covey.mixture.families import (
    EXPONENTIAL,
    POISSON,
    Families,
    FamiliesLike,
    choose_families,
    kinds_for,
    requested_families,
)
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
        n_classes = len(target.classes)
        centres = np.nan_to_num(rows.first_values(families.positions[: families.n_numbers]))
        n_levels = families.level_starts[-1]
        variances = np.ones((n_classes, families.n_normal))
        start = Components(np.ones(n_classes), 0 * centres, variances, np.ones((n_classes, n_levels)))
        totals = rows.totals(log_density_of(families, start)._replace(centres=centres))
        present, sums, squares = totals.moments
        shifts = sums / np.maximum(present, TINY)
        levels = totals.levels.reshape(n_classes, n_levels)
        return cls(totals.weights, present, centres + shifts, np.maximum(squares - shifts * sums, 0), levels)

    def merge(self, other: "ClassStatistics") -> "ClassStatistics":
        present = self.present + other.present
        share = other.present / np.maximum(present, TINY)
        difference = other.means - self.means
        means = np.where(self.present > 0, self.means + share * difference, other.means)
        squares = self.squares + other.squares + self.present * share * difference**2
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
    _statistics: ClassStatistics
    _families: Families
    _state = saved(
        "class_count_",
        class_statistics="_statistics",
        families="_families",
        variance_floor="_floor",
        components="_components",
    )

    def __init__(
        self,
        *,
        families: FamiliesLike = None,
        alpha: float = 0.0,
        floor: float = 0.001,
        var_smoothing: float = 1e-9,
        priors: PriorsLike = None,
        costs: CostsLike = None,
    ) -> None:
        self.families = families
        self.alpha = alpha
        self.floor = floor
        self.var_smoothing = var_smoothing
        self.priors = priors
        self.costs = costs

    def fit(self, X: TableLike, y: ColumnLike, sample_weight: WeightsLike = None) -> Self:
        return self._fit_first(X, y, sample_weight, None)

    def partial_fit(
        self, X: TableLike, y: ColumnLike, classes: ColumnLike | None = None, sample_weight: WeightsLike = None
    ) -> Self:
        """Learn from more rows, and any new levels. The first call needs `classes`, unless its rows have them all."""
        if not self.__sklearn_is_fitted__():
            if classes is None:
                return self.fit(X, y, sample_weight)
            labels = factorize_sorted(as_label_array(classes, "classes"))[1]
            require_two(labels)
            return self._fit_first(X, y, sample_weight, labels)
        table = as_table(X)
        name = type(self).__name__
        schema = self._schema.with_new_levels(table, name)
        encoded = schema.encode(table, name)
        families = self._families.with_levels_of(schema.used)
        new = ClassStatistics.of(encoded, families, Target.of(y, sample_weight, len(table), self.classes_))
        old = self._statistics._replace(levels=families.widened(self._statistics.levels, self._families))
        return self._set_parameters(schema, families, self.classes_, old.merge(new))

    @property
    def parameters_(self) -> pd.DataFrame:
        self._require_fit()
        table = parameter_table(self._families, self._components, self._schema.used)
        return table.rename(index={"weight": "prior"}, level=1).set_axis(self.classes_, axis=1)

    @property
    def tables_(self) -> dict[str, pd.DataFrame]:
        groups = self.parameters_[1:].groupby("column", sort=False)
        return {name: lines.droplevel(0).rename_axis(None).T for name, lines in groups}

    def _fit_first(self, X: TableLike, y: ColumnLike, sample_weight: WeightsLike, classes: Labels | None) -> Self:
        source = Dataset.of(X)
        table = source.prototype
        requested = requested_families(table, self.families)
        schema, dataset = self._learn_dataset(source, sample_weight, y, kinds_for(table, requested))
        families = choose_families(dataset.prototype, requested, finds_flags=False)
        classes, _, pairs = with_targets(dataset.parts, labels_of_part, classes)
        statistics = map_reduce(
            pairs, lambda pair: ClassStatistics.of(pair[0].encoded, families, pair[1]), ClassStatistics.merge
        )
        return self._set_parameters(schema, families, classes, statistics)

    def _set_parameters(self, schema: Schema, families: Families, classes: Labels, statistics: ClassStatistics) -> Self:
        alpha = real_number("alpha", self.alpha)
        floor = real_number("floor", self.floor, most=0.5)
        var_smoothing = real_number("var_smoothing", self.var_smoothing, strictly=True)
        decision_rule = DecisionRule.of(self.priors, self.costs, classes, statistics.sizes)
        means, variances = _means_and_variances(statistics, families.n_normal, var_smoothing)
        for j in range(families.n_normal, families.n_numbers):
            present = statistics.present[:, j]
            means[:, j] = _smoothed(families.names[j], means[:, j], present, families.trials[j], alpha, floor)
        levels = _level_probabilities(statistics.levels, families, alpha)
        self._set_schema(schema)
        self._set_classes(classes, decision_rule)
        self._statistics = statistics
        self._families = families
        self._floor = floor
        self.class_count_ = statistics.sizes
        self._components = Components(decision_rule.priors * (statistics.sizes > 0), means, variances, levels)
        return self

    def _responsibilities(self, X: TableLike, keep_probabilities: bool) -> Responsibilities:
        encoded = self._encode(X)
        levels = self._components.levels
        self._families.check(encoded)
        components = self._components._replace(levels=np.where(levels > 0, levels, self._floor))
        density = log_density_of(self._families, components)
        density.offsets[self._components.weights == 0] = -np.inf
        return responsibilities_of(density, MixtureRows(encoded.values, has_gaps=encoded.has_gaps), keep_probabilities)

    def _probabilities(self, X: TableLike) -> Floats:
        return self._responsibilities(X, keep_probabilities=True).probabilities

    def _likeliest(self, X: TableLike) -> Ints:
        return self._responsibilities(X, keep_probabilities=False).labels


def _means_and_variances(statistics: ClassStatistics, n_normal: int, var_smoothing: float) -> tuple[Floats, Floats]:
    """Variances divide by n − 1. A class with too few values in a column borrows from the others."""
    _, present, means, squares, _ = statistics
    overall, between = pooled_means(present, means)
    within = squares.sum(axis=0) / np.maximum(present.sum(axis=0), TINY)
    total = within + between
    borrowed = np.where(present > 0, within, total)
    unbiased = squares / np.maximum(present - (present > 1), TINY)
    variances = np.where((present <= 1) & (squares == 0), borrowed, unbiased)
    variances = np.where(total > 0, np.maximum(variances, var_smoothing * total), 1)
    return np.where(present > 0, means, overall), np.ascontiguousarray(variances[:, :n_normal])


def _smoothed(family: str, means: Floats, present: Floats, trials: float, alpha: float, floor: float) -> Floats:
    if family == EXPONENTIAL:
        return np.maximum(means, 1e-6 * means.max() or 1)
    added = np.divide(alpha, present, out=np.zeros(len(means)), where=present > 0)
    if family == POISSON:
        return np.where(means + added > 0, means + added, floor)
    probabilities = (means + added) / (trials + 2 * added)
    return trials * np.where(probabilities <= 0, floor, np.where(probabilities >= 1, 1 - floor, probabilities))


def _level_probabilities(counts: Floats, families: Families, alpha: float) -> Floats:
    """A level that only rows of no weight have is 0 in every class, and so says nothing."""
    if not counts.size:
        return counts
    counts = np.where(families.totals_by_column(counts) > 0, counts, counts.sum(axis=0)) + alpha * counts.any(axis=0)
    return counts / np.maximum(families.totals_by_column(counts), TINY)
