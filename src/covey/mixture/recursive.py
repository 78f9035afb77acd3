"""Quasi-Bayes estimation of a mixture from a stream (Smith and Makov 1978, doi:10.1111/j.2517-6161.1978.tb01654.x)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from covey.cluster.base import by_falling_size, method, renumbered
from covey.cluster.validation import count_distinct_rows, notify_blank_rows, require_distinct_rows, usable_rows
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, as_table, as_weights, weights_or_ones
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.dataset import Dataset
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.blocks import split
from covey.engine.errors import InputError
from covey.engine.progress import track
from covey.engine.storable import saved, storable
from covey.engine.validation import RandomStateLike, one_of, random_generator, real_number, whole_number
from covey.mixture.base import MixtureModel
from covey.mixture.components import NO_NOISE, Components, log_density_of
from covey.mixture.criteria import Likelihood
from covey.mixture.families import Families, FamiliesLike, InputsLike
from covey.mixture.given_starts import INIT_OPTIONS, given_parameters, start_at_means
from covey.mixture.initial_values import fixed_parameters
from covey.mixture.multistart import EMStopping, solve
from covey.mixture.passes import MixtureRows, responsibilities_of
from covey.mixture.posterior import Posterior
from covey.mixture.problem import MixtureProblem, fit_one_component
from covey.mixture.quasi_bayes import UNKNOWN, UpdateSettings, update_posterior
from covey.mixture.starts import Starts, smoothed

# The start is only a prior, so its variances are widened by this fraction of the columns'.
INITIAL_RIDGE = 1e-4
INITIAL_STARTS = 6
INITIAL_STOPPING = EMStopping(1e-4, 100)


@storable("buffered_rows", "values weights", known_components="known")
class StreamRows(NamedTuple):
    values: Floats
    weights: Floats  # empty if all are 1
    known: Ints  # empty if none is

    def picked(self, rows: slice) -> "StreamRows":
        return StreamRows(*(array[rows] for array in self))

    def expanded(self) -> "StreamRows":
        weights = weights_or_ones(self.weights, len(self.values))
        return StreamRows(self.values, weights, self.known if len(self.known) else np.full(len(weights), UNKNOWN))


@method("recursive")
class RecursiveMixture(MixtureModel):
    """A mixture that learns from each row as it arrives, in one pass and constant memory, and can follow drift.

    Each row updates the conjugate statistics of every component, in proportion to its responsibility.
    `partial_fit` on any parts of a table gives the estimates of `fit`, though perhaps in another order.

    Parameters
    ----------
    n_components : int
    families, inputs
        As for `Mixture`, but a column of numbers is always normal unless `families` names it.
    covariance_type : {"full", "diag"}
    prior_strength : float
        How many rows the start is worth, in each component.
    forgetting : float
        What is kept of the past at each row, up to 1. The memory is of about 1 / (1 − forgetting) rows.
    n_start : int
        Whatever of the start is not given is estimated by EM on this many first rows. Until they are all in,
        `partial_fit` holds them and begins anew at each call.
    weights_init, means_init, covariances_init, fixed, random_state
        As for `Mixture`.

    Attributes
    ----------
    arrival_labels_ : array
        The label that each row of the last call had when it arrived.
    labels_ : array
        Their labels under the final estimates. With forgetting those do not describe the earlier rows, so
        these are the arrival labels.
    n_rows_seen_ : int
    weights_, means_, covariances_, coef_, intercept_, parameters_, families_, n_parameters_
        As for `Mixture`.
    log_likelihood_, bic_, aic_, icl_ : float
        Of the rows of the last call, under the final estimates.

    Examples
    --------
    >>> model = RecursiveMixture(2, means_init=[2, 3], covariances_init=1, fixed="covariances", prior_strength=1)
    >>> model.partial_fit([0.8, 5.1, 1.3, 4.7]).arrival_labels_
    array([0, 1, 0, 1], dtype=int32)
    """

    _needs_scaling = False

    arrival_labels_: Ints
    n_rows_seen_: int
    _buffered_rows: StreamRows | None
    _seed: int
    _state = saved("n_rows_seen_ arrival_labels_", buffered_rows="_buffered_rows", seed="_seed", posterior="_posterior")

    def __init__(
        self,
        n_components: int = 1,
        *,
        families: FamiliesLike = None,
        inputs: InputsLike = None,
        covariance_type: str = "full",
        prior_strength: float = 5.0,
        forgetting: float = 1.0,
        n_start: int = 500,
        weights_init: ArrayLike | None = None,
        means_init: ArrayLike | None = None,
        covariances_init: ArrayLike | None = None,
        fixed: str | Sequence[str] = (),
        random_state: RandomStateLike = None,
    ) -> None:
        self.n_components = n_components
        self.families = families
        self.inputs = inputs
        self.covariance_type = covariance_type
        self.prior_strength = prior_strength
        self.forgetting = forgetting
        self.n_start = n_start
        self.weights_init = weights_init
        self.means_init = means_init
        self.covariances_init = covariances_init
        self.fixed = fixed
        self.random_state = random_state

    def fit(
        self,
        X: TableLike,
        y: ColumnLike | None = None,
        sample_weight: WeightsLike = None,
        *,
        known: ArrayLike | None = None,
    ) -> Self:
        """`known` has each row's component where that is known, and elsewhere −1 or a gap. `y` is ignored."""
        schema, encoded, families = self._learn_families(X, finds_flags=False)
        rows = self._stream_rows(encoded, families, sample_weight, known)
        usable = usable_rows(encoded, rows.weights)
        dataset = Dataset.of_encoded(encoded).map(lambda part: part if usable is None else part.where(usable))
        require_distinct_rows(dataset, self.n_components)
        self._update(schema, encoded, families, rows, is_first=True)
        if self.means_init is None and known is None:
            order = by_falling_size(self.labels_, rows.weights, self.n_components_)
            self.labels_ = renumbered(self.labels_, order)
            self.arrival_labels_ = renumbered(self.arrival_labels_, order)
            self._set_posterior(self._posterior.picked(order), families, self.means_.dtype)
        return self

    def partial_fit(
        self,
        X: TableLike,
        y: ColumnLike | None = None,
        sample_weight: WeightsLike = None,
        *,
        known: ArrayLike | None = None,
    ) -> Self:
        """Learn from more rows. A level that is new joins its column, and the components keep their numbers."""
        is_first = not self.__sklearn_is_fitted__()
        if is_first:
            schema, encoded, families = self._learn_families(X, finds_flags=False)
        else:
            table = as_table(X)
            schema = self._schema.with_new_levels(table, type(self).__name__)
            encoded = schema.encode(table, type(self).__name__)
            families = self._families.with_levels_of(schema.used)
        self._update(schema, encoded, families, self._stream_rows(encoded, families, sample_weight, known), is_first)
        return self

    def _stream_rows(
        self, encoded: EncodedTable, families: Families, sample_weight: WeightsLike, known: ArrayLike | None
    ) -> StreamRows:
        families.check(encoded)
        notify_blank_rows(encoded)
        n_rows = len(encoded.values)
        n_components = whole_number("n_components", self.n_components)
        return StreamRows(encoded.values, as_weights(sample_weight, n_rows), _known_labels(known, n_rows, n_components))

    def _update(
        self, schema: Schema, encoded: EncodedTable, families: Families, new: StreamRows, is_first: bool
    ) -> None:
        forgetting = real_number("forgetting", self.forgetting, most=1, strictly=True)
        strength = real_number("prior_strength", self.prior_strength, strictly=True)
        fixed = fixed_parameters(self, INIT_OPTIONS)
        n_start = whole_number("n_start", self.n_start)
        buffered = None if is_first else self._buffered_rows
        rows = new
        if buffered is not None:
            rows = StreamRows(*map(np.concatenate, zip(buffered, new.expanded(), strict=True)))
        if is_first or buffered is not None:
            seed = int(random_generator(self.random_state).integers(2**31)) if is_first else self._seed
            first = rows.picked(slice(n_start)).expanded()
            start, n_parameters = self._start(families, first, fixed, seed, buffered is not None)
            posterior = Posterior.from_start(start, families, strength)
            buffered = StreamRows(*(array.copy() for array in first)) if len(rows.values) < n_start else None
        else:
            seed = self._seed
            posterior = self._posterior._replace(levels=families.widened(self._posterior.levels, self._families))
            n_parameters = self.n_parameters_ + posterior.levels.size - self._posterior.levels.size
        labels = np.empty(len(rows.values), np.int32)
        settings = UpdateSettings.of(families, forgetting, strength, fixed)
        for block in track(split(len(labels), 50 * posterior.counters.size + 20 * posterior.lower.size), "Blocks"):
            values, weights, known = rows.picked(block)
            posterior, labels[block] = update_posterior(
                posterior, settings, frozen(values, float), frozen(weights), frozen(known, np.int32)
            )

        n_before = 0 if is_first else self.n_rows_seen_
        self._set_schema(schema)
        self._buffered_rows = buffered
        self._seed = seed
        self.n_parameters_ = n_parameters
        self.collapsed_ = np.empty(0, int)
        self._set_posterior(posterior, families, encoded.values.dtype)
        self.n_rows_seen_ = n_before + len(new.values)
        self.arrival_labels_ = labels[-len(new.values) :]
        resp = self._responsibilities(encoded)
        self.labels_ = self.arrival_labels_ if forgetting < 1 else resp.labels
        if len(new.known):
            self.labels_ = np.where(new.known == UNKNOWN, self.labels_, new.known)
        if not (encoded.has_gaps and np.isnan(encoded.values).all()):
            self._set_scores(Likelihood.of(families, encoded, resp, new.weights))

    def _set_posterior(self, posterior: Posterior, families: Families, dtype: np.dtype) -> None:
        self._posterior = posterior
        self._families = families
        self._components = posterior.estimates()
        self._noise = NO_NOISE
        self._set_attributes(families, self._components, dtype)

    def _start(
        self, families: Families, first: StreamRows, fixed: frozenset[str], seed: int, keeps_numbers: bool
    ) -> tuple[Components, int]:
        """The start that the first rows give, and its number of free parameters."""
        n_components = int(self.n_components)
        code = one_of("covariance_type", self.covariance_type, ("full", "diag"))
        if families.n_inputs and (code == "diag" or fixed - {"weights"}):
            raise InputError("With inputs, each component has a regression of its own. Drop covariance_type and fixed.")
        usable = (first.weights > 0) & ~np.isnan(first.values).all(axis=1)
        if not usable.any():
            usable[:] = True
        rows = MixtureRows(frozen(first.values[usable]), frozen(np.maximum(first.weights[usable], 1e-300)))
        overall = fit_one_component(rows, families)[0]
        problem = MixtureProblem(rows, families, overall, "VVV" if code == "full" and families.n_normal else "VVI")
        problem = problem.regularised(INITIAL_RIDGE)
        given = given_parameters(self, families, problem, n_components)
        if "means" in given:
            start = start_at_means(problem, n_components, given)
            start = start._replace(weights=np.full(n_components, 1 / n_components))
        else:
            start = _em_start(problem, n_components, np.random.default_rng(seed))
            known = first.known[usable]
            if keeps_numbers and (known == UNKNOWN).all():
                before = self._components._replace(levels=families.widened(self._components.levels, self._families))
                known = responsibilities_of(log_density_of(families, before), rows).labels
            start = _aligned(problem, start, known, is_given=bool((first.known != UNKNOWN).any()))
        return start._replace(**given), replace(problem, fixed=fixed).count_parameters(n_components)


