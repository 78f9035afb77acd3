"""The EM driver (Dempster, Laird and Rubin 1977, doi:10.1111/j.2517-6161.1977.tb01600.x), for every model here."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import count, islice
from typing import Any, NamedTuple, Protocol

import numpy as np

from covey.engine.progress import track

# A fit that is not done after this many steps starts to leap.
PLAIN_STEPS = 30
ROUNDING = 1e-15


class ComponentCollapse(Exception):
    """A component has shrunk onto a point or a plane, where the likelihood has no bound."""


class EMModel(Protocol):
    @property
    def weight(self) -> float: ...

    def expect(self, parameters: Any) -> tuple[Any, float]:
        """The expected totals, and the objective: the log-likelihood, plus the log of any prior."""

    def maximise(self, totals: Any, parameters: Any) -> Any: ...


class EMStep(NamedTuple):
    parameters: Any
    objective: float
    remaining: float  # an estimate of what the objective has still to gain


class EMResult(NamedTuple):
    parameters: Any
    objectives: list[float]  # from the start on
    converged: bool
    history: list[Any]  # the parameters from the start on, if they were asked for

    @property
    def objective(self) -> float:
        return self.objectives[-1]

    def then(self, more: "EMResult") -> "EMResult":
        return more._replace(objectives=self.objectives + more.objectives[1:], history=self.history + more.history[1:])


def run_em(
    model: EMModel, start: Any, tol: float, max_iter: int, record: bool = False, n_plain: int = PLAIN_STEPS
) -> EMResult:
    """Step until less than `tol` a row remains to be gained. With a `tol` of 0, take `max_iter` plain steps."""
    objectives = []
    history = []
    least = tol * model.weight
    for step in track(islice(steps(model, start, n_plain if tol else math.inf), max_iter + 1), "Steps"):
        objectives.append(step.objective)
        if record:
            history.append(step.parameters)
        if step.remaining < least:
            break
    return EMResult(step.parameters, objectives, bool(step.remaining < least), history)


def steps(model: EMModel, parameters: Any, n_plain: float) -> Iterator[EMStep]:
    """The start, and then the result of each M-step.

    Slow fits are sped up by SQUAREM (Varadhan and Roland 2008, doi:10.1111/j.1467-9469.2007.00585.x): after
    three steps, leap along their path and take an EM step from there. A leap that does not gain is undone.
    """
    totals, objective = model.expect(parameters)
    trail: list[float] = []
    earlier = parameters
    longest = 4.0
    before_leap = math.inf
    for number in count():
        trail = [*trail[-2:], objective]
        # Just after a leap the gains fall quickly, and say little of how far there is to go.
        yield EMStep(parameters, objective, max(_remaining(trail), objective - before_leap))
        following = model.maximise(totals, parameters)
        landing = None
        if number >= n_plain and len(trail) == 3:
            before_leap = objective
            if trail[0] < trail[1] < trail[2]:
                rate = math.sqrt((trail[2] - trail[1]) / (trail[1] - trail[0]))
                length = min(1 / max(abs(1 - rate), ROUNDING), longest)
                landing = _landing(model, _leapt([earlier, parameters, following], length), objective)
                longest = max(longest, 3 * length) if landing else max(length / 3, 2)
            trail = []
        earlier = parameters
        parameters, totals, objective = landing or (following, *model.expect(following))


def _remaining(trail: Sequence[float]) -> float:
    """The last gain and all later ones, if they go on shrinking at the same rate (Aitken's estimate)."""
    if len(trail) < 2:
        return math.inf
    gain = abs(trail[-1] - trail[-2])
    if gain <= ROUNDING * abs(trail[-1]):
        return 0.0
    before = abs(trail[1] - trail[0])
    return gain / (1 - gain / before) if gain < before else math.inf


def _leapt(path: Sequence[Any], length: float) -> Any:
    first, second, third = path
    if hasattr(third, "_fields"):
        return type(third)(*(_leapt(parts, length) for parts in zip(*path, strict=True)))
    if not isinstance(third, np.ndarray) or not third.size:
        return third
    leapt = first + 2 * length * (second - first) + length**2 * (third - second - (second - first))
    return np.abs(leapt) if third.min() >= 0 else leapt


def _landing(model: EMModel, leapt: Any, to_beat: float) -> tuple[Any, Any, float] | None:
    with suppress(ComponentCollapse):
        parameters = model.maximise(model.expect(leapt)[0], leapt)
        totals, objective = model.expect(parameters)
        if objective > to_beat:
            return parameters, totals, objective
    return None
