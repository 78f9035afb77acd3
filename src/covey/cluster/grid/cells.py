"""The grid that these methods share. Only occupied cells are stored, each as its place along every column."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from covey.columns.labels import NOISE
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.blocks import for_each, split
from covey.engine.kernel import kernel
from covey.engine.storable import storable
from covey.stats.distinct import distinct_rows
from covey.stats.quantiles import column_ranges

OUTSIDE = -(2**20)
MAX_COLUMNS_FOR_CORNERS = 3


@storable("bounding_box", "minima maxima")
class BoundingBox(NamedTuple):
    """The box that the fitted rows lie in."""

    minima: Floats
    maxima: Floats

    @property
    def ranges(self) -> Floats:
        return self.maxima - self.minima

    @classmethod
    def of(cls, values: Floats) -> "BoundingBox":
        return cls(*np.nan_to_num(column_ranges(values)))

    def cells(self, values: Floats, count: float, offset: float = 0) -> Ints:
        """Each row's cell, with `count` across the box and the first starting `offset` cells early.

        A gap, or a value beyond the box, is OUTSIDE.
        """
        values = frozen(values)
        cells = np.empty(values.shape, np.int32)
        scales = count / np.where(self.ranges > 0, self.ranges, 1)
        blocks = split(len(values), 16 * values.shape[1])
        grid = (self.minima, self.ranges, scales, float(count), float(offset))
        for_each(lambda block: _place(cells[block], values[block], *grid), blocks)
        return cells

    def even_bins(self, count: int) -> list[Floats]:
        """The edges of `count` equal bins along each column. The ends are exact, so that every row has a bin."""
        return list(np.vstack([self.edges(np.arange(count)[:, None], count), self.maxima]).T)

    def edges(self, places: Floats, count: float) -> Floats:
        return self.minima + self.ranges * np.clip(places, 0, count) / count


@kernel
def _place(
    cells: Ints, values: Floats, minima: Floats, ranges: Floats, scales: Floats, count: float, offset: float
) -> None:
    for row in range(len(values)):
        for column in range(values.shape[1]):
            from_minimum = values[row, column] - minima[column]
            place = min(from_minimum * scales[column], count * (1 - 1e-12)) + offset
            cells[row, column] = int(place) if 0 <= from_minimum <= ranges[column] else OUTSIDE


def occupied(cells: Ints, weights: Floats) -> tuple[Ints, Floats, Ints]:
    """The distinct cells, the weight in each, and each row's."""
    firsts, cell_of_row = distinct_rows(cells.astype(np.float32))
    return cells[firsts], np.bincount(cell_of_row, weights, len(firsts)), cell_of_row


def look_up(cells: Ints, queries: Ints) -> Ints:
    """The position of each queried cell among distinct `cells`, or -1."""
    positions = distinct_rows(np.vstack([cells, queries], dtype=np.float32))[1][len(cells) :]
    return np.where(positions < len(cells), positions, -1)


def labels_at(cells: Ints, labels: Ints, queries: Ints) -> Ints:
    return np.append(labels, NOISE).astype(np.int32)[look_up(cells, queries)]


def regions(cells: Ints, *, corners: bool) -> Ints:
    """Number the sets of cells that are joined by faces; or also by corners, in up to three dimensions."""
    count, width = cells.shape
    steps = np.eye(width, dtype=int)
    if corners and width <= MAX_COLUMNS_FOR_CORNERS:
        steps = np.array([step for step in product((-1, 0, 1), repeat=width) if step > (0,) * width])
    pairs = []
    for step in steps:
        beside = look_up(cells, cells + step)
        pairs.append([np.flatnonzero(beside >= 0), beside[beside >= 0]])
    links = np.hstack(pairs)
    return connected_components(coo_array((np.ones(links.shape[1]), tuple(links)), (count, count)), directed=False)[1]


def large_regions(cells: Ints, weights: Floats, min_weight: float) -> Ints:
    """As `regions` with corners, but those that hold too little are NOISE."""
    labels = regions(cells, corners=True)
    return np.where(np.bincount(labels, weights)[labels] >= min_weight, labels, NOISE).astype(np.int32)
