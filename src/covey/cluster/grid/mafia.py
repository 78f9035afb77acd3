"""MAFIA (Nagesh, Goil and Choudhary 2001, doi:10.1137/1.9781611972719.7)."""

import numpy as np

from covey.cluster.base import method
from covey.cluster.grid.base import GridRows
from covey.cluster.grid.subspace import DenseGrid, SubspaceClustering, binned
from covey.cluster.grid.units import dense_units
from covey.engine.arrays import Floats, Ints
from covey.engine.validation import real_number, whole_number

MIN_AUTO_WINDOWS = 10
MAX_AUTO_WINDOWS = 50
MAX_WINDOWS = 10_000
ROWS_IN_A_WINDOW = 40
# Counts within this many standard deviations of each other may differ by chance.
DEVIATIONS = 3


@method("mafia")
class Mafia(SubspaceClustering):
    """Dense boxes in a few of many columns, on a grid whose bins follow each column's histogram.

    It finds their number and their columns, and their edges more closely than `Clique` does.
    Overlaps, labels and gaps are as there.

    Parameters
    ----------
    alpha : float
        A bin is dense if it has this many times its even share of the rows. A unit of several
        columns must reach the threshold of each of its bins, so a wide, light box is missed.
    beta : float
        Neighbouring windows of a histogram merge into one bin if they differ by at most this
        share, or by no more than chance would give.
    n_windows : int or "auto"
        "auto" is one for each 40 rows, kept from 10 to 50.
    max_columns : int, optional

    Attributes
    ----------
    labels_, n_clusters_, subspace_clusters_
        As for `Clique`.
    bin_edges_ : list of array

    Examples
    --------
    >>> Mafia().fit([*range(101), *[42, 47, 52, 57] * 20]).subspace_clusters_["boxes"][0]
    [{'0': (40.0, 60.0)}]
    """

    _advice = ("Lower alpha, or raise n_windows.", "Raise alpha or n_windows.")

    def __init__(
        self, alpha: float = 1.5, *, beta: float = 0.2, n_windows: int | str = "auto", max_columns: int | None = None
    ) -> None:
        self.alpha = alpha
        self.beta = beta
        self.n_windows = n_windows
        self.max_columns = max_columns

    @property
    def bin_edges_(self) -> list[Floats]:
        self._require_fit()
        return self._edges

    def _find(self, rows: GridRows, max_columns: int) -> DenseGrid:
        alpha = real_number("alpha", self.alpha, 1)
        beta = real_number("beta", self.beta, most=1)
        total = rows.weights.sum()
        if self.n_windows == "auto":
            count = int(np.clip(total // ROWS_IN_A_WINDOW, MIN_AUTO_WINDOWS, MAX_AUTO_WINDOWS))
        else:
            count = whole_number("n_windows", self.n_windows, 2, most=MAX_WINDOWS)
        window_edges = rows.bounding_box.even_bins(count)
        bins = binned(rows.values, window_edges)
        edges = []
        thresholds = []
        for column, line in enumerate(bins):
            borders = _borders(np.bincount(line, rows.weights, count + 1)[:count], beta)
            widths = np.diff(borders)
            bin_of_window = np.repeat(np.arange(len(widths)), widths)
            line[:] = np.append(bin_of_window, len(widths))[line]
            edges.append(window_edges[column][borders])
            is_constant = not rows.bounding_box.ranges[column]
            thresholds.append(np.full(len(widths), np.inf) if is_constant else alpha * total * widths / count)
        units = dense_units(bins, rows.weights, thresholds, max_columns, "Raise alpha, or set max_columns.")
        return DenseGrid(edges, bins, units)


def _borders(histogram: Floats, beta: float) -> Ints:
    """Each window joins the bin before it if it is like that bin's mean. An even column is one bin, and not dense."""
    borders = [0]
    for window in range(1, len(histogram)):
        run = histogram[borders[-1] : window]
        height = histogram[window]
        noise = DEVIATIONS * np.sqrt((run.sum() + height) / len(run))
        if abs(height - run.mean()) > max(beta * max(height, run.mean()), noise):
            borders.append(window)
    widths = np.diff([*borders, len(histogram)])
    means = np.add.reduceat(histogram, borders) / widths
    kept = np.ones(len(borders), bool)
    # A window that a box's edge runs through goes with the box, as in the paper, where its highest point stands for it.
    for i in range(1, len(borders) - 1):
        if widths[i] == 1 and (means[i - 1] < means[i]) == (means[i] < means[i + 1]):
            kept[i + 1 if means[i] < means[i + 1] else i] = False
    return np.append(np.array(borders)[kept], len(histogram))
