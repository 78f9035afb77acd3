"""Count given itemsets, by intersecting a bitset for each item."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from covey.engine.arrays import Ints, frozen, unsigned
from covey.engine.blocks import summarise
from covey.engine.kernel import kernel
from covey.engine.lanes import bit_count
from covey.engine.parts import map_reduce

Itemset = tuple[int, ...]
# Baskets at a time, so that the bitsets stay in the cache.
BLOCK = 64 * 64


def counts_of(matrices: Any, sets: Sequence[Itemset]) -> list[int]:
    """In a sparse matrix of baskets by items, or in parts of one. It is quickest if the sets are in order."""
    items = frozen(np.fromiter(chain.from_iterable(sets), np.int32))
    ends = frozen(np.cumsum([len(each) for each in sets], dtype=np.int64))

    def count(matrix: Any) -> Ints:
        starts = frozen(matrix.indptr, np.int64)
        held = frozen(matrix.indices, np.int32)
        return summarise(
            lambda first: _count(items, ends, starts[first : first + BLOCK + 1], held, matrix.shape[1]),
            range(0, matrix.shape[0], BLOCK),
        )

    return map_reduce(matrices, count).tolist()


@kernel
def _count(items: Ints, ends: Ints, starts: Ints, held: Ints, n_items: int) -> Ints:
    """`covers` has the baskets of each beginning of the last set, which the next one takes up where they part."""
    words = (len(starts) + 62) // 64
    bits = np.zeros((n_items, words), np.uint64)
    counts = np.zeros(len(ends), np.int64)
    longest = 0
    start = 0
    for basket in range(len(starts) - 1):
        for item in held[starts[basket] : starts[basket + 1]]:
            bits[item, basket // 64] |= np.uint64(1) << np.uint64(basket % 64)
    for end in ends:
        longest = max(longest, end - start)
        start = end
    covers = np.full((longest + 1, words), ~np.uint64(0))
    before = 0
    start = 0
    for at in range(len(ends)):
        length = ends[at] - start
        shared = 0
        while shared < min(length, start - before) and items[before + shared] == items[start + shared]:
            shared += 1
        for depth in range(shared, length):
            item = unsigned(items[start + depth])
            for word in range(words):
                covers[depth + 1, word] = covers[depth, word] & bits[item, word]
        for word in range(words):
            counts[at] += bit_count(covers[length, word])
        before = start
        start = ends[at]
    return counts
