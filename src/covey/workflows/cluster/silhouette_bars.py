"""The bars of a silhouette plot (Rousseeuw 1987). Many rows share a bar, so that a figure stays small."""

from typing import NamedTuple

import numpy as np

from covey.columns.labels import NOISE
from covey.engine.arrays import Floats, Ints

BARS = 400


class GroupBars(NamedTuple):
    label: int
    widths: Floats  # falling
    edges: Floats  # in rows, from the top of the plot


def silhouette_bars(widths: Floats, labels: Ints) -> tuple[list[GroupBars], float]:
    """The bars of each group, and the height of them all."""
    groups = np.unique(labels[labels != NOISE])
    top = 0.0
    bars = []
    for group in groups.tolist():
        sorted_widths = np.sort(widths[labels == group])[::-1]
        size = len(sorted_widths)
        edges = np.unique(np.linspace(0, size, 2 + BARS * size // len(widths)).round()).astype(int)
        bars.append(GroupBars(group, np.add.reduceat(sorted_widths, edges[:-1]) / np.diff(edges), top + edges))
        top += size + 0.15 * len(widths) / max(len(groups), 8)
    return bars, top
