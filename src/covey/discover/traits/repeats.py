"""Whether two columns say the same thing."""

import numpy as np

from covey.discover.distributions import SortedColumn
from covey.discover.grouping import Grouping, ratio
from covey.discover.profiles import Profile
from covey.discover.traits.trait import Contrast
from covey.engine.arrays import Floats, Ints

# Correlations: of two conditions, of two columns' ranks, and of those ranks within the groups.
SAME_ROWS = 0.9
SAME_ORDER = 0.8
SAME_ORDER_WITHIN = 0.4


class Repeats:
    """Compares contrasts on a sample of the rows."""

    def __init__(self, grouping: Grouping) -> None:
        self._rows = grouping.sampled
        self._groups = grouping.labels[self._rows] + 1
        self._weights = grouping.weights[self._rows]
        self._sample = Grouping(self._groups - 1, self._weights)
        self._roots = np.sqrt(self._weights)
        self._ranks: dict[Profile, tuple[Floats, Floats]] = {}
        self._indicators: dict[tuple[int, str], Floats] = {}

    def are_same(self, first: Contrast, second: Contrast) -> bool:
        if first.key == second.key:
            return True
        if first.is_of_gaps != second.is_of_gaps:
            return False
        if self._have_same_rows(first, second):
            return True
        if first.is_of_gaps or first.profile is second.profile:
            return False
        if first.profile.column.is_nominal or second.profile.column.is_nominal:
            return False
        (ranks, within), (other_ranks, other_within) = map(self._ranks_of, (first.profile, second.profile))
        correlation = ranks @ other_ranks
        # Groups that lie far apart make unrelated columns correlate, but not within the groups.
        return bool(
            abs(correlation) >= SAME_ORDER and np.sign(correlation) * (within @ other_within) >= SAME_ORDER_WITHIN
        )

    def follows_from(self, contrast: Contrast, profile: Profile) -> bool:
        """Whether a row's level in a nominal column settles the condition."""
        if not (contrast.holds and profile.column.is_nominal) or contrast.is_of_gaps:
            return False
        levels = np.nan_to_num(profile.cells[self._rows], nan=-1).astype(int) + 1
        sums = np.bincount(levels, self._roots * self._indicator_of(contrast))
        return bool(ratio(sums**2, np.bincount(levels, self._weights)).sum() >= SAME_ROWS)

    def _have_same_rows(self, first: Contrast, second: Contrast) -> bool:
        if not (first.holds and second.holds):
            return False
        return bool(abs(self._indicator_of(first) @ self._indicator_of(second)) >= SAME_ROWS)

    def _indicator_of(self, contrast: Contrast) -> Floats:
        assert contrast.holds
        if contrast.key not in self._indicators:
            cells = contrast.profile.cells[self._rows].astype(float)
            meets = contrast.holds(cells).astype(float)
            if not contrast.is_of_gaps:
                meets[np.isnan(cells)] = np.nan
            self._indicators[contrast.key] = self._standardised(meets, np.zeros_like(self._groups))
        return self._indicators[contrast.key]

    def _ranks_of(self, profile: Profile) -> tuple[Floats, Floats]:
        """Over the table, and within the groups."""
        if profile not in self._ranks:
            cells = profile.cells[self._rows]
            ranks = np.where(np.isnan(cells), np.nan, SortedColumn(cells, self._sample).percentiles(cells))
            overall = self._standardised(ranks, np.zeros_like(self._groups))
            self._ranks[profile] = overall, self._standardised(ranks, self._groups)
        return self._ranks[profile]

    def _standardised(self, values: Floats, groups: Ints) -> Floats:
        """Less the groups' means and of unit length, so that the product of two is their weighted correlation."""
        is_known = ~np.isnan(values)
        values = np.where(is_known, values, 0)
        means = ratio(np.bincount(groups, self._weights * values), np.bincount(groups, self._weights * is_known))
        centred = self._roots * is_known * (values - means[groups]).round(12)
        return centred / (np.linalg.norm(centred) or 1)
