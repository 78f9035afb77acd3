"""The estimator behind the grid methods."""

from typing import ClassVar, NamedTuple, Self

import numpy as np

from covey.cluster.base import Clustering, notify_if_trivial
from covey.cluster.chart import MOST_POINTS, Chart
from covey.cluster.grid.cells import BoundingBox
from covey.cluster.validation import notify_blank_rows, usable_rows
from covey.columns.column import NUMBER
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, as_weights, weights_or_ones
from covey.columns.schema import EncodedTable, Schema
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.formatting import format_value
from covey.engine.storable import saved
from covey.estimator.base import NUMBERS

# From the name of a column to its least and greatest values.
Box = dict[str, tuple[float, float]]


class GridRows(NamedTuple):
    """Those that count."""

    values: Floats
    weights: Floats
    frame: BoundingBox
    schema: Schema


class GridClustering(Clustering):
    _takes = NUMBERS
    _finds_shapes = True
    _needs_scaling = False
    _takes_gaps = False
    # What to change if there is only noise, and if there is one cluster.
    _advice: ClassVar[tuple[str, str]]
    _frame: BoundingBox
    _state = saved("labels_ n_clusters_", bounding_box="_frame")

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        schema, encoded = self._learn(X)
        values = self._checked(encoded)
        weights = as_weights(sample_weight, len(encoded.values))
        counting = usable_rows(encoded, weights)
        weights = weights_or_ones(weights, len(values))
        kept, weights = (values, weights) if counting is None else (values[counting], weights[counting])
        labels = self._fit(GridRows(frozen(kept), frozen(weights), BoundingBox.of(kept), schema))
        self.labels_ = labels if counting is None else self._label(values)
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
        """Do the work, call `_keep` once nothing can fail, set the results, and return the labels."""
        raise NotImplementedError

    def _label(self, values: Floats) -> Ints:
        raise NotImplementedError

    def _keep(self, rows: GridRows) -> None:
        self._set_schema(rows.schema)
        self._frame = rows.frame

    def _in_words(self, box: Box) -> str:
        parts = []
        for position, column in enumerate(self._schema.kept):
            if column.name in box:
                ends = column.decode(np.array(box[column.name]))
                spread = self._frame.ranges[position] / 10 if column.kind == NUMBER else 0
                low, high = (format_value(end, spread) for end in ends)
                parts.append(f"{format_value(column.name)} from {low} to {high}")
        return ", ".join(parts)

    def _cell_chart(self, cells: Ints, labels: Ints, count: float, offset: float = 0) -> Chart | None:
        if cells.shape[1] < 2:
            return None
        flat = np.unique(np.column_stack([labels, cells[:, :2]]), axis=0)
        frame = BoundingBox(*(part[:2] for part in self._frame))
        names = [format_value(c.name) for c in self._schema.kept[:2]]
        low, high = (frame.edges(flat[:, 1:] + side - offset, count) for side in (0, 1))
        boxes = np.column_stack([low[:, 0], high[:, 0], low[:, 1], high[:, 1]])
        caption = "The cells that are dense enough, along the first two columns."
        return Chart("The dense cells", caption, (names[0], names[1]), boxes=boxes, groups=flat[:, 0])

    def _range_chart(self, boxes: list[tuple[int, Box]]) -> Chart | None:
        names = [column.name for column in self._schema.kept]
        spans = []
        groups = []
        used = [name for name in names if any(name in box for _, box in boxes)]
        slots = self.n_clusters_
        for label, box in boxes[:MOST_POINTS]:
            for name, ends in box.items():
                at = names.index(name)
                bottom = used.index(name) - 0.4 + 0.8 * label / slots
                shares = (np.array(ends) - self._frame.least[at]) / (self._frame.ranges[at] or 1)
                spans.append([*100 * shares, bottom, bottom + 0.8 / slots])
                groups.append(label)
        caption = "The range that each group takes up in the columns that define it."
        axes = ("Per cent of the column's range", "")
        return (
            Chart("The ranges", caption, axes, boxes=np.array(spans), groups=np.array(groups), line_names=used)
            if spans
            else None
        )
