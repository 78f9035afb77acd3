"""A table and a model of it: the E-step and the M-step that the driver takes in turn."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from covey.dataset.part import total_weight
from covey.engine.arrays import Floats, Ints, Mask
from covey.engine.parts import Parts, WholeOrParts, cached_reduce, map_reduce
from covey.mixture.cholesky import TINY
from covey.mixture.components import NO_NOISE, Components, LogDensity, as_3d, log_density_of
from covey.mixture.covariances import count_parameters, estimate_covariances, initial_volumes_and_axes, is_diagonal
from covey.mixture.e_step import SufficientStatistics
from covey.mixture.em import ComponentCollapse
from covey.mixture.families import EXPONENTIAL, NORMAL, Families
from covey.mixture.m_step import MStepOptions, update_means_and_scatters
from covey.mixture.passes import MixtureRows, all_in_one, e_step, first_known, responsibilities_of
from covey.mixture.prior import Prior

# Relative to the whole table's: a component with less variance has collapsed, and one with less weight is empty.
MIN_VARIANCE = 1e-20
MIN_WEIGHT = 1e-14
# The fraction of each column's variance that is added when every start has collapsed.
COLLAPSE_RIDGE = 1e-6
# Of an iterative covariance model. The first M-step has nothing to go on from, and is worked out in full.
FIRST_INNER_STEPS = 300
LATER_INNER_STEPS = 2


@dataclass(frozen=True)
class MixtureProblem:
    rows: WholeOrParts[MixtureRows]
    families: Families
    overall: Components  # of the table as one component, with a diagonal covariance
    code: str = "VVI"
    ridge: Floats | float = 0.0  # added to each variance
    floors: Floats | None = None  # the least variance of each normal column, in the model VVI
    prior: Prior | None = None
    noise: Floats = field(default_factory=NO_NOISE.copy)
    fixed: frozenset[str] = frozenset()
    may_collapse: bool = True
    min_size: float = 0.0  # a component with no more weight than this has collapsed

    @property
    def weight(self) -> float:
        return cached_reduce(self.rows, total_weight)

    @property
    def rows_in_memory(self) -> MixtureRows:
        assert not isinstance(self.rows, Parts)
        return self.rows

    @property
    def has_noise(self) -> bool:
        return len(self.noise) > 0

    @property
    def column_variances(self) -> Floats:
        return self.overall.covariances[0]

    def uniform_start(self, n_components: int) -> Components:
        """Equal weights, and every component like the whole table, with a diagonal covariance."""
        n_weights = n_components + self.has_noise
        return self.overall.picked(np.zeros(n_components, int))._replace(weights=np.full(n_weights, 1 / n_weights))

    def conformed(self, components: Components) -> Components:
        """With covariances as the model holds them: whole matrices, or only their diagonals."""
        return components._replace(covariances=self.in_model_form(components.matrices))

    def regularised(self, fraction: float = COLLAPSE_RIDGE) -> "MixtureProblem":
        return replace(self, ridge=self.ridge + fraction * self.column_variances, may_collapse=False)

    def collapsed_components(self, components: Components) -> Ints:
        """After a regularised fit: those that in some direction have little but the ridge, or else the thinnest."""
        spreads = np.sqrt(self.column_variances)
        smallest = np.linalg.eigvalsh(components.matrices / np.outer(spreads, spreads))[:, 0]
        smallest[components.weights[: len(smallest)] < COLLAPSE_RIDGE / self.weight] = 0
        return np.flatnonzero(smallest <= max(10 * COLLAPSE_RIDGE, smallest.min()))

    def log_density(self, components: Components) -> LogDensity:
        return log_density_of(self.families, components, self.noise, self._min_variances)

    def e_step(self, components: Components) -> tuple[SufficientStatistics, float]:
        stats, log_likelihood = e_step(self.log_density(components), self.rows)
        return stats, log_likelihood + (self.prior.log_density(components) if self.prior else 0)

    def m_step(self, stats: SufficientStatistics, old: Components) -> Components:
        n_components = len(old.means)
        total = stats.weights.sum()
        if self._may_empty and stats.weights[:n_components].min() <= max(MIN_WEIGHT * total, self.min_size):
            raise ComponentCollapse
        means = old.means.copy()
        covariances = old.covariances.copy()
        levels = old.levels
        warm_start = old.warm_start or initial_volumes_and_axes(self.code, stats.products, n_components)
        volumes, axes = map(np.copy, warm_start)
        scatters = as_3d(covariances)
        sizes = update_means_and_scatters(means, scatters, stats, self._options)
        # A kernel of its own, so that it is compiled only for the models that need it.
        if self.families.n_normal and not self._options.is_independent:
            n_steps = LATER_INNER_STEPS if old.warm_start else FIRST_INNER_STEPS
            estimate_covariances(scatters, sizes, self._options.code, volumes, axes, n_steps)
        if levels.size:
            present = self.families.totals_by_column(stats.levels)
            levels = np.where(present > 0, stats.levels / np.maximum(present, TINY), levels)
        weights = old.weights if "weights" in self.fixed else stats.weights / total
        covariances = old.covariances if "covariances" in self.fixed else covariances
        return Components(weights, means, covariances, levels, (volumes, axes))

    @cached_property
    def _min_variances(self) -> Floats | None:
        return MIN_VARIANCE * self.column_variances if self.may_collapse else None

    @cached_property
    def _may_empty(self) -> bool:
        return bool(self.may_collapse and self.families.n_normal and not self.prior and "covariances" not in self.fixed)

    @cached_property
    def _options(self) -> MStepOptions:
        families = self.families
        zeros = np.zeros(families.n_normal)
        names = np.array(families.names[: families.n_numbers], str)
        min_means = np.where(names == NORMAL, -np.inf, 0.0)
        # A mean wait of 0 would have an infinite density.
        min_means = np.where(names == EXPONENTIAL, COLLAPSE_RIDGE * self.overall.means[0], min_means)
        return MStepOptions(
            code=tuple(self.code.encode()),
            is_independent=self.code == "VVI" and not self.prior,
            updates_means="means" not in self.fixed,
            ridge=zeros + self.ridge,
            floors=zeros if self.floors is None else self.floors,
            min_means=min_means,
            max_means=families.trials[: families.n_numbers],
            prior=self.prior or Prior.flat(families.n_normal),
        )

    def from_memberships(
        self, memberships: Floats | LogDensity, n_components: int, means: Floats | None = None
    ) -> Components:
        """An M-step from each row's responsibilities or label, or from a density that labels it."""
        one_hot = np.eye(n_components + self.has_noise)

        def known_resp(rows: MixtureRows, block: slice) -> Floats:
            if isinstance(memberships, LogDensity):
                block_rows = MixtureRows(rows.values[block], has_gaps=rows.has_gaps)
                return one_hot[responsibilities_of(memberships, block_rows).labels]
            return memberships[block] if memberships.ndim == 2 else one_hot[memberships[block]]

        # The first pass finds the centres, from which the second measures its deviations.
        diagonal = MixtureProblem(self.rows, self.families, self.overall, noise=self.noise).regularised(1e-12)
        start = self.uniform_start(n_components)
        start = diagonal.m_step(e_step(diagonal.log_density(start), self.rows, known_resp)[0], start)
        start = self.conformed(start)._replace(means=start.means if means is None else means, warm_start=())
        free = replace(self, fixed=frozenset(() if means is None else ["means"]))
        return free.m_step(e_step(diagonal.log_density(start), self.rows, known_resp)[0], start)

    def in_model_form(self, matrices: Floats) -> Floats:
        return matrices.diagonal(0, 1, 2).copy() if is_diagonal(self.code) else matrices

    def count_parameters(self, n_components: int) -> int:
        """As in mclust, noise costs two: its weight and its volume."""
        families = self.families
        n_inputs = families.n_inputs
        parts = {
            "weights": n_components - 1 + self.has_noise,
            "means": n_components * (families.n_numbers - n_inputs + n_inputs * (families.n_normal - n_inputs)),
            "covariances": count_parameters(self.code, n_components, families.n_normal - n_inputs),
            "levels": n_components * int(np.count_nonzero(self.overall.levels) - len(families.level_starts) + 1),
        }
        return self.has_noise + sum(part for name, part in parts.items() if name not in self.fixed)


def fit_one_component(rows: WholeOrParts[MixtureRows], families: Families) -> tuple[Components, Mask]:
    """The table as one component, and a mask of its normal columns that do not vary. Those get a variance of 1."""
    positions = families.number_positions
    # Measuring from a real row leaves a constant column at exactly zero.
    means = np.nan_to_num(map_reduce(rows, partial(_first_values, positions), first_known))[None]
    levels = np.zeros((1, families.level_starts[-1]))
    overall = Components(np.ones(1), means, np.ones((1, families.n_normal)), levels)
    problem = MixtureProblem(rows, families, overall._replace(means=0 * means), may_collapse=False)
    stats = e_step(problem.log_density(overall), rows, all_in_one)[0]
    overall = problem.m_step(stats, overall)
    is_constant = stats.moments[2, 0, : families.n_normal] == 0
    return overall._replace(covariances=np.where(overall.covariances > 0, overall.covariances, 1)), is_constant


def _first_values(positions: Ints, rows: MixtureRows) -> Floats:
    first = [np.isnan(rows.values[:, position]).argmin() if rows.has_gaps else 0 for position in positions]
    return rows.values[np.array(first, int), positions].astype(float)
