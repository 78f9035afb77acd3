"""Traits that are the share of a group that meets a condition: a level, a code, a small count, a yes, or a gap."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from covey.columns.column import ORDERED
from covey.discover.grouping import TABLE, others_of, ratio
from covey.discover.profiles import Profile
from covey.discover.traits.trait import NOTABLE_GAPS, Contrast, Trait, short_title
from covey.discover.wording import format_share, listed
from covey.engine.arrays import Floats, Mask

# In a name, a condition stands bare from this share up, "mostly" above a half, and "more often" below that.
NEARLY_ALL = 0.85
# What is left of a condition's strength, so that the simpler of two like ones is told.
ONE_SIDED, TWO_SIDED, NEGATED = 0.95, 0.9, 0.7
SEVERAL_LEVELS = {2: 0.85, 3: 0.7}
MIN_SHARE_OF_LEVEL = 0.1
_NO_AND_YES = [("no", "yes"), ("n", "y"), ("f", "t"), ("false", "true"), ("0", "1")]
# Here 0 and 1 are codes, and neither means yes.
_CODED = re.compile(r"(?<![a-z])(sex|gender|class|label|group|type|cluster)$", re.IGNORECASE)


class Share(NamedTuple):
    """The rows that meet a condition on one column."""

    profile: Profile
    words: str  # the condition, after the column's title
    hits: Floats
    sizes: Floats
    holds: Callable[[Floats], Mask]
    is_answer: bool = False  # whether the words are "yes" or "no"
    is_of_gaps: bool = False

    def trait(self, group: int, discount: float = 1) -> Trait:
        shares = ratio(self.hits, self.sizes)
        effects = excess(self.hits, self.sizes)
        known = np.ones(len(shares)) if self.is_of_gaps else 1 - self.profile.gap_shares
        of_all = np.round(shares * known, 10)

        def figure(group: int) -> str:
            return format_share(shares[group]) if self.sizes[group] else "–"

        heading = self._after(self.profile.title, self.words)
        contrast = Contrast(
            self.profile,
            heading,
            np.where(self.sizes > 0, shares, np.nan),
            effects,
            figure,
            self.holds,
            self.is_of_gaps,
        )
        has_gaps = known[group] <= 1 - NOTABLE_GAPS or (known[group] < 1 and figure(group) == "100%")
        sentence = f"{self._statement(figure(group))}{' where known' * bool(has_gaps)}, against {figure(TABLE)} overall"
        adverb = "" if of_all[group] >= NEARLY_ALL else "mostly " if of_all[group] > 0.5 else "more often "
        tag = self._after(short_title(self.profile), adverb + self.words)
        strength = float(effects[group] * known[group] * discount)
        return Trait(
            contrast, strength, sentence, tag, lambda _: f"{tag} ({figure(group)})", of_all > 0.5, of_all[group] > 0.5
        )

    def _after(self, title: str, words: str) -> str:
        if self.is_answer or title.endswith('"') or self.words.casefold() in ("yes", "no"):
            return f"{title}: {words}"
        return _joined(title, words)

    def _statement(self, share: str) -> str:
        title = self.profile.title
        if self.is_answer:
            return f"{title}: {share} {self.words}"
        if self.is_of_gaps or self.profile.column.levels or self.profile.label:
            return f"{title} is {self.words}: {share}"
        return f"{'all' if share == '100%' else share} have {_joined(title, self.words)}"


def _joined(title: str, words: str) -> str:
    """Two numbers side by side would read as one."""
    return f"{title} at {words}" if title[-1:].isdigit() and words.lstrip("-")[:1].isdigit() else f"{title} {words}"


def excess(hits: Floats, sizes: Floats) -> Floats:
    """Each group's share, less that among the other rows."""
    others = others_of(sizes)
    return (ratio(hits, sizes) - ratio(hits[TABLE] - hits, others)) * ((others > 0) & (sizes > 0))


