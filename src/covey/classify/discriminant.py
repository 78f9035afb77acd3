"""What both discriminant analyses share: a normal for each class, fitted through gaps and shrunk."""

import operator
from typing import NamedTuple

import numpy as np

from covey.classify.base import Classifier
from covey.classify.class_sums import ClassRows, pooled_means
from covey.classify.decisions import DecisionRule
from covey.classify.target import labels_of_part, with_targets
from covey.columns.dummies import Dummies, present_levels
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike
from covey.columns.schema import Schema
from covey.engine.arrays import Floats, Labels
from covey.engine.errors import InputError, notify
from covey.engine.machine import require_memory
from covey.engine.parts import WholeOrParts, map_parts, map_reduce, merge_each, persist
from covey.engine.progress import track
from covey.engine.validation import real_number
from covey.mixture.cholesky import TINY
from covey.mixture.components import Components, LogDensity, log_density_of
from covey.mixture.e_step import SufficientStatistics
from covey.mixture.families import all_normal
from covey.mixture.passes import first_known

# The share of each variance that is added where gaps are filled, so that collinear columns have a density.
RIDGE = 1e-9
MAX_STEPS = 500
TOLERANCE = 1e-6


class ClassNormals(NamedTuple):
    sizes: Floats
    means: Floats
    scatters: Floats

    @property
    def pooled(self) -> Floats:
        """Over n − K, as in MASS. Weights that sum to no more than K are taken as shares."""
        total = self.sizes.sum()
        n_classes = len(self.sizes)
        return self.scatters.sum(axis=0) / (total - n_classes if total > n_classes + 1e-9 else total)

    @property
    def covariances(self) -> Floats:
        return self.scatters / (self.sizes - (self.sizes > 1 + 1e-9))[:, None, None]

    @property
    def total_variances(self) -> Floats:
        """0 exactly where a column never varies."""
        shares = self.sizes / self.sizes.sum()
        offsets = self.means - self.means[0]
        between = shares @ (offsets - shares @ offsets) ** 2
        return self.scatters.sum(axis=0).diagonal() / self.sizes.sum() + between


def fit_normals(
    classifier: Classifier, X: TableLike, y: ColumnLike, sample_weight: WeightsLike, is_pooled: bool
) -> tuple[Schema, Dummies, Labels, DecisionRule, ClassNormals]:
    schema, dataset = classifier._learn_dataset(X, sample_weight, y)
    classes, totals, pairs = with_targets(dataset.parts, labels_of_part)
    decision_rule = DecisionRule.of(classifier.priors, classifier.costs, classes, totals)
    present = map_reduce(pairs, lambda pair: present_levels(pair[0].encoded, pair[1].used_rows), merge_each(np.union1d))
    dummies = Dummies.of(schema.used, [column.name for column in schema.kept], present, drop_first=True)
    width = len(dummies.names)
    task = f"The covariances of {width:,} columns and levels"
    require_memory(80 * len(classes) * width**2, task, "NaiveBayes needs none.")
    rows = persist(map_parts(pairs, lambda pair: ClassRows(*dummies.expand(pair[0].encoded), pair[1])), is_cheap=True)
    normals = _estimate(rows, len(classes), width, is_pooled)
    if not normals.total_variances.any():
        raise InputError("No column varies, so nothing can tell the classes apart.")
    return schema, dummies, classes, decision_rule, normals


def shrink(covariance: Floats, shrinkage: float | str | None, size: float, variances: Floats) -> Floats:
    """A number moves it towards its mean variance, as in scikit-learn.

    "auto" moves it towards `variances`, whatever the units, by the oracle approximating share of
    Chen, Wiesel, Eldar and Hero (2010, doi:10.1109/TSP.2010.2053029).
    """
    if shrinkage is None:
        return covariance
    if not (isinstance(shrinkage, str) and shrinkage == "auto"):
        share = real_number('shrinkage, unless it is "auto",', shrinkage, most=1)
        return (1 - share) * covariance + share * covariance.diagonal().mean() * np.eye(len(covariance))
    deviations = np.sqrt(np.where(variances > 0, variances, np.inf))
    standardised = covariance / np.outer(deviations, deviations)
    width = max(int(np.count_nonzero(variances)), 2)
    squares = (standardised**2).sum()
    trace = standardised.trace()
    excess = (size + 1 - 2 / width) * (squares - trace**2 / width)
    share = min(((1 - 2 / width) * squares + trace**2) / excess, 1) if excess > 0 else 1
    return (1 - share) * covariance + share * (trace / width or 1) * np.diag(variances)


def normal_density(priors: Floats, means: Floats, covariances: Floats, variances: Floats, ridge: float) -> LogDensity:
    """Of the columns whose `variances` are above 0."""
    kept = np.flatnonzero(variances)
    covariances = covariances[..., kept[:, None], kept] + np.diag(ridge * variances[kept])
    covariances = np.broadcast_to(covariances, (len(means), len(kept), len(kept))).copy()
    components = Components(priors, means[:, kept], covariances, np.empty((len(means), 0)))
    density = log_density_of(all_normal(len(kept))._replace(positions=kept), components)
    density.offsets[priors == 0] = -np.inf
    return density


def _estimate(rows: WholeOrParts[ClassRows], n_classes: int, width: int, is_pooled: bool) -> ClassNormals:
    """With gaps, these are the likeliest estimates, by EM."""
    families = all_normal(width)
    ones = np.ones(n_classes)
    no_levels = np.empty((n_classes, 0))
    firsts, has_gaps = map_reduce(
        rows, lambda part: (part.first_values(families.positions), part.has_gaps), merge_each(first_known, operator.or_)
    )

    def totals_at(means: Floats, covariances: Floats) -> SufficientStatistics:
        density = log_density_of(families, Components(ones, means, covariances, no_levels))
        return map_reduce(rows, lambda part: part.totals(density), SufficientStatistics.merge)

    means = np.nan_to_num(firsts)
    variances = np.ones(width)
    covariances = np.tile(np.eye(width), (n_classes, 1, 1))
    if has_gaps:
        present, sums, squares = totals_at(means, np.ones_like(means)).moments
        shifts = sums / np.maximum(present, TINY)
        overall, between = pooled_means(present, means + shifts)
        means = np.where(present > 0, means + shifts, overall)
        within = (squares - shifts * sums).sum(axis=0) / np.maximum(present.sum(axis=0), TINY)
        variances = np.maximum(within, 0) + between
        covariances = covariances * variances
    varies = variances > 0
    units = np.where(varies, variances, 1)
    for _ in track(range(MAX_STEPS if has_gaps else 1), "Steps"):
        totals = totals_at(means, covariances + RIDGE * np.diag(units))
        sizes = totals.weights
        shifts = totals.moments[1] / totals.weights[:, None] * varies
        scatters = totals.products - sizes[:, None, None] * shifts[:, :, None] * shifts[:, None]
        scatters *= np.outer(varies, varies)
        means = means + shifts
        previous = covariances
        if is_pooled:
            covariances = np.tile(scatters.sum(axis=0) / sizes.sum(), (n_classes, 1, 1))
        else:
            covariances = scatters / sizes[:, None, None]
        change = np.abs(covariances - previous) / np.outer(np.sqrt(units), np.sqrt(units))
        if not has_gaps or max(change.max(), (np.abs(shifts) / np.sqrt(units)).max()) < TOLERANCE:
            break
    else:
        notify(f"The estimates through the gaps were still moving after {MAX_STEPS} steps. Some column is mostly gaps.")
    return ClassNormals(sizes, means, scatters)
