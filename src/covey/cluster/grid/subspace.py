"""What CLIQUE and MAFIA share: connected dense units become clusters, and each is described by a few boxes."""

from collections import Counter
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from covey.cluster.base import in_size_order
from covey.cluster.chart import Chart
from covey.cluster.grid.base import Box, GridClustering, GridRows
from covey.cluster.grid.cells import look_up, regions
from covey.cluster.grid.units import Subspace, Units
from covey.columns.inputs import TableLike
from covey.columns.labels import NOISE
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, Mask, frozen
from covey.engine.blocks import for_each, split
from covey.engine.kernel import kernel
from covey.engine.storable import saved
from covey.engine.validation import whole_number

MAX_BOXES_IN_WORDS = 3


class SubspaceCluster(NamedTuple):
    columns: Subspace
    cells: Ints
    weight: float


class DenseGrid(NamedTuple):
    edges: list[Floats]  # of each column's bins
    bins: Ints  # as from `binned`
    units: dict[Subspace, Units]


class SubspaceClustering(GridClustering):
    _takes_gaps = True
    max_columns: int | None
    _state = saved("subspace_clusters_", edges="_edges", clusters="_clusters", cluster_numbers="_cluster_numbers")

    def members(self, X: TableLike) -> Mask:
        """Whether each row is in each cluster of `subspace_clusters_`. A row can be in several."""
        bins = binned(self._encode(X).values, self._edges)
        inside = [look_up(cells, bins[list(columns)].T) >= 0 for columns, cells in self._clusters]
        return np.array(inside, bool).reshape(len(inside), bins.shape[1]).T

    def _find(self, rows: GridRows, max_columns: int) -> DenseGrid:
        raise NotImplementedError

    def _fit(self, rows: GridRows) -> Ints:
        width = rows.values.shape[1]
        max_columns = whole_number("max_columns", width if self.max_columns is None else self.max_columns)
        edges, bins, units = self._find(rows, max_columns)
        clusters = _without_projections(units)
        cluster_cells = [(cluster.columns, cluster.cells) for cluster in clusters]
        firsts = _first_cluster(cluster_cells, bins)
        labels = in_size_order(firsts, rows.weights)
        numbers = np.full(len(clusters) + 1, NOISE, np.int32)
        numbers[firsts] = labels

        self._remember(rows)
        self._edges = edges
        self._clusters = cluster_cells
        self._cluster_numbers = numbers
        names = [column.name for column in rows.schema.kept]
        columns = pd.Series([tuple(names[j] for j in cluster.columns) for cluster in clusters], dtype=object)
        sizes = np.array([cluster.weight for cluster in clusters])
        boxes = pd.Series([_boxes(cluster, edges, names) for cluster in clusters], dtype=object)
        self.subspace_clusters_ = pd.DataFrame(
            {"label": numbers[:-1], "columns": columns, "size": sizes, "boxes": boxes}
        )
        return labels

    def _label(self, values: Floats) -> Ints:
        return self._cluster_numbers[_first_cluster(self._clusters, binned(values, self._edges))]

    def _definitions(self) -> list[str]:
        definitions = []
        for boxes in self.subspace_clusters_.query("label >= 0").sort_values("label")["boxes"]:
            phrases = [self._in_words(box) for box in boxes[:MAX_BOXES_IN_WORDS]]
            if len(boxes) > MAX_BOXES_IN_WORDS:
                phrases.append(f"{len(boxes) - MAX_BOXES_IN_WORDS} more boxes")
            definitions.append("; or ".join(phrases))
        return definitions

    def _chart(self, _: Space) -> Chart | None:
        clusters = self.subspace_clusters_.query("label >= 0").itertuples()
        return self._range_chart([(cluster.label, box) for cluster in clusters for box in cluster.boxes])


