"""Choose the covariance model and the number of components, as R's `Mclust` does."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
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
from covey.mixture.base import MixtureModel, criteria, judge
from covey.mixture.components import Components
from covey.mixture.covariances import CODES, ONE_COLUMN_CODES, code_of, is_diagonal
from covey.mixture.em import ComponentCollapse, EMResult, run_em
from covey.mixture.families import all_normal
from covey.mixture.fitting import EMStopping, MixtureSetup, set_up_mixture, with_noise
from covey.mixture.gaussian import GaussianMixture
from covey.mixture.passes import MixtureRows, responsibilities_of
from covey.mixture.problem import MixtureProblem
from covey.mixture.splits import split_starts
from covey.mixture.starts import Start, Starts, trials

CRITERIA = ("bic", "icl", "aic")
USUAL_COUNTS = range(1, 10)
TRIAL_STEPS = 6
# On a table with fewer rows than this, local maxima matter more and starts are cheap, so there are more of them.
FEW_ROWS = 2_000
# Every fit gets to within about this much of its log-likelihood's maximum, a row of the table.
ROUGH_TOL = 1e-4
# Those within this much of the best score are run on to the full tolerance.
CLOSE = 10


class SearchCandidate(NamedTuple):
    """One model with one number of components."""

    name: str
    count: int  # type: ignore[assignment]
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
    _state = saved("results_ bic_table_ best_estimator_ best_params_", covariance_form="_form")

    def __init__(
        self,
        n_components: Any = None,
        *,
        covariance_types: Any = None,
        criterion: str = "bic",
        n_init: int = 2,
        tol: float = 1e-9,
        reg_covar: float = 0.0,
        max_iter: int = 2000,
        prior: Any = False,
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
        asked = _listed("n_components", self.n_components, USUAL_COUNTS)
        counts = sorted({whole_number("n_components", count) for count in asked})
        schema, encoded = self._learn(X)
        width = len(encoded.columns)
        setup = with_noise(
            set_up_mixture(
                schema, Dataset.of_encoded(encoded, sample_weight), all_normal(width), counts[0], self.reg_covar
            ),
            self.noise,
        )
        names = _listed("covariance_types", self.covariance_types, CODES if width > 1 else ONE_COLUMN_CODES)
        names = list({code_of(name, width): name for name in names}.values())
        if (distinct := count_distinct_rows(setup.problem.rows.values, counts[-1])) < counts[-1]:
            counts = [count for count in counts if count <= distinct]
            notify(f"The search stops at k = {counts[-1]}: too few rows differ to make more components.")

        cells = self._search(setup, names, counts, stopping)
        lines = [_line_of(cell, setup) for cell in cells]
        finished: set[int] = set()
        while waiting := _close_to_best(lines, criterion) - finished:
            for at in waiting:
                cells[at] = _continued(cells[at], stopping.tol, stopping.max_iter)
                lines[at] = _line_of(cells[at], setup)
            finished |= waiting
        if not finished:
            raise InputError(
                f"Every model collapsed onto a point or a plane (n_samples={len(encoded.values)}). Pass prior=True or "
                "reg_covar, or search fewer components."
            )
        results = pd.DataFrame(lines)
        # Of models that differ only by rounding, the simplest is first.
        order = np.argsort((results[criterion] / setup.problem.weight).round(9).to_numpy(), kind="stable")
        self._take_best(X, setup, cells[order[0]])
        self.results_ = results.iloc[order].reset_index(drop=True)
        self.bic_table_ = pd.DataFrame(results["bic"].to_numpy().reshape(len(counts), -1), counts, names)
        if len(counts) > 1 and self.n_components_ == counts[-1] < distinct + (counts[-1] == distinct):
            notify(f"The best fit has {counts[-1]} components, the most that were tried. More may fit better.")
        return self

    def _search(
        self, setup: MixtureSetup, names: Sequence[str], counts: Sequence[int], stopping: EMStopping
    ) -> list[SearchCandidate]:
        source = Starts(setup.problem, counts[-1], random_generator(self.random_state))
        tol = max(stopping.tol, ROUGH_TOL * min(len(source.rows.values) / 5_000, 1))
        cells: list[SearchCandidate] = []
        for count in track(counts, "Numbers of components", len(counts)):
            fresh = source.make("auto", count, whole_number("n_init", self.n_init))
            line = [SearchCandidate(name, count, source.on_sample(self._problem(setup, name, count))) for name in names]
            _fill(line, cells[-len(names) :], fresh, source, EMStopping(tol, stopping.max_iter))
            cells += line
        if source.is_whole:
            return cells
        cells = [cell._replace(problem=self._problem(setup, cell.name, cell.count)) for cell in cells]
        return [_continued(cell, tol, stopping.max_iter, afresh=True) for cell in track(cells, "Fits", len(cells))]

    def _problem(self, setup: MixtureSetup, name: str, count: int) -> MixtureProblem:
        """No more rows than columns lie in a plane, so they cannot show a component's own shape or axes."""
        problem = setup.modelled(name, count, self.prior)
        if is_diagonal(problem.code) or "V" not in problem.code[1:] or self.reg_covar:
            return problem
        row_weight = min(problem.weight / len(problem.rows.values), 1)
        return replace(problem, least_size=(problem.families.n_normal + 0.5) * row_weight)

    def _take_best(self, X: TableLike, setup: MixtureSetup, cell: SearchCandidate) -> None:
        assert cell.run is not None
        chosen: dict[str, Any] = {"covariance_type": cell.name, "n_components": cell.count}
        shared = ("tol", "reg_covar", "max_iter", "prior", "noise", "random_state")
        best = GaussianMixture(**chosen | {name: getattr(self, name) for name in shared})
        best._keep(X, setup, cell.problem, cell.run, np.empty(0, int), is_numbered=False)
        self._set_schema(setup.schema)
        for name in vars(best).keys() - best.get_params().keys():
            setattr(self, name, getattr(best, name))
        self.best_estimator_ = best
        self.best_params_ = chosen


