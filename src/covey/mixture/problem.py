"""A table and a model of it: the E-step and the M-step that the driver takes in turn."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from covey.dataset.part import total_weight
from covey.engine.arrays import Floats, Ints
from covey.engine.parts import cached_reduce, map_reduce
from covey.mixture.components import NO_NOISE, Components, LogDensity, as_lines, log_density_of
from covey.mixture.covariances import FIRST_ROUNDS, LATER_ROUNDS, count_parameters, first_hint, is_diagonal
from covey.mixture.e_step import SufficientStatistics
from covey.mixture.em import ComponentCollapse
from covey.mixture.factors import TINY
from covey.mixture.families import EXPONENTIAL, NORMAL, Families
from covey.mixture.m_step import MStepOptions, update_numbers
from covey.mixture.passes import MixtureRows, all_in_one, e_step, first_known, responsibilities_of
from covey.mixture.prior import Prior

# As shares of the whole table's: a component with less variance has collapsed, and one with less weight is empty.
LEAST_VARIANCE = 1e-20
LEAST_WEIGHT = 1e-14
# The share of each column's variance that is added when every start has collapsed.
RESCUE = 1e-6


@dataclass(frozen=True)
class MixtureProblem:
    rows: Any  # `MixtureRows`, or `Parts` of them
    families: Families
    overall: Components  # of the table as one component, with a diagonal covariance
    code: str = "VVI"
    ridge: Any = 0.0  # added to each variance
    floors: Floats | None = None  # the least variance of each normal column, in the model VVI
    prior: Prior | None = None
    noise: Floats = field(default_factory=lambda: NO_NOISE)
    fixed: frozenset[str] = frozenset()
    may_collapse: bool = True
    least_size: float = 0.0  # a component with no more weight than this has collapsed

    @property
    def weight(self) -> float:
        return cached_reduce(self.rows, total_weight)

    def rescued(self, share: float = RESCUE) -> "MixtureProblem":
        return replace(self, ridge=self.ridge + share * self.overall.covariances[0], may_collapse=False)

    def thinnest(self, components: Components) -> Ints:
        """After a rescue: the components that in some direction have little but the ridge, or else the nearest."""
        spreads = np.sqrt(self.overall.covariances[0])
        least = np.linalg.eigvalsh(components.matrices / np.outer(spreads, spreads))[:, 0]
        least[components.weights[: len(least)] < RESCUE / self.weight] = 0
        return np.flatnonzero(least <= max(10 * RESCUE, least.min()))

    def law(self, components: Components) -> LogDensity:
        return log_density_of(self.families, components, self.noise, self._least_variances)

    def expect(self, components: Components) -> tuple[SufficientStatistics, float]:
        totals, likelihood = e_step(self.law(components), self.rows)
        return totals, likelihood + (self.prior.log_density(components) if self.prior else 0)

    def maximise(self, totals: SufficientStatistics, old: Components) -> Components:
        count = len(old.means)
        whole = totals.weights.sum()
        if self._may_empty and totals.weights[:count].min() <= max(LEAST_WEIGHT * whole, self.least_size):
            raise ComponentCollapse
        means = old.means.copy()
        covariances = old.covariances.copy()
        levels = old.levels
        volumes, axes = (part.copy() for part in old.hint or first_hint(self.code, totals.products, count))
        rounds = LATER_ROUNDS if old.hint else FIRST_ROUNDS
        update_numbers(means, as_lines(covariances), totals, self._rules, volumes, axes, rounds)
        if levels.size:
            present = self.families.totals_by_column(totals.levels)
            levels = np.where(present > 0, totals.levels / np.maximum(present, TINY), levels)
        weights = old.weights if "weights" in self.fixed else totals.weights / whole
        covariances = old.covariances if "covariances" in self.fixed else covariances
        return Components(weights, means, covariances, levels, (volumes, axes))

    @cached_property
    def _least_variances(self) -> Floats | None:
        return LEAST_VARIANCE * self.overall.covariances[0] if self.may_collapse else None

    @cached_property
    def _may_empty(self) -> bool:
        return bool(self.may_collapse and self.families.n_normal and not self.prior and "covariances" not in self.fixed)

    @cached_property
    def _rules(self) -> MStepOptions:
        families = self.families
        width = self.families.n_normal
        names = np.array(families.names[: families.n_numbers], str)
        # A mean wait of 0 would have an infinite density.
        lowest = np.where(names == NORMAL, -np.inf, (names == EXPONENTIAL) * RESCUE * self.overall.means[0])
        return MStepOptions(
            tuple(self.code.encode()),
            self.code == "VVI" and not self.prior,
            "means" not in self.fixed,
            np.zeros(width) + self.ridge,
            np.zeros(width) if self.floors is None else self.floors,
            lowest,
            families.trials[: families.n_numbers],
            self.prior or Prior.flat(width),
        )

    def from_memberships(self, memberships: Any, count: int, means: Floats | None = None) -> Components:
        """An M-step from each row's shares or label, or from a law that labels it. The first pass finds centres."""
        identity = np.eye(count + bool(len(self.noise)))

        def given(rows: MixtureRows, block: slice) -> Floats:
            if isinstance(memberships, LogDensity):
                return identity[
                    responsibilities_of(memberships, MixtureRows(rows.values[block], has_gaps=rows.has_gaps)).labels
                ]
            return memberships[block] if memberships.ndim == 2 else identity[memberships[block]]

        rough = self.overall.picked(np.zeros(count, int))._replace(weights=np.full(len(identity), 1 / len(identity)))
        plain = MixtureProblem(self.rows, self.families, self.overall, noise=self.noise).rescued(1e-12)
        rough = plain.maximise(e_step(plain.law(rough), self.rows, given)[0], rough)
        rough = rough._replace(
            means=rough.means if means is None else means, covariances=self.shaped(rough.matrices), hint=()
        )
        free = replace(self, fixed=frozenset(() if means is None else ["means"]))
        return free.maximise(e_step(plain.law(rough), self.rows, given)[0], rough)

    def shaped(self, matrices: Floats) -> Floats:
        return matrices.diagonal(0, 1, 2).copy() if is_diagonal(self.code) else matrices

    def count_parameters(self, count: int) -> int:
        """As in mclust, noise costs two: its weight and its volume."""
        families = self.families
        n_inputs = self.families.n_inputs
        has_noise = bool(len(self.noise))
        parts = {
            "weights": count - 1 + has_noise,
            "means": count * (families.n_numbers - n_inputs + n_inputs * (families.n_normal - n_inputs)),
            "covariances": count_parameters(self.code, count, families.n_normal - n_inputs),
            "levels": count * int(np.count_nonzero(self.overall.levels) - len(families.level_starts) + 1),
        }
        return has_noise + sum(part for name, part in parts.items() if name not in self.fixed)


def overall_of(rows: Any, families: Families) -> tuple[Components, Any]:
    """The table as one component, and a mask of its normal columns that do not vary. Those get a variance of 1."""
    positions = families.positions[: families.n_numbers]
    # Measuring from a real row leaves a constant column at exactly zero.
    means = np.nan_to_num(map_reduce(rows, partial(_first_values, positions), first_known))[None]
    levels = np.zeros((1, families.level_starts[-1]))
    overall = Components(np.ones(1), means, np.ones((1, families.n_normal)), levels)
    problem = MixtureProblem(rows, families, overall._replace(means=0 * means), may_collapse=False)
    totals = e_step(problem.law(overall), rows, all_in_one)[0]
    overall = problem.maximise(totals, overall)
    is_constant = totals.moments[2, 0, : families.n_normal] == 0
    return overall._replace(covariances=np.where(overall.covariances > 0, overall.covariances, 1)), is_constant


def _first_values(positions: Ints, rows: MixtureRows) -> Floats:
    first = [np.isnan(rows.values[:, at]).argmin() if rows.has_gaps else 0 for at in positions]
    return rows.values[np.array(first, int), positions].astype(float)
