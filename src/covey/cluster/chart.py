"""The picture that best explains a method's result, as plain data that the report draws."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from covey.engine.arrays import Floats, Ints

MAX_POINTS = 1_000


class Chart(NamedTuple):
    title: str
    caption: str
    axis_names: tuple[str, str]
    curve: Floats | None = None  # x and y of each point
    level: float | None = None  # a dashed line across
    boxes: Floats | None = None  # left, right, bottom and top of each
    groups: Ints | None = None  # that colour the boxes
    line_names: Sequence[str] | None = None  # of the lines at y = 0, 1, 2 and so on


def evenly_spaced(count: int) -> Ints:
    """Evenly spread positions, few enough to draw, with both ends."""
    return np.unique(np.linspace(0, count - 1, MAX_POINTS).round().astype(int))
