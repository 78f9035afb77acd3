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
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.blocks import for_each, split
from covey.engine.kernel import kernel
from covey.engine.storable import saved
from covey.engine.validation import whole_number

MOST_BOXES_IN_WORDS = 3


class SubspaceCluster(NamedTuple):
    columns: Subspace
    cells: Ints
    weight: float


class SubspaceClustering(GridClustering):
    _takes_gaps = True
    max_columns: int | None
    _state = saved("subspace_clusters_", edges="_edges", clusters="_clusters", cluster_numbers="_names")

    def members(self, X: TableLike) -> Ints:
        """Whether each row is in each cluster of `subspace_clusters_`. A row can be in several."""
        bins = binned(self._encode(X).values, self._edges)
        inside = [look_up(cells, bins[list(columns)].T) >= 0 for columns, cells in self._clusters]
        return np.array(inside, bool).reshape(len(inside), bins.shape[1]).T

    def _find(self, rows: GridRows, most_columns: int) -> tuple[list[Floats], Ints, dict[Subspace, Units]]:
        """The edges of each column's bins, the rows' bins, and the units that make clusters."""
        raise NotImplementedError

    def _fit(self, rows: GridRows) -> Ints:
        most = rows.values.shape[1] if self.max_columns is None else whole_number("max_columns", self.max_columns)
        edges, bins, units = self._find(rows, most)
        clusters = _without_shadows(units)
        firsts = _first_holder([(each.columns, each.cells) for each in clusters], bins)
        labels = in_size_order(firsts, rows.weights)
        names = np.full(len(clusters) + 1, NOISE, np.int32)
        names[firsts] = labels

        self._keep(rows)
        self._edges = edges
        self._clusters = [(each.columns, each.cells) for each in clusters]
        self._names = names
        columns = [column.name for column in rows.schema.kept]
        self.subspace_clusters_ = pd.DataFrame(
            {
                "label": names[:-1],
                "columns": pd.Series([tuple(columns[j] for j in each.columns) for each in clusters], dtype=object),
                "size": np.array([each.weight for each in clusters]),
                "boxes": pd.Series([_boxes(each, edges, columns) for each in clusters], dtype=object),
            }
        )
        return labels

    def _label(self, values: Floats) -> Ints:
        return self._names[_first_holder(self._clusters, binned(values, self._edges))]

    def _definitions(self) -> list[str]:
        found = self.subspace_clusters_.query("label >= 0").sort_values("label")["boxes"]
        rest = [
            f"; or {len(boxes) - MOST_BOXES_IN_WORDS} more boxes" * (len(boxes) > MOST_BOXES_IN_WORDS)
            for boxes in found
        ]
        return [
            "; or ".join(map(self._in_words, boxes[:MOST_BOXES_IN_WORDS])) + more
            for boxes, more in zip(found, rest, strict=True)
        ]

    def _chart(self, _: Space) -> Chart | None:
        found = self.subspace_clusters_.query("label >= 0")
        return self._range_chart(
            [(label, box) for label, boxes in zip(found["label"], found["boxes"], strict=True) for box in boxes]
        )


def binned(values: Floats, edges: list[Floats]) -> Ints:
    """A line of bins for each column. A gap, or a value beyond the edges, is the bin after the last."""
    bins = np.empty((len(edges), len(values)), np.int16)
    table = np.full((len(edges), max(map(len, edges))), np.inf)
    sizes = np.array(list(map(len, edges)))
    for column, ends in enumerate(edges):
        table[column, : len(ends)] = ends
    values = frozen(values)
    for_each(lambda at: _bin(bins, at.start, values[at], table, sizes), split(len(values), table.size))
    return bins


@kernel
def _bin(bins: Ints, first: int, values: Floats, edges: Floats, sizes: Ints) -> None:
    for row in range(len(values)):
        for column in range(len(sizes)):
            value = values[row, column]
            last = sizes[column] - 1
            place = 0
            for at in range(1, last):
                place += edges[column, at] <= value
            bins[column, first + row] = place if edges[column, 0] <= value <= edges[column, last] else last


def _first_holder(clusters: list[tuple[Subspace, Ints]], bins: Ints) -> Ints:
    """The first cluster that holds each row, or NOISE."""
    firsts = np.full(bins.shape[1], NOISE, np.int32)
    for number, (columns, cells) in enumerate(clusters):
        rows = np.flatnonzero(firsts == NOISE)
        for column, places in zip(columns, cells.T, strict=True):
            own = bins[column][rows]
            rows = rows[(places.min() <= own) & (own <= places.max())]
        firsts[rows[look_up(cells, np.column_stack([bins[j][rows] for j in columns])) >= 0]] = number
    return firsts


def _without_shadows(units: dict[Subspace, Units]) -> list[SubspaceCluster]:
    """Those of most columns first, and then the heaviest.

    Every cluster is dense in fewer columns too. One that is mostly such a shadow is left out.
    """
    kept: list[SubspaceCluster] = []
    for columns in sorted(units, key=len, reverse=True):
        cells, weights = units[columns]
        labels = regions(units[columns].cells, corners=False)
        above = [c.cells[:, [c.columns.index(j) for j in columns]] for c in kept if set(columns) < set(c.columns)]
        shaded = look_up(np.unique(np.vstack([cells[:0], *above]), axis=0), cells) >= 0
        totals = np.bincount(labels, weights)
        for label in np.flatnonzero(np.bincount(labels, weights * shaded) < totals / 2):
            kept.append(SubspaceCluster(columns, cells[labels == label], float(totals[label])))
    return sorted(kept, key=lambda cluster: (-len(cluster.columns), -cluster.weight))


def _boxes(cluster: SubspaceCluster, edges: list[Floats], names: list[str]) -> list[Box]:
    """CLIQUE's minimal description: grow maximal boxes until all is covered, then drop those that add nothing."""
    cells = set(map(tuple, cluster.cells.tolist()))
    covers = Counter[tuple[int, ...]]()
    found = []
    for cell in sorted(cells):
        if not covers[cell]:
            spans = [range(place, place + 1) for place in cell]
            for axis, step in product(range(len(cell)), (-1, 1)):
                while cells.issuperset(product(*spans[:axis], [spans[axis][-(step > 0)] + step], *spans[axis + 1 :])):
                    spans[axis] = range(spans[axis].start - (step < 0), spans[axis].stop + (step > 0))
            found.append(spans)
            covers.update(product(*spans))
    needed = []
    for spans in sorted(found, key=lambda spans: np.prod(list(map(len, spans)))):
        if all(covers[cell] > 1 for cell in product(*spans)):
            covers.subtract(product(*spans))
        else:
            ends = zip(cluster.columns, spans, strict=True)
            needed.append({names[j]: (float(edges[j][span.start]), float(edges[j][span.stop])) for j, span in ends})
    return needed[::-1]
