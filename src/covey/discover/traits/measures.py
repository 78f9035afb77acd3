"""Traits of a measurement or a date: that a group is high, low or middling against the whole table."""

from collections.abc import Iterator
from functools import cached_property
from math import ceil, floor

import numpy as np

from covey.columns.column import DATE
from covey.discover.grouping import TABLE, others_of, ratio
from covey.discover.profiles import Profile
from covey.discover.traits.shares import ONE_SIDED, TWO_SIDED, Share
from covey.discover.traits.trait import NOTABLE_GAPS, Contrast, Trait, short_title
from covey.discover.wording import format_date, format_level, format_number, places_for
from covey.engine.arrays import Floats, Ints, Mask

# How far a group's median lies from the table's, as a share of the table's rows, for it to be somewhat high or low,
# plainly so, or very.
SOMEWHAT, PLAINLY, VERY = 0.07, 0.15, 0.35
# In standard deviations, how far a mean that is told must lie from the table's to be plainly high or low.
MIN_SHIFT = 0.25
MAX_MIDDLING_SHIFT = 0.35
# Where means lie so far from medians within the groups, in interquartile ranges, the medians are told.
MAX_SKEW = 0.15
# The share of the other rows that a middling group has on each side.
MIN_FLANK = 0.05
MIN_CONCENTRATION = 0.3
# What is left of a trait's strength. A level that marks a group as well as a measurement does is the plainer to tell.
PLAIN_DISCOUNT, WEAK_DISCOUNT = 0.98, 0.75
MIN_DOMINANCE_OF_BOUND = 0.6

# By grade: for a name, and for a sentence.
_WORDS = {
    -3: ("very low", "much lower"),
    -2: ("low", "lower"),
    -1: ("somewhat low", "a little lower"),
    0: ("middling", "middling"),
    1: ("somewhat high", "a little higher"),
    2: ("high", "higher"),
    3: ("very high", "much higher"),
}
_DATE_WORDS = {
    -3: ("very early", "much earlier"),
    -2: ("early", "earlier"),
    -1: ("somewhat early", "a little earlier"),
    0: ("mid-period", "in the middle of the period"),
    1: ("somewhat late", "a little later"),
    2: ("late", "later"),
    3: ("very late", "much later"),
}


