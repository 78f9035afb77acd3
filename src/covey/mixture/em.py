"""The EM driver (Dempster, Laird and Rubin 1977, doi:10.1111/j.2517-6161.1977.tb01600.x), for every model here."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import count, islice
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from covey.engine.progress import track

# A fit that is not done after this many steps starts to extrapolate.
PLAIN_STEPS = 30
ROUNDING = 1e-15

# A named tuple of arrays, or of more such tuples.
Parameters = TypeVar("Parameters")


class ComponentCollapse(Exception):
    """A component has shrunk onto a point or a plane, where the likelihood has no bound."""


class EMModel(Protocol[Parameters]):
    @property
    def weight(self) -> float: ...

    def e_step(self, parameters: Parameters) -> tuple[Any, float]:
        """The expected sufficient statistics, and the objective: the log-likelihood, plus the log of any prior."""

    def m_step(self, stats: Any, parameters: Parameters) -> Parameters: ...


class EMResult(NamedTuple, Generic[Parameters]):
    parameters: Parameters
    objectives: list[float]  # from the start on
    converged: bool
    history: list[Parameters]  # the parameters from the start on, if they were asked for

    @property
    def objective(self) -> float:
        return self.objectives[-1]

    @property
    def n_steps(self) -> int:
        return len(self.objectives) - 1

    def then(self, more: "EMResult[Parameters]") -> "EMResult[Parameters]":
        return more._replace(objectives=self.objectives + more.objectives[1:], history=self.history + more.history[1:])


def run_em(
    model: EMModel[Parameters],
    start: Parameters,
    tol: float,
    max_iter: int,
    record: bool = False,
    n_plain: int = PLAIN_STEPS,
) -> EMResult[Parameters]:
    """Step until less than `tol` a row remains to be gained. With a `tol` of 0, take `max_iter` plain steps."""
    objectives = []
    history = []
    min_gain = tol * model.weight
    steps = islice(_steps(model, start, n_plain if tol else math.inf), max_iter + 1)
    for parameters, objective, remaining in track(steps, "Steps"):
        objectives.append(objective)
        if record:
            history.append(parameters)
        if remaining < min_gain:
            break
    return EMResult(parameters, objectives, bool(remaining < min_gain), history)


def _steps(
    model: EMModel[Parameters], parameters: Parameters, n_plain: float
) -> Iterator[tuple[Parameters, float, float]]:
    """The start and then the result of each M-step, with its objective and an estimate of what that has still to gain.

    Slow fits are sped up by SQUAREM (Varadhan and Roland 2008, doi:10.1111/j.1467-9469.2007.00585.x): after
    three steps, extrapolate along their path and take an EM step from there. That is undone if it does not gain.
    """
    stats, objective = model.e_step(parameters)
    recent: list[float] = []
    previous = parameters
    max_length = 4.0
    before_extrapolation = math.inf
    for iteration in count():
        recent = [*recent[-2:], objective]
        # Just after extrapolating, the gains fall quickly and say little of how far there is to go.
        yield parameters, objective, max(_remaining_gain(recent), objective - before_extrapolation)
        updated = model.m_step(stats, parameters)
        accelerated = None
        if iteration >= n_plain and len(recent) == 3:
            before_extrapolation = objective
            if recent[0] < recent[1] < recent[2]:
                rate = math.sqrt((recent[2] - recent[1]) / (recent[1] - recent[0]))
                length = min(1 / max(abs(1 - rate), ROUNDING), max_length)
                accelerated = _stabilised(model, _extrapolated([previous, parameters, updated], length), objective)
                max_length = max(max_length, 3 * length) if accelerated else max(length / 3, 2)
            recent = []
        previous = parameters
        parameters, stats, objective = accelerated or (updated, *model.e_step(updated))


def _remaining_gain(recent: Sequence[float]) -> float:
    """The last gain and all later ones, if they go on shrinking at the same rate (Aitken's estimate)."""
    if len(recent) < 2:
        return math.inf
    gain = abs(recent[-1] - recent[-2])
    if gain <= ROUNDING * abs(recent[-1]):
        return 0.0
    before = abs(recent[1] - recent[0])
    return gain / (1 - gain / before) if gain < before else math.inf


def _extrapolated(path: Sequence[Any], length: float) -> Any:
    first, second, third = path
    if hasattr(third, "_fields"):
        return type(third)(*(_extrapolated(fields, length) for fields in zip(*path, strict=True)))
    if not isinstance(third, np.ndarray) or not third.size:
        return third
    extrapolated = first + 2 * length * (second - first) + length**2 * (third - second - (second - first))
    return np.abs(extrapolated) if third.min() >= 0 else extrapolated


def _stabilised(
    model: EMModel[Parameters], extrapolated: Parameters, to_beat: float
) -> tuple[Parameters, Any, float] | None:
    with suppress(ComponentCollapse):
        parameters = model.m_step(model.e_step(extrapolated)[0], extrapolated)
        stats, objective = model.e_step(parameters)
        if objective > to_beat:
            return parameters, stats, objective
    return None
