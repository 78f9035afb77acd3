"""Draw the chart that a method offers."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from covey.cluster.chart import Chart
from covey.engine.formatting import printable
from covey.engine.palette import colour_of
from covey.plot.style import INK, name_axes

MAX_POINTS_MARKED = 50
MAX_NAME_LENGTH = 40


def draw_chart(chart: Chart, ax: Axes) -> None:
    if chart.curve is not None:
        style = "o-" if len(chart.curve) <= MAX_POINTS_MARKED else "-"
        ax.plot(*chart.curve.T, style, color=colour_of(0), markersize=4)
    if chart.boxes is not None and chart.groups is not None:
        corners = np.stack([chart.boxes[:, [0, 1, 1, 0]], chart.boxes[:, [2, 2, 3, 3]]], axis=2)
        colours = [colour_of(group) for group in chart.groups]
        ax.add_collection(PolyCollection(list(corners), facecolors=colours, edgecolors=colours, linewidths=0.3))
        ax.autoscale_view()
    if chart.level is not None:
        ax.axhline(chart.level, color=INK, linewidth=1, linestyle="--")
    if chart.line_names:
        names = [printable(name)[:MAX_NAME_LENGTH] for name in chart.line_names]
        ax.set_yticks(range(len(names)), names, parse_math=False)
        ax.set_xlim(0, 100)
        ax.invert_yaxis()
    name_axes(ax, *(name[:MAX_NAME_LENGTH] for name in chart.axis_names))
