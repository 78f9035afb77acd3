"""O-Cluster (Milenova and Campos 2002, doi:10.1109/ICDM.2002.1183915)."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from covey.cluster.base import in_size_order, method
from covey.cluster.chart import Chart
from covey.cluster.grid.base import Box, GridClustering, GridRows
from covey.cluster.grid.cells import BoundingBox
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, Mask, frozen
from covey.engine.kernel import kernel
from covey.engine.storable import saved
from covey.engine.validation import real_number, whole_number
from covey.stats.scatter import column_moments

MIN_BINS = 5
MAX_BINS = 200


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
    _state = saved("boxes_", cuts="_cuts", cluster_numbers="_cluster_numbers")

    def __init__(
        self, *, significance: float = 0.05, sensitivity: float = 0.9, max_clusters: int | None = None
    ) -> None:
        self.significance = significance
        self.sensitivity = sensitivity
        self.max_clusters = max_clusters

    def _fit(self, rows: GridRows) -> Ints:
        significance = real_number("significance", self.significance, most=1, strictly=True)
        min_peak = 1 - real_number("sensitivity", self.sensitivity, most=1)
        max_clusters = np.inf if self.max_clusters is None else whole_number("max_clusters", self.max_clusters)
        names = [column.name for column in rows.schema.kept]
        full_ranges = [(float(low), float(high)) for low, high in zip(*rows.bounding_box, strict=True)]
        parts = [np.arange(len(rows.values))]
        waiting = {0: rows.weights.sum()}
        cuts = []
        bounds: list[Box] = [{}]
        while waiting and len(parts) < max_clusters:
            part = max(waiting, key=waiting.__getitem__)
            del waiting[part]
            members = parts[part]
            values = frozen(rows.values[members])
            weights = frozen(rows.weights[members])
            valley = _best_valley(values, weights, significance, min_peak)
            if not valley:
                continue
            _, column, cut = valley
            gaps_go_up = bool(weights @ (values[:, column] >= cut) > weights @ (values[:, column] < cut))
            is_above = _above(values[:, column], cut, gaps_go_up)
            cuts.append((part, column, cut, gaps_go_up))
            waiting |= {part: weights[~is_above].sum(), len(parts): weights[is_above].sum()}
            parts[part] = members[~is_above]
            parts.append(members[is_above])
            low, high = bounds[part].get(names[column], full_ranges[column])
            bounds.append(bounds[part] | {names[column]: (cut, high)})
            bounds[part][names[column]] = (low, cut)
        boxes = np.empty(len(rows.values), np.int32)
        for number, members in enumerate(parts):
            boxes[members] = number
        labels = in_size_order(boxes, rows.weights)

        self._remember(rows)
        self._cuts = cuts
        self._cluster_numbers = labels[[members[0] for members in parts]]
        self.boxes_ = [bounds[part] for part in np.argsort(self._cluster_numbers)]
        return labels

    def _label(self, values: Floats) -> Ints:
        boxes = np.zeros(len(values), int)
        for new, (part, column, cut, gaps_go_up) in enumerate(self._cuts, start=1):
            boxes[(boxes == part) & _above(values[:, column], cut, gaps_go_up)] = new
        return self._cluster_numbers[boxes]

    def _definitions(self) -> list[str]:
        return list(map(self._in_words, self.boxes_))

    def _chart(self, _: Space) -> Chart | None:
        return self._range_chart(list(enumerate(self.boxes_)))


def _above(values: Floats, cut: float, gaps_go_up: bool) -> Mask:
    return ~(values < np.float64(cut)) if gaps_go_up else values >= np.float64(cut)


def _best_valley(values: Floats, weights: Floats, significance: float, min_peak: float) -> Valley | None:
    """Bins are as wide as Scott's rule says, and on whole numbers hold equally many of them."""
    bounding_box = BoundingBox.of(values)
    present, _, squares = column_moments(values, weights)
    varying = np.flatnonzero(bounding_box.ranges)
    widths = 3.49 * np.sqrt(squares[varying] / present[varying]) / np.cbrt(present[varying])
    counts = np.clip(np.ceil(bounding_box.ranges[varying] / np.maximum(widths, 1e-300)), MIN_BINS, MAX_BINS).astype(int)
    widths = bounding_box.ranges[varying] / counts * (1 + 1e-9)
    starts = bounding_box.minima[varying]
    is_whole = ~(values[:1000, varying] % 1 > 0).any(axis=0)
    widths = np.where(is_whole, np.ceil(widths * (1 - 2e-9)), widths)
    starts = starts - is_whole / 2
    counts = ((bounding_box.minima[varying] + bounding_box.ranges[varying] - starts) / widths).astype(int) + 1
    histograms = _histograms(values, weights, varying, starts, widths, counts)
    valleys = []
    for column, start, width, count, histogram in zip(varying, starts, widths, counts, histograms, strict=True):
        histogram = histogram[:count]
        peaks = np.minimum(np.maximum.accumulate(histogram), np.maximum.accumulate(histogram[::-1])[::-1])
        expected = (histogram + peaks) / 2
        critical_value = chdtri(1, significance / (len(varying) * count * (count - 1) / 2)) if count > 2 else np.inf
        is_significant = 2 * (histogram - expected) ** 2 > critical_value * expected
        is_valid = is_significant & (peaks >= min_peak * histogram.mean())
        if is_valid.any():
            lowest = np.flatnonzero(is_valid & (histogram == histogram[is_valid].min()))
            run = lowest[lowest - np.arange(len(lowest)) == lowest[0]]
            cut = float(start + width * (run.mean() + 0.5))
            valleys.append(Valley(histogram[run[0]] / histogram.mean(), int(column), cut))
    return min(valleys, default=None)


@kernel
def _histograms(values: Floats, weights: Floats, columns: Ints, starts: Floats, widths: Floats, counts: Ints) -> Floats:
    histograms = np.zeros((len(columns), MAX_BINS + 2))
    for row in range(len(values)):
        for i in range(len(columns)):
            place = (values[row, columns[i]] - starts[i]) / widths[i]
            if place == place:
                histograms[i, min(int(place), counts[i] - 1)] += weights[row]
    return histograms
