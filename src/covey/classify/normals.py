"""What both discriminant analyses share: a normal for each class, fitted through gaps and shrunk."""

import operator
from typing import Any, NamedTuple

import numpy as np

from covey.classify.base import Classifier
from covey.classify.decisions import DecisionRule
from covey.classify.target import of_piece, with_targets
from covey.classify.totals import ClassRows
from covey.columns.dummies import Dummies, present_levels
from covey.columns.inputs import TableLike, WeightsLike
from covey.columns.schema import Schema
from covey.engine.arrays import Floats, require_memory
from covey.engine.errors import notify
from covey.engine.parts import map_parts, map_reduce, merge_each, persist
from covey.engine.progress import track
from covey.engine.validation import real_number
from covey.mixture.components import Components, LogDensity, log_density_of
from covey.mixture.e_step import SufficientStatistics
from covey.mixture.factors import TINY
from covey.mixture.families import all_normal
from covey.mixture.passes import first_known

# The share of each variance that is added where gaps are filled, so that collinear columns have a density.
RIDGE = 1e-9
MOST_STEPS = 500
SETTLED = 1e-6


class Normals(NamedTuple):
    sizes: Floats
    means: Floats
    scatters: Floats

    @property
    def pooled(self) -> Floats:
        """Over n − K, as in MASS. Weights that sum to no more than K are taken as shares."""
        total = self.sizes.sum()
        count = len(self.sizes)
        return self.scatters.sum(axis=0) / (total - count * (total > count + 1e-9))

    @property
    def own(self) -> Floats:
        return self.scatters / (self.sizes - (self.sizes > 1 + 1e-9))[:, None, None]

    @property
    def whole_variances(self) -> Floats:
        """0 exactly where a column never varies."""
        shares = self.sizes / self.sizes.sum()
        offsets = self.means - self.means[0]
        between = shares @ (offsets - shares @ offsets) ** 2
        return self.scatters.sum(axis=0).diagonal() / self.sizes.sum() + between


class Discriminant(Classifier):
    shrinkage: Any
    _dummies: Dummies
    _takes_parts = True

    def _normals(
        self, X: TableLike, y: Any, sample_weight: WeightsLike, pools: bool
    ) -> tuple[Schema, Dummies, Any, DecisionRule, Normals]:
        """With the classes in the middle."""
        schema, dataset = self._learn_dataset(X, sample_weight, y)
        classes, totals, pairs = with_targets(dataset.parts, of_piece)
        decision_rule = DecisionRule.of(self.priors, self.costs, classes, totals)
        present = map_reduce(
            pairs, lambda pair: present_levels(pair[0].encoded, pair[1].counting), merge_each(np.union1d)
        )
        dummies = Dummies.of(schema.used, [column.name for column in schema.kept], present, drop_first=True)
        size = 80 * len(classes) * len(dummies.names) ** 2
        require_memory(size, f"The covariances of {len(dummies.names):,} columns and levels", "NaiveBayes needs none.")
        rows = persist(
            map_parts(pairs, lambda pair: ClassRows(*dummies.expand(pair[0].encoded), pair[1])), is_cheap=True
        )
        return schema, dummies, classes, decision_rule, _estimate(rows, len(classes), len(dummies.names), pools)

    def _matrix(self, X: TableLike) -> tuple[Floats, bool]:
        encoded = self._encode(X)
        return self._dummies.expand(encoded)

    def _shrunk(self, covariance: Floats, size: float, variances: Floats) -> Floats:
        """A number moves it towards its mean variance, as in scikit-learn.

        "auto" moves it towards `variances`, whatever the units, by the oracle approximating share of
        Chen, Wiesel, Eldar and Hero (2010, doi:10.1109/TSP.2010.2053029).
        """
        if self.shrinkage is None:
            return covariance
        if not (isinstance(self.shrinkage, str) and self.shrinkage == "auto"):
            share = real_number('shrinkage, unless it is "auto",', self.shrinkage, most=1)
            return (1 - share) * covariance + share * covariance.diagonal().mean() * np.eye(len(covariance))
        spreads = np.sqrt(np.where(variances > 0, variances, np.inf))
        unit = covariance / np.outer(spreads, spreads)
        width = max(int(np.count_nonzero(variances)), 2)
        squares = (unit**2).sum()
        trace = unit.trace()
        excess = (size + 1 - 2 / width) * (squares - trace**2 / width)
        share = min(((1 - 2 / width) * squares + trace**2) / excess, 1) if excess > 0 else 1
        return (1 - share) * covariance + share * (trace / width or 1) * np.diag(variances)


