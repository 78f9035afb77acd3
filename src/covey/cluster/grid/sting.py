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

MOST_LEVELS = 20
DEEPEST_AUTOMATIC = 8
ROWS_IN_A_CELL = 8
MEAN, SQUARES, LEAST, MOST = range(4)


@storable("sting_layer", "cells weights", statistics="figures", parents="of_child")
class Layer(NamedTuple):
    cells: Ints
    weights: Floats
    figures: Floats  # by cell, statistic and column
    of_child: Ints  # the cell of each in the layer below, or at the bottom of each row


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
        mean, squares, least, most = layer.figures.transpose(1, 0, 2)
        parts = {
            "place": layer.cells,
            "mean": mean,
            "sd": np.sqrt(squares / layer.weights[:, None]),
            "min": least,
            "max": most,
        }
        table = pd.concat({name: pd.DataFrame(part, columns=names) for name, part in parts.items()}, axis=1)
        table["weight", ""] = layer.weights
        return table

    def query(self, min_density: float, *, level: int | None = None) -> Ints:
        """Labels for the fitted rows at another density or a coarser level, from the cells alone."""
        level = self._level(level)
        labels = _regions(self._layers[: level + 1], real_number("min_density", min_density), self.min_cluster_share)
        for layer in self._layers[level:]:
            labels = labels[layer.of_child]
        return labels

    def _level(self, level: int | None) -> int:
        self._require_fit()
        return whole_number("level", self.n_levels_ if level is None else level, 0, most=self.n_levels_)

    def _fit(self, rows: GridRows) -> Ints:
        density = real_number("min_density", self.min_density)
        share = real_number("min_cluster_share", self.min_cluster_share, most=1)
        automatic = self.n_levels == "auto"
        depth = DEEPEST_AUTOMATIC if automatic else whole_number("n_levels", self.n_levels, most=MOST_LEVELS)
        cells, weights, of_row = occupied(rows.frame.cells(rows.values, 2**depth), rows.weights)
        while automatic and depth > 1 and weights.mean() < ROWS_IN_A_CELL:
            cells, weights, above = occupied(cells // 2, weights)
            depth = depth - 1
            of_row = above[of_row]
        layers = [Layer(cells, weights, _summed(rows.values[:, None], rows.weights, of_row, len(cells)), of_row)]
        for _ in range(depth):
            below = layers[0]
            cells, weights, of_child = occupied(below.cells // 2, below.weights)
            layers.insert(
                0,
                Layer(
                    cells,
                    weights,
                    _summed(frozen(below.figures), frozen(below.weights), of_child, len(cells)),
                    of_child,
                ),
            )
        labels = _regions(layers, density, share)

        self._keep(rows)
        self._layers = layers
        self._cell_labels = labels
        self.n_levels_ = depth
        return labels[of_row]

    def _label(self, values: Floats) -> Ints:
        return labels_at(self._layers[-1].cells, self._cell_labels, self._frame.cells(values, 2**self.n_levels_))

    def _chart(self, _: Space) -> Chart | None:
        inside = self._cell_labels != NOISE
        return self._cell_chart(self._layers[-1].cells[inside], self._cell_labels[inside], 2**self.n_levels_)


def _regions(layers: list[Layer], density: float, share: float) -> Ints:
    """Labels for the cells of the last layer."""
    top = layers[0]
    bottom = layers[-1]
    n_varying = np.count_nonzero(top.figures[0, MOST] > top.figures[0, LEAST])
    needed = density * top.weights[0] * 0.5 ** (n_varying * (len(layers) - 1))
    relevant = np.array([True])
    for above, layer in itertools.pairwise(layers):
        relevant = relevant[above.of_child] & (layer.weights >= needed)
    labels = np.full(len(bottom.cells), NOISE, np.int32)
    labels[relevant] = large_regions(bottom.cells[relevant], bottom.weights[relevant], share * top.weights[0])
    return in_size_order(labels, frozen(bottom.weights))


@kernel
def _summed(parts: Floats, weights: Floats, owners: Ints, count: int) -> Floats:
    """The statistics of cells, from those of their children, or from rows, which have only a mean."""
    figures = np.zeros((count, 4, parts.shape[2]))
    totals = np.zeros(count)
    of_rows = parts.shape[1] == 1
    figures[:, LEAST] = np.inf
    figures[:, MOST] = -np.inf
    for part in range(len(parts)):
        cell = owners[part]
        before = totals[owners[part]]
        totals[cell] += weights[part]
        share = weights[part] / totals[cell]
        for column in range(parts.shape[2]):
            off = parts[part, MEAN, column] - figures[cell, MEAN, column]
            figures[cell, MEAN, column] += share * off
            figures[cell, SQUARES, column] += before * share * off * off + (
                0 if of_rows else parts[part, SQUARES, column]
            )
            figures[cell, LEAST, column] = min(
                figures[cell, LEAST, column], parts[part, 0 if of_rows else LEAST, column]
            )
            figures[cell, MOST, column] = max(figures[cell, MOST, column], parts[part, 0 if of_rows else MOST, column])
    return figures
