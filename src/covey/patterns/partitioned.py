"""Itemsets in two passes over parts (Savasere, Omiecinski and Navathe, VLDB 1995).

A set that is frequent in the whole has its share of the count in some part. So one pass mines each part for that
share, and the other counts what any of them found.
"""

import operator
from collections import Counter
from collections.abc import Hashable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from covey.engine.arrays import Ints
from covey.engine.errors import InputError
from covey.engine.parts import Parts, merge_each
from covey.patterns.counting import Itemset, count_itemsets
from covey.patterns.eclat import ALL, mine
from covey.patterns.limits import SearchLimits, TooManyPatterns
from covey.patterns.tries import paths
from covey.transactions.baskets import Baskets

# A part whose share of the count is below this would call nearly everything frequent.
MIN_SHARE = 4


class ItemCounts(NamedTuple):
    """What a first pass learns."""

    sizes: Ints  # how many baskets each part has
    counts: Counter[Hashable]

    @classmethod
    def of(cls, parts: Parts[Baskets]) -> "ItemCounts":
        totals = parts.map(_count_items, range(len(parts))).map_reduce(tuple, merge_each(operator.or_, _add_counts))
        if not totals:
            raise InputError("There are no baskets.")
        sizes, counts = totals
        return cls(np.array([sizes.get(number, 0) for number in range(len(parts))]), counts)

    def frequent(self, min_count: int) -> list[Hashable]:
        """From the commonest down."""
        names = [name for name, count in self.counts.items() if count >= min_count]
        return sorted(names, key=self.counts.__getitem__)[::-1]


def as_matrices(parts: Parts[Baskets], names: list[Hashable]) -> Parts[csr_array]:
    """Each part with a column for each of these items."""
    return parts.map(partial(_as_matrix, {name: number for number, name in enumerate(names)})).persist()


def two_passes(matrices: Parts[csr_array], sizes: Ints, limits: SearchLimits) -> dict[Itemset, int] | None:
    """Every frequent set, or None if the parts alone have too many."""
    local_sets = matrices.map(partial(_mine_part, limits), _local_min_counts(sizes, limits.min_count))
    try:
        sets = sorted(local_sets.map_reduce(set, partial(_union, limits)))
    except TooManyPatterns:
        return None
    counts = count_itemsets(matrices, sets)
    return {itemset: count for itemset, count in zip(sets, counts, strict=True) if count >= limits.min_count}


def _local_min_counts(sizes: Ints, min_count: int) -> list[int]:
    """Counts that no frequent set can fall short of in every part. Small parts are spared, at the others' cost."""
    is_small = sizes * min_count < MIN_SHARE * sizes.sum()
    is_small &= 2 * sizes[is_small].sum() < min_count
    rest = min_count - int(sizes[is_small].sum())
    n_rows = max(int(sizes[~is_small].sum()), 1)
    return [
        size + 1 if small else max(-(-size * rest // n_rows), 1)
        for size, small in zip(sizes.tolist(), is_small, strict=True)
    ]


def _count_items(baskets: Baskets, number: int) -> tuple[dict[int, int], Counter[Hashable]]:
    counts = np.bincount(baskets.matrix.indices, minlength=len(baskets.items)).tolist()
    return {number: baskets.matrix.shape[0]}, Counter(dict(zip(baskets.items.tolist(), counts, strict=True)))


def _add_counts(counts: Counter[Hashable], more: Counter[Hashable]) -> Counter[Hashable]:
    counts = counts.copy()
    counts.update(more)
    return counts


def _as_matrix(places: dict[Hashable, int], baskets: Baskets) -> csr_array:
    rows, columns = baskets.matrix.nonzero()
    codes = np.array([places.get(name, -1) for name in baskets.items], int)
    return Baskets.of_pairs(rows, codes[columns], range(len(places)), range(baskets.matrix.shape[0])).matrix


def _mine_part(limits: SearchLimits, matrix: csr_array, min_count: int) -> list[Itemset]:
    trie, columns = mine(matrix, limits._replace(min_count=min_count, min_length=1), ALL)
    items, ends, _ = paths(trie)
    codes = columns[items].tolist()
    return [tuple(sorted(codes[start:end])) for start, end in pairwise([0, *ends.tolist()])]


def _union(limits: SearchLimits, sets: set[Itemset], more: set[Itemset]) -> set[Itemset]:
    sets = sets | more
    if len(sets) > limits.max_results:
        raise limits.refusal("itemsets")
    return sets
