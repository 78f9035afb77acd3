"""Depth-first mining of itemsets.

Each first item's baskets are delivered to the other items, as in LCM (Uno, Kiyomi and Arimura, FIMI 2004). Below
that, Eclat (Zaki 2000, doi:10.1109/69.846291) intersects bitsets, which cover only those baskets and so are dense.
Closed sets are reached once each, by LCM's test that no earlier item is in all their baskets.
"""

from typing import Any, NamedTuple

import numpy as np

from covey.distance.heap import make_heap, sort_heap
from covey.engine.arrays import Ints, signed, unsigned
from covey.engine.kernel import kernel
from covey.engine.lanes import bit_count, keep_rolled
from covey.patterns.limits import DETOUR, SearchLimits
from covey.patterns.tries import NO_PARENT, gathered, set_node, with_room

ALL, CLOSED, MAXIMAL = KINDS = ("all", "closed", "maximal")
# For each set on the path: its node and length, where its extensions begin and end, and the next to try.
_NODE, _LENGTH, _BEGIN, _END, _NEXT = range(5)


class Ranked(NamedTuple):
    """The frequent items, numbered from the rarest."""

    basket_starts: Ints
    items: Ints
    item_starts: Ints
    baskets: Ints


def mine(matrix: Any, limits: SearchLimits, kind: str) -> tuple[Ints, Ints]:
    """The trie, and the column of the matrix that each of its items stands for."""
    by_item = matrix.tocsc()
    counts = np.diff(by_item.indptr)
    columns = np.argsort(counts, kind="stable")[np.count_nonzero(counts < limits.least) :]
    by_item = by_item[:, columns]
    by_basket = by_item.tocsr()
    advice = "Ask for closed or maximal itemsets, which are fewer. Or: " * (kind == ALL)
    ranked = Ranked(
        *(part.astype(np.int32, copy=False) for each in (by_basket, by_item) for part in (each.indptr, each.indices))
    )

    def check(n_nodes: int, n_found: int) -> None:
        if n_found > limits.budget or n_nodes > DETOUR * max(limits.budget, 10**6):
            raise limits.refusal("itemsets", advice)

    def task(roots: Ints) -> Ints:
        return _mine(roots, ranked, limits, kind != ALL, kind == MAXIMAL, DETOUR * max(limits.budget, 10**6)).reshape(
            -1, 4
        )

    return gathered(task, np.arange(len(columns)), check), columns


@kernel
def _mine(roots: Ints, ranked: Ranked, limits: SearchLimits, closes: bool, is_maximal: bool, most_nodes: int) -> Ints:
    """It returns early once it is over the budget."""
    n_items = len(ranked.item_starts) - 1
    trie = np.empty(4096, np.int32)
    n_nodes = 0
    n_found = 0
    path = np.empty((n_items + 1, 5), np.int64)
    items = np.empty(n_items, np.int32)
    counts = np.empty(n_items, np.int32)
    bits = np.empty(4096, np.uint64)
    tally, places = np.zeros(n_items, np.int32), np.empty(n_items, np.int32)
    for root in roots:
        item = signed(root)
        count = signed(ranked.item_starts[root + 1] - ranked.item_starts[root])
        words = (count + 63) // 64
        end = _frequent_with(items, counts, tally, places, ranked, root, limits.least, closes)
        bits = bits if end * words <= len(bits) else with_room(bits, end * words)
        first = _deliver(bits, words, items, end, tally, ranked, root, closes)
        parent = NO_PARENT
        length = 0
        begin = 0
        depth = 0
        while True:
            # The set that `item` ends has the extensions from `begin` to `end`. Those before `first` are barred.
            if end >= 0 and not (closes and _has_count(counts, begin, first, count)):
                trie = (
                    trie
                    if 4 * (n_nodes + end - first + 1) <= len(trie)
                    else with_room(trie, 4 * (n_nodes + end - first + 1))
                )
                set_node(trie, n_nodes, parent, item, 0, length + 1)
                n_nodes = n_nodes + 1
                length = length + 1
                kept = first if closes else end
                for at in range(kept, end):
                    if counts[at] == count:
                        set_node(trie, n_nodes, n_nodes - 1, items[at], 0, length + 1)
                        n_nodes, length = n_nodes + 1, length + 1
                    else:
                        items[kept] = items[at]
                        counts[kept] = _intersect(bits, words, kept, at, at)
                        kept = kept + 1
                if limits.shortest <= length <= limits.longest and not (is_maximal and kept > begin):
                    set_node(trie, n_nodes - 1, trie[4 * n_nodes - 4], trie[4 * n_nodes - 3], count, length)
                    n_found += 1
                if n_found > limits.budget or n_nodes > most_nodes:
                    return trie[: 4 * n_nodes]
                if length < limits.longest:
                    path[depth, _NODE] = n_nodes - 1
                    path[depth, _LENGTH] = length
                    path[depth, _NEXT] = first
                    path[depth, _BEGIN] = begin
                    path[depth, _END] = kept
                    depth = depth + 1
            while depth and path[depth - 1, _NEXT] == path[depth - 1, _END]:
                depth -= 1
            if not depth:
                break
            parent = path[depth - 1, _NODE]
            length = path[depth - 1, _LENGTH]
            own = path[depth - 1, _NEXT]
            begin = path[depth - 1, _END]
            item = signed(items[own])
            count = signed(counts[own])
            path[depth - 1, _NEXT] = own + 1
            room = 2 * begin
            if room > len(items):
                items, counts = with_room(items, room), with_room(counts, room)
            bits = bits if room * words <= len(bits) else with_room(bits, room * words)
            start = path[depth - 1, _BEGIN] if closes else own + 1 if length + 1 < limits.longest else begin
            first, end = _extensions(items, counts, bits, words, own, start, begin, limits.least)
    return trie[: 4 * n_nodes]