class MeasureReader:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._distributions = distributions = profile.distributions
        self._is_date = profile.column.kind == DATE
        self._lower, self._medians, self._upper = distributions.lower, distributions.medians, distributions.upper
        self._offsets = (distributions.percentiles - 0.5).round(9)
        self._shifts = ratio(profile.shifts[:, 0], np.array(profile.spread))
        # How well a group's own range tells it from the other rows. That of a few rows is narrow by chance.
        others_inside = 1 - distributions.others_below - distributions.others_above
        concentrations = distributions.inside - others_inside - 2 / (distributions.sizes + 1)
        self._concentrations = concentrations * (others_of(distributions.sizes) > 0)
        is_flanked = np.minimum(distributions.others_below, distributions.others_above).round(9) >= MIN_FLANK
        self._is_enclosed = is_flanked & (self._concentrations >= MIN_CONCENTRATION)
        self._by_median = self._is_date or self._is_skewed()
        self._centres = self._medians if self._by_median else np.where(profile.known > 0, profile.means, np.nan)
        quartile_range = float(self._upper[TABLE] - self._lower[TABLE])
        self._spread = min(quartile_range or np.inf, profile.spread) if self._by_median else profile.spread
        heading = f"{profile.title} (median)" if self._by_median else profile.title
        self._contrast = Contrast(profile, heading, self._centres, distributions.dominance, self._figure)

    def trait(self, group: int) -> Trait:
        return max(self._traits(group), key=lambda trait: round(trait.strength, 9))

    def profiled_trait(self, group: int) -> Trait:
        """Always the figure itself; and the mean beside a median, since a total follows from it."""
        trait = self._graded(group)
        sentence = trait.sentence if self._grades[group] else f"{self._profile.title}: {self._comparison(group)}"
        if self._by_median and not self._is_date and self._profile.known[group]:
            spread = min(self._spread, abs(self._profile.means[TABLE]) or np.inf)
            mean, overall = (format_number(mean, spread) for mean in self._profile.means[[group, TABLE]])
            sentence += f" (mean {mean}, against {overall})"
        return trait._replace(sentence=sentence)

    def _is_skewed(self) -> bool:
        """Whether means would mislead: of a group in the middle, within the groups, or over the table."""
        if (self._is_enclosed & (np.abs(self._offsets) < PLAINLY) & (np.abs(self._shifts) > MAX_MIDDLING_SHIFT)).any():
            return True
        sizes = self._distributions.sizes
        leads = np.nan_to_num(self._profile.means - self._medians)
        ranges = np.nan_to_num(self._upper - self._lower)
        within = abs(sizes[:TABLE] @ leads[:TABLE]) - MAX_SKEW * (sizes[:TABLE] @ ranges[:TABLE])
        return bool(within > 1e-9 * self._profile.spread * sizes[TABLE] or abs(leads[TABLE]) > ranges[TABLE])

    @cached_property
    def _grades(self) -> Ints:
        """From −3 for very low to 3 for very high."""
        signs = np.sign(np.nan_to_num(self._medians - self._medians[TABLE])).astype(int)
        distances = signs * self._offsets
        shifts = np.full(len(signs), np.inf) if self._by_median else signs * self._shifts
        leans = (signs * self._distributions.dominance > 0) & (shifts > 0) & (distances >= SOMEWHAT)
        is_plain = leans & (distances >= PLAINLY) & (shifts >= MIN_SHIFT)
        grades = signs * (leans.astype(int) + is_plain)
        # A group is very high only beside another that is high, and clearly below it.
        grades[(grades == 2) & (distances >= VERY) & (self._lower > self._upper[grades == 2].min(initial=np.inf))] = 3
        grades[
            (grades == -2) & (distances >= VERY) & (self._upper < self._lower[grades == -2].max(initial=-np.inf))
        ] = -3
        return np.where(self._is_middling, 0, grades)

    @cached_property
    def _is_middling(self) -> Mask:
        is_central = np.abs(self._offsets) < PLAINLY
        if not self._by_median:
            is_central |= (np.abs(self._shifts) < MIN_SHIFT) & (np.abs(self._offsets) < 0.25)
        return is_central & self._is_enclosed

    def _traits(self, group: int) -> Iterator[Trait]:
        yield self._graded(group)
        if abs(self._grades[group]) > 1 or self._is_middling[group] or not self._distributions.sizes[group]:
            return
        dominance = self._distributions.dominance[group]
        if self._medians[group] == self._medians[TABLE] and self._commonest_share >= 0.5:
            yield from (share.trait(group) for share in self._against_commonest)
        elif abs(dominance) >= MIN_DOMINANCE_OF_BOUND and not self._is_date:
            yield self._bounded(group, dominance > 0)
        elif self._upper[group] > self._upper[TABLE] and self._lower[group] < self._lower[TABLE] and not self._is_date:
            yield self._at_both_ends(group)

    def _graded(self, group: int) -> Trait:
        profile = self._profile
        grade = int(self._grades[group])
        dominance = abs(self._distributions.dominance[group])
        concentration = self._concentrations[group]
        if self._is_middling[group]:
            strength = WEAK_DISCOUNT * concentration
        elif abs(grade) > 1:
            strength = PLAIN_DISCOUNT * max(dominance, (dominance + concentration) / 2)
        else:
            strength = WEAK_DISCOUNT * dominance * abs(grade)
        known = 1 - profile.gap_shares[group]
        adjective, comparative = (_DATE_WORDS if self._is_date else _WORDS)[grade]
        tag = f"{adjective} {short_title(profile)}{'' if known > 0.5 else ' where known'}"
        fits = self._grades * np.sign(grade) >= abs(grade) if grade else self._is_middling
        return Trait(
            self._contrast,
            float(strength * known),
            f"{profile.title} is {comparative}: {self._comparison(group)}",
            tag,
            lambda places: f"{tag} (about {self._figure(group, places)})",
            fits,
            bool(known > 0.5),
        )

    def _comparison(self, group: int) -> str:
        places = next((more for more in range(3) if self._figure(group, more) != self._figure(TABLE, more)), 0)
        places = places if self._grades[group] else 0
        prefix = "typically " if self._is_date else "median " if self._by_median else ""
        caveat = " where known" if self._profile.gap_shares[group] >= NOTABLE_GAPS else ""
        return f"{prefix}{self._figure(group, places)}{caveat}, against {self._figure(TABLE, places)} overall"

    def _figure(self, group: int, extra_places: int = 0) -> str:
        centre = self._centres[group]
        if self._is_date:
            return format_date(centre, self._spread, extra_places)
        # A median is a value of the table, however small beside the spread.
        spread = min(self._spread, 5 * abs(centre) or np.inf) if self._by_median else self._spread
        return format_number(centre, spread, extra_places)

    @cached_property
    def _commonest_share(self) -> float:
        """That of the table's median, which is the commonest value if it has half of the rows."""
        hits = self._profile.grouping.totals(self._profile.cells == self._medians[TABLE])
        return float(hits[TABLE] / self._distributions.sizes[TABLE])

    @cached_property
    def _against_commonest(self) -> list[Share]:
        """Where most rows have one value, such as nothing spent, the share that has it says more than an average."""
        value = float(self._medians[TABLE])
        after = float(np.nextafter(value, np.inf))
        text = self._figure(TABLE) if self._is_date else format_level(value)
        below, above = ("before", "after") if self._is_date else ("below", "above")
        return [
            self._between(text, value, after),
            self._between(f"{above} {text}", after, np.inf),
            self._between(f"{below} {text}", -np.inf, value),
        ]

    def _bounded(self, group: int, is_above: bool) -> Trait:
        """A group that is most of the table is never far from its middle, but may lie to one side of the rest."""
        if is_above:
            limit = self._rounded(self._distributions.lows[group], is_up=False)
            return self._between(f"{format_level(limit)} or more", limit, np.inf).trait(group, ONE_SIDED)
        limit = self._rounded(self._distributions.highs[group], is_up=True)
        share = self._between(f"{format_level(limit)} or less", -np.inf, float(np.nextafter(limit, np.inf)))
        return share.trait(group, ONE_SIDED)

    def _at_both_ends(self, group: int) -> Trait:
        low = self._rounded(self._lower[TABLE], is_up=False)
        high = self._rounded(self._upper[TABLE], is_up=True)
        words = f"outside {format_level(low)} to {format_level(high)}"
        inside = self._between(words, low, float(np.nextafter(high, np.inf)))
        outside = inside._replace(hits=inside.sizes - inside.hits, holds=lambda cells: ~inside.holds(cells))
        return outside.trait(group, TWO_SIDED)

    def _rounded(self, number: float, is_up: bool) -> float:
        places = places_for(number, self._spread)
        steps = round(number * 10.0**places, 6)
        return round((ceil(steps) if is_up else floor(steps)) / 10.0**places, places)

    def _between(self, words: str, low: float, high: float) -> Share:
        """The rows from `low` up to, but without, `high`."""

        def holds(cells: Floats) -> Mask:
            return (cells >= np.float64(low)) & (cells < np.float64(high))

        hits = self._profile.grouping.totals(holds(self._profile.cells))
        return Share(self._profile, words, hits, self._distributions.sizes, holds)
