"""Starts for EM from the caller's own memberships, means, weights or covariances."""

from dataclasses import replace
from functools import partial
from typing import TypedDict

import numpy as np

from covey.columns.inputs import in_memory_only
from covey.engine.arrays import Floats
from covey.engine.errors import InputError
from covey.engine.parts import map_reduce
from covey.estimator.base import Estimator
from covey.mixture.components import Components
from covey.mixture.families import Families
from covey.mixture.initial_values import given_covariances, given_memberships, initial_array, initial_probabilities
from covey.mixture.passes import responsibilities_of
from covey.mixture.problem import MixtureProblem
from covey.mixture.setup import MixtureSetup
from covey.mixture.starts import MixtureStart, smoothed

# For each parameter that can be fixed, the arguments that can give it.
INIT_OPTIONS: dict[str, tuple[str, ...]] = {
    "weights": ("weights_init",),
    "means": ("means_init",),
    "covariances": ("covariances_init", "precisions_init"),
}


class GivenParameters(TypedDict, total=False):
    """Some fields of `Components`."""

    weights: Floats
    means: Floats
    covariances: Floats
    levels: Floats


def given_parameters(
    estimator: Estimator, all_families: Families, problem: MixtureProblem, n_components: int
) -> GivenParameters:
    """The arguments cover `all_families`, and the result only the problem's columns."""
    given = GivenParameters()
    families = problem.families
    if getattr(estimator, "weights_init", None) is not None:
        shape = (n_components + problem.has_noise,)
        given["weights"] = initial_probabilities("weights_init", estimator.weights_init, shape)
    if estimator.means_init is not None:
        means = initial_array("means_init", estimator.means_init, (n_components, all_families.n_numbers))
        given["means"] = means[:, np.searchsorted(np.sort(all_families.number_positions), families.number_positions)]
        others = given["means"][:, families.n_normal :]
        if ((others <= 0) | (others >= families.trials[families.n_normal : families.n_numbers])).any():
            raise InputError("In means_init, counts and waits need a mean above 0, and below any number of trials.")
    for name in INIT_OPTIONS["covariances"]:
        if (value := getattr(estimator, name, None)) is not None:
            if families.n_inputs or "covariances" in given:
                raise InputError(f"{name} cannot be given together with inputs, or with covariances in another form.")
            matrices = given_covariances(name, value, estimator.covariance_type, n_components, all_families.n_normal)
            matrices = np.linalg.inv(matrices) if name == "precisions_init" else matrices
            kept = np.flatnonzero(np.isin(all_families.positions[: all_families.n_normal], families.positions))
            given["covariances"] = problem.in_model_form(matrices[:, kept[:, None], kept])
    return given


def given_start(
    estimator: Estimator, setup: MixtureSetup, n_components: int, given: GivenParameters
) -> MixtureStart | None:
    """The one start that the caller's memberships or means make."""
    if estimator.memberships_init is None:
        return partial(start_at_means, n_components=n_components, given=given) if "means" in given else None
    if setup.dataset.in_parts:
        raise in_memory_only("memberships_init", "means_init and the usual starts")
    n_rows = len(setup.encoded.values)
    memberships = given_memberships(estimator.memberships_init, n_rows, n_components, setup.problem.has_noise)
    if setup.usable is not None:
        memberships = memberships[setup.usable]

    def from_memberships(problem: MixtureProblem) -> Components:
        start = replace(problem, rows=setup.problem.rows).from_memberships(memberships, n_components)
        return (start if memberships.ndim == 2 else smoothed(problem, start))._replace(**given)

    return from_memberships


def start_at_means(problem: MixtureProblem, n_components: int, given: GivenParameters) -> Components:
    """What else is not given comes from the rows nearest to each mean."""
    start = problem.conformed(problem.uniform_start(n_components))._replace(**given)
    if "covariances" in given:
        return start
    density = problem.log_density(start)
    sizes = map_reduce(
        problem.rows, lambda rows: np.bincount(responsibilities_of(density, rows).labels, minlength=len(start.weights))
    )
    if sizes.min() <= 2 * problem.families.n_normal:
        return start
    return smoothed(problem, problem.from_memberships(density, n_components, given.get("means")))._replace(**given)
