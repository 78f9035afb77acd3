"""CLIQUE (Agrawal, Gehrke, Gunopulos and Raghavan 1998, doi:10.1145/276304.276314)."""

import numpy as np
from scipy.special import gammainc

from covey.cluster.base import method
from covey.cluster.grid.base import GridRows
from covey.cluster.grid.cells import look_up
from covey.cluster.grid.subspace import SubspaceClustering, binned
from covey.cluster.grid.units import Subspace, Units, dense_units
from covey.engine.arrays import Floats, Ints
from covey.engine.validation import real_number, whole_number

USUAL_SHARE = 0.004
LEAST_ROWS = 4
MOST_INTERVALS = 10_000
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

    def _find(self, rows: GridRows, most_columns: int) -> tuple[list[Floats], Ints, dict[Subspace, Units]]:
        count = whole_number("n_intervals", self.n_intervals, 2, most=MOST_INTERVALS)
        total = rows.weights.sum()
        lift = real_number("min_lift", self.min_lift)
        automatic = self.min_share == "auto"
        bar = (
            max(USUAL_SHARE * total, LEAST_ROWS)
            if automatic
            else real_number("min_share", self.min_share, most=1) * total
        )
        edges = rows.frame.even_bins(count)
        bins = binned(rows.values, edges)
        # A constant column is one interval that holds everything, and says nothing.
        thresholds = [np.full(count, bar if extent else np.inf) for extent in rows.frame.ranges]
        dense = dense_units(bins, rows.weights, thresholds, most_columns, "Raise min_share, or set max_columns.")
        n_units = np.bincount([0, *map(len, dense)], [1, *(len(units.cells) for units in dense.values())])
        chances = SIGNIFICANCE / (n_units * len(bins) * count)
        lifted = (
            {each: _lifted(dense, each, total, count, lift, chances[len(each) - 1]) for each in dense}
            if lift
            else dense
        )
        return edges, bins, {columns: units for columns, units in lifted.items() if len(units.cells)}


def _lifted(
    dense: dict[Subspace, Units], columns: Subspace, total: float, n_intervals: int, lift: float, chance: float
) -> Units:
    cells, weights = dense[columns]
    for axis in range(len(columns)):
        if fewer := columns[:axis] + columns[axis + 1 :]:
            even = dense[fewer].weights[look_up(dense[fewer].cells, np.delete(cells, axis, 1))] / n_intervals
        else:
            even = np.full(len(cells), total / n_intervals)
        # The second test is the tail of a Poisson count.
        stands_out = (weights >= lift * even) & (gammainc(weights, even) <= chance)
        cells, weights = cells[stands_out], weights[stands_out]
    return Units(cells, weights)
