"""Whether new rows come from the same source as the fitted ones.

Each column is cut into bins. It has drifted if a G-test says that chance cannot explain the change in their shares, and
the population stability index says that the change is large enough to matter. The groups' shares are tested alike.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, xlogy

from covey.columns.column import DATE, Column
from covey.engine.arrays import Floats, Ints, Mask
from covey.engine.errors import notify
from covey.engine.formatting import format_percent
from covey.engine.storable import storable

N_BINS = 10
MIN_ROWS = 10
# The chance that rows from the same source get a notice, over all the tests together.
FALSE_ALARM_RATE = 0.001
MIN_COLUMN_INDEX = 0.1
# The index makes much of a few rows in a bin that was empty.
MIN_SHARE_SHIFTED = 0.05
MIN_GROUP_INDEX = 0.25
# The fences were set on the fitted rows, so a few more new rows lie beyond them.
MIN_OUTLIER_RISE = 0.1
MAX_CHANGES_TOLD = 5


@storable("column_bins", "column cuts")
class ColumnBins(NamedTuple):
    """The last bin is for gaps. That before it, in a category, is for the rare levels and the new ones."""

    column: Column
    cuts: Floats  # the upper ends of the bins, or the commonest levels

    @classmethod
    def of(cls, column: Column, cells: Floats) -> "ColumnBins":
        cells = cells[~np.isnan(cells)]
        values, counts = np.unique(cells, return_counts=True)
        if column.is_nominal or not len(cells):
            return cls(column, np.sort(values[np.argsort(-counts, kind="stable")[:N_BINS]]))
        deciles = np.quantile(cells, np.arange(1, N_BINS) / N_BINS, method="lower")
        common = values[counts >= len(cells) / N_BINS]
        return cls(column, np.unique([*deciles, *common, *np.nextafter(common, -np.inf)]))

    def counts(self, cells: Floats) -> Ints:
        bins = np.searchsorted(self.cuts, cells)
        if self.column.is_nominal:
            bins[np.append(self.cuts, np.nan)[bins] != cells] = len(self.cuts)
        bins[np.isnan(cells)] = len(self.cuts) + 1
        return np.bincount(bins, minlength=len(self.cuts) + 2)

    def change(self, old: Ints, new: Ints) -> str:
        name = f'"{self.column.name}"'
        old_shares = old / old.sum()
        new_shares = new / new.sum()
        gains = new_shares - old_shares
        top = int(gains.argmax())
        if abs(gains[-1]) >= np.abs(gains).sum() / 4:
            return f"{name} is a gap {_against(new_shares[-1], old_shares[-1])}"
        if self.column.is_nominal:
            level = f'"{self.column.levels[int(self.cuts[top])]}"' if top < len(self.cuts) else "a rare or new level"
            return f"{name} is {level} {_against(new_shares[top], old_shares[top])}"
        below = np.cumsum(gains[:-1])
        if abs(below.sum()) < np.abs(below).sum() / 2:
            return f"{name} is spread differently"
        words = ("earlier", "later") if self.column.kind == DATE else ("lower", "higher")
        return f"{name} is {words[int(below.sum() < 0)]}"


@storable("drift_counts", "columns clusters n_outliers")
class DriftCounts(NamedTuple):
    """Of some rows. They add over the parts of a table."""

    columns: list[Ints]
    clusters: Ints  # of the rows that fit their group
    n_outliers: int

    @classmethod
    def of(
        cls, bins: Sequence[ColumnBins], table: pd.DataFrame, clusters: Ints, is_outlier: Mask, count: int
    ) -> "DriftCounts":
        columns = [each.counts(each.column.encode(table[each.column.name])) for each in bins]
        return cls(columns, np.bincount(clusters[~is_outlier], minlength=count), int(is_outlier.sum()))

    @property
    def n_rows(self) -> int:
        return int(self.clusters.sum()) + self.n_outliers

    def merge(self, other: "DriftCounts") -> "DriftCounts":
        columns = list(map(np.add, self.columns, other.columns))
        return DriftCounts(columns, self.clusters + other.clusters, self.n_outliers + other.n_outliers)


@storable("drift_baseline", "bins counts")
class DriftBaseline(NamedTuple):
    bins: list[ColumnBins]
    counts: DriftCounts

    def changes(self, new: DriftCounts) -> list[str]:
        """In words, with the column that changed most first."""
        old = self.counts
        if min(old.n_rows, new.n_rows) < MIN_ROWS:
            return []
        level = FALSE_ALARM_RATE / (len(self.bins) + 2)
        drifted = [
            (index, bins.change(before, after))
            for bins, before, after in zip(self.bins, old.columns, new.columns, strict=True)
            if (index := stability_index(before, after)) >= MIN_COLUMN_INDEX
            and share_shifted(before, after) >= MIN_SHARE_SHIFTED
            and g_test(before, after) < level
        ]
        changes = [change for _, change in sorted(drifted, key=lambda each: -each[0])]
        if len(changes) > MAX_CHANGES_TOLD:
            changes[MAX_CHANGES_TOLD - 1 :] = [f"{len(changes) - MAX_CHANGES_TOLD + 1} more columns have changed"]
        if (
            stability_index(old.clusters, new.clusters) >= MIN_GROUP_INDEX
            and g_test(old.clusters, new.clusters) < level
        ):
            changes.append("the groups take other shares of the rows")
        before, after = (np.array([each.n_outliers, each.clusters.sum()]) for each in (old, new))
        old_share = old.n_outliers / old.n_rows
        new_share = new.n_outliers / new.n_rows
        if new_share >= old_share + MIN_OUTLIER_RISE and g_test(before, after) < level:
            changes.append(f"{format_percent(new_share)} fit no group, against {format_percent(old_share)}")
        return changes

    def notify_of(self, new: DriftCounts) -> None:
        if changes := self.changes(new):
            notify(
                f"These rows have drifted from the fitted ones: {'; '.join(changes)}. "
                "If that is not by design, the groups may no longer suit them, so fit again."
            )


def stability_index(old: Ints, new: Ints) -> float:
    """Half a row is added to each bin that is in use, so that an empty one does not make it infinite."""
    is_used = old + new > 0
    before, after = ((counts[is_used] + 0.5) / (counts[is_used] + 0.5).sum() for counts in (old, new))
    return float((after - before) @ np.log(after / before))


def share_shifted(old: Ints, new: Ints) -> float:
    """The total variation distance: the share of rows that would have to change bins."""
    return float(np.abs(old / old.sum() - new / new.sum()).sum() / 2)


def g_test(old: Ints, new: Ints) -> float:
    """The p-value of the likelihood-ratio test that two sets of counts have the same shares."""
    counts = np.array([old, new])[:, old + new > 0]
    if counts.shape[1] < 2 or not counts.any(axis=1).all():
        return 1.0
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0) / counts.sum())
    return float(chdtrc(counts.shape[1] - 1, max(2 * xlogy(counts, counts / expected).sum(), 0)))


def _against(new: float, old: float) -> str:
    return f"in {format_percent(new)} of rows, against {format_percent(old)}"