def gap_trait(profile: Profile, group: int) -> Trait:
    sizes = profile.gaps + profile.known
    if profile.gap_shares[group] >= profile.gap_shares[TABLE]:
        return Share(profile, "missing", profile.gaps, sizes, np.isnan, is_of_gaps=True).trait(group)
    return Share(profile, "known", profile.known, sizes, np.isfinite, is_of_gaps=True).trait(group, NEGATED)


class LevelReader:
    """Finds the levels of a nominal or discrete column that mark a group best."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._sizes = profile.counts.sum(axis=1)
        self._excess = excess(profile.counts, self._sizes[:, None])
        self._answers = _as_answers(profile)

    def trait(self, group: int) -> Trait:
        find = self._sets if self._profile.column.is_nominal else self._intervals
        levels, words, discount = max(
            find(group), key=lambda found: round(self._excess[group, found[0]].sum() * found[2], 9)
        )
        return self._share(levels, words).trait(group, discount)

    def profiled_trait(self, group: int) -> Trait:
        """Of two levels every group is told the same one, so that they can be compared: yes, or else the rarer."""
        if len(self._names) != 2:
            return self.trait(group)
        level = self._names.index("yes") if self._answers else int(self._profile.counts[TABLE].argmin())
        return self._share([level], self._names[level]).trait(group)

    @cached_property
    def _names(self) -> Sequence[str]:
        return self._answers or self._profile.levels

    def _share(self, levels: list[int], words: str) -> Share:
        profile = self._profile
        values = levels if profile.column.is_nominal else profile.distributions.distinct[levels]
        hits = profile.counts[:, levels].sum(axis=1)
        return Share(profile, words, hits, self._sizes, lambda cells: np.isin(cells, values), bool(self._answers))

    def _sets(self, group: int) -> Iterator[tuple[list[int], str, float]]:
        names = self._names
        order = np.argsort(-self._excess[group].round(9), kind="stable").tolist()
        shares = ratio(self._profile.counts[group], self._sizes[group])
        yield order[:1], names[order[0]], 1
        for count, discount in SEVERAL_LEVELS.items():
            levels = order[:count]
            if count < len(names) and shares[levels].min() >= MIN_SHARE_OF_LEVEL and shares[levels].sum() > 0.5:
                yield levels, listed([names[level] for level in sorted(levels)], "or"), discount
        if len(names) > 2 and shares[order[-1]] <= 1 - NEARLY_ALL:
            yield order[:-1], f"other than {names[order[-1]]}", NEGATED

    def _intervals(self, group: int) -> Iterator[tuple[list[int], str, float]]:
        names = self._names
        last = len(names) - 1
        excesses = self._excess[group].round(9)
        best = int(excesses.argmax())
        yield [best], names[best], 1
        if last < 2:
            return
        less, more = ("lower", "higher") if self._profile.column.kind == ORDERED else ("less", "more")
        cumulative = np.cumsum(excesses).round(7)
        lowest = np.minimum.accumulate(cumulative)
        # The run of levels with the greatest excess, cut to the levels that add to it.
        end = int((cumulative - np.minimum(lowest, 0)).argmax())
        start = int(np.flatnonzero(np.append(0, cumulative[:end]) == min(lowest[end], 0)).max(initial=0))
        above = last - int(cumulative[:-1][::-1].argmin())
        below = int(cumulative[:-1].argmax())
        for low, high in ((above, last), (0, below), (start, end)):
            words = f"{names[low]} {'or' if high == low + 1 else 'to'} {names[high]}"
            if high > low + 1 and (low == 0 or high == last):
                words = f"{names[high]} or {less}" if low == 0 else f"{names[low]} or {more}"
            if 0 < high - low < last:
                yield list(range(low, high + 1)), words, ONE_SIDED if low == 0 or high == last else TWO_SIDED


def _as_answers(profile: Profile) -> list[str]:
    """The levels as "yes" and "no", if that is what they are."""
    levels = [level.casefold() for level in profile.levels]
    pair = tuple(sorted(levels))
    if pair not in _NO_AND_YES or (pair == ("0", "1") and _CODED.search(profile.column.name)):
        return []
    return ["yes" if level == pair[1] else "no" for level in levels]
