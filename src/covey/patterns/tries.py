"""Patterns as a tree, in which each is its parent and one more item."""

from collections.abc import Callable, Iterable

import numpy as np

from covey.engine.arrays import Ints, Labels
from covey.engine.blocks import for_each, split, summarise
from covey.engine.kernel import kernel
from covey.patterns.limits import SearchLimits

# The columns of a trie. A pattern that is only on the way to others has a count of 0.
PARENT, ITEM, COUNT, LENGTH = range(4)
NO_PARENT = -1
N_SHARES = 16


def mine_in_shares(
    mine: Callable[[Ints], Ints], roots: Ints, limits: SearchLimits, max_nodes: int, *refusal: str
) -> Ints:
    """The tries of all the roots as one. Past the limits, `refusal` says of what, and the way out."""
    sizes: list[tuple[int, int]] = []

    def task(share: Ints) -> list[Ints]:
        trie = mine(np.ascontiguousarray(share)).reshape(-1, 4)
        sizes.append((len(trie), int(np.count_nonzero(trie[:, COUNT]))))
        n_nodes, n_results = np.sum(sizes.copy(), axis=0)
        if n_results > limits.max_results or n_nodes > max_nodes:
            raise limits.refusal(*refusal)
        return [trie]

    tries = summarise(task, [roots[first::N_SHARES] for first in range(max(min(N_SHARES, len(roots)), 1))])
    offset = 0
    for trie in tries:
        trie[:, PARENT] += np.where(trie[:, PARENT] == NO_PARENT, 0, np.int32(offset))
        offset += len(trie)
    return np.concatenate(tries)


def paths(trie: Ints) -> tuple[Ints, Ints, Ints]:
    """Each pattern's items from its last to its first, where each ends, and its count. The commonest come first."""
    counts = trie[:, COUNT]
    lengths = trie[:, LENGTH]
    # NumPy sorts 16 bits by radix.
    keys = (key.astype(np.min_scalar_type(key.max(initial=0))) for key in (lengths, counts.max(initial=0) - counts))
    order = np.lexsort(tuple(keys))[: np.count_nonzero(counts)]
    ends = np.cumsum(lengths[order], dtype=np.int64)
    items = np.empty(ends[-1] if len(ends) else 0, np.int32)
    for_each(lambda block: _fill_paths(items, ends[block], order[block], trie), split(len(order), 100))
    return items, ends, counts[order].astype(int)


@kernel
def _fill_paths(items: Ints, ends: Ints, nodes: Ints, trie: Ints) -> None:
    for i in range(len(nodes)):
        node = nodes[i]
        for place in range(ends[i] - trie[node, LENGTH], ends[i]):
            items[place] = trie[node, ITEM]
            node = trie[node, PARENT]


@kernel
def sort_runs(items: Ints, ends: Ints) -> None:
    """Each from the highest down, by insertion, since they are nearly in order."""
    start = 0
    for end in ends:
        for last in range(start + 1, end):
            item = items[last]
            i = last
            while i > start and items[i - 1] < item:
                items[i] = items[i - 1]
                i -= 1
            items[i] = item
        start = end


def object_array(values: Iterable[object]) -> Labels:
    return np.fromiter(values, object)


@kernel
def grown(array: Ints, size: int) -> Ints:
    larger = np.empty(2 * size, array.dtype)
    for i in range(len(array)):
        larger[i] = array[i]
    return larger


@kernel(inline=True)
def set_node(trie: Ints, node: int, parent: int, item: int, count: int, length: int) -> None:
    trie[4 * node + PARENT] = parent
    trie[4 * node + ITEM] = item
    trie[4 * node + COUNT] = count
    trie[4 * node + LENGTH] = length
