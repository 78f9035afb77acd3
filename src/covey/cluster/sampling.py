"""A random sample of weighted rows."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from covey.columns.inputs import weights_or_ones
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.parts import Parts, concatenate, merge_each, rows_by_part


def sample_rows(weights: Floats, size: int, rng: Generator, include: Any = ()) -> tuple[Ints, Floats]:
    """Rows, and the weight that each stands for, by priority sampling (Duffield, Lund and Thorup, JACM 2007).

    With equal weights, that is a plain random sample.
    """
    if size >= len(weights):
        return np.arange(len(weights)), weights
    return _chosen(_highest(weights, size, rng, np.asarray(include, int)))


def draw_by_weight(weights: Floats, count: int, rng: Generator) -> Ints:
    """With replacement."""
    ends = np.cumsum(weights)
    return np.searchsorted(ends[:-1], rng.random(count) * ends[-1], side="right")


def sample_parts(parts: Parts[Any], size: int, rng: Generator, include: Any = ()) -> tuple[Ints, Floats]:
    """The same of parts that have `values` and `weights`. Each takes its own stretch of the same random numbers."""
    starts = _starts(parts)
    forced = np.asarray(include, int)
    bits: Any = rng.bit_generator if hasattr(rng.bit_generator, "advance") else np.random.PCG64(rng.integers(2**63))
    first = deepcopy(bits)

    def draw(part: Any, start: int) -> _Draws:
        weights = weights_or_ones(part.weights, len(part.values))
        own = forced[(start <= forced) & (forced < start + len(weights))] - start
        drawn = _highest(weights, size, Generator(deepcopy(first).advance(start)), own)
        return drawn._replace(rows=drawn.rows + start)

    def merge(*both: _Draws) -> _Draws:
        return _Draws(*map(np.concatenate, zip(*both, strict=True))).top(size + 1)

    drawn = parts.map(draw, starts).map_reduce(lambda own: own, merge)
    if size >= starts[-1]:
        return np.sort(drawn.rows), drawn.weights[np.argsort(drawn.rows)]
    bits.advance(starts[-1])
    return _chosen(drawn)


def rows_at(parts: Parts[Any], rows: Ints, take: Callable[[Any, Ints], Any] | None = None) -> Any:
    """The values of some rows, whose numbers rise. `take` gets something else of a part's own."""
    picked = parts.map(take or (lambda part, picks: part.values[picks]), rows_by_part(rows, _starts(parts)))
    return np.concatenate(picked.map_reduce(lambda found: [found]))


def every_nth(rows: Any, most: int) -> tuple[Floats, Floats]:
    """The values and the weights of about so many rows, at even steps."""
    starts = _starts(rows) if isinstance(rows, Parts) else [0, len(rows.values)]
    step = 1 + starts[-1] // most

    def thinned(part: Any, start: int) -> tuple[Floats, Floats]:
        return part.values[-start % step :: step].copy(), part.weights[-start % step :: step].copy()

    return (
        rows.map(thinned, starts).map_reduce(tuple, merge_each(concatenate))
        if isinstance(rows, Parts)
        else thinned(rows, 0)
    )


def _starts(parts: Parts[Any]) -> list[int]:
    return np.cumsum([0, *(length or 0 for length in parts.cached_map(_length))]).tolist()


def _length(part: Any) -> int:
    return len(part.values)


class _Draws(NamedTuple):
    priorities: Floats
    rows: Ints
    weights: Floats

    def top(self, count: int) -> "_Draws":
        """The lowest of them comes first."""
        count = min(count, len(self.rows))
        highest = np.argpartition(self.priorities, -count)[-count:]
        return _Draws(*(each[highest] for each in self))


def _highest(weights: Floats, size: int, rng: Generator, include: Ints) -> _Draws:
    priorities = weights / (1 - rng.random(len(weights)))
    priorities[include] = np.inf
    return _Draws(priorities, np.arange(len(weights)), weights).top(size + 1)


def _chosen(drawn: _Draws) -> tuple[Ints, Floats]:
    order = 1 + np.argsort(drawn.rows[1:])
    return drawn.rows[order], frozen(np.maximum(drawn.weights[order] / drawn.priorities[0], 1))
