"""CLIQUE (Agrawal, Gehrke, Gunopulos and Raghavan 1998, doi:10.1145/276304.276314)."""

import numpy as np
from scipy.special import gammainc

from covey.cluster.base import method
from covey.cluster.grid.base import GridRows
from covey.cluster.grid.cells import look_up
from covey.cluster.grid.subspace import DenseGrid, SubspaceClustering, binned
from covey.cluster.grid.units import Subspace, Units, dense_units
from covey.engine.validation import real_number, whole_number

DEFAULT_SHARE = 0.004
MIN_ROWS = 4
MAX_INTERVALS = 10_000
# The chance of finding a cluster where the rows are evenly spread.
SIGNIFICANCE = 0.01


@method("clique")
class Clique(SubspaceClustering):
    """Dense boxes in a few of many columns, on an even grid; it finds their number and their columns.

    Clusters may overlap: see `members`. A row's label is that of the cluster with most columns
    that holds it, or −1. A row with a gap is in no cluster that uses that column.

    Parameters
    ----------
    n_intervals : int
        Along each column: the paper's ξ.
    min_share : float or "auto"
        A unit is dense if it has more than this share of the rows: the paper's τ. "auto" is
        0.4%, but at least 4 rows.
    min_lift : float
        Along each of its columns, a unit must also have this many times its even share, and more
        than chance would give. Without that, a dense box is also a cluster with any column added.
        0 is the paper's rule.
    max_columns : int, optional

    Attributes
    ----------
    labels_, n_clusters_
    subspace_clusters_ : DataFrame
        Each cluster's label, columns and size, and the boxes that make it up, each a mapping from
        names to ranges. One whose rows all have other labels is labelled −1.

    Examples
    --------
    >>> Clique(5).fit([*range(10), *[4.5] * 20]).subspace_clusters_["boxes"][0]
    [{'0': (3.6, 5.4)}]
    """

    _advice = ("Lower min_share, min_lift or n_intervals.", "Raise n_intervals or min_share.")

    def __init__(
        self,
        n_intervals: int = 10,
        *,
        min_share: float | str = "auto",
        min_lift: float = 1.8,
        max_columns: int | None = None,
    ) -> None:
        self.n_intervals = n_intervals
        self.min_share = min_share
        self.min_lift = min_lift
        self.max_columns = max_columns

    def _find(self, rows: GridRows, max_columns: int) -> DenseGrid:
        count = whole_number("n_intervals", self.n_intervals, 2, most=MAX_INTERVALS)
        total = rows.weights.sum()
        lift = real_number("min_lift", self.min_lift)
        if self.min_share == "auto":
            threshold = max(DEFAULT_SHARE * total, MIN_ROWS)
        else:
            threshold = real_number("min_share", self.min_share, most=1) * total
        edges = rows.bounding_box.even_bins(count)
        bins = binned(rows.values, edges)
        # A constant column is one interval that holds everything, and says nothing.
        thresholds = [np.full(count, threshold if extent else np.inf) for extent in rows.bounding_box.ranges]
        dense = dense_units(bins, rows.weights, thresholds, max_columns, "Raise min_share, or set max_columns.")
        if not lift:
            return DenseGrid(edges, bins, dense)
        n_units = np.bincount([0, *map(len, dense)], [1, *(len(units.cells) for units in dense.values())])
        alphas = SIGNIFICANCE / (n_units * len(bins) * count)
        lifted = {columns: _lifted(dense, columns, total, count, lift, alphas[len(columns) - 1]) for columns in dense}
        return DenseGrid(edges, bins, {columns: units for columns, units in lifted.items() if len(units.cells)})


def _lifted(
    dense: dict[Subspace, Units], columns: Subspace, total: float, n_intervals: int, lift: float, alpha: float
) -> Units:
    cells, weights = dense[columns]
    for axis in range(len(columns)):
        if fewer := columns[:axis] + columns[axis + 1 :]:
            expected = dense[fewer].weights[look_up(dense[fewer].cells, np.delete(cells, axis, 1))] / n_intervals
        else:
            expected = np.full(len(cells), total / n_intervals)
        # The second test is the tail of a Poisson count.
        stands_out = (weights >= lift * expected) & (gammainc(weights, expected) <= alpha)
        cells = cells[stands_out]
        weights = weights[stands_out]
    return Units(cells, weights)
