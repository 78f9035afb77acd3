"""WaveCluster (Sheikholeslami, Chatterjee and Zhang, VLDB 1998)."""

import numpy as np

from covey.cluster.base import in_size_order, method
from covey.cluster.chart import Chart
from covey.cluster.grid.base import GridClustering, GridRows
from covey.cluster.grid.cells import labels_at, large_regions, look_up, occupied
from covey.columns.labels import NOISE
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.errors import InputError
from covey.engine.storable import saved
from covey.engine.validation import one_of, real_number, whole_number

_ROOT_3 = 3**0.5
# The low-pass filters, scaled to sum to 2 so that a halving keeps the total weight; and where each starts.
WAVELETS = {
    "cdf22": (np.array([-1, 2, 6, 2, -1]) / 4, -2),
    "haar": (np.array([1.0, 1.0]), 0),
    "db2": (np.array([1 + _ROOT_3, 3 + _ROOT_3, 3 - _ROOT_3, 1 - _ROOT_3]) / 4, 0),
}
MAX_COLUMNS = 5
MAX_LEVELS = 12
MAX_CELLS = 2**18
MIN_AUTO_SIDE = 8
MAX_AUTO_SIDE = 128
ROWS_IN_A_CELL = 12


@method("wavecluster")
class WaveCluster(GridClustering):
    """Dense regions of any shape under heavy noise, in up to five columns, from a wavelet transform of the counts.

    Each level of the transform smooths the counts and halves the grid. Cells that stay dense are
    joined where they touch. It takes no gaps.

    Parameters
    ----------
    n_cells : int or "auto"
        Along each column, before the transform. "auto" leaves about 12 rows to a cell at `level`,
        with 8 to 128 cells along a column there.
    wavelet : {"cdf22", "haar", "db2"}
        Cohen, Daubechies and Feauveau's (2, 2), which is the paper's; Haar's; or Daubechies' of four taps.
    level : int
        The level that gives `labels_`. The higher, the coarser.
    min_density, min_cluster_share : float
        As for `Sting`.

    Attributes
    ----------
    labels_, n_clusters_, n_cells_
    labels_by_level_ : array of shape (level + 1, rows)
        The labels at each level from 1 to one above `level`.

    Examples
    --------
    >>> WaveCluster(16, wavelet="haar").fit_predict([0, 0.5, 1, 1.5, 4.5, 7, 7.5, 8]).tolist()
    [0, 0, 0, 0, -1, 1, 1, 1]
    """

    _advice = ("Lower min_density or n_cells.", "Raise min_density or n_cells.")
    _state = saved(
        "n_cells_ labels_by_level_", cells="_cells", cell_labels="_cell_labels", shift="_shift", level="_level"
    )

    def __init__(
        self,
        n_cells: int | str = "auto",
        *,
        wavelet: str = "cdf22",
        level: int = 2,
        min_density: float = 1.2,
        min_cluster_share: float = 0.01,
    ) -> None:
        self.n_cells = n_cells
        self.wavelet = wavelet
        self.level = level
        self.min_density = min_density
        self.min_cluster_share = min_cluster_share

    def _fit(self, rows: GridRows) -> Ints:
        taps, first = WAVELETS[one_of("wavelet", self.wavelet, WAVELETS)]
        total = rows.weights.sum()
        level = whole_number("level", self.level, most=MAX_LEVELS)
        density = real_number("min_density", self.min_density)
        share = real_number("min_cluster_share", self.min_cluster_share, most=1)
        varying = np.flatnonzero(rows.bounding_box.ranges)
        if len(varying) > MAX_COLUMNS:
            raise InputError(
                f"WaveCluster takes at most {MAX_COLUMNS} columns, not {len(varying)}. Clique and HDBSCAN take more."
            )
        side = int(np.clip((total / ROWS_IN_A_CELL) ** (1 / max(len(varying), 1)), MIN_AUTO_SIDE, MAX_AUTO_SIDE))
        count = whole_number("n_cells", side << level if self.n_cells == "auto" else self.n_cells, 2, most=MAX_CELLS)
        fine, fine_weights, cell_of_row = occupied(rows.bounding_box.cells(rows.values, count), rows.weights)
        cells = fine
        values = fine_weights
        labels_by_level = []
        for depth in range(1, level + 2):
            for column in varying.tolist():
                cells, values = halved(cells, values, column, taps, first)
            dense = cells[values >= max(density * total * (2**depth / count) ** len(varying), 1e-9 * total)]
            # A filter's centre of weight says which fine cells a coefficient stands for.
            offset = 2 ** (depth - 1) - 0.5 - (2**depth - 1) * (first + taps @ np.arange(len(taps)) / 2)
            shift = int(np.ceil(offset - 1e-9))
            dense_of_fine = look_up(dense, _coarse(fine, varying, shift, depth))
            weights = np.bincount(dense_of_fine + 1, fine_weights, len(dense) + 1)[1:]
            labels = in_size_order(large_regions(dense, weights, max(share * total, 1e-300)), frozen(weights))
            labels_by_level.append(np.append(labels, NOISE).astype(np.int32)[dense_of_fine][cell_of_row])
            if depth == level:
                chosen = (dense, labels, shift)

        self._remember(rows)
        self._cells, self._cell_labels, self._shift = chosen
        self._level = level
        self.n_cells_ = count
        self.labels_by_level_ = np.array(labels_by_level)
        return labels_by_level[level - 1]

    def _label(self, values: Floats) -> Ints:
        fine = self._bounding_box.cells(values, self.n_cells_)
        cells = _coarse(fine, np.flatnonzero(self._bounding_box.ranges), self._shift, self._level)
        return labels_at(self._cells, self._cell_labels, cells)

    def _chart(self, _: Space) -> Chart | None:
        scale = 2**self._level
        return self._cell_chart(self._cells, self._cell_labels, self.n_cells_ / scale, self._shift / scale)


def _coarse(cells: Ints, columns: Ints, shift: int, depth: int) -> Ints:
    coarse = cells.copy()
    coarse[:, columns] = np.where(cells[:, columns] >= 0, (cells[:, columns] + shift) >> depth, cells[:, columns])
    return coarse


def halved(cells: Ints, values: Floats, column: int, taps: Floats, first: int) -> tuple[Ints, Floats]:
    """The approximation along one column: coefficient j is the sum of taps[t] × value[2j + first + t]."""
    targets = []
    parts = []
    for lag, tap in enumerate(taps, start=first):
        reaches = (cells[:, column] - lag) % 2 == 0
        targets.append(cells[reaches])
        targets[-1][:, column] = (targets[-1][:, column] - lag) // 2
        parts.append(values[reaches] * tap)
    return occupied(np.vstack(targets), np.concatenate(parts))[:2]
