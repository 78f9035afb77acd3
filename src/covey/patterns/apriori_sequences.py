"""AprioriAll, AprioriSome and DynamicSome (Agrawal and Srikant 1995, doi:10.1109/ICDE.1995.380415).

All three first find the itemsets that many customers have in one event, and then sequences of those by length.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterable

import numpy as np

from covey.engine.arrays import Ints
from covey.patterns.counting import Itemset
from covey.patterns.limits import SearchLimits
from covey.transactions.sequences import Sequences

Pattern = tuple[Itemset, ...]
# DynamicSome counts the lengths that are multiples of this.
STEP = 2
# AprioriSome skips one more length for each of these shares of the candidates that proved frequent.
HIT_RATES = (0.666, 0.75, 0.80, 0.85)


class LevelwiseSearch:
    def __init__(self, data: Sequences, limits: SearchLimits) -> None:
        self._customers = np.append(data.owners, -1)
        self._limits = limits
        self._n_candidates = 0
        by_item = data.events.tocsc()
        item_events = np.split(by_item.indices, by_item.indptr[1:-1])
        self._events: dict[Itemset, Ints] = {}  # that hold each frequent itemset
        level = singles = self._frequent_itemsets(((item,), item_events[item]) for item in range(len(data.items)))
        while level and len(next(iter(level))) < limits.max_length:
            pairs = ((first, last) for first in level for last in singles if last[0] > first[-1])
            level = self._frequent_itemsets(
                (first + last, np.intersect1d(self._events[first], singles[last], True)) for first, last in pairs
            )
        # The paper's word for frequent. These are by length.
        self.large: dict[int, dict[Pattern, int]] = {}
        self._candidates: dict[int, Collection[Pattern]] = {1: [(itemset,) for itemset in self._events]}
        self._count(1)

    @property
    def frequent(self) -> dict[Pattern, int]:
        return {pattern: count for level in self.large.values() for pattern, count in level.items()}

    def apriori_all(self) -> None:
        while self._generate(len(self.large) + 1):
            self._count(len(self.large) + 1)

    def apriori_some(self) -> None:
        length = next_length = 2
        while self._generate(length):
            if length == next_length:
                self._count(length)
                hit_rate = len(self.large[length]) / len(self._candidates[length])
                next_length += 1 + bisect_right(HIT_RATES, hit_rate)
            length += 1
        self._backward_phase()

    def dynamic_some(self) -> None:
        for length in range(2, STEP + 1):
            self._generate(length)
            self._count(length)
        starts = {pattern: self._last_starts(pattern) for pattern in self.large[STEP]}
        length = STEP
        # On the fly: a customer has x and then y if x can end before y can begin.
        while self.large[length]:
            level = self.large[length + STEP] = {}
            lasts = np.array(list(starts.values()))
            for first in self.large[length]:
                ends = self._first_ends(first)
                counts = np.count_nonzero(lasts[:, self._customers[ends]] > ends, axis=1).tolist()
                for second, count in zip(starts, counts, strict=True):
                    if count >= self._limits.min_count and self._fits(first + second):
                        level[first + second] = count
            length += STEP
        for between in range(STEP + 1, length):
            if between not in self.large:
                self._generate(between)
        self._backward_phase()

    def _frequent_itemsets(self, candidates: Iterable[tuple[Itemset, Ints]]) -> dict[Itemset, Ints]:
        kept = {
            itemset: events
            for itemset, events in candidates
            if len(np.unique(self._customers[events])) >= self._limits.min_count and self._fits((itemset,))
        }
        self._events |= kept
        return kept

    def _fits(self, pattern: Pattern) -> bool:
        self._n_candidates += 1
        if self._n_candidates > self._limits.max_results:
            raise self._limits.refusal("candidates", "The default algorithm makes none. Or: ")
        return sum(map(len, pattern)) <= self._limits.max_length

    def _generate(self, length: int) -> bool:
        """From the large sequences one shorter, or if those were not counted, from their candidates."""
        shorter = set(self.large.get(length - 1, self._candidates.get(length - 1, ())))
        lasts = defaultdict(list)
        for pattern in sorted(shorter):
            lasts[pattern[:-1]].append(pattern[-1])
        joined = ((*prefix, one, other) for prefix, itemsets in lasts.items() for one in itemsets for other in itemsets)
        self._candidates[length] = [
            pattern
            for pattern in joined
            if all(pattern[:i] + pattern[i + 1 :] in shorter for i in range(length - 2)) and self._fits(pattern)
        ]
        return bool(self._candidates[length])

    def _count(self, length: int, skipped: Collection[Pattern] = ()) -> None:
        counts = {
            pattern: len(self._first_ends(pattern)) for pattern in self._candidates[length] if pattern not in skipped
        }
        self.large[length] = {pattern: count for pattern, count in counts.items() if count >= self._limits.min_count}

    def _backward_phase(self) -> None:
        """Count the lengths that were skipped, but for candidates inside a longer large sequence."""
        for length in sorted(self._candidates.keys() - self.large.keys(), reverse=True):
            self._count(
                length, subpatterns([pattern for pattern in self.frequent if len(pattern) > length], self._limits)
            )

    def _first_ends(self, pattern: Pattern) -> Ints:
        """For each customer that has the pattern, the earliest event at which it is complete."""
        ends = self._events[pattern[0]]
        ends = ends[np.diff(self._customers[ends], prepend=-1) > 0]
        for itemset in pattern[1:]:
            following = np.append(self._events[itemset], -1)[np.searchsorted(self._events[itemset], ends, "right")]
            ends = following[self._customers[following] == self._customers[ends]]
        return ends

    def _last_starts(self, pattern: Pattern) -> Ints:
        """For every customer, the latest event from which the pattern can begin, or −1."""
        starts = self._events[pattern[-1]]
        latest = np.full(self._customers.max() + 1, -1)
        for itemset in pattern[-2::-1]:
            before = np.append(self._events[itemset], -1)[np.searchsorted(self._events[itemset], starts) - 1]
            starts = before[self._customers[before] == self._customers[starts]]
        np.maximum.at(latest, self._customers[starts], starts)
        return latest


def subpatterns(patterns: Iterable[Pattern], limits: SearchLimits) -> set[Pattern]:
    """Every pattern that lies inside one of these, and is shorter."""
    parts: set[Pattern] = set()
    waiting = list(patterns)
    originals = set(waiting)
    while waiting:
        pattern = waiting.pop()
        for i, event in enumerate(pattern):
            for skip in range(len(event)):
                rest = event[:skip] + event[skip + 1 :]
                part = (*pattern[:i], rest, *pattern[i + 1 :]) if rest else pattern[:i] + pattern[i + 1 :]
                if part not in parts and part not in originals:
                    waiting.append(part)
                parts.add(part)
        if len(parts) > limits.max_results:
            raise limits.refusal("patterns")
    return parts
