"""Lay out the silhouette plot for a template, in percentages. Drawing it so spares most reports loading Matplotlib."""

from typing import NamedTuple

import numpy as np

from covey.engine.arrays import Floats, Ints
from covey.workflows.cluster.silhouette_bars import silhouette_bars

TICKS = (-1, -0.5, 0, 0.25, 0.5, 0.75, 1)


class Silhouette(NamedTuple):
    label: int
    outline: Floats
    middle: float


class SilhouettePlot(NamedTuple):
    groups: list[Silhouette]
    mean: float
    ticks: dict[float, float]  # the place of each value


def silhouette_plot(widths: Floats, labels: Ints, mean: float) -> SilhouettePlot:
    groups, height = silhouette_bars(widths, labels)
    low = min(np.nanmin(widths), 0) - 0.02

    def across(values: Floats | float) -> Floats:
        return 100 * (np.asarray(values) - low) / (1 - low)

    shapes = []
    for label, bars, edges in groups:
        corners = [across(np.r_[0, bars.repeat(2), 0]), 100 * edges.repeat(2) / height]
        shapes.append(Silhouette(label, np.column_stack(corners), 50 * (edges[0] + edges[-1]) / height))
    return SilhouettePlot(shapes, float(across(mean)), {tick: float(across(tick)) for tick in TICKS if tick >= low})
