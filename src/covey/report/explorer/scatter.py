"""Lay out the map for a template. Places are percentages, so that it fits any width and its text keeps its size."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from covey.columns.labels import NOISE
from covey.engine.arrays import Floats, Ints
from covey.engine.formatting import format_value
from covey.workflows.cluster.densities import ellipse_outlines
from covey.workflows.cluster.maps import GroupMap

MARGIN = 4  # percent, at each edge
MAX_TICKS = 6
MAX_GROUPS_NUMBERED = 52
# On a page that is to show no row, a dot stands for at least so many.
MIN_ROWS_PER_DOT = 3
MAX_CELLS_PER_SIDE = 32
# In pixels.
MIN_RADIUS = 2.2
MAX_RADIUS = 5.0
MAX_POOLED_RADIUS = 10.0


class Tick(NamedTuple):
    place: float
    text: str


class Badge(NamedTuple):
    label: int
    x: float
    y: float


class Scatter(NamedTuple):
    places: Floats  # of the dots, from the top left
    radii: Floats
    labels: list[Ints]  # for each view
    rows: Ints | None  # each dot's row, or None if it stands for several
    counts: Ints  # of the rows that each dot stands for
    badges: list[list[Badge]]  # for each view
    ticks: list[list[Tick]]  # for each axis
    ellipses: list[Floats]


def lay_out(drawn: GroupMap, labels_by_view: Sequence[Ints], shows_rows: bool) -> Scatter:
    is_placed = np.isfinite(drawn.scatter.points).all(axis=1)
    points = drawn.scatter.points[is_placed].astype(float)
    rows = drawn.rows[is_placed]
    labels = [each[rows] for each in labels_by_view]
    outlines = ellipse_outlines(drawn.ellipses) if drawn.ellipses else []
    ticks = [_tick_values(axis) for axis in points.T] if drawn.scatter.has_units else [np.empty(0)] * 2
    # Halves, so that the widest range of numbers does not overflow.
    low, high = points.min(axis=0) / 2, points.max(axis=0) / 2

    def placed(values: Floats) -> Floats:
        shares = np.where(high > low, (values / 2 - low) / np.where(high > low, high - low, 1), 0.5)
        return [0, 100] + np.array([1, -1]) * (MARGIN + (100 - 2 * MARGIN) * shares)

    places = placed(points)
    if shows_rows:
        counts = np.ones(len(places), int)
        radii = np.full(len(places), np.clip(80 / np.sqrt(len(places)), MIN_RADIUS, MAX_RADIUS))
    else:
        places, counts, labels = _pooled(places, labels)
        radii = np.maximum(MAX_POOLED_RADIUS * np.sqrt(counts / counts.max(initial=1)), MIN_RADIUS)
    axes = [
        [Tick(placed(np.array([value, value]))[axis], format_value(value, np.ptp(values) / 10)) for value in values]
        for axis, values in enumerate(ticks)
    ]
    badges = [_badges(places, each) for each in labels]
    return Scatter(
        places, radii, labels, rows if shows_rows else None, counts, badges, axes, list(map(placed, outlines))
    )


def _tick_values(values: Floats) -> Floats:
    """Round numbers within their range."""
    low, high = float(values.min()), float(values.max())
    least_step = high / MAX_TICKS - low / MAX_TICKS
    if not 1e-300 < least_step < 1e300:
        return np.array([low])
    power = 10 ** np.floor(np.log10(least_step))
    step = next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor >= least_step)
    return np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step


def _pooled(places: Floats, labels_by_view: Sequence[Ints]) -> tuple[Floats, Ints, list[Ints]]:
    """A dot in the middle of each cell of a grid that holds enough rows, with their commonest label."""
    side = int(np.clip(np.sqrt(len(places) / 2), 2, MAX_CELLS_PER_SIDE))
    cells, cell_of_row, counts = np.unique(places * side // 100, axis=0, return_inverse=True, return_counts=True)
    [kept] = np.nonzero(counts >= MIN_ROWS_PER_DOT)
    members = [np.flatnonzero(cell_of_row.ravel() == cell) for cell in kept]
    commonest = [
        np.array([np.bincount(labels[rows] + 1).argmax() - 1 for rows in members], int) for labels in labels_by_view
    ]
    return (cells[kept] + 0.5) * 100 / side, counts[kept], commonest


def _badges(places: Floats, labels: Ints) -> list[Badge]:
    """Each is on a dot, since the middle of a group that is in two clumps may lie in another group."""
    groups = np.unique(labels[labels != NOISE])
    badges = []
    for group in groups[:MAX_GROUPS_NUMBERED].tolist():
        members = places[labels == group]
        badges.append(Badge(group, *members[np.abs(members - np.median(members, axis=0)).sum(axis=1).argmin()]))
    return badges