def _em_start(problem: MixtureProblem, n_components: int, rng: np.random.Generator) -> Components:
    """A start from EM. Components that there are too few rows for begin as the whole table, with little weight."""
    values = problem.rows_in_memory.values
    n_fitted = max(min(count_distinct_rows(values, n_components), len(values) // 2), 1)
    source = Starts(problem, n_fitted, rng)
    run, _ = solve(problem, source.make("auto", n_fitted, INITIAL_STARTS), INITIAL_STOPPING, source.sample_problem)
    fit = smoothed(problem, run.parameters)
    overall = problem.conformed(problem.overall)
    # A component of a few rows says little of its spread, so each has one more row's worth of the table's.
    shrinkage = (1 / (1 + fit.weights * problem.weight) ** 2).reshape(-1, *[1] * (fit.covariances.ndim - 1))
    fit = fit._replace(covariances=fit.covariances + shrinkage * (overall.covariances - fit.covariances))
    spare = overall.picked(np.zeros(n_components - n_fitted, int))
    weights = np.append(fit.weights + 0.01 / n_components, np.full(n_components - n_fitted, 0.1 / n_components))
    means, covariances, levels = map(np.concatenate, zip(fit[1:4], spare[1:4], strict=True))
    return Components(weights / weights.sum(), means, covariances, levels)


def _aligned(problem: MixtureProblem, start: Components, known: Ints, is_given: bool) -> Components:
    """Number the components as the known labels do, or else by falling weight. Enough given labels are the start."""
    n_components = len(start.means)
    has_label = known != UNKNOWN
    if is_given and np.bincount(known[has_label], minlength=n_components).min() > problem.families.n_normal + 1:
        labelled = replace(problem, rows=problem.rows_in_memory.picked(has_label))
        return smoothed(problem, labelled.from_memberships(known[has_label], n_components))
    start = start.picked(np.argsort(-start.weights, kind="stable"))
    resp = responsibilities_of(
        problem.log_density(start), problem.rows_in_memory, keep_probabilities=True
    ).probabilities
    agreement = np.eye(n_components) * 1e-9
    np.add.at(agreement, known[has_label], resp[has_label])
    return start.picked(linear_sum_assignment(agreement, maximize=True)[1])


def _known_labels(known: ArrayLike | None, n_rows: int, n_components: int) -> Ints:
    if known is None:
        return np.empty(0, np.int32)
    if np.shape(known) != (n_rows,):
        raise InputError(f"known has shape {np.shape(known)}, but the table has {n_rows:,} rows.")
    cells = pd.Series(np.asarray(known))
    labels = pd.to_numeric(cells, errors="coerce").where(cells.notna(), UNKNOWN).to_numpy(float)
    bad = np.flatnonzero(~np.isin(labels, range(UNKNOWN, n_components)))
    if len(bad):
        raise InputError(
            f'known is "{cells[bad[0]]}" in row {bad[0]}. '
            f"Give a component from 0 to {n_components - 1}, or else −1 or a gap."
        )
    return labels.astype(np.int32)
