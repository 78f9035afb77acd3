"""The estimator behind the grid methods."""

from typing import ClassVar, NamedTuple, Self

import numpy as np

from covey.cluster.base import Clustering, notify_if_trivial
from covey.cluster.chart import MAX_POINTS, Chart
from covey.cluster.grid.cells import BoundingBox
from covey.cluster.validation import notify_blank_rows, usable_rows
from covey.columns.column import NUMBER
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, as_weights, weights_or_ones
from covey.columns.labels import NOISE
from covey.columns.schema import EncodedTable, Schema
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.formatting import format_value
from covey.engine.storable import saved
from covey.estimator.base import NUMBERS

# From the name of a column to its least and greatest values.
Box = dict[str, tuple[float, float]]


class GridRows(NamedTuple):
    """The rows of a fit that have a weight and are not all gaps."""

    values: Floats
    weights: Floats
    bounding_box: BoundingBox
    schema: Schema


class GridClustering(Clustering):
    _takes = NUMBERS
    _finds_shapes = True
    _needs_scaling = False
    _takes_gaps = False
    # What to change if there is only noise, and if there is one cluster.
    _advice: ClassVar[tuple[str, str]]
    _bounding_box: BoundingBox
    _state = saved("labels_ n_clusters_", bounding_box="_bounding_box")

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        schema, encoded = self._learn(X)
        values = self._checked(encoded)
        weights = as_weights(sample_weight, len(encoded.values))
        usable = usable_rows(encoded, weights)
        weights = weights_or_ones(weights, len(values))
        rows = slice(None) if usable is None else usable
        kept = values[rows]
        labels = self._fit(GridRows(frozen(kept), frozen(weights[rows]), BoundingBox.of(kept), schema))
        self.labels_ = labels if usable is None else self._label(values)
        self.n_clusters_ = int(labels.max()) + 1
        notify_blank_rows(encoded)
        notify_if_trivial(self, *self._advice)
        return self

    def predict(self, X: TableLike) -> Ints:
        """The cluster of the cell that each row falls in."""
        return self._label(self._checked(self._encode(X)))

    def _checked(self, encoded: EncodedTable) -> Floats:
        if not self._takes_gaps:
            encoded.refuse_gaps(type(self).__name__, "Clique and DBSCAN can.")
        return encoded.values

    def _fit(self, rows: GridRows) -> Ints:
        """Do the work, call `_remember` once nothing can fail, set the results, and return the labels."""
        raise NotImplementedError

    def _label(self, values: Floats) -> Ints:
        raise NotImplementedError

    def _remember(self, rows: GridRows) -> None:
        self._set_schema(rows.schema)
        self._bounding_box = rows.bounding_box

    def _in_words(self, box: Box) -> str:
        parts = []
        for position, column in enumerate(self._schema.kept):
            if column.name in box:
                ends = column.decode(np.array(box[column.name]))
                spread = self._bounding_box.ranges[position] / 10 if column.kind == NUMBER else 0
                low, high = (format_value(end, spread) for end in ends)
                parts.append(f"{format_value(column.name)} from {low} to {high}")
        return ", ".join(parts)

    def _cell_chart(self, cells: Ints, labels: Ints, count: float, offset: float = 0) -> Chart | None:
        if cells.shape[1] < 2:
            return None
        flat = np.unique(np.column_stack([labels, cells[:, :2]])[labels != NOISE], axis=0)
        bounding_box = BoundingBox(*(part[:2] for part in self._bounding_box))
        names = [format_value(c.name) for c in self._schema.kept[:2]]
        low, high = (bounding_box.edges(flat[:, 1:] + side - offset, count) for side in (0, 1))
        boxes = np.column_stack([low[:, 0], high[:, 0], low[:, 1], high[:, 1]])
        caption = "The cells that are dense enough, along the first two columns."
        return Chart("The dense cells", caption, (names[0], names[1]), boxes=boxes, groups=flat[:, 0])

    def _range_chart(self, boxes: list[tuple[int, Box]]) -> Chart | None:
        names = [column.name for column in self._schema.kept]
        used = [name for name in names if any(name in box for _, box in boxes)]
        minima, ranges = self._bounding_box.minima, self._bounding_box.ranges
        spans = []
        groups = []
        for label, box in boxes[:MAX_POINTS]:
            for name, ends in box.items():
                position = names.index(name)
                bottom = used.index(name) - 0.4 + 0.8 * label / self.n_clusters_
                shares = (np.array(ends) - minima[position]) / (ranges[position] or 1)
                spans.append([*100 * shares, bottom, bottom + 0.8 / self.n_clusters_])
                groups.append(label)
        if not spans:
            return None
        caption = "The range that each group takes up in the columns that define it."
        axes = ("Per cent of the column's range", "")
        return Chart("The ranges", caption, axes, boxes=np.array(spans), groups=np.array(groups), line_names=used)
