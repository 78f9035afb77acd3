"""AprioriAll, AprioriSome and DynamicSome (Agrawal and Srikant 1995, doi:10.1109/ICDE.1995.380415).

All three first find the itemsets that many customers have in one event, and then sequences of those by length.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable

import numpy as np

from covey.engine.arrays import Ints
from covey.patterns.limits import SearchLimits
from covey.transactions.sequences import Sequences

Pattern = tuple[tuple[int, ...], ...]
STEP = 2
# AprioriSome skips one more length for each of these shares of the candidates that proved frequent.
HIT_RATES = (0.666, 0.75, 0.80, 0.85)


class Levels:
    def __init__(self, data: Sequences, limits: SearchLimits) -> None:
        self._owners = np.append(data.owners, -1)
        self._limits = limits
        self._n_made = 0
        by_item = data.events.tocsc()
        singles: dict[tuple[int, ...], Ints] = {
            (item,): events
            for item, events in enumerate(np.split(by_item.indices, by_item.indptr[1:-1])[: len(data.items)])
        }
        self._events: dict[tuple[int, ...], Ints] = {}
        level = singles = self._frequent_itemsets(singles.items())
        while level and len(next(iter(level))) < limits.longest:
            pairs = ((each, last) for each in level for last in singles if last[0] > each[-1])
            level = self._frequent_itemsets(
                (each + last, np.intersect1d(self._events[each], singles[last], True)) for each, last in pairs
            )
        self.large: dict[int, dict[Pattern, int]] = {
            1: {(each,): len(self._first_ends((each,))) for each in self._events}
        }
        self._candidates: dict[int, Collection[Pattern]] = {}

    @property
    def found(self) -> dict[Pattern, int]:
        return {pattern: count for level in self.large.values() for pattern, count in level.items()}

    def apriori_all(self) -> None:
        while self._generate(length := len(self.large) + 1):
            self._count(length)

    def apriori_some(self) -> None:
        length, following = 2, 2
        while self._generate(length):
            if length == following:
                self._count(length)
                following += 1 + int(
                    np.searchsorted(HIT_RATES, len(self.large[length]) / len(self._candidates[length]), "right")
                )
            length += 1
        self._backwards()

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
                counts = np.count_nonzero(lasts[:, self._owners[ends]] > ends, axis=1).tolist()
                joined = (
                    (first + second, count)
                    for second, count in zip(starts, counts, strict=True)
                    if count >= self._limits.least
                )
                level |= {pattern: count for pattern, count in joined if self._fits(pattern)}
            length += STEP
        for between in range(STEP + 1, length):
            if between not in self.large:
                self._generate(between)
        self._backwards()

    def _frequent_itemsets(self, candidates: Iterable[tuple[tuple[int, ...], Ints]]) -> dict[tuple[int, ...], Ints]:
        kept = {
            each: events
            for each, events in candidates
            if len(np.unique(self._owners[events])) >= self._limits.least and self._fits((each,))
        }
        self._events |= kept
        return kept

    def _fits(self, pattern: Pattern) -> bool:
        self._n_made += 1
        if self._n_made > self._limits.budget:
            raise self._limits.refusal("candidates", "The default algorithm makes none. Or: ")
        return sum(map(len, pattern)) <= self._limits.longest

    def _generate(self, length: int) -> bool:
        """From the large sequences one shorter, or if those were not counted, from their candidates."""
        shorter = set(self.large.get(length - 1, self._candidates.get(length - 1, ())))
        lasts = defaultdict(list)
        for pattern in sorted(shorter):
            lasts[pattern[:-1]].append(pattern[-1])
        joined = ((*prefix, one, other) for prefix, own in lasts.items() for one in own for other in own)
        self._candidates[length] = [
            each
            for each in joined
            if all(each[:at] + each[at + 1 :] in shorter for at in range(length - 2)) and self._fits(each)
        ]
        return bool(self._candidates[length])

    def _count(self, length: int, skipped: Collection[Pattern] = ()) -> None:
        counts = {each: len(self._first_ends(each)) for each in self._candidates[length] if each not in skipped}
        self.large[length] = {each: count for each, count in counts.items() if count >= self._limits.least}

    def _backwards(self) -> None:
        """Count the lengths that were skipped, but for candidates inside a longer large sequence."""
        for length in sorted(self._candidates.keys() - self.large.keys(), reverse=True):
            self._count(length, parts_of([each for each in self.found if len(each) > length], self._limits))

    def _first_ends(self, pattern: Pattern) -> Ints:
        """For each customer that has the pattern, the earliest event at which it is complete."""
        ends = self._events[pattern[0]]
        ends = ends[np.diff(self._owners[ends], prepend=-1) > 0]
        for itemset in pattern[1:]:
            following = np.append(self._events[itemset], -1)[np.searchsorted(self._events[itemset], ends, "right")]
            ends = following[self._owners[following] == self._owners[ends]]
        return ends

    def _last_starts(self, pattern: Pattern) -> Ints:
        """For every customer, the latest event from which the pattern can begin, or −1."""
        starts = self._events[pattern[-1]]
        found = np.full(self._owners.max() + 1, -1)
        for itemset in pattern[-2::-1]:
            before = np.append(self._events[itemset], -1)[np.searchsorted(self._events[itemset], starts) - 1]
            starts = before[self._owners[before] == self._owners[starts]]
        np.maximum.at(found, self._owners[starts], starts)
        return found


def parts_of(patterns: Iterable[Pattern], limits: SearchLimits) -> set[Pattern]:
    """Every pattern that lies inside one of these, and is shorter."""
    parts: set[Pattern] = set()
    waiting = list(patterns)
    given = set(waiting)
    while waiting:
        pattern = waiting.pop()
        for at, event in enumerate(pattern):
            for skip in range(len(event)):
                rest = event[:skip] + event[skip + 1 :]
                if (part := pattern[:at] + (rest,) * bool(rest) + pattern[at + 1 :]) not in parts:
                    parts.add(part)
                    waiting += [part] * (part not in given)
        if len(parts) > limits.budget:
            raise limits.refusal("patterns")
    return parts
