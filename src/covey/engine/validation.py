"""Checks of the settings that callers pass."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import TypeAlias

import numpy as np

from covey.engine.errors import InputError, unknown_name

RandomStateLike: TypeAlias = int | np.random.Generator | np.random.RandomState | None


def whole_number(name: str, value: object, least: int = 1, *, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        high = f" and at most {most:,}" if most < math.inf else ""
        raise InputError(f"{name} must be a whole number of at least {least}{high}, not {value!r}.")
    return int(value)


def real_number(name: str, value: object, least: float = 0, *, most: float = math.inf, strictly: bool = False) -> float:
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (least <= number <= most and math.isfinite(number)) or (strictly and number == least):
        low = f" {'above' if strictly else 'of at least'} {least:g}" if least > -math.inf else ""
        high = f" and at most {most:g}" if most < math.inf else ""
        raise InputError(f"{name} must be a finite number{low}{high}, not {value!r}.")
    return number


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise unknown_name(name, value, choices)
    return value


def random_generator(seed: RandomStateLike) -> np.random.Generator:
    """A generator for `random_state`. With None, `np.random.seed` governs it, as in scikit-learn."""
    if isinstance(seed, np.random.Generator):
        return seed
    if seed is None or isinstance(seed, np.random.RandomState):
        seed = (seed or np.random).randint(2**31 - 1)
    return np.random.default_rng(whole_number("random_state", seed, least=0))
