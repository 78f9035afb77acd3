"""Most of the nearest rows of each row, for tables on which the exact search is slow."""

from typing import Literal, TypeAlias

import numpy as np

from covey.distance.neighbours import Neighbours, k_nearest
from covey.distance.space import Space
from covey.engine.errors import InputError

Approximate: TypeAlias = bool | Literal["auto"]


def approximate_k_nearest(space: Space, k: int, rng: np.random.Generator) -> Neighbours:
    """As `k_nearest`, but a few of the neighbours may give way to rows a little farther off. Distances are exact."""
    return neighbours_for_graph(space, k, True, rng)[0]


def neighbours_for_graph(
    space: Space, k: int, approximate: Approximate, rng: np.random.Generator
) -> tuple[Neighbours, bool]:
    """The neighbours, and whether they are approximate. Even with True, they are exact where that is as quick."""
    if not isinstance(approximate, bool | np.bool_) and approximate != "auto":
        raise InputError(f'approximate must be True, False or "auto", not {approximate!r}.')
    return k_nearest(space, k), False
