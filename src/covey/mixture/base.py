"""What every fitted mixture does: classify and score new rows, sample rows, and show its parameters."""

from typing import ClassVar

import numpy as np
import pandas as pd

from covey.cluster.base import Clustering, ClusterSizes, renumbered, warn_not_converged
from covey.columns.inputs import ArrayOrFrame, ColumnLike, TableLike, WeightsLike, as_table
from covey.columns.labels import NOISE
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.part import DatasetPart
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError, notify, quoted
from covey.engine.parts import map_parts, map_reduce, merge_each
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike, random_generator, whole_number
from covey.mixture.components import Components, log_density_of
from covey.mixture.criteria import Likelihood
from covey.mixture.em import EMResult
from covey.mixture.families import Families, choose_families, kinds_for, requested_families
from covey.mixture.multistart import MixtureFit
from covey.mixture.passes import MixtureRows, Responsibilities, responsibilities_of
from covey.mixture.problem import MixtureProblem
from covey.mixture.sampling import draw_rows
from covey.mixture.setup import MixtureSetup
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
    _all_components: Components
    _state = saved(
        "labels_ uncertainty_ n_parameters_ steps_ n_components_ n_clusters_ weights_ means_ covariances_ families_ "
        "coef_ intercept_ collapsed_ log_likelihood_ bic_ aic_ icl_ n_iter_ converged_ lower_bounds_ lower_bound_",
        bounding_box="_bounding_box",
        families="_families",
        components="_components",
        noise="_noise",
        all_families="_all_families",
        all_components="_all_components",
    )

    def predict(self, X: TableLike) -> Ints:
        """The likeliest component of each row."""
        return self._as_labels(self._responsibilities(self._encode_checked(X)).labels)

    def predict_proba(self, X: TableLike) -> Floats:
        """The probability that each row is from each component. That of any noise comes last."""
        encoded = self._encode_checked(X)
        return self._responsibilities(encoded, keep_probabilities=True).probabilities.astype(
            encoded.values.dtype, copy=False
        )

    def uncertainty(self, X: TableLike) -> Floats:
        """For each row, the probability that its label is wrong."""
        return 1 - self._responsibilities(self._encode_checked(X)).certainties

    def score_samples(self, X: TableLike) -> Floats:
        """The log density of each row's known values."""
        encoded = self._encode_checked(X)
        return self._responsibilities(encoded).densities + self._families.log_base(encoded.values)

    def score(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> float:
        """The mean log density."""
        likelihood = self._likelihood(X, sample_weight)
        return likelihood.log_likelihood / likelihood.weight

    def bic(self, X: TableLike, sample_weight: WeightsLike = None) -> float:
        """−2 log-likelihood + parameters × log rows. Lower is better, and a collapsed fit's is infinite."""
        return self._criteria(self._likelihood(X, sample_weight))["bic"]

    def aic(self, X: TableLike, sample_weight: WeightsLike = None) -> float:
        """−2 log-likelihood + 2 × parameters."""
        return self._criteria(self._likelihood(X, sample_weight))["aic"]

    def icl(self, X: TableLike, sample_weight: WeightsLike = None) -> float:
        """BIC − 2 Σ log(the probability of a row's label), which favours components that are apart."""
        return self._criteria(self._likelihood(X, sample_weight))["icl"]

    def sample(self, n_samples: int = 1) -> tuple[ArrayOrFrame, Ints]:
        """Random rows, and the component that each came from."""
        self._require_fit()
        rng = random_generator(self.random_state)
        labels = self._sample_labels(whole_number("n_samples", n_samples), rng)
        values = draw_rows(self._all_families, self._all_components, labels, getattr(self, "_bounding_box", None), rng)
        is_plain = not self._schema.named and not any(column.levels for column in self._schema.used)
        return values if is_plain else self._schema.decode(values), self._as_labels(labels)

    @property
    def parameters_(self) -> pd.DataFrame:
        """A line for each parameter, and a column for each component."""
        self._require_fit()
        return parameter_table(self._all_families, self._all_components, self._schema.used)

    def _learn_families(self, X: TableLike, finds_flags: bool = True) -> tuple[Schema, EncodedTable, Families]:
        """For a table in memory, and an estimator that has `families`."""
        table = as_table(X)
        requested = requested_families(table, self.families)
        schema, encoded = self._learn(table, kinds_for(table, requested))
        return schema, encoded, choose_families(encoded, requested, getattr(self, "inputs", None), finds_flags)

    def _encode_checked(self, X: TableLike) -> EncodedTable:
        encoded = self._encode(X)
        self._families.check(encoded)
        return encoded

    def _responsibilities(self, encoded: EncodedTable, keep_probabilities: bool = False) -> Responsibilities:
        density = log_density_of(self._families, self._components, self._noise)
        return responsibilities_of(density, MixtureRows.unweighted(encoded), keep_probabilities)

    def _weighted_densities(self, X: TableLike) -> Floats:
        """Each component's weight times its density, for rows taken one by one."""
        encoded = self._encode_checked(X)
        resp = MixtureModel._responsibilities(self, encoded, keep_probabilities=True)
        return resp.probabilities * np.exp(resp.densities + self._families.log_base(encoded.values))[:, None]

    def _sample_labels(self, n_samples: int, rng: np.random.Generator) -> Ints:
        return rng.choice(len(self._all_components.weights), n_samples, p=self._all_components.weights)

    def _as_labels(self, components: Ints) -> Ints:
        return np.where(components == len(self._components.means), NOISE, components).astype(np.int32)

    def _likelihood(self, X: TableLike, sample_weight: WeightsLike) -> Likelihood:
        def of_part(part: DatasetPart) -> Likelihood:
            self._families.check(part.encoded)
            return Likelihood.of(self._families, part.encoded, self._responsibilities(part.encoded), part.weights)

        likelihood = self._dataset(X, sample_weight).map_reduce(of_part, Likelihood.merge)
        if not likelihood.weight:
            raise InputError("Every row that has any weight holds nothing but gaps.")
        return likelihood

    def _criteria(self, likelihood: Likelihood) -> dict[str, float]:
        if len(self.collapsed_):
            likelihood = likelihood._replace(log_likelihood=-np.inf)
        return likelihood.criteria(self.n_parameters_)

    def _set_fit(self, X: TableLike, fit: MixtureFit) -> None:
        """Unless the start gave the components their numbers, they count by falling size."""
        setup, run, collapsed, keeps_order = fit
        problem = setup.problem
        self._set_schema(setup.schema)
        self._set_components(setup, run.parameters)
        parts = map_parts(setup.dataset.parts, lambda part: (part, self._responsibilities(part.encoded)))
        sizes, likelihood = map_reduce(
            parts, self._sizes_and_likelihood, merge_each(ClusterSizes.merge, Likelihood.merge)
        )
        order = np.arange(self.n_components_) if keeps_order else sizes.order
        self._set_components(setup, run.parameters.picked(order))
        if setup.dataset.in_parts:
            self.labels_ = self.predict(X)
            self.uncertainty_ = self.uncertainty(X)
        else:
            _, resp = parts
            self.labels_ = renumbered(self._as_labels(resp.labels), order)
            self.uncertainty_ = 1 - resp.certainties
        self.n_parameters_ = problem.count_parameters(self.n_components_)
        self._set_run(run, np.sort(np.argsort(order)[collapsed]), likelihood)
        if run.history:
            history = [components.picked(order) for components in run.history]
            self.steps_ = step_tables(problem, history, setup.encoded, getattr(as_table(X), "index", None))
        if problem.has_noise:
            self._bounding_box = np.array(dataset_ranges(setup.dataset))
        self._notify_floored(problem)

    def _sizes_and_likelihood(self, pair: tuple[DatasetPart, Responsibilities]) -> tuple[ClusterSizes, Likelihood]:
        part, resp = pair
        sizes = ClusterSizes.of(self._as_labels(resp.labels), part.weights, len(self._components.means))
        return sizes, Likelihood.of(self._families, part.encoded, resp, part.weights)

    def _set_components(self, setup: MixtureSetup, components: Components) -> None:
        """Also put back the columns that never vary, with their one value and a variance of 0."""
        self._families = setup.problem.families
        self._components = components._replace(warm_start=())
        self._noise = setup.problem.noise
        n_components = len(components.means)
        kept = np.flatnonzero(np.isin(setup.families.number_positions, self._families.positions))
        means = np.tile(setup.constants, (n_components, 1))
        means[:, kept] = components.means
        n_axes = components.covariances.ndim - 1
        covariances = np.zeros((n_components, *[setup.families.n_normal] * n_axes))
        normal = kept[: self._families.n_normal]
        covariances[np.ix_(np.arange(n_components), *[normal] * n_axes)] = components.covariances
        all_components = Components(components.weights, means, covariances, components.levels)
        self._set_attributes(setup.families, all_components, setup.encoded.values.dtype)

    def _set_attributes(self, families: Families, components: Components, dtype: np.dtype) -> None:
        self._all_families = families
        self._all_components = components
        self.n_components_ = self.n_clusters_ = len(components.means)
        self.weights_ = components.weights[: self.n_components_].astype(dtype)
        self.means_ = components.means[:, np.argsort(families.number_positions)].astype(dtype)
        self.covariances_ = components.covariances.astype(dtype)
        columns = self._schema.used
        by_position = sorted(zip(families.positions, families.names, strict=True))
        self.families_ = {columns[position].name: family for position, family in by_position}
        if families.n_inputs:
            self.coef_, self.intercept_, self.covariances_ = components.regression(families.n_inputs)

    def _set_scores(self, likelihood: Likelihood) -> None:
        self.log_likelihood_ = likelihood.log_likelihood
        self.bic_, self.aic_, self.icl_ = self._criteria(likelihood).values()

    def _set_run(self, run: EMResult, collapsed: Ints, likelihood: Likelihood) -> None:
        self.collapsed_ = collapsed
        self._set_scores(likelihood)
        self.n_iter_ = run.n_steps
        self.converged_ = run.converged
        # The objective leaves out the terms that no parameter changes.
        constant = 0 if getattr(self, "prior", None) else likelihood.log_likelihood - run.objective
        bounds = (np.array(run.objectives) + constant) / likelihood.weight
        self.lower_bounds_ = bounds[:-1]
        self.lower_bound_ = float(bounds[-1])
        if len(collapsed):
            noun = "Components" if len(collapsed) > 1 else "Component"
            notify(
                f"{noun} {', '.join(map(str, collapsed))} collapsed onto a point or a "
                "plane, where the likelihood has no bound. A millionth of each column's variance was added to get a "
                "fit, and its BIC is infinite. Use fewer components, a simpler covariance_type, or reg_covar."
            )
        if not run.converged:
            warn_not_converged(self, self.n_iter_)

    def _notify_floored(self, problem: MixtureProblem) -> None:
        if problem.floors is None or problem.code != "VVI":
            return
        floored = np.flatnonzero((self._components.variances <= problem.floors).any(axis=0))
        if len(floored):
            names = quoted(self._schema.used[position].name for position in problem.families.positions[floored])
            notify(
                f"A component has collapsed onto one value of {names}, "
                "so its variance is held at that of the column's rounding. Another family may suit the column."
            )