def normal_law(priors: Floats, means: Floats, covariances: Floats, variances: Floats, ridge: float) -> LogDensity:
    """Of the columns whose `variances` are above 0."""
    kept = np.flatnonzero(variances)
    covariances = covariances[..., kept[:, None], kept] + np.diag(ridge * variances[kept])
    covariances = np.broadcast_to(covariances, (len(means), len(kept), len(kept))).copy()
    components = Components(priors, means[:, kept], covariances, np.empty((len(means), 0)))
    law = log_density_of(all_normal(len(kept))._replace(positions=kept), components)
    law.offsets[priors == 0] = -np.inf
    return law


def _estimate(rows: Any, count: int, width: int, pools: bool) -> Normals:
    """With gaps, these are the likeliest estimates, by EM."""
    families = all_normal(width)
    ones = np.ones(count)
    no_levels = np.empty((count, 0))
    firsts, has_gaps = map_reduce(
        rows, lambda part: (part.first_values(families.positions), part.has_gaps), merge_each(first_known, operator.or_)
    )

    def totals_at(means: Floats, covariances: Floats) -> SufficientStatistics:
        law = log_density_of(families, Components(ones, means, covariances, no_levels))
        return map_reduce(rows, lambda part: part.totals(law), SufficientStatistics.merge)

    means = np.nan_to_num(firsts)
    variances = np.ones(width)
    covariances = np.tile(np.eye(width), (count, 1, 1))
    if has_gaps:
        present, sums, squares = totals_at(means, np.ones_like(means)).moments
        shifts = sums / np.maximum(present, TINY)
        shares = present / np.maximum(present.sum(axis=0), TINY)
        origin = (means + shifts)[present.argmax(axis=0), np.arange(width)]
        middle = origin + (shares * (means + shifts - origin)).sum(axis=0)
        means = np.where(present > 0, means + shifts, middle)
        variances = (squares - shifts * sums).sum(axis=0) / np.maximum(present.sum(axis=0), TINY)
        variances = np.maximum(variances, 0) + (shares * (means - middle) ** 2).sum(axis=0)
        covariances = covariances * variances
    varies = variances > 0
    units = np.where(variances > 0, variances, 1)
    for _ in track(range(MOST_STEPS if has_gaps else 1), "Steps"):
        totals = totals_at(means, covariances + RIDGE * np.diag(units))
        sizes = totals.weights
        shifts = totals.moments[1] / totals.weights[:, None] * varies
        scatters = (totals.products - sizes[:, None, None] * shifts[:, :, None] * shifts[:, None]) * np.outer(
            varies, varies
        )
        means = means + shifts
        before = covariances
        covariances = scatters / sizes[:, None, None]
        covariances = np.tile(scatters.sum(axis=0) / sizes.sum(), (count, 1, 1)) if pools else covariances
        change = np.abs(covariances - before) / np.outer(np.sqrt(units), np.sqrt(units))
        if not has_gaps or max(change.max(), (np.abs(shifts) / np.sqrt(units)).max()) < SETTLED:
            break
    else:
        notify(
            f"The estimates through the gaps were still moving after {MOST_STEPS} steps. Some column is mostly gaps."
        )
    return Normals(sizes, means, scatters)
