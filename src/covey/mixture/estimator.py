"""The fit that `GaussianMixture` and `Mixture` share."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from covey.cluster.validation import require_few_for_steps
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, in_memory_only
from covey.engine.errors import InputError
from covey.engine.parts import map_reduce
from covey.engine.validation import one_of, random_generator, whole_number
from covey.mixture.base import MixtureModel
from covey.mixture.components import Components
from covey.mixture.fitting import SPARE_STARTS, EMStopping, MixtureSetup, solve
from covey.mixture.initial_values import (
    given_covariances,
    given_memberships,
    held_fixed,
    initial_array,
    initial_probabilities,
)
from covey.mixture.passes import responsibilities_of
from covey.mixture.problem import MixtureProblem
from covey.mixture.starts import KINDS, Start, Starts, softened

STARTING_OPTIONS: dict[str, tuple[str, ...]] = {
    "weights": ("weights_init",),
    "means": ("means_init",),
    "covariances": ("covariances_init", "precisions_init"),
}


class FittedByEM(MixtureModel):
    _usual_starts = 5
    _takes_parts = True

    n_components: int
    covariance_type: str
    n_init: int | str
    init_params: str
    memberships_init: Any
    weights_init: Any
    means_init: Any

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        count = whole_number("n_components", self.n_components)
        stopping = EMStopping.of(self)
        kind = one_of("init_params", self.init_params, KINDS)
        rng = random_generator(self.random_state)
        n_starts = self._usual_starts if self.n_init == "auto" else whole_number("n_init", self.n_init)
        setup, problem = self._pose(X, sample_weight, count)
        if stopping.record:
            require_few_for_steps(setup.dataset)
        problem = replace(problem, fixed=held_fixed(self, STARTING_OPTIONS))
        given = given_parts(self, setup, problem, count)

        def completed(start: Start) -> Start:
            return lambda problem: start(problem)._replace(**given)

        if own := self._own_start(setup, count, given):
            run, collapsed = solve(problem, None, [own], stopping)
        else:
            source = Starts(problem, count, rng)
            starts = [completed(start) for start in source.make(kind, count, n_starts)]
            n_spares = SPARE_STARTS * (kind == "auto" and count > 1)
            run, collapsed = solve(
                problem, source, starts, stopping, lambda: [*map(completed, source.make("random", count, n_spares))]
            )
        self._keep(X, setup, problem, run, collapsed, is_numbered=bool(own or given))
        return self

    def _pose(self, X: TableLike, sample_weight: WeightsLike, count: int) -> tuple[MixtureSetup, MixtureProblem]:
        raise NotImplementedError

    def _own_start(self, setup: MixtureSetup, count: int, given: dict[str, Any]) -> Start | None:
        """The one start that the caller's memberships or means make."""
        if self.memberships_init is not None:
            if setup.dataset.in_parts:
                raise in_memory_only("memberships_init", "means_init and the usual starts")
            n_rows = len(setup.encoded.values)
            has_noise = bool(len(setup.problem.noise))
            shares = given_memberships(self.memberships_init, n_rows, count, has_noise)
            shares = shares if setup.counting is None else shares[setup.counting]

            def from_shares(problem: MixtureProblem) -> Components:
                start = replace(problem, rows=setup.problem.rows).from_memberships(shares, count)
                return (start if shares.ndim == 2 else softened(problem, start))._replace(**given)

            return from_shares
        return (lambda problem: round_means(problem, count, given)) if "means" in given else None


def given_parts(estimator: Any, setup: MixtureSetup, problem: MixtureProblem, count: int) -> dict[str, Any]:
    """The fields of `Components` that the estimator's options give."""
    given = {}
    every = setup.families
    own = problem.families
    if getattr(estimator, "weights_init", None) is not None:
        given["weights"] = initial_probabilities(
            "weights_init", estimator.weights_init, (count + bool(len(problem.noise)),)
        )
    if estimator.means_init is not None:
        means = initial_array("means_init", estimator.means_init, (count, every.n_numbers))[:, setup.places]
        others = means[:, own.n_normal :]
        if ((others <= 0) | (others >= own.trials[own.n_normal : own.n_numbers])).any():
            raise InputError("In means_init, counts and waits need a mean above 0, and below any number of trials.")
        given["means"] = means
    for name in STARTING_OPTIONS["covariances"]:
        if (value := getattr(estimator, name, None)) is not None:
            if own.n_inputs or "covariances" in given:
                raise InputError(f"{name} cannot be given together with inputs, or with covariances in another form.")
            matrices = given_covariances(name, value, estimator.covariance_type, count, every.n_normal)
            matrices = np.linalg.inv(matrices) if name == "precisions_init" else matrices
            kept = np.flatnonzero(np.isin(every.positions[: every.n_normal], own.positions))
            given["covariances"] = problem.shaped(matrices[:, kept[:, None], kept])
    return given


def round_means(problem: MixtureProblem, count: int, given: dict[str, Any]) -> Components:
    """A start at given means. What else is not given comes from the rows nearest to each."""
    n_weights = count + bool(len(problem.noise))
    start = problem.overall.picked(np.zeros(count, int))._replace(weights=np.full(n_weights, 1 / n_weights))
    start = start._replace(covariances=problem.shaped(start.matrices))._replace(**given)
    if "covariances" in given:
        return start
    law = problem.law(start)
    sizes = map_reduce(
        problem.rows, lambda rows: np.bincount(responsibilities_of(law, rows).labels, minlength=n_weights)
    )
    if sizes.min() <= 2 * problem.families.n_normal:
        return start
    return softened(problem, problem.from_memberships(law, count, given.get("means")))._replace(**given)