@kernel(inline=True)
def _frequent_with(
    items: Ints, counts: Ints, tally: Ints, met: Ints, ranked: Ranked, root: int, least: int, takes_earlier: bool
) -> int:
    """List the items that are frequent in the root's baskets. `tally` is left with 1 more than each one's place."""
    n_met = end = 0
    for basket in ranked.baskets[ranked.item_starts[root] : ranked.item_starts[root + 1]]:
        for at in range(ranked.basket_starts[basket + 1] - 1, ranked.basket_starts[basket] - 1, -1):
            other = ranked.items[unsigned(at)]
            if other <= root and not takes_earlier:
                break
            met[unsigned(min(n_met, len(met) - 1))] = other if n_met < len(met) else met[-1]
            n_met += tally[unsigned(other)] == 0
            tally[unsigned(other)] += 1
    for at in range(n_met):
        if tally[met[at]] >= least and met[at] != root:
            items[end] = met[at]
            counts[end] = met[at]
            end = end + 1
        else:
            tally[met[at]] = 0
    make_heap(items, counts, 0, end)
    sort_heap(items, counts, 0, end)
    for at in range(end):
        counts[at] = tally[items[at]]
        tally[items[at]] = at + 1
    return end


@kernel(inline=True)
def _deliver(
    bits: Ints, words: int, items: Ints, end: int, places: Ints, ranked: Ranked, root: int, takes_earlier: bool
) -> int:
    """Set the listed items' bits, and clear `places`. Returns how many come before the root."""
    for at in range(end * words):
        bits[at] = 0
    for number in range(ranked.item_starts[root + 1] - ranked.item_starts[root] if end else 0):
        basket = ranked.baskets[ranked.item_starts[root] + number]
        for at in range(ranked.basket_starts[basket + 1] - 1, ranked.basket_starts[basket] - 1, -1):
            other = ranked.items[unsigned(at)]
            if other <= root and not takes_earlier:
                break
            if places[unsigned(other)]:
                bits[unsigned((places[unsigned(other)] - 1) * words + number // 64)] |= np.uint64(1) << np.uint64(
                    number % 64
                )
    first = 0
    for at in range(end):
        places[items[at]] = 0
        first = first + (items[at] < root)
    return first


@kernel(inline=True)
def _extensions(
    items: Ints, counts: Ints, bits: Ints, words: int, own: int, start: int, stop: int, least: int
) -> tuple[int, int]:
    """After `stop`, list those from `start` that stay frequent with `own`. An end of −1 means that it is not closed."""
    first = end = stop
    for other in range(start, stop):
        if other != own:
            count = _intersect(bits, words, end, own, other)
            if other < own and count == counts[own]:
                return first, -1
            items[end] = items[other]
            counts[end] = count
            end += count >= least
            first = end if other < own else first
    return first, end


@kernel(inline=True)
def _intersect(bits: Ints, words: int, into: int, one: int, other: int) -> int:
    count = 0
    for word in range(words):
        keep_rolled()
        both = bits[unsigned(one * words + word)] & bits[unsigned(other * words + word)]
        bits[unsigned(into * words + word)] = both
        count = count + bit_count(both)
    return count


@kernel(inline=True)
def _has_count(counts: Ints, begin: int, end: int, count: int) -> bool:
    found = False
    for at in range(begin, end):
        found |= counts[at] == count
    return found
