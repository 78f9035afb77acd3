"""EM from several starts: a short run from each, and then the best to the end.

This is the emEM of Biernacki, Celeux and Govaert (2003, doi:10.1016/S0167-9473(02)00163-9).
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from covey.cluster.validation import require_few_for_steps
from covey.engine.arrays import Ints
from covey.engine.validation import one_of, random_generator, real_number, whole_number
from covey.estimator.base import Estimator
from covey.mixture.baum_welch import HMMProblem
from covey.mixture.em import PLAIN_STEPS, ComponentCollapse, EMModel, EMResult, run_em
from covey.mixture.given_starts import INIT_OPTIONS, given_parameters, given_start
from covey.mixture.initial_values import fixed_parameters
from covey.mixture.problem import MixtureProblem
from covey.mixture.setup import MixtureSetup
from covey.mixture.starts import INIT_METHODS, MixtureStart, Starts

SHORT_RUN_TOL = 1e-5
SHORT_RUN_STEPS = 60
# Random starts that are tried only if all the others collapse.
FALLBACK_STARTS = 5


class EMStopping(NamedTuple):
    tol: float
    max_iter: int
    record: bool = False

    @classmethod
    def of(cls, estimator: Estimator) -> "EMStopping":
        tol = real_number("tol", estimator.tol)
        max_iter = whole_number("max_iter", estimator.max_iter, least=0)
        return cls(tol, max_iter, bool(getattr(estimator, "record_steps", False)))


class EMOptions(NamedTuple):
    """An estimator's arguments, checked before its table is read."""

    n_components: int
    stopping: EMStopping
    init_method: str
    n_starts: int
    rng: np.random.Generator

    @classmethod
    def of(cls, estimator: Estimator, auto_starts: int) -> "EMOptions":
        return cls(
            whole_number("n_components", estimator.n_components),
            EMStopping.of(estimator),
            one_of("init_params", estimator.init_params, INIT_METHODS),
            auto_starts if estimator.n_init == "auto" else whole_number("n_init", estimator.n_init),
            random_generator(estimator.random_state),
        )


class MixtureFit(NamedTuple):
    setup: MixtureSetup
    run: EMResult
    collapsed: Ints
    keeps_order: bool  # whether the start gave the components their numbers


def fit_mixture(
    estimator: Estimator,
    setup: MixtureSetup,
    problem: MixtureProblem,
    options: EMOptions,
    start: MixtureStart | None = None,
) -> MixtureFit:
    """Run EM from `start`, or from what the estimator's arguments give, or else from the automatic starts."""
    n_components, stopping, init_method, n_starts, rng = options
    if stopping.record:
        require_few_for_steps(setup.dataset)
    problem = replace(problem, fixed=fixed_parameters(estimator, INIT_OPTIONS))
    given = given_parameters(estimator, setup.families, problem, n_components)
    start = start or given_start(estimator, setup, n_components, given)
    setup = setup._replace(problem=problem)
    if start:
        return MixtureFit(setup, *solve(problem, [start], stopping), keeps_order=True)
    source = Starts(problem, n_components, rng)

    def with_given(start: MixtureStart) -> MixtureStart:
        return lambda problem: start(problem)._replace(**given)

    def make_starts(method: str, number: int) -> list[MixtureStart]:
        return [*map(with_given, source.make(method, n_components, number))]

    n_fallbacks = FALLBACK_STARTS if init_method == "auto" and n_components > 1 else 0
    fallbacks = partial(make_starts, "random", n_fallbacks)
    run, collapsed = solve(problem, make_starts(init_method, n_starts), stopping, source.sample_problem, fallbacks)
    return MixtureFit(setup, run, collapsed, keeps_order=bool(given))


def solve(
    problem: MixtureProblem | HMMProblem,
    starts: Sequence[Callable],
    stopping: EMStopping,
    sample: MixtureProblem | None = None,
    fallbacks: Callable[[], Sequence[MixtureStart]] = list,
) -> tuple[EMResult, Ints]:
    """The best run, and its collapsed components. Those are none unless every start collapsed, the fallbacks too."""
    run = _best_run(problem, starts, stopping, sample) or _best_run(problem, fallbacks(), stopping, sample)
    if run:
        return run, np.empty(0, int)
    problem = problem.regularised()
    run = run_em(problem, starts[0](problem), *stopping)
    return run, problem.collapsed_components(run.parameters)


def _best_run(
    problem: EMModel, starts: Sequence[Callable], stopping: EMStopping, sample: MixtureProblem | None
) -> EMResult | None:
    """Compare the starts, on the sample if there is one, and finish the best that does not collapse."""
    tol, max_iter, record = stopping
    if len(starts) == 1:
        return next(iter(ranked_runs(problem, starts, stopping)), None)
    short = EMStopping(max(tol, SHORT_RUN_TOL) if tol else 0, min(max_iter, SHORT_RUN_STEPS), record)
    for run in ranked_runs(sample or problem, starts, short):
        n_plain = PLAIN_STEPS - run.n_steps
        with suppress(ComponentCollapse):
            if sample:
                return run_em(problem, run.parameters, tol, max_iter, record, n_plain)
            return run.then(run_em(problem, run.parameters, tol, max_iter - run.n_steps, record, n_plain))
    return None


def ranked_runs(model: EMModel, starts: Iterable[Callable], stopping: EMStopping) -> list[EMResult]:
    """The runs from the starts that do not collapse, the likeliest first."""
    runs = []
    for start in starts:
        with suppress(ComponentCollapse):
            runs.append(run_em(model, start(model), *stopping))
    # Rounding must not choose between equal optima.
    return sorted(runs, key=lambda run: -round(run.objective / model.weight, 9))
