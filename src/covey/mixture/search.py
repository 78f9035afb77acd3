"""Choose the covariance model and the number of components, as R's `Mclust` does."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from covey.cluster.base import method
from covey.cluster.validation import count_distinct_rows
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike
from covey.dataset.dataset import Dataset
from covey.engine.blocks import for_each
from covey.engine.errors import InputError, notify
from covey.engine.progress import track
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike, one_of, random_generator, whole_number
from covey.estimator.base import NUMBERS
from covey.mixture.base import MixtureModel
from covey.mixture.covariances import CODES, ONE_COLUMN_CODES, code_of, is_diagonal
from covey.mixture.criteria import Likelihood
from covey.mixture.em import ComponentCollapse, EMResult, run_em
from covey.mixture.families import all_normal
from covey.mixture.gaussian import GaussianMixture
from covey.mixture.multistart import EMStopping, MixtureFit, ranked_runs
from covey.mixture.passes import MixtureRows, responsibilities_of
from covey.mixture.prior import PriorLike
from covey.mixture.problem import MixtureProblem
from covey.mixture.setup import MixtureSetup, set_up_mixture, with_noise
from covey.mixture.starts import MixtureStart, Starts, split_starts

CRITERIA = ("bic", "icl", "aic")
DEFAULT_COUNTS = range(1, 10)
# Of the short run from each start.
TRIAL_STEPS = 6
# On a table with fewer rows than this, local maxima matter more and starts are cheap, so there are more of them.
FEW_ROWS = 2_000
# Every fit gets to within about this much of its log-likelihood's maximum, a row of the table.
ROUGH_TOL = 1e-4
# Those within this much of the best score are run on to the full tolerance.
CONTENDER_MARGIN = 10


class SearchCandidate(NamedTuple):
    """One model with one number of components."""

    name: str
    n_components: int
    problem: MixtureProblem
    run: EMResult | None = None


@method("mixture-search")
class MixtureSearch(MixtureModel):
    """The Gaussian mixture whose covariance model and number of components have the best BIC.

    Each fit starts from k-means, from a hierarchy, from splitting its own best fit with one component fewer,
    and from the best fit of another model. `covey.plot.bic` draws the table.

    Parameters
    ----------
    n_components : int or sequence of int, optional
        The default is 1 to 9.
    covariance_types : str or sequence of str, optional
        The default is all 14 models, or E and V for one column.
    criterion : {"bic", "icl", "aic"}
    n_init : int
        How many starts are made afresh for each number of components.
    tol, reg_covar, max_iter, prior, noise, random_state
        As for `GaussianMixture`.

    Attributes
    ----------
    best_estimator_ : GaussianMixture
        The search predicts and scores as this does, and has its attributes.
    best_params_ : dict
    results_ : DataFrame
        A line for each fit, the best first. One that collapsed from every start has no scores.
    bic_table_ : DataFrame
        A line for each number of components, and a column for each model.

    Examples
    --------
    >>> MixtureSearch(range(1, 4), random_state=0).fit([0, 1, 2, 3, 20, 21, 23]).best_params_
    {'covariance_type': 'E', 'n_components': 2}
    """

    _takes = NUMBERS
    _searches_counts = True
    _state = saved("results_ bic_table_ best_estimator_ best_params_", covariance_form="_covariance_form")

    def __init__(
        self,
        n_components: int | Iterable[int] | None = None,
        *,
        covariance_types: str | Iterable[str] | None = None,
        criterion: str = "bic",
        n_init: int = 2,
        tol: float = 1e-9,
        reg_covar: float = 0.0,
        max_iter: int = 2000,
        prior: PriorLike = False,
        noise: bool | float = False,
        random_state: RandomStateLike = None,
    ) -> None:
        self.n_components = n_components
        self.covariance_types = covariance_types
        self.criterion = criterion
        self.n_init = n_init
        self.tol = tol
        self.reg_covar = reg_covar
        self.max_iter = max_iter
        self.prior = prior
        self.noise = noise
        self.random_state = random_state

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        criterion = one_of("criterion", self.criterion, CRITERIA)
        stopping = EMStopping.of(self)
        requested = _listed("n_components", self.n_components, DEFAULT_COUNTS)
        counts = sorted({whole_number("n_components", count) for count in requested})
        schema, encoded = self._learn(X)
        width = len(encoded.columns)
        dataset = Dataset.of_encoded(encoded, sample_weight)
        setup = with_noise(set_up_mixture(schema, dataset, all_normal(width), counts[0], self.reg_covar), self.noise)
        names = _listed("covariance_types", self.covariance_types, CODES if width > 1 else ONE_COLUMN_CODES)
        names = list({code_of(name, width): name for name in names}.values())
        n_distinct = count_distinct_rows(setup.problem.rows_in_memory.values, counts[-1])
        if n_distinct < counts[-1]:
            counts = [count for count in counts if count <= n_distinct]
            notify(f"The search stops at k = {counts[-1]}: too few rows differ to make more components.")

        candidates = self._search(setup, names, counts, stopping)
        rows = [_result_row(candidate, setup) for candidate in candidates]
        finished: set[int] = set()
        while pending := _contenders(rows, criterion) - finished:
            for index in pending:
                candidates[index] = _continued(candidates[index], stopping.tol, stopping.max_iter)
                rows[index] = _result_row(candidates[index], setup)
            finished |= pending
        if not finished:
            raise InputError(
                f"Every model collapsed onto a point or a plane (n_samples={len(encoded.values)}). Pass prior=True or "
                "reg_covar, or search fewer components."
            )
        results = pd.DataFrame(rows)
        # Of models that differ only by rounding, the simplest is first.
        order = np.argsort((results[criterion] / setup.problem.weight).round(9).to_numpy(), kind="stable")
        self._set_best(X, setup, candidates[order[0]])
        self.results_ = results.iloc[order].reset_index(drop=True)
        self.bic_table_ = pd.DataFrame(results["bic"].to_numpy().reshape(len(counts), -1), counts, names)
        if len(counts) > 1 and self.n_components_ == counts[-1]:
            notify(f"The best fit has {counts[-1]} components, the most that were tried. More may fit better.")
        return self

    def _search(
        self, setup: MixtureSetup, names: Sequence[str], counts: Sequence[int], stopping: EMStopping
    ) -> list[SearchCandidate]:
        source = Starts(setup.problem, counts[-1], random_generator(self.random_state))
        tol = max(stopping.tol, ROUGH_TOL * min(len(source.rows.values) / 5_000, 1))
        candidates: list[SearchCandidate] = []
        for count in track(counts, "Numbers of components", len(counts)):
            fresh = source.make("auto", count, whole_number("n_init", self.n_init))
            row = [SearchCandidate(name, count, source.on_sample(self._problem(setup, name, count))) for name in names]
            _fit_models(row, candidates[-len(names) :], fresh, source, EMStopping(tol, stopping.max_iter))
            candidates += row
        if source.is_whole:
            return candidates
        on_all_rows = []
        for name, count, _, run in track(candidates, "Fits", len(candidates)):
            candidate = SearchCandidate(name, count, self._problem(setup, name, count), run)
            on_all_rows.append(_continued(candidate, tol, stopping.max_iter, resets_steps=True))
        return on_all_rows

    def _problem(self, setup: MixtureSetup, name: str, n_components: int) -> MixtureProblem:
        """No more rows than columns lie in a plane, so they cannot show a component's own shape or axes."""
        problem = setup.modelled(name, n_components, self.prior)
        if is_diagonal(problem.code) or "V" not in problem.code[1:] or self.reg_covar:
            return problem
        row_weight = min(problem.weight / len(problem.rows_in_memory.values), 1)
        return replace(problem, min_size=(problem.families.n_normal + 0.5) * row_weight)

    def _set_best(self, X: TableLike, setup: MixtureSetup, candidate: SearchCandidate) -> None:
        assert candidate.run is not None
        chosen: dict[str, Any] = {"covariance_type": candidate.name, "n_components": candidate.n_components}
        shared = ("tol", "reg_covar", "max_iter", "prior", "noise", "random_state")
        best = GaussianMixture(**chosen | {name: getattr(self, name) for name in shared})
        setup = setup._replace(problem=candidate.problem)
        best._set_fit(X, MixtureFit(setup, candidate.run, collapsed=np.empty(0, int), keeps_order=False))
        self._set_schema(setup.schema)
        for name in vars(best).keys() - best.get_params().keys():
            setattr(self, name, getattr(best, name))
        self.best_estimator_ = best
        self.best_params_ = chosen


