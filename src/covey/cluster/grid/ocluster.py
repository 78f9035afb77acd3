"""O-Cluster (Milenova and Campos 2002, doi:10.1109/ICDM.2002.1183915)."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from covey.cluster.base import in_size_order, method
from covey.cluster.chart import Chart
from covey.cluster.grid.base import Box, GridClustering, GridRows
from covey.cluster.grid.cells import BoundingBox
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.kernel import kernel
from covey.engine.storable import saved
from covey.engine.validation import real_number, whole_number
from covey.stats.scatter import column_moments

LEAST_BINS = 5
MOST_BINS = 200


class Valley(NamedTuple):
    depth: float  # its count, as a share of an even spread's
    column: int
    cut: float


@method("ocluster")
class OCluster(GridClustering):
    """Boxes in any number of columns, cut apart at valleys of their histograms; it finds their number.

    A box is cut at its emptiest valley that a chi-squared test finds lower than the peaks on both
    sides. Every row is in some box. A gap goes with the heavier side of a cut.

    Parameters
    ----------
    significance : float
        The chance of cutting a box that has no valley. It allows for the many that are looked at.
    sensitivity : float
        From 0 to 1. A peak counts only if it reaches 1 less this, times an even spread's count.
    max_clusters : int, optional
        The heaviest box is cut first.

    Attributes
    ----------
    labels_, n_clusters_
    boxes_ : list of dict
        For each cluster, the range of each column that it was cut along.

    Examples
    --------
    >>> OCluster().fit([0, 1, 2] * 20 + [8, 9, 10] * 10).boxes_
    [{'0': (0.0, 5.5)}, {'0': (5.5, 10.0)}]
    """

    _takes_gaps = True
    _advice = ("", "Raise significance or sensitivity.")
    _state = saved("boxes_", cuts="_cuts", cluster_numbers="_names")

    def __init__(
        self, *, significance: float = 0.05, sensitivity: float = 0.9, max_clusters: int | None = None
    ) -> None:
        self.significance = significance
        self.sensitivity = sensitivity
        self.max_clusters = max_clusters

    def _fit(self, rows: GridRows) -> Ints:
        chance = real_number("significance", self.significance, most=1, strictly=True)
        floor = 1 - real_number("sensitivity", self.sensitivity, most=1)
        most = np.inf if self.max_clusters is None else whole_number("max_clusters", self.max_clusters)
        parts = [np.arange(len(rows.values))]
        waiting = {0: rows.weights.sum()}
        cuts = []
        bounds: list[dict[int, tuple[float, float]]] = [{}]
        while waiting and len(parts) < most:
            waiting.pop(part := max(waiting, key=waiting.__getitem__))
            values, weights = frozen(rows.values[parts[part]]), frozen(rows.weights[parts[part]])
            if valley := _best_valley(values, weights, chance, floor):
                _, column, cut = valley
                gaps_go_up = bool(weights @ (values[:, column] >= cut) > weights @ (values[:, column] < cut))
                is_above = _above(values[:, column], cut, gaps_go_up)
                cuts.append((part, column, cut, gaps_go_up))
                waiting |= {part: weights[~is_above].sum(), len(parts): weights[is_above].sum()}
                parts[part : part + 1], upper = [parts[part][~is_above]], parts[part][is_above]
                low, high = bounds[part].get(column, (float(rows.frame.least[column]), float(rows.frame.most[column])))
                parts.append(upper)
                bounds.append(bounds[part] | {column: (cut, high)})
                bounds[part] = bounds[part] | {column: (low, cut)}
        boxes = np.empty(len(rows.values), np.int32)
        names = [column.name for column in rows.schema.kept]
        for number, members in enumerate(parts):
            boxes[members] = number
        labels = in_size_order(boxes, rows.weights)

        self._keep(rows)
        self._cuts = cuts
        self._names = labels[[members[0] for members in parts]]
        self.boxes_: list[Box] = [
            {names[j]: ends for j, ends in bounds[part].items()} for part in np.argsort(self._names)
        ]
        return labels

    def _label(self, values: Floats) -> Ints:
        boxes = np.zeros(len(values), int)
        for new, (part, column, cut, gaps_go_up) in enumerate(self._cuts, start=1):
            boxes[(boxes == part) & _above(values[:, column], cut, gaps_go_up)] = new
        return self._names[boxes]

    def _definitions(self) -> list[str]:
        return list(map(self._in_words, self.boxes_))

    def _chart(self, _: Space) -> Chart | None:
        return self._range_chart(list(enumerate(self.boxes_)))


def _above(values: Floats, cut: float, gaps_go_up: bool) -> Ints:
    return ~(values < np.float64(cut)) if gaps_go_up else values >= np.float64(cut)


def _best_valley(values: Floats, weights: Floats, chance: float, floor: float) -> Valley | None:
    """Bins are as wide as Scott's rule says, and on whole numbers hold equally many of them."""
    frame = BoundingBox.of(values)
    present, _, squares = column_moments(values, weights)
    valleys = []
    varying = np.flatnonzero(frame.ranges)
    widths = 3.49 * np.sqrt(squares[varying] / present[varying]) / np.cbrt(present[varying])
    counts = np.clip(np.ceil(frame.ranges[varying] / np.maximum(widths, 1e-300)), LEAST_BINS, MOST_BINS).astype(int)
    widths = frame.ranges[varying] / counts * (1 + 1e-9)
    starts = frame.least[varying]
    is_whole = ~(values[:1000, varying] % 1 > 0).any(axis=0)
    widths = np.where(is_whole, np.ceil(widths * (1 - 2e-9)), widths)
    starts = starts - is_whole / 2
    counts = ((frame.least[varying] + frame.ranges[varying] - starts) / widths).astype(int) + 1
    histograms = _histograms(values, weights, varying, starts, widths, counts)
    for column, start, width, count, line in zip(varying, starts, widths, counts, histograms, strict=True):
        line = line[:count]
        peaks = np.minimum(np.maximum.accumulate(line), np.maximum.accumulate(line[::-1])[::-1])
        expected = (line + peaks) / 2
        needed = chdtri(1, chance / (len(varying) * count * (count - 1) / 2)) if count > 2 else np.inf
        is_valid = (2 * (line - expected) ** 2 > needed * expected) & (peaks >= floor * line.mean())
        if is_valid.any():
            lowest = np.flatnonzero(is_valid & (line == line[is_valid].min()))
            run = lowest[lowest - np.arange(len(lowest)) == lowest[0]]
            valleys.append(Valley(line[run[0]] / line.mean(), int(column), float(start + width * (run.mean() + 0.5))))
    return min(valleys, default=None)


@kernel
def _histograms(values: Floats, weights: Floats, columns: Ints, starts: Floats, widths: Floats, counts: Ints) -> Floats:
    histograms = np.zeros((len(columns), MOST_BINS + 2))
    for row in range(len(values)):
        for at in range(len(columns)):
            place = (values[row, columns[at]] - starts[at]) / widths[at]
            if place == place:
                histograms[at, min(int(place), counts[at] - 1)] += weights[row]
    return histograms
