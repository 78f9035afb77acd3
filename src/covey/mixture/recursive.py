"""Quasi-Bayes estimation of a mixture from a stream (Smith and Makov 1978, doi:10.1111/j.2517-6161.1978.tb01654.x)."""

from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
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
from covey.mixture.base import MixtureModel, judge
from covey.mixture.components import NO_NOISE, Components, log_density_of
from covey.mixture.estimator import STARTING_OPTIONS, given_parts, round_means
from covey.mixture.families import Families, choose_families, kinds_for, requested_families
from covey.mixture.fitting import EMStopping, MixtureSetup, solve
from covey.mixture.initial_values import held_fixed
from covey.mixture.passes import MixtureRows, responsibilities_of
from covey.mixture.posterior import Posterior
from covey.mixture.problem import MixtureProblem, overall_of
from covey.mixture.starts import Starts, softened
from covey.mixture.updates import UNKNOWN, UpdateSettings, learn

# The start is only a prior, so its variances are widened by this share of the columns'.
WIDENING = 1e-4
FIRST_STARTS = 6
FIRST_STOPPING = EMStopping(1e-4, 100)


@storable("buffered_rows", "values weights", known_components="known")
class Arrivals(NamedTuple):
    values: Floats
    weights: Floats  # empty if all are 1
    known: Ints  # empty if none is

    def part(self, rows: slice) -> "Arrivals":
        return Arrivals(*(each[rows] for each in self))

    def in_full(self) -> "Arrivals":
        weights = weights_or_ones(self.weights, len(self.values))
        return Arrivals(self.values, weights, self.known if len(self.known) else np.full(len(weights), UNKNOWN))


