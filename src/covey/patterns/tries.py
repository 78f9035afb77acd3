"""Patterns as a tree, in which each is its parent and one more item."""

from collections.abc import Callable
from typing import Any

import numpy as np

from covey.engine.arrays import Ints
from covey.engine.blocks import for_each, split, summarise
from covey.engine.kernel import kernel

# The columns of a trie. A pattern that is only on the way to others has a count of 0.
PARENT, ITEM, COUNT, LENGTH = range(4)
NO_PARENT = -1
N_SHARES = 16


def gathered(mine: Callable[[Ints], Ints], roots: Ints, check: Callable[[int, int], None]) -> Ints:
    """The tries of all the roots as one. `check` sees the numbers of nodes and of results so far."""
    totals = [0, 0]

    def task(share: Ints) -> list[Ints]:
        trie = mine(np.ascontiguousarray(share))
        totals[:] = totals[0] + len(trie), totals[1] + int(np.count_nonzero(trie[:, COUNT]))
        check(*totals)
        return [trie]

    tries = summarise(task, [roots[first::N_SHARES] for first in range(max(min(N_SHARES, len(roots)), 1))])
    before = 0
    check(sum(map(len, tries)), sum(int(np.count_nonzero(trie[:, COUNT])) for trie in tries))
    for trie in tries:
        trie[:, PARENT] += (trie[:, PARENT] != NO_PARENT) * np.int32(before)
        before += len(trie)
    return np.concatenate(tries)


def paths(trie: Ints) -> tuple[Ints, Ints, Ints]:
    """Each pattern's items from its last to its first, where each ends, and its count. The commonest come first."""
    counts, lengths = trie[:, COUNT], trie[:, LENGTH]
    # NumPy sorts 16 bits by radix.
    keys = (each.astype(np.min_scalar_type(each.max(initial=0))) for each in (lengths, counts.max(initial=0) - counts))
    order = np.lexsort(tuple(keys))[: np.count_nonzero(counts)]
    ends = np.cumsum(lengths[order], dtype=np.int64)
    items = np.empty(ends[-1] if len(ends) else 0, np.int32)
    for_each(lambda at: _climb(items, ends[at], order[at], trie), split(len(order), 100))
    return items, ends, counts[order].astype(int)


@kernel
def _climb(items: Ints, ends: Ints, nodes: Ints, trie: Ints) -> None:
    for at in range(len(nodes)):
        node = nodes[at]
        for place in range(ends[at] - trie[node, LENGTH], ends[at]):
            items[place] = trie[node, ITEM]
            node = trie[node, PARENT]


@kernel
def sort_runs(items: Ints, ends: Ints) -> None:
    """Each from the highest down, by insertion, since they are nearly in order."""
    start = 0
    for end in ends:
        for last in range(start + 1, end):
            item = items[last]
            at = last
            while at > start and items[at - 1] < item:
                items[at] = items[at - 1]
                at = at - 1
            items[at] = item
        start = end


def objects(values: Any) -> Any:
    return np.fromiter(values, object)


@kernel
def with_room(array: Ints, size: int) -> Ints:
    larger = np.empty(2 * size, array.dtype)
    for at in range(len(array)):
        larger[at] = array[at]
    return larger


@kernel(inline=True)
def set_node(trie: Ints, node: int, parent: int, item: int, count: int, length: int) -> None:
    trie[4 * node + PARENT] = parent
    trie[4 * node + ITEM] = item
    trie[4 * node + COUNT] = count
    trie[4 * node + LENGTH] = length
