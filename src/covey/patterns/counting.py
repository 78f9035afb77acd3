"""Count given itemsets, by intersecting a bitset for each item."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
from scipy.sparse import csr_array

from covey.engine.arrays import Ints, frozen, unsigned
from covey.engine.blocks import summarise
from covey.engine.kernel import kernel
from covey.engine.lanes import bit_count
from covey.engine.parts import WholeOrParts, map_reduce

Itemset = tuple[int, ...]
# Baskets at a time, so that the bitsets stay in the cache.
BLOCK = 64 * 64


def count_itemsets(matrices: WholeOrParts[csr_array], sets: Sequence[Itemset]) -> list[int]:
    """In a matrix of baskets by items. It is quickest if the sets are in order."""
    items = frozen(np.fromiter(chain.from_iterable(sets), np.int32))
    ends = frozen(np.cumsum([len(itemset) for itemset in sets], dtype=np.int64))

    def count(matrix: csr_array) -> Ints:
        starts = frozen(matrix.indptr, np.int64)
        indices = frozen(matrix.indices, np.int32)
        return summarise(
            lambda first: _count(items, ends, starts[first : first + BLOCK + 1], indices, matrix.shape[1]),
            range(0, matrix.shape[0], BLOCK),
        )

    return map_reduce(matrices, count).tolist()


@kernel
def _count(items: Ints, ends: Ints, starts: Ints, indices: Ints, n_items: int) -> Ints:
    """`covers` has the baskets of each prefix of the last set. The next set reuses those that it shares."""
    words = (len(starts) + 62) // 64
    bits = np.zeros((n_items, words), np.uint64)
    counts = np.zeros(len(ends), np.int64)
    max_length = 0
    start = 0
    for basket in range(len(starts) - 1):
        for item in indices[starts[basket] : starts[basket + 1]]:
            bits[item, basket // 64] |= np.uint64(1) << np.uint64(basket % 64)
    for end in ends:
        max_length = max(max_length, end - start)
        start = end
    covers = np.full((max_length + 1, words), ~np.uint64(0))
    previous = 0
    start = 0
    for i in range(len(ends)):
        length = ends[i] - start
        shared = 0
        while shared < min(length, start - previous) and items[previous + shared] == items[start + shared]:
            shared += 1
        for depth in range(shared, length):
            item = unsigned(items[start + depth])
            for word in range(words):
                covers[depth + 1, word] = covers[depth, word] & bits[item, word]
        for word in range(words):
            counts[i] += bit_count(covers[length, word])
        previous = start
        start = ends[i]
    return counts