@method("recursive")
class RecursiveMixture(MixtureModel):
    """A mixture that learns from each row as it arrives, in one pass and constant memory, and can follow drift.

    Each row is weighed against the components, whose conjugate statistics it then updates by those weights.
    `partial_fit` on any pieces of a table gives the estimates of `fit`, though perhaps in another order.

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
    _held: Arrivals | None
    _seed: int
    _state = saved("n_rows_seen_ arrival_labels_", buffered_rows="_held", seed="_seed", posterior="_posterior")

    def __init__(
        self,
        n_components: int = 1,
        *,
        families: Any = None,
        inputs: Any = None,
        covariance_type: str = "full",
        prior_strength: float = 5.0,
        forgetting: float = 1.0,
        n_start: int = 500,
        weights_init: Any = None,
        means_init: Any = None,
        covariances_init: Any = None,
        fixed: Any = (),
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
        self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None, *, known: Any = None
    ) -> Self:
        """`known` has each row's component where that is known, and elsewhere −1 or a gap. `y` is ignored."""
        schema, encoded, families = self._first_sight(X)
        arrivals = self._arrivals(encoded, families, sample_weight, known)
        counting = usable_rows(encoded, arrivals.weights)
        require_distinct_rows(
            Dataset.of_encoded(encoded).map(lambda part: part if counting is None else part.where(counting)),
            self.n_components,
        )
        self._take(schema, encoded, families, arrivals, is_first=True)
        if self.means_init is None and known is None:
            self._renumber(by_falling_size(self.labels_, arrivals.weights, len(self.weights_)))
        return self

    def partial_fit(
        self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None, *, known: Any = None
    ) -> Self:
        """Learn from more rows. A level that is new joins its column, and the components keep their numbers."""
        if is_first := not self.__sklearn_is_fitted__():
            schema, encoded, families = self._first_sight(X)
        else:
            table = as_table(X)
            schema = self._schema.with_new_levels(table, type(self).__name__)
            encoded = schema.encode(table, type(self).__name__)
            families = self._families.with_levels_of(schema.used)
        self._take(schema, encoded, families, self._arrivals(encoded, families, sample_weight, known), is_first)
        return self

    def _first_sight(self, X: TableLike) -> tuple[Schema, EncodedTable, Families]:
        table = as_table(X)
        asked = requested_families(table, self.families)
        schema, encoded = self._learn(table, kinds_for(table, asked))
        return schema, encoded, choose_families(encoded, asked, self.inputs, finds_flags=False)

    def _arrivals(self, encoded: EncodedTable, families: Families, sample_weight: WeightsLike, known: Any) -> Arrivals:
        families.check(encoded)
        notify_blank_rows(encoded)
        n_rows = len(encoded.values)
        count = whole_number("n_components", self.n_components)
        return Arrivals(encoded.values, as_weights(sample_weight, n_rows), _known_labels(known, n_rows, count))

    def _take(self, schema: Schema, encoded: EncodedTable, families: Families, new: Arrivals, is_first: bool) -> None:
        forgetting = real_number("forgetting", self.forgetting, most=1, strictly=True)
        strength = real_number("prior_strength", self.prior_strength, strictly=True)
        fixed = held_fixed(self, STARTING_OPTIONS)
        n_start = whole_number("n_start", self.n_start)
        held = None if is_first else self._held
        rows = new
        if held is not None:
            rows = Arrivals(*map(np.concatenate, zip(held, new.in_full(), strict=True)))
        if is_first or held is not None:
            seed = int(random_generator(self.random_state).integers(2**31)) if is_first else self._seed
            first = rows.part(slice(n_start)).in_full()
            start, n_parameters = self._start(schema, encoded, families, first, fixed, seed, held is not None)
            posterior = Posterior.at(start, families, strength)
            held = None
            if len(rows.values) < n_start:
                held = Arrivals(*(part.copy() for part in first))
        else:
            posterior = self._posterior
            seed = self._seed
            n_parameters = self.n_parameters_
            posterior = posterior._replace(levels=families.widened(posterior.levels, self._families))
            n_parameters += posterior.levels.size - self._posterior.levels.size
        labels = np.empty(len(rows.values), np.int32)
        settings = UpdateSettings.of(families, forgetting, strength, fixed)
        for block in track(split(len(labels), 50 * posterior.counters.size + 20 * posterior.lower.size), "Blocks"):
            values, weights, known = rows.part(block)
            posterior, labels[block] = learn(
                posterior, settings, frozen(values, float), frozen(weights), frozen(known, np.int32)
            )

        n_before = 0 if is_first else self.n_rows_seen_
        self._set_schema(schema)
        self._held = held
        self._seed = seed
        self.n_parameters_ = n_parameters
        self.collapsed_ = np.empty(0, int)
        self._hold(posterior, families, encoded.values.dtype)
        self.n_rows_seen_ = n_before + len(new.values)
        self.arrival_labels_ = labels[-len(new.values) :]
        weighed = self._weigh(encoded)
        self.labels_ = self.arrival_labels_ if forgetting < 1 else weighed.labels
        if len(new.known):
            self.labels_ = np.where(new.known == UNKNOWN, self.labels_, new.known)
        if not (encoded.has_gaps and np.isnan(encoded.values).all()):
            judged = judge(families, encoded, weighed, new.weights)
            self.log_likelihood_, (self.bic_, self.aic_, self.icl_) = judged[0], self._criteria(*judged).values()

    def _renumber(self, order: Ints) -> None:
        self.labels_ = renumbered(self.labels_, order)
        self.arrival_labels_ = renumbered(self.arrival_labels_, order)
        self._hold(self._posterior.picked(order), self._families, self.means_.dtype)

    def _hold(self, posterior: Posterior, families: Families, precision: Any) -> None:
        self._posterior = posterior
        self._families = families
        self._components = posterior.estimates()
        self._noise = NO_NOISE
        self._publish(families, self._components, precision)

    def _start(
        self,
        schema: Schema,
        encoded: EncodedTable,
        families: Families,
        first: Arrivals,
        fixed: frozenset[str],
        seed: int,
        goes_on: bool,
    ) -> tuple[Components, int]:
        count = int(self.n_components)
        code = one_of("covariance_type", self.covariance_type, ("full", "diag"))
        if families.n_inputs and (code == "diag" or fixed - {"weights"}):
            raise InputError("With inputs, each component has a regression of its own. Drop covariance_type and fixed.")
        says = (first.weights > 0) & ~np.isnan(first.values).all(axis=1)
        says |= not says.any()
        rows = MixtureRows(frozen(first.values[says]), frozen(np.maximum(first.weights[says], 1e-300)))
        overall = overall_of(rows, families)[0]
        problem = MixtureProblem(rows, families, overall, "VVV" if code == "full" and families.n_normal else "VVI")
        problem = problem.rescued(WIDENING)
        given = given_parts(
            self,
            MixtureSetup(schema, Dataset.of_encoded(encoded), None, families, overall.means[0], problem),
            problem,
            count,
        )
        if "means" in given:
            start = round_means(problem, count, given)._replace(weights=np.full(count, 1 / count))
        else:
            start = _estimated(problem, count, np.random.default_rng(seed))
            known = first.known[says]
            if goes_on and (known == UNKNOWN).all():
                before = self._components._replace(levels=families.widened(self._components.levels, self._families))
                known = responsibilities_of(log_density_of(families, before), rows).labels
            start = _numbered(problem, start, known, is_sure=bool((first.known != UNKNOWN).any()))
        return start._replace(**given), replace(problem, fixed=fixed).count_parameters(count)


