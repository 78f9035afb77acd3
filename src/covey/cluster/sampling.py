"""A random sample of weighted rows."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from covey.columns.inputs import weights_or_ones
from covey.dataset.part import WeightedRows
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.parts import Parts, WholeOrParts, concatenate, merge_each, rows_by_part

Part = TypeVar("Part", bound=WeightedRows)


def sample_rows(weights: Floats, size: int, rng: Generator, include: ArrayLike = ()) -> tuple[Ints, Floats]:
    """Rows, and the weight that each stands for, by priority sampling (Duffield, Lund and Thorup, JACM 2007).

    With equal weights, that is a plain random sample.
    """
    if size >= len(weights):
        return np.arange(len(weights)), weights
    return _rows_and_weights(_draw_by_priority(weights, size, rng, np.asarray(include, int)))


def draw_by_weight(weights: Floats, count: int, rng: Generator) -> Ints:
    """With replacement."""
    ends = np.cumsum(weights)
    return np.searchsorted(ends[:-1], rng.random(count) * ends[-1], side="right")


def sample_parts(parts: Parts[Part], size: int, rng: Generator, include: ArrayLike = ()) -> tuple[Ints, Floats]:
    """`sample_rows` of a table in parts. Each takes its own stretch of the same random numbers."""
    starts = _starts(parts)
    forced = np.asarray(include, int)
    bits: Any = rng.bit_generator if hasattr(rng.bit_generator, "advance") else np.random.PCG64(rng.integers(2**63))
    initial_state = deepcopy(bits)

    def draw(part: Part, start: int) -> _PrioritySample:
        weights = weights_or_ones(part.weights, len(part.values))
        included = forced[(start <= forced) & (forced < start + len(weights))] - start
        sample = _draw_by_priority(weights, size, Generator(deepcopy(initial_state).advance(start)), included)
        return sample._replace(rows=sample.rows + start)

    def merge(*both: _PrioritySample) -> _PrioritySample:
        return _PrioritySample(*map(np.concatenate, zip(*both, strict=True))).top(size + 1)

    sample = parts.map(draw, starts).map_reduce(lambda of_part: of_part, merge)
    if size >= starts[-1]:
        return np.sort(sample.rows), sample.weights[np.argsort(sample.rows)]
    bits.advance(starts[-1])
    return _rows_and_weights(sample)


def rows_at(parts: Parts[Part], rows: Ints, take: Callable[[Part, Ints], Floats] | None = None) -> Floats:
    """The values of some rows, whose numbers rise. `take` gets something other than values from a part."""
    picked = parts.map(take or (lambda part, picks: part.values[picks]), rows_by_part(rows, _starts(parts)))
    return np.concatenate(picked.map_reduce(lambda values: [values]))


def every_nth(rows: WholeOrParts[Part], size: int) -> tuple[Floats, Floats]:
    """The values and the weights of about `size` rows, at even steps."""
    starts = _starts(rows) if isinstance(rows, Parts) else [0, len(rows.values)]
    step = 1 + starts[-1] // size

    def thinned(part: Part, start: int) -> tuple[Floats, Floats]:
        picks = slice(-start % step, None, step)
        return part.values[picks].copy(), part.weights[picks].copy()

    if isinstance(rows, Parts):
        return rows.map(thinned, starts).map_reduce(tuple, merge_each(concatenate))
    return thinned(rows, 0)


def _starts(parts: Parts[Part]) -> list[int]:
    return np.cumsum([0, *(length or 0 for length in parts.cached_map(_length))]).tolist()


def _length(part: WeightedRows) -> int:
    return len(part.values)


class _PrioritySample(NamedTuple):
    priorities: Floats
    rows: Ints
    weights: Floats

    def top(self, count: int) -> "_PrioritySample":
        """The lowest of them comes first."""
        count = min(count, len(self.rows))
        highest = np.argpartition(self.priorities, -count)[-count:]
        return _PrioritySample(*(field[highest] for field in self))


def _draw_by_priority(weights: Floats, size: int, rng: Generator, include: Ints) -> _PrioritySample:
    priorities = weights / (1 - rng.random(len(weights)))
    priorities[include] = np.inf
    return _PrioritySample(priorities, np.arange(len(weights)), weights).top(size + 1)


def _rows_and_weights(sample: _PrioritySample) -> tuple[Ints, Floats]:
    order = 1 + np.argsort(sample.rows[1:])
    return sample.rows[order], frozen(np.maximum(sample.weights[order] / sample.priorities[0], 1))
