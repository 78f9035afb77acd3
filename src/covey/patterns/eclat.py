"""Depth-first mining of itemsets.

Each first item's baskets are delivered to the other items, as in LCM (Uno, Kiyomi and Arimura, FIMI 2004). Below
that, Eclat (Zaki 2000, doi:10.1109/69.846291) intersects bitsets, which cover only those baskets and so are dense.
Closed sets are reached once each, by LCM's test that no earlier item is in all their baskets.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from covey.distance.heap import make_heap, sort_heap
from covey.engine.arrays import Ints, signed, unsigned
from covey.engine.kernel import kernel
from covey.engine.lanes import bit_count, keep_rolled
from covey.patterns.limits import MAX_OVERSHOOT, SearchLimits
from covey.patterns.tries import NO_PARENT, grown, mine_in_shares, set_node

ALL, CLOSED, MAXIMAL = KINDS = ("all", "closed", "maximal")
# For each set on the path: its node and length, where its extensions begin and end, and the next to try.
_NODE, _LENGTH, _BEGIN, _END, _NEXT = range(5)


class RankedItems(NamedTuple):
    """The frequent items, numbered from the rarest."""

    basket_starts: Ints
    items: Ints
    item_starts: Ints
    baskets: Ints


def mine(matrix: csr_array, limits: SearchLimits, kind: str) -> tuple[Ints, Ints]:
    """The trie, and the column of the matrix that each of its items stands for."""
    by_item = matrix.tocsc()
    counts = np.diff(by_item.indptr)
    columns = np.argsort(counts, kind="stable")[np.count_nonzero(counts < limits.min_count) :]
    by_item = by_item[:, columns]
    by_basket = by_item.tocsr()
    arrays = (by_basket.indptr, by_basket.indices, by_item.indptr, by_item.indices)
    ranked = RankedItems(*(array.astype(np.int32, copy=False) for array in arrays))
    max_nodes = MAX_OVERSHOOT * max(limits.max_results, 10**6)
    advice = "Ask for closed or maximal itemsets, which are fewer. Or: " if kind == ALL else ""

    def task(roots: Ints) -> Ints:
        return _mine(roots, ranked, limits, kind != ALL, kind == MAXIMAL, max_nodes)

    return mine_in_shares(task, np.arange(len(columns)), limits, max_nodes, "itemsets", advice), columns


@kernel
def _mine(
    roots: Ints, ranked: RankedItems, limits: SearchLimits, is_closed: bool, is_maximal: bool, max_nodes: int
) -> Ints:
    """It returns early once it is over the budget."""
    n_items = len(ranked.item_starts) - 1
    trie = np.empty(4096, np.int32)
    n_nodes = 0
    n_found = 0
    path = np.empty((n_items + 1, 5), np.int64)
    items = np.empty(n_items, np.int32)
    counts = np.empty(n_items, np.int32)
    bits = np.empty(4096, np.uint64)
    item_counts = np.zeros(n_items, np.int32)
    seen = np.empty(n_items, np.int32)
    for root in roots:
        item = signed(root)
        count = signed(ranked.item_starts[root + 1] - ranked.item_starts[root])
        words = (count + 63) // 64
        end = _frequent_with(items, counts, item_counts, seen, ranked, root, limits.min_count, is_closed)
        if end * words > len(bits):
            bits = grown(bits, end * words)
        first = _deliver(bits, words, items, end, item_counts, ranked, root, is_closed)
        parent = NO_PARENT
        length = 0
        begin = 0
        depth = 0
        while True:
            # The set that `item` ends has the extensions from `begin` to `end`. Those before `first` are barred.
            if end >= 0 and not (is_closed and _has_count(counts, begin, first, count)):
                size = 4 * (n_nodes + end - first + 1)
                if size > len(trie):
                    trie = grown(trie, size)
                set_node(trie, n_nodes, parent, item, 0, length + 1)
                n_nodes += 1
                length += 1
                kept = first if is_closed else end
                for i in range(kept, end):
                    if counts[i] == count:
                        set_node(trie, n_nodes, n_nodes - 1, items[i], 0, length + 1)
                        n_nodes += 1
                        length += 1
                    else:
                        items[kept] = items[i]
                        counts[kept] = _intersect(bits, words, kept, i, i)
                        kept += 1
                if limits.min_length <= length <= limits.max_length and not (is_maximal and kept > begin):
                    set_node(trie, n_nodes - 1, trie[4 * n_nodes - 4], trie[4 * n_nodes - 3], count, length)
                    n_found += 1
                if n_found > limits.max_results or n_nodes > max_nodes:
                    return trie[: 4 * n_nodes]
                if length < limits.max_length:
                    path[depth, _NODE] = n_nodes - 1
                    path[depth, _LENGTH] = length
                    path[depth, _NEXT] = first
                    path[depth, _BEGIN] = begin
                    path[depth, _END] = kept
                    depth += 1
            while depth and path[depth - 1, _NEXT] == path[depth - 1, _END]:
                depth -= 1
            if not depth:
                break
            parent = path[depth - 1, _NODE]
            length = path[depth - 1, _LENGTH]
            chosen = path[depth - 1, _NEXT]
            begin = path[depth - 1, _END]
            item = signed(items[chosen])
            count = signed(counts[chosen])
            path[depth - 1, _NEXT] = chosen + 1
            room = 2 * begin
            if room > len(items):
                items, counts = grown(items, room), grown(counts, room)
            if room * words > len(bits):
                bits = grown(bits, room * words)
            start = chosen + 1 if length + 1 < limits.max_length else begin
            if is_closed:
                start = path[depth - 1, _BEGIN]
            first, end = _extensions(items, counts, bits, words, chosen, start, begin, limits.min_count)
    return trie[: 4 * n_nodes]


@kernel(inline=True)
def _frequent_with(
    items: Ints,
    counts: Ints,
    item_counts: Ints,
    seen: Ints,
    ranked: RankedItems,
    root: int,
    min_count: int,
    takes_earlier: bool,
) -> int:
    """List the items that are frequent in the root's baskets. `item_counts` is left with their places, from 1."""
    n_seen = end = 0
    for basket in ranked.baskets[ranked.item_starts[root] : ranked.item_starts[root + 1]]:
        for i in range(ranked.basket_starts[basket + 1] - 1, ranked.basket_starts[basket] - 1, -1):
            other = ranked.items[unsigned(i)]
            if other <= root and not takes_earlier:
                break
            seen[unsigned(min(n_seen, len(seen) - 1))] = other if n_seen < len(seen) else seen[-1]
            n_seen += item_counts[unsigned(other)] == 0
            item_counts[unsigned(other)] += 1
    for i in range(n_seen):
        if item_counts[seen[i]] >= min_count and seen[i] != root:
            items[end] = seen[i]
            counts[end] = seen[i]
            end += 1
        else:
            item_counts[seen[i]] = 0
    make_heap(items, counts, 0, end)
    sort_heap(items, counts, 0, end)
    for i in range(end):
        counts[i] = item_counts[items[i]]
        item_counts[items[i]] = i + 1
    return end