def binned(values: Floats, edges: list[Floats]) -> Ints:
    """A line of bins for each column. A gap, or a value beyond the edges, is the bin after the last."""
    bins = np.empty((len(edges), len(values)), np.int16)
    table = np.full((len(edges), max(map(len, edges))), np.inf)
    sizes = np.array(list(map(len, edges)))
    for column, ends in enumerate(edges):
        table[column, : len(ends)] = ends
    values = frozen(values)
    for_each(lambda block: _bin(bins, block.start, values[block], table, sizes), split(len(values), table.size))
    return bins


@kernel
def _bin(bins: Ints, first: int, values: Floats, edges: Floats, sizes: Ints) -> None:
    for row in range(len(values)):
        for column in range(len(sizes)):
            value = values[row, column]
            last = sizes[column] - 1
            place = 0
            for edge in range(1, last):
                place += edges[column, edge] <= value
            bins[column, first + row] = place if edges[column, 0] <= value <= edges[column, last] else last


def _first_cluster(clusters: list[tuple[Subspace, Ints]], bins: Ints) -> Ints:
    """The first cluster that holds each row, or NOISE."""
    firsts = np.full(bins.shape[1], NOISE, np.int32)
    for number, (columns, cells) in enumerate(clusters):
        rows = np.flatnonzero(firsts == NOISE)
        for column, places in zip(columns, cells.T, strict=True):
            row_bins = bins[column][rows]
            rows = rows[(places.min() <= row_bins) & (row_bins <= places.max())]
        firsts[rows[look_up(cells, np.column_stack([bins[j][rows] for j in columns])) >= 0]] = number
    return firsts


def _without_projections(units: dict[Subspace, Units]) -> list[SubspaceCluster]:
    """Those of most columns first, and then the heaviest.

    Every cluster is dense in fewer columns too. One that is mostly such a projection is left out.
    """
    kept: list[SubspaceCluster] = []
    for columns in sorted(units, key=len, reverse=True):
        cells, weights = units[columns]
        labels = regions(cells, corners=False)
        above = [c.cells[:, [c.columns.index(j) for j in columns]] for c in kept if set(columns) < set(c.columns)]
        is_projection = look_up(np.unique(np.vstack([cells[:0], *above]), axis=0), cells) >= 0
        totals = np.bincount(labels, weights)
        for label in np.flatnonzero(np.bincount(labels, weights * is_projection) < totals / 2):
            kept.append(SubspaceCluster(columns, cells[labels == label], float(totals[label])))
    return sorted(kept, key=lambda cluster: (-len(cluster.columns), -cluster.weight))


def _boxes(cluster: SubspaceCluster, edges: list[Floats], names: list[str]) -> list[Box]:
    """CLIQUE's minimal description: grow maximal boxes until all is covered, then drop those that add nothing."""
    cells = set(map(tuple, cluster.cells.tolist()))
    covers = Counter[tuple[int, ...]]()
    maximal = []
    for cell in sorted(cells):
        if not covers[cell]:
            spans = _maximal_box(cell, cells)
            maximal.append(spans)
            covers.update(product(*spans))
    needed = []
    for spans in sorted(maximal, key=lambda spans: np.prod(list(map(len, spans)))):
        if all(covers[cell] > 1 for cell in product(*spans)):
            covers.subtract(product(*spans))
        else:
            ends = zip(cluster.columns, spans, strict=True)
            needed.append({names[j]: (float(edges[j][span.start]), float(edges[j][span.stop])) for j, span in ends})
    return needed[::-1]


def _maximal_box(seed: tuple[int, ...], cells: set[tuple[int, ...]]) -> list[range]:
    """Grow a box from one cell, both ways along each axis in turn, while it holds only `cells`."""
    spans = [range(place, place + 1) for place in seed]
    for axis, start in enumerate(seed):
        stop = start + 1
        while cells.issuperset(product(*spans[:axis], [start - 1], *spans[axis + 1 :])):
            start -= 1
        while cells.issuperset(product(*spans[:axis], [stop], *spans[axis + 1 :])):
            stop += 1
        spans[axis] = range(start, stop)
    return spans
