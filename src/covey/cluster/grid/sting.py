"""STING (Wang, Yang and Muntz, VLDB 1997)."""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd

from covey.cluster.base import in_size_order, method
from covey.cluster.chart import Chart
from covey.cluster.grid.base import GridClustering, GridRows
from covey.cluster.grid.cells import labels_at, large_regions, occupied
from covey.columns.labels import NOISE
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.kernel import kernel
from covey.engine.storable import saved, storable
from covey.engine.validation import real_number, whole_number

MAX_LEVELS = 20
MAX_AUTO_LEVELS = 8
ROWS_IN_A_CELL = 8
MEAN, SQUARES, MINIMUM, MAXIMUM = range(4)


@storable("sting_layer", "cells weights statistics parents")
class Layer(NamedTuple):
    cells: Ints
    weights: Floats
    statistics: Floats  # by cell, statistic and column
    parents: Ints  # the cell that holds each cell of the layer below, or at the bottom each row


@method("sting")
class Sting(GridClustering):
    """Dense regions in a few columns, read from a hierarchy of cells and their statistics.

    Each cell splits in two along every column. Statistics are summed from the bottom up, once.
    A query goes from the top down, into the cells that could hold a dense one, and joins those
    that touch. It takes no gaps.

    Parameters
    ----------
    n_levels : int or "auto"
        The bottom has 2 to this power of cells along each column. "auto" is the deepest, up to 8,
        at which an occupied cell has 8 rows on average.
    min_density : float
        A cell is dense if it has this many times the rows that an even spread would give it.
    min_cluster_share : float
        A region with less than this share of the rows is noise.

    Attributes
    ----------
    labels_, n_clusters_, n_levels_

    Examples
    --------
    >>> model = Sting(2).fit([0, 0.5, 1, 1.5, 4.5, 7, 7.5, 8])
    >>> model.labels_.tolist(), model.statistics(1)["mean", "0"].tolist()
    ([0, 0, 0, 0, -1, 1, 1, 1], [0.75, 6.75])
    """

    _advice = ("Lower min_density or n_levels.", "Raise min_density or n_levels.")
    _state = saved("n_levels_", layers="_layers", cell_labels="_cell_labels")

    def __init__(
        self, n_levels: int | str = "auto", *, min_density: float = 1.2, min_cluster_share: float = 0.01
    ) -> None:
        self.n_levels = n_levels
        self.min_density = min_density
        self.min_cluster_share = min_cluster_share

    def statistics(self, level: int) -> pd.DataFrame:
        """A level's occupied cells, from 0 at the top: each column's place, mean, sd, min and max, and the weight."""
        level = self._level(level)
        layer = self._layers[level]
        names = [column.name for column in self._schema.kept]
        mean, squares, minima, maxima = layer.statistics.transpose(1, 0, 2)
        sd = np.sqrt(squares / layer.weights[:, None])
        parts = {"place": layer.cells, "mean": mean, "sd": sd, "min": minima, "max": maxima}
        table = pd.concat({name: pd.DataFrame(part, columns=names) for name, part in parts.items()}, axis=1)
        table["weight", ""] = layer.weights
        return table

    def query(self, min_density: float, *, level: int | None = None) -> Ints:
        """Labels for the fitted rows at another density or a coarser level, from the cells alone."""
        level = self._level(level)
        labels = _regions(self._layers[: level + 1], real_number("min_density", min_density), self.min_cluster_share)
        for layer in self._layers[level:]:
            labels = labels[layer.parents]
        return labels

    def _level(self, level: int | None) -> int:
        self._require_fit()
        return whole_number("level", self.n_levels_ if level is None else level, 0, most=self.n_levels_)

    def _fit(self, rows: GridRows) -> Ints:
        density = real_number("min_density", self.min_density)
        share = real_number("min_cluster_share", self.min_cluster_share, most=1)
        automatic = self.n_levels == "auto"
        depth = MAX_AUTO_LEVELS if automatic else whole_number("n_levels", self.n_levels, most=MAX_LEVELS)
        cells, weights, cell_of_row = occupied(rows.bounding_box.cells(rows.values, 2**depth), rows.weights)
        while automatic and depth > 1 and weights.mean() < ROWS_IN_A_CELL:
            cells, weights, above = occupied(cells // 2, weights)
            depth -= 1
            cell_of_row = above[cell_of_row]
        statistics = _merge_statistics(rows.values[:, None], rows.weights, cell_of_row, len(cells))
        layers = [Layer(cells, weights, statistics, cell_of_row)]
        for _ in range(depth):
            below = layers[0]
            cells, weights, parents = occupied(below.cells // 2, below.weights)
            statistics = _merge_statistics(frozen(below.statistics), frozen(below.weights), parents, len(cells))
            layers.insert(0, Layer(cells, weights, statistics, parents))
        labels = _regions(layers, density, share)

        self._remember(rows)
        self._layers = layers
        self._cell_labels = labels
        self.n_levels_ = depth
        return labels[cell_of_row]

    def _label(self, values: Floats) -> Ints:
        return labels_at(self._layers[-1].cells, self._cell_labels, self._bounding_box.cells(values, 2**self.n_levels_))

    def _chart(self, _: Space) -> Chart | None:
        return self._cell_chart(self._layers[-1].cells, self._cell_labels, 2**self.n_levels_)


def _regions(layers: list[Layer], density: float, share: float) -> Ints:
    """Labels for the cells of the last layer."""
    top = layers[0]
    bottom = layers[-1]
    n_varying = np.count_nonzero(top.statistics[0, MAXIMUM] > top.statistics[0, MINIMUM])
    needed = density * top.weights[0] * 0.5 ** (n_varying * (len(layers) - 1))
    relevant = np.array([True])
    for above, layer in itertools.pairwise(layers):
        relevant = relevant[above.parents] & (layer.weights >= needed)
    labels = np.full(len(bottom.cells), NOISE, np.int32)
    labels[relevant] = large_regions(bottom.cells[relevant], bottom.weights[relevant], share * top.weights[0])
    return in_size_order(labels, frozen(bottom.weights))


@kernel
def _merge_statistics(parts: Floats, weights: Floats, parents: Ints, count: int) -> Floats:
    """The statistics of cells, from those of their children, or from rows, which have only a mean."""
    statistics = np.zeros((count, 4, parts.shape[2]))
    totals = np.zeros(count)
    are_rows = parts.shape[1] == 1
    statistics[:, MINIMUM] = np.inf
    statistics[:, MAXIMUM] = -np.inf
    for part in range(len(parts)):
        cell = parents[part]
        before = totals[cell]
        totals[cell] += weights[part]
        share = weights[part] / totals[cell]
        for column in range(parts.shape[2]):
            deviation = parts[part, MEAN, column] - statistics[cell, MEAN, column]
            statistics[cell, MEAN, column] += share * deviation
            squares = 0 if are_rows else parts[part, SQUARES, column]
            statistics[cell, SQUARES, column] += before * share * deviation * deviation + squares
            low = parts[part, MEAN if are_rows else MINIMUM, column]
            high = parts[part, MEAN if are_rows else MAXIMUM, column]
            statistics[cell, MINIMUM, column] = min(statistics[cell, MINIMUM, column], low)
            statistics[cell, MAXIMUM, column] = max(statistics[cell, MAXIMUM, column], high)
    return statistics