@kernel(inline=True)
def _deliver(
    bits: Ints, words: int, items: Ints, end: int, places: Ints, ranked: RankedItems, root: int, takes_earlier: bool
) -> int:
    """Set the listed items' bits, and clear `places`. Returns how many come before the root."""
    for i in range(end * words):
        bits[i] = 0
    for number in range(ranked.item_starts[root + 1] - ranked.item_starts[root] if end else 0):
        basket = ranked.baskets[ranked.item_starts[root] + number]
        for i in range(ranked.basket_starts[basket + 1] - 1, ranked.basket_starts[basket] - 1, -1):
            other = ranked.items[unsigned(i)]
            if other <= root and not takes_earlier:
                break
            if places[unsigned(other)]:
                word = unsigned((places[unsigned(other)] - 1) * words + number // 64)
                bits[word] |= np.uint64(1) << np.uint64(number % 64)
    first = 0
    for i in range(end):
        places[items[i]] = 0
        first += items[i] < root
    return first


@kernel(inline=True)
def _extensions(
    items: Ints, counts: Ints, bits: Ints, words: int, chosen: int, start: int, stop: int, min_count: int
) -> tuple[int, int]:
    """After `stop`, list those from `start` that stay frequent with `chosen`. The end is −1 if it is not closed."""
    first = end = stop
    for other in range(start, stop):
        if other != chosen:
            count = _intersect(bits, words, end, chosen, other)
            if other < chosen and count == counts[chosen]:
                return first, -1
            items[end] = items[other]
            counts[end] = count
            end += count >= min_count
            first = end if other < chosen else first
    return first, end


@kernel(inline=True)
def _intersect(bits: Ints, words: int, into: int, one: int, other: int) -> int:
    count = 0
    for word in range(words):
        keep_rolled()
        both = bits[unsigned(one * words + word)] & bits[unsigned(other * words + word)]
        bits[unsigned(into * words + word)] = both
        count += bit_count(both)
    return count


@kernel(inline=True)
def _has_count(counts: Ints, begin: int, end: int, count: int) -> bool:
    has_count = False
    for i in range(begin, end):
        has_count |= counts[i] == count
    return has_count
