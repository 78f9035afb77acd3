"""Itemsets in two passes over parts (Savasere, Omiecinski and Navathe, VLDB 1995).

A set that is frequent in the whole has its share of the count in some part. So one pass mines each part for that
share, and the other counts what any of them found.
"""

import operator
from collections import Counter
from collections.abc import Hashable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from covey.engine.arrays import Ints
from covey.engine.errors import InputError
from covey.engine.parts import Parts, merge_each
from covey.patterns.counting import Itemset, counts_of
from covey.patterns.eclat import ALL, mine
from covey.patterns.limits import OverBudget, SearchLimits
from covey.patterns.tries import paths
from covey.transactions.baskets import Baskets

# A part whose share of the count is below this would call nearly everything frequent.
LEAST_SHARE = 4


class ItemCounts(NamedTuple):
    """What a first pass learns."""

    sizes: Ints  # how many baskets each part has
    counts: Counter[Hashable]

    @classmethod
    def of(cls, parts: Parts[Baskets]) -> "ItemCounts":
        found = parts.map(_tally, range(len(parts))).map_reduce(tuple, merge_each(operator.or_, _added))
        if not found:
            raise InputError("There are no baskets.")
        sizes, counts = found
        return cls(np.array([sizes.get(at, 0) for at in range(len(parts))]), counts)

    def frequent(self, least: int) -> list[Hashable]:
        """From the commonest down."""
        names = [name for name, count in self.counts.items() if count >= least]
        return sorted(names, key=self.counts.__getitem__)[::-1]


def as_matrices(parts: Parts[Baskets], names: list[Hashable]) -> Parts[csr_array]:
    """Each part with a column for each of these items."""
    return parts.map(partial(_as_matrix, {name: at for at, name in enumerate(names)})).persist()


def two_passes(matrices: Parts[Any], sizes: Any, limits: SearchLimits) -> dict[Itemset, int] | None:
    """Every frequent set, or None if the parts alone have too many."""
    try:
        found = matrices.map(partial(_mined, limits), _shares(sizes, limits.least)).map_reduce(
            set, partial(_joined, limits)
        )
    except OverBudget:
        return None
    sets = sorted(found)
    return {each: count for each, count in zip(sets, counts_of(matrices, sets), strict=True) if count >= limits.least}


def _shares(sizes: Any, least: int) -> list[int]:
    """Counts that no frequent set can fall short of in every part. Small parts are spared, at the others' cost."""
    is_small = sizes * least < LEAST_SHARE * sizes.sum()
    is_small &= 2 * sizes[is_small].sum() < least
    rest = least - int(sizes[is_small].sum())
    n_rows = max(int(sizes[~is_small].sum()), 1)
    return [
        size + 1 if small else max(-(-size * rest // n_rows), 1)
        for size, small in zip(sizes.tolist(), is_small, strict=True)
    ]


def _tally(baskets: Baskets, at: int) -> tuple[dict[int, int], Counter[Any]]:
    counts = np.bincount(baskets.matrix.indices, minlength=len(baskets.items)).tolist()
    return {at: baskets.matrix.shape[0]}, Counter(dict(zip(baskets.items.tolist(), counts, strict=True)))


def _added(counts: Counter[Any], more: Counter[Any]) -> Counter[Any]:
    (counts := counts.copy()).update(more)
    return counts


def _as_matrix(places: dict[Any, int], baskets: Baskets) -> csr_array:
    rows, own = baskets.matrix.nonzero()
    codes = np.array([places.get(name, -1) for name in baskets.items], int)
    return Baskets.of_pairs(rows, codes[own], range(len(places)), range(baskets.matrix.shape[0])).matrix


def _mined(limits: SearchLimits, matrix: Any, least: int) -> list[Itemset]:
    trie, columns = mine(matrix, limits._replace(least=least, shortest=1), ALL)
    items, ends, _ = paths(trie)
    codes = columns[items].tolist()
    return [tuple(sorted(codes[start:end])) for start, end in pairwise([0, *ends.tolist()])]


def _joined(limits: SearchLimits, sets: set[Itemset], more: set[Itemset]) -> set[Itemset]:
    if len(sets := sets | more) > limits.budget:
        raise limits.refusal("itemsets")
    return sets