def _listed(name: str, value: Any, usual: Iterable[Any]) -> list[Any]:
    items = list(
        usual if value is None else value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    )
    if not items:
        raise InputError(f"{name} is empty.")
    return items


def _fill(
    line: list[SearchCandidate],
    before: Sequence[SearchCandidate],
    fresh: Sequence[Start],
    source: Starts,
    stopping: EMStopping,
) -> None:
    """Fit every model with one number of components, side by side. `before` has their fits with fewer."""
    count = line[0].count
    effort = 1 + (len(source.rows.values) < FEW_ROWS)
    n_steps = min(TRIAL_STEPS * effort, stopping.max_iter)

    def improve(at: int, starts: Iterable[Start]) -> None:
        cell = line[at]
        for trial in trials(cell.problem, (partial(start, cell.problem) for start in starts), stopping.tol, n_steps):
            if cell.run and trial.objective <= cell.run.objective:
                return
            if (run := _continued(cell._replace(run=trial), stopping.tol, stopping.max_iter).run) is not None:
                line[at] = cell._replace(run=run)
                return

    def from_own(at: int) -> None:
        last = before[at] if before and before[at].count == count - 1 else None
        splits = split_starts(last.problem, last.run.parameters, effort) if last and last.run else []
        improve(at, [*fresh, *splits])

    # The models with most parameters take longest, so they go first.
    for_each(from_own, range(len(line))[::-1])
    if count == 1:
        return
    fitted = [(cell.problem.count_parameters(count), cell.problem, cell.run) for cell in line if cell.run]
    fitted.sort(key=lambda each: each[0] * np.log(source.rows.weight) - 2 * each[2].objective)
    leaders = [_taken_over(problem, run.parameters, source) for _, problem, run in fitted[:1]]
    for_each(lambda at: improve(at, leaders), range(len(line))[::-1])


def _taken_over(problem: MixtureProblem, components: Components, source: Starts) -> Start:
    shares = responsibilities_of(problem.law(components), problem.rows, keep_shares=True).shares
    return source.start_from(shares, len(components.means))


def _continued(cell: SearchCandidate, tol: float, max_iter: int, afresh: bool = False) -> SearchCandidate:
    """The cell once EM has gone on. It has no run if that ends in collapse."""
    with suppress(ComponentCollapse):
        if cell.run:
            done = 0 if afresh else len(cell.run.objectives) - 1
            run = run_em(cell.problem, cell.run.parameters, tol, max_iter - done, n_plain=0)
            return cell._replace(run=run if afresh else cell.run.then(run))
    return cell._replace(run=None)


def _line_of(cell: SearchCandidate, setup: MixtureSetup) -> dict[str, Any]:
    judged = (np.nan, np.nan, 1.0)
    n_parameters = cell.problem.count_parameters(cell.count)
    encoded = setup.encoded
    if cell.run:
        weighed = responsibilities_of(
            cell.problem.law(cell.run.parameters), MixtureRows(encoded.values, has_gaps=encoded.has_gaps)
        )
        judged = judge(cell.problem.families, encoded, weighed, setup.weights)
    return {
        "covariance_type": cell.name,
        "n_components": cell.count,
        **criteria(*judged, n_parameters),
        "log_likelihood": judged[0],
        "n_parameters": n_parameters,
        "converged": bool(cell.run and cell.run.converged),
        "collapsed": cell.run is None,
    }


def _close_to_best(lines: Sequence[dict[str, Any]], criterion: str) -> set[int]:
    scores = np.array([line[criterion] for line in lines])
    return set(np.flatnonzero(scores <= np.fmin.reduce(scores) + CLOSE).tolist())
