"""Apriori (Agrawal and Srikant, VLDB 1994): count only the sets whose every subset is frequent."""

from collections.abc import Collection, Iterator
from itertools import groupby, islice
from typing import Any

from covey.patterns.counting import Itemset, counts_of
from covey.patterns.eclat import ALL, CLOSED
from covey.patterns.limits import DETOUR, SearchLimits

# Candidates are counted so many at a time, so that a search that is over its budget soon stops.
BATCH = 100_000


def levels(matrices: Any, width: int, limits: SearchLimits) -> Iterator[dict[Itemset, int]]:
    """Each level's candidates, with their counts in a sparse matrix of baskets by items, or in parts of one."""
    candidates: Iterator[Itemset] = ((item,) for item in range(width))
    found = 0
    while True:
        counts: dict[Itemset, int] = {}
        while batch := list(islice(candidates, BATCH)):
            counts |= zip(batch, more := counts_of(matrices, batch), strict=True)
            found += sum(count >= limits.least for count in more)
            if found > limits.budget or len(counts) > max(DETOUR * limits.budget, width):
                raise limits.refusal("itemsets", "In memory, ask the default algorithm for closed itemsets. Or: ")
        if not counts:
            return
        yield counts
        candidates = _joined([each for each, n in counts.items() if n >= limits.least and len(each) < limits.longest])


def _joined(frequent: Collection[Itemset]) -> Iterator[Itemset]:
    known = set(frequent)
    for prefix, sets in groupby(frequent, lambda each: each[:-1]):
        lasts = [each[-1] for each in sets]
        for at, one in enumerate(lasts):
            for other in lasts[at + 1 :]:
                candidate = (*prefix, one, other)
                if all(candidate[:skip] + candidate[skip + 1 :] in known for skip in range(len(prefix))):
                    yield candidate


def of_kind(counts: dict[Itemset, int], kind: str) -> dict[Itemset, int]:
    covered = {
        smaller
        for each, count in (counts.items() if kind != ALL else ())
        for at in range(len(each))
        if (smaller := each[:at] + each[at + 1 :]) and (kind != CLOSED or counts[smaller] == count)
    }
    return {each: count for each, count in counts.items() if each not in covered}
