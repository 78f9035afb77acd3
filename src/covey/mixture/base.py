"""What every fitted mixture does: weigh new rows, score them, draw rows, and show its parameters."""

import operator
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from covey.cluster.base import Clustering, ClusterSizes, renumbered, warn_not_converged
from covey.cluster.validation import usable_mask
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, as_table, as_weights
from covey.columns.labels import NOISE
from covey.columns.schema import EncodedTable
from covey.dataset.part import DatasetPart
from covey.engine.arrays import Floats, Ints
from covey.engine.blocks import split, summarise
from covey.engine.errors import InputError, notify, quoted
from covey.engine.parts import map_parts, map_reduce, merge_each
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike, random_generator, whole_number
from covey.mixture.components import NO_NOISE, Components, log_density_of
from covey.mixture.draws import draw_rows
from covey.mixture.em import EMResult
from covey.mixture.families import Families
from covey.mixture.fitting import MixtureSetup
from covey.mixture.passes import MixtureRows, Responsibilities, responsibilities_of
from covey.mixture.problem import MixtureProblem
from covey.mixture.tables import parameter_table, step_tables
from covey.stats.quantiles import dataset_ranges


class MixtureModel(Clustering):
    _count_option: ClassVar[str] = "n_components"
    _is_by_likelihood: ClassVar[bool] = True

    random_state: RandomStateLike
    n_parameters_: int
    collapsed_: Ints
    # The columns that the density covers, and their parameters.
    _families: Families
    _components: Components
    _noise: Floats
    # The same, with the columns that never vary.
    _all_families: Families
    _whole: Components
    _state = saved(
        "labels_ uncertainty_ n_parameters_ steps_ n_components_ n_clusters_ weights_ means_ covariances_ families_ "
        "coef_ intercept_ collapsed_ log_likelihood_ bic_ aic_ icl_ n_iter_ converged_ lower_bounds_ lower_bound_",
        bounding_box="_box",
        families="_families",
        components="_components",
        noise="_noise",
        all_families="_all_families",
        all_components="_whole",
    )

    def predict(self, X: TableLike) -> Ints:
        """The likeliest component of each row."""
        return self._as_labels(self._weigh(self._checked(X)).labels)

    def predict_proba(self, X: TableLike) -> Floats:
        """The probability that each row is from each component. That of any noise comes last."""
        encoded = self._checked(X)
        return self._weigh(encoded, keep_shares=True).shares.astype(encoded.values.dtype, copy=False)

    def uncertainty(self, X: TableLike) -> Floats:
        """For each row, the probability that its label is wrong."""
        return 1 - self._weigh(self._checked(X)).highest

    def score_samples(self, X: TableLike) -> Floats:
        """The log density of each row's known values."""
        encoded = self._checked(X)
        return self._weigh(encoded).densities + self._families.log_base(encoded.values)

    def score(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> float:
        """The mean log density."""
        likelihood, _, weight = self._judged(X, sample_weight)
        return likelihood / weight

    def bic(self, X: TableLike, sample_weight: WeightsLike = None) -> float:
        """−2 log-likelihood + parameters × log rows. Lower is better, and a collapsed fit's is infinite."""
        return self._criteria_of(X, sample_weight)["bic"]

    def aic(self, X: TableLike, sample_weight: WeightsLike = None) -> float:
        """−2 log-likelihood + 2 × parameters."""
        return self._criteria_of(X, sample_weight)["aic"]

    def icl(self, X: TableLike, sample_weight: WeightsLike = None) -> float:
        """BIC − 2 Σ log(the probability of a row's label), which favours components that are apart."""
        return self._criteria_of(X, sample_weight)["icl"]

    def sample(self, n_samples: int = 1) -> tuple[Any, Ints]:
        """Random rows, and the component that each came from."""
        self._require_fit()
        rng = random_generator(self.random_state)
        sources = self._draw_sources(whole_number("n_samples", n_samples), rng)
        values = draw_rows(self._all_families, self._whole, sources, getattr(self, "_box", None), rng)
        is_plain = not self._schema.named and not any(column.levels for column in self._schema.used)
        return values if is_plain else self._schema.decode(values), self._as_labels(sources)

    @property
    def parameters_(self) -> pd.DataFrame:
        """A line for each parameter, and a column for each component."""
        self._require_fit()
        return parameter_table(self._all_families, self._whole, self._schema.used)

    def _checked(self, X: TableLike) -> EncodedTable:
        encoded = self._encode(X)
        self._families.check(encoded)
        return encoded

    def _weigh(self, encoded: EncodedTable, keep_shares: bool = False) -> Responsibilities:
        law = log_density_of(self._families, self._components, self._noise)
        return responsibilities_of(law, MixtureRows(encoded.values, has_gaps=encoded.has_gaps), keep_shares)

    def _weighted_densities(self, X: TableLike) -> Floats:
        """Each component's weight times its density, for rows taken one by one."""
        encoded = self._checked(X)
        weighed = MixtureModel._weigh(self, encoded, keep_shares=True)
        return weighed.shares * np.exp(weighed.densities + self._families.log_base(encoded.values))[:, None]

    def _draw_sources(self, count: int, rng: np.random.Generator) -> Ints:
        return rng.choice(len(self._whole.weights), count, p=self._whole.weights)

    def _as_labels(self, components: Ints) -> Ints:
        return np.where(components == len(self._components.means), NOISE, components).astype(np.int32)

    def _judge(
        self, encoded: EncodedTable, weighed: Responsibilities, sample_weight: WeightsLike
    ) -> tuple[float, float, float]:
        return judge(self._families, encoded, weighed, as_weights(sample_weight, len(encoded.values)))

    def _criteria_of(self, X: TableLike, sample_weight: WeightsLike) -> dict[str, float]:
        return self._criteria(*self._judged(X, sample_weight))

    def _judged(self, X: TableLike, sample_weight: WeightsLike) -> tuple[float, float, float]:
        def judged(part: DatasetPart) -> tuple[float, float, float]:
            self._families.check(part.encoded)
            return self._judge(part.encoded, self._weigh(part.encoded), part.weights if len(part.weights) else None)

        if not (found := self._dataset(X, sample_weight).map_reduce(judged, merge_each(operator.add)))[2]:
            raise InputError("Every row that has any weight holds nothing but gaps.")
        return found

    def _criteria(self, likelihood: float, certainty: float, weight: float) -> dict[str, float]:
        return criteria(-np.inf if len(self.collapsed_) else likelihood, certainty, weight, self.n_parameters_)

    def _keep(
        self,
        X: TableLike,
        setup: MixtureSetup,
        problem: MixtureProblem,
        run: EMResult,
        collapsed: Ints,
        is_numbered: bool,
    ) -> None:
        """Take the results of EM. Unless the start gave the components their numbers, they count by falling size."""
        encoded = setup.encoded
        count = len(run.parameters.means)
        self._set_schema(setup.schema)
        self._set_components(setup, problem.families, run.parameters, problem.noise)
        weighed = map_parts(setup.dataset.parts, lambda part: (part, self._weigh(part.encoded)))
        sizes, judged = map_reduce(
            weighed, self._sizes_and_scores, merge_each(ClusterSizes.merge, merge_each(operator.add))
        )
        order = np.arange(count) if is_numbered else sizes.order
        self._set_components(setup, problem.families, run.parameters.picked(order), problem.noise)
        if setup.dataset.in_parts:
            self.labels_, self.uncertainty_ = self.predict(X), self.uncertainty(X)
        else:
            self.labels_ = renumbered(self._as_labels(weighed[1].labels), order)
            self.uncertainty_ = 1 - weighed[1].highest
        self.n_parameters_ = problem.count_parameters(count)
        self._set_scores(run, np.sort(np.argsort(order)[collapsed]), judged)
        if run.history:
            history = [each.picked(order) for each in run.history]
            self.steps_ = step_tables(problem, history, encoded, getattr(as_table(X), "index", None))
        if len(problem.noise):
            self._box = np.array(dataset_ranges(setup.dataset))
        self._notify_pinned(problem, encoded)

    def _sizes_and_scores(
        self, weighed: tuple[DatasetPart, Responsibilities]
    ) -> tuple[ClusterSizes, tuple[float, float, float]]:
        part, found = weighed
        sizes = ClusterSizes.of(self._as_labels(found.labels), part.weights, len(self._components.means))
        return sizes, judge(self._families, part.encoded, found, part.weights)

    def _set_components(
        self, setup: MixtureSetup, families: Families, components: Components, noise: Floats = NO_NOISE
    ) -> None:
        every = setup.families
        count = len(components.means)
        kept = np.flatnonzero(np.isin(every.positions[: every.n_numbers], families.positions))
        means = np.tile(setup.constants, (count, 1))
        normal = kept[: families.n_normal]
        means[:, kept] = components.means
        covariances = np.zeros((count, *[every.n_normal] * (components.covariances.ndim - 1)))
        covariances[np.ix_(np.arange(count), *[normal] * (covariances.ndim - 1))] = components.covariances
        self._families = families
        self._components = components._replace(hint=())
        self._noise = noise
        whole = Components(components.weights, means, covariances, components.levels)
        self._publish(every, whole, setup.encoded.values.dtype)

    def _publish(self, families: Families, whole: Components, precision: Any) -> None:
        self._all_families = families
        self._whole = whole
        columns = self._schema.used
        n_inputs = families.n_inputs
        count = len(whole.means)
        self.n_components_ = self.n_clusters_ = count
        self.weights_ = whole.weights[:count].astype(precision)
        self.means_ = whole.means[:, np.argsort(families.positions[: families.n_numbers])].astype(precision)
        self.covariances_ = self._public_covariances(whole).astype(precision)
        self.families_ = {
            columns[at].name: name for at, name in sorted(zip(families.positions, families.names, strict=True))
        }
        if n_inputs:
            self.coef_, self.intercept_, self.covariances_ = whole.regression(n_inputs)

    def _public_covariances(self, whole: Components) -> Floats:
        return whole.covariances

    def _set_scores(self, run: EMResult, collapsed: Ints, judged: tuple[float, float, float]) -> None:
        self.collapsed_ = collapsed
        self.log_likelihood_ = judged[0]
        self.bic_, self.aic_, self.icl_ = self._criteria(*judged).values()
        self.n_iter_ = len(run.objectives) - 1
        self.converged_ = run.converged
        # The objective leaves out the terms that no parameter changes.
        objectives = np.array(run.objectives) + (0 if getattr(self, "prior", None) else judged[0] - run.objective)
        self.lower_bounds_ = objectives[:-1] / judged[2]
        self.lower_bound_ = float(objectives[-1] / judged[2])
        if len(collapsed):
            notify(
                f"Component{'s' * (len(collapsed) > 1)} {', '.join(map(str, collapsed))} collapsed onto a point or a "
                "plane, where the likelihood has no bound. A millionth of each column's variance was added to get a "
                "fit, and its BIC is infinite. Use fewer components, a simpler covariance_type, or reg_covar."
            )
        if not run.converged:
            warn_not_converged(self, self.n_iter_)

    def _notify_pinned(self, problem: MixtureProblem, encoded: EncodedTable) -> None:
        if problem.floors is not None and problem.code == "VVI":
            pinned = problem.families.positions[
                np.flatnonzero((self._components.variances <= problem.floors).any(axis=0))
            ]
            if len(pinned):
                notify(
                    f"A component has collapsed onto one value of {quoted(encoded.columns[at].name for at in pinned)}, "
                    "so its variance is held at that of the column's rounding. Another family may suit the column."
                )


def judge(
    families: Families, encoded: EncodedTable, weighed: Responsibilities, weights: Floats
) -> tuple[float, float, float]:
    """The log-likelihood, the summed log probability of the labels, and the weight of the rows that say anything."""
    counting = usable_mask(encoded, weights)

    def task(block: slice) -> Floats:
        shares = (weights[block] if len(weights) else 1.0) * (1.0 if counting is None else counting[block])
        densities = weighed.densities[block] + families.log_base(encoded.values[block])
        parts = densities, np.log(weighed.highest[block]), np.ones(len(densities))
        return np.array([(shares * part).sum() for part in parts])

    likelihood, certainty, weight = summarise(task, split(len(encoded.values), 20)).tolist()
    return likelihood, certainty, weight


def criteria(likelihood: float, certainty: float, weight: float, n_parameters: int) -> dict[str, float]:
    bic = float(n_parameters * np.log(weight) - 2 * likelihood)
    return {"bic": bic, "aic": 2 * n_parameters - 2 * likelihood, "icl": bic - 2 * certainty}