def _listed(name: str, value: object, default: Iterable) -> list:
    if value is None:
        return list(default)
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [value]
    items = list(value)
    if not items:
        raise InputError(f"{name} is empty.")
    return items


def _fit_models(
    candidates: list[SearchCandidate],
    smaller: Sequence[SearchCandidate],
    fresh: Sequence[MixtureStart],
    source: Starts,
    stopping: EMStopping,
) -> None:
    """Fit every model with one number of components, side by side. `smaller` has their fits with fewer."""
    n_components = candidates[0].n_components
    effort = 2 if len(source.rows.values) < FEW_ROWS else 1
    short = EMStopping(stopping.tol, min(TRIAL_STEPS * effort, stopping.max_iter))

    def improve(index: int, starts: Iterable[MixtureStart]) -> None:
        candidate = candidates[index]
        for trial in ranked_runs(candidate.problem, starts, short):
            if candidate.run and trial.objective <= candidate.run.objective:
                return
            continued = _continued(candidate._replace(run=trial), stopping.tol, stopping.max_iter)
            if continued.run:
                candidates[index] = continued
                return

    def from_own_starts(index: int) -> None:
        last = smaller[index] if smaller and smaller[index].n_components == n_components - 1 else None
        splits = split_starts(last.problem, last.run.parameters, effort) if last and last.run else []
        improve(index, [*fresh, *splits])

    # The models with most parameters take longest, so they go first.
    indices = range(len(candidates))[::-1]
    for_each(from_own_starts, indices)
    fits = [(candidate.problem, candidate.run) for candidate in candidates if candidate.run]
    if n_components == 1 or not fits:
        return
    # Then every model tries the responsibilities of the fit with the best BIC.
    penalty = np.log(source.rows.weight)
    problem, run = min(fits, key=lambda fit: fit[0].count_parameters(n_components) * penalty - 2 * fit[1].objective)
    resp = responsibilities_of(problem.log_density(run.parameters), source.rows, keep_probabilities=True).probabilities
    start = source.start_from(resp, n_components)
    for_each(lambda index: improve(index, [start]), indices)


