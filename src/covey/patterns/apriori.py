"""Apriori (Agrawal and Srikant, VLDB 1994): count only the sets whose every subset is frequent."""

from collections.abc import Collection, Iterator
from itertools import combinations, groupby, islice

from scipy.sparse import csr_array

from covey.engine.parts import WholeOrParts
from covey.patterns.counting import Itemset, count_itemsets
from covey.patterns.eclat import ALL, CLOSED
from covey.patterns.limits import MAX_OVERSHOOT, SearchLimits

# Candidates are counted so many at a time, so that a search that is over its budget soon stops.
BATCH = 100_000


def levels(matrices: WholeOrParts[csr_array], n_items: int, limits: SearchLimits) -> Iterator[dict[Itemset, int]]:
    """Each level's candidates, with their counts in a matrix of baskets by items."""
    candidates: Iterator[Itemset] = ((item,) for item in range(n_items))
    n_frequent = 0
    while True:
        counts: dict[Itemset, int] = {}
        while batch := list(islice(candidates, BATCH)):
            batch_counts = count_itemsets(matrices, batch)
            counts |= zip(batch, batch_counts, strict=True)
            n_frequent += sum(count >= limits.min_count for count in batch_counts)
            if n_frequent > limits.max_results or len(counts) > max(MAX_OVERSHOOT * limits.max_results, n_items):
                raise limits.refusal("itemsets", "In memory, ask the default algorithm for closed itemsets. Or: ")
        if not counts:
            return
        yield counts
        candidates = _candidates(
            [items for items, count in counts.items() if count >= limits.min_count and len(items) < limits.max_length]
        )


def _candidates(frequent: Collection[Itemset]) -> Iterator[Itemset]:
    """The paper's apriori-gen: join the sets that differ in their last item, and prune."""
    known = set(frequent)
    for prefix, sets in groupby(frequent, lambda itemset: itemset[:-1]):
        for pair in combinations([itemset[-1] for itemset in sets], 2):
            candidate = prefix + pair
            if all(candidate[:i] + candidate[i + 1 :] in known for i in range(len(prefix))):
                yield candidate


def of_kind(counts: dict[Itemset, int], kind: str) -> dict[Itemset, int]:
    if kind == ALL:
        return counts
    covered = set()
    for itemset, count in counts.items():
        for subset in combinations(itemset, len(itemset) - 1):
            if subset and (kind != CLOSED or counts[subset] == count):
                covered.add(subset)
    return {itemset: count for itemset, count in counts.items() if itemset not in covered}
