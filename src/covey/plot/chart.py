"""Draw the chart that a method offers."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from covey.cluster.chart import Chart
from covey.engine.formatting import printable
from covey.plot.style import INK, colour_of, name_axes

MOST_POINTS_MARKED = 50
LONGEST_NAME = 40


def draw_chart(axes: Axes, chart: Chart) -> None:
    if chart.curve is not None:
        axes.plot(
            *chart.curve.T, "o-" if len(chart.curve) <= MOST_POINTS_MARKED else "-", color=colour_of(0), markersize=4
        )
    if chart.boxes is not None and chart.groups is not None:
        corners = np.stack([chart.boxes[:, [0, 1, 1, 0]], chart.boxes[:, [2, 2, 3, 3]]], axis=2)
        colours = [colour_of(group) for group in chart.groups]
        axes.add_collection(PolyCollection(list(corners), facecolors=colours, edgecolors=colours, linewidths=0.3))
        axes.autoscale_view()
    if chart.level is not None:
        axes.axhline(chart.level, color=INK, linewidth=1, linestyle="--")
    if chart.line_names:
        axes.set_yticks(
            range(len(chart.line_names)),
            [printable(name)[:LONGEST_NAME] for name in chart.line_names],
            parse_math=False,
        )
        axes.set_xlim(0, 100)
        axes.invert_yaxis()
    name_axes(axes, *(name[:LONGEST_NAME] for name in chart.axis_names))