def _continued(candidate: SearchCandidate, tol: float, max_iter: int, resets_steps: bool = False) -> SearchCandidate:
    """The candidate once EM has gone on. It has no run if that ends in collapse."""
    with suppress(ComponentCollapse):
        if candidate.run:
            done = 0 if resets_steps else candidate.run.n_steps
            run = run_em(candidate.problem, candidate.run.parameters, tol, max_iter - done, n_plain=0)
            return candidate._replace(run=run if resets_steps else candidate.run.then(run))
    return candidate._replace(run=None)


def _result_row(candidate: SearchCandidate, setup: MixtureSetup) -> dict[str, Any]:
    name, n_components, problem, run = candidate
    likelihood = Likelihood(np.nan, np.nan, 1.0)
    if run:
        resp = responsibilities_of(problem.log_density(run.parameters), MixtureRows.unweighted(setup.encoded))
        likelihood = Likelihood.of(problem.families, setup.encoded, resp, setup.dataset.whole.weights)
    n_parameters = problem.count_parameters(n_components)
    return {
        "covariance_type": name,
        "n_components": n_components,
        **likelihood.criteria(n_parameters),
        "log_likelihood": likelihood.log_likelihood,
        "n_parameters": n_parameters,
        "converged": bool(run and run.converged),
        "collapsed": run is None,
    }


def _contenders(rows: Sequence[dict[str, Any]], criterion: str) -> set[int]:
    scores = np.array([row[criterion] for row in rows])
    return set(np.flatnonzero(scores <= np.fmin.reduce(scores) + CONTENDER_MARGIN).tolist())