def _estimated(problem: MixtureProblem, count: int, rng: np.random.Generator) -> Components:
    """A start from EM. Components that there are too few rows for begin as the whole table, with little weight."""
    able = max(min(count_distinct_rows(problem.rows.values, count), len(problem.rows.values) // 2), 1)
    source = Starts(problem, able, rng)
    fit = softened(
        problem, solve(problem, source, source.make("auto", able, FIRST_STARTS), FIRST_STOPPING)[0].parameters
    )
    whole = problem.overall._replace(covariances=problem.shaped(problem.overall.matrices))
    # A component of a few rows says little of its spread, so each has one more row's worth of the table's.
    share = (1 / (1 + fit.weights * problem.weight) ** 2).reshape(-1, *[1] * (fit.covariances.ndim - 1))
    fit = fit._replace(covariances=fit.covariances + share * (whole.covariances - fit.covariances))
    spare = whole.picked(np.zeros(count - able, int))
    weights = np.append(fit.weights + 0.01 / count, np.full(count - able, 0.1 / count))
    means, covariances, levels = map(np.concatenate, zip(fit[1:4], spare[1:4], strict=True))
    return Components(weights / weights.sum(), means, covariances, levels)


def _numbered(problem: MixtureProblem, start: Components, known: Ints, is_sure: bool) -> Components:
    """Number the components to agree with known labels, or else by falling weight. Enough sure labels are the start."""
    count = len(start.means)
    has_label = known != UNKNOWN
    if is_sure and np.bincount(known[has_label], minlength=count).min() > problem.families.n_normal + 1:
        labelled = replace(problem, rows=problem.rows.picked(has_label))
        return softened(problem, labelled.from_memberships(known[has_label], count))
    start = start.picked(np.argsort(-start.weights, kind="stable"))
    agreement = np.eye(count) * 1e-9
    np.add.at(
        agreement,
        known[has_label],
        responsibilities_of(problem.law(start), problem.rows, keep_shares=True).shares[has_label],
    )
    return start.picked(linear_sum_assignment(agreement, maximize=True)[1])


def _known_labels(known: Any, n_rows: int, count: int) -> Ints:
    if known is None:
        return np.empty(0, np.int32)
    if np.shape(known) != (n_rows,):
        raise InputError(f"known has shape {np.shape(known)}, but the table has {n_rows:,} rows.")
    cells = pd.Series(np.asarray(known))
    labels = pd.to_numeric(cells, errors="coerce").where(cells.notna(), UNKNOWN).to_numpy(float)
    if len(bad := np.flatnonzero(~np.isin(labels, range(UNKNOWN, count)))):
        raise InputError(
            f'known is "{cells[bad[0]]}" in row {bad[0]}. Give a component from 0 to {count - 1}, or else −1 or a gap.'
        )
    return labels.astype(np.int32)
