"""Frequent itemsets."""

from collections.abc import Hashable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from covey.dataset.dataset import is_in_parts
from covey.engine.arrays import Ints, Labels
from covey.engine.errors import InputError
from covey.engine.parts import Parts, WholeOrParts
from covey.engine.tuples import as_tuples
from covey.engine.validation import one_of, whole_number
from covey.patterns import apriori
from covey.patterns.counting import Itemset
from covey.patterns.eclat import ALL, KINDS, MAXIMAL, mine
from covey.patterns.limits import MAX_RESULTS, SearchLimits, TooManyPatterns
from covey.patterns.partitioned import ItemCounts, as_matrices, two_passes
from covey.patterns.tries import object_array, paths, sort_runs
from covey.transactions.baskets import Baskets, BasketsLike, as_baskets
from covey.transactions.partitioned import basket_parts

# Where Apriori records each level, or None if it need not.
Steps = list[pd.DataFrame] | None


class StepTables(tuple[pd.DataFrame, ...]):
    """Tables that can sit in a frame's `attrs`, which pandas copies and compares."""

    __hash__ = object.__hash__

    def __deepcopy__(self, _: object) -> "StepTables":
        return self

    def __eq__(self, other: object) -> bool:
        return self is other

    def __repr__(self) -> str:
        return "\n\n".join(f"{step.attrs['title']}\n{step.to_string()}" for step in self)


class _Itemsets(NamedTuple):
    """The commonest come first."""

    sets: Labels
    counts: Ints


def frequent_itemsets(
    baskets: BasketsLike,
    min_support: float | None = None,
    *,
    kind: str = ALL,
    top_k: int | None = None,
    min_length: int = 1,
    max_length: int | None = None,
    algorithm: str = "eclat",
    basket: Hashable = None,
    item: Hashable = None,
    layout: str = "auto",
    max_results: int = MAX_RESULTS,
    record_steps: bool = False,
) -> pd.DataFrame:
    """The sets of items that many baskets hold.

    Parameters
    ----------
    baskets : lists of items, or a table or a sparse matrix
    min_support : int or float
        A whole number is a count, and a float a share. The default is 0.1, or with `top_k` a count of 1.
    kind : {"all", "closed", "maximal"}
        A closed set has no superset with its count, and a maximal one no frequent superset, of whatever length.
    top_k : int, optional
        Only so many of the commonest. Of those that tie, the shorter are taken.
    min_length, max_length : int
    algorithm : {"eclat", "apriori"}
    basket, item : column, optional
        Of a long table, where their names and values leave them in doubt.
    layout : {"auto", "long", "padded", "quantities", "values"}
        A table has a row for each purchase; or one for each basket, with its items side by side, or with a column
        for each item; or each column=value is an item.
    max_results : int
        A search that would find more is refused.
    record_steps : bool
        With "apriori", keep each level's candidates in `attrs["steps"]`, which prints.

    Returns
    -------
    DataFrame
        itemset (a tuple, with the commonest item first), count and support. The commonest sets come first.

    Examples
    --------
    >>> frequent_itemsets([["tea", "milk"], ["tea"], ["tea", "milk", "jam"]], 2, kind="closed")
           itemset  count   support
    0       (tea,)      3  1.000000
    1  (tea, milk)      2  0.666667
    """
    kind = one_of("kind", kind, KINDS)
    if min_support is None:
        min_support = 1 if top_k else 0.1
    by_level = one_of("algorithm", algorithm, ("eclat", "apriori")) == "apriori"
    k = 0 if top_k is None else whole_number("top_k", top_k)
    if record_steps and not by_level:
        raise InputError('Only algorithm="apriori" has levels to record.')
    steps: Steps = [] if record_steps else None
    if is_in_parts(baskets):
        parts = basket_parts(baskets, basket, item, layout).persist()
        items = ItemCounts.of(parts)
        total = int(items.sizes.sum())
        limits = SearchLimits.of(min_support, total, min_length, max_length, max_results)
        sets, counts = _in_parts(parts, items, limits, kind, k, by_level, steps)
    else:
        data = as_baskets(baskets, basket, item, layout)
        total = data.matrix.shape[0]
        limits = SearchLimits.of(min_support, total, min_length, max_length, max_results)
        if k:
            limits = limits._replace(min_count=_count_of_kth(data, limits, kind, k))
        if by_level:
            order = np.argsort(data.matrix.sum(axis=0), kind="stable")[::-1]
            names = data.items[order].tolist()
            frequent = _apriori(data.matrix[:, order], names, _one_longer(limits, kind), steps)
            sets, counts = _named(frequent, names, limits, kind)
        else:
            sets, counts = _eclat_top_k(data, limits, kind, k) if k else _eclat(data, limits, kind)
    sets = pd.Series(sets[:top_k], dtype=object, copy=False)
    counts = counts[:top_k]
    table = pd.DataFrame({"itemset": sets, "count": counts, "support": counts / total}, copy=False)
    table.attrs["n_baskets"] = total
    if steps is not None:
        table.attrs["steps"] = StepTables(steps)
    return table


def _eclat(data: Baskets, limits: SearchLimits, kind: str) -> _Itemsets:
    trie, columns = mine(data.matrix, limits, kind)
    items, ends, counts = paths(trie)
    if kind != ALL:
        # A closed set takes in items out of their turn.
        sort_runs(items, ends)
    return _Itemsets(as_tuples(data.items[columns], items, ends), counts)


def _count_of_kth(data: Baskets, limits: SearchLimits, kind: str, k: int) -> int:
    """By bisection, with searches that stop once they have found k."""
    if kind == MAXIMAL:
        return limits.min_count
    low = limits.min_count
    high = data.matrix.shape[0] + 1
    while high - low > 1:
        middle = max(int(np.sqrt(low * high)), low + 1)
        try:
            mine(data.matrix, limits._replace(min_count=middle, max_results=k - 1), kind)
            high = middle
        except TooManyPatterns:
            low = middle
    return low


def _eclat_top_k(data: Baskets, limits: SearchLimits, kind: str, k: int) -> _Itemsets:
    """`limits` has the count of the k-th set."""
    max_results = limits.max_results if kind == MAXIMAL else min(limits.max_results, 20 * k + 1000)
    with suppress(TooManyPatterns):
        return _eclat(data, limits._replace(max_results=max_results), kind)
    # Very many tie for the last place.
    above = _eclat(data, limits._replace(min_count=limits.min_count + 1), kind)
    length = limits.min_length
    while True:
        sets, counts = _eclat(data, limits._replace(max_length=length), kind)
        is_tied = counts == limits.min_count
        length += 1
        if len(above.sets) + is_tied.sum() >= k or length > min(limits.max_length, data.matrix.shape[1]):
            return _Itemsets(np.append(above.sets, sets[is_tied]), np.append(above.counts, counts[is_tied]))


def _in_parts(
    parts: Parts[Baskets], items: ItemCounts, limits: SearchLimits, kind: str, k: int, by_level: bool, steps: Steps
) -> _Itemsets:
    """For the top k, the threshold falls by steps until there are enough."""
    min_count = max([limits.min_count, *items.counts.values()]) if k and kind != MAXIMAL else limits.min_count
    while True:
        search = _one_longer(limits._replace(min_count=min_count), kind)
        names = items.frequent(min_count)
        matrices = as_matrices(parts, names)
        frequent = None if by_level else two_passes(matrices, items.sizes, search)
        if frequent is None:
            frequent = _apriori(matrices, names, search, steps)
        itemsets = _named(frequent, names, limits, kind)
        if len(itemsets.sets) >= k or min_count == limits.min_count:
            return itemsets
        min_count = max(int(min_count / 1.25), limits.min_count)


def _one_longer(limits: SearchLimits, kind: str) -> SearchLimits:
    """Whether a set is closed or maximal depends on those that are one longer."""
    return limits if kind == ALL else limits._replace(max_length=limits.max_length + 1)


def _apriori(
    matrices: WholeOrParts[csr_array], names: list[Hashable], limits: SearchLimits, steps: Steps
) -> dict[Itemset, int]:
    frequent: dict[Itemset, int] = {}
    if steps:
        steps.clear()
    for counts in apriori.levels(matrices, len(names), limits):
        frequent |= {itemset: count for itemset, count in counts.items() if count >= limits.min_count}
        if steps is not None:
            labels = [", ".join(str(names[item]) for item in itemset) for itemset in counts]
            step = pd.DataFrame({"count": list(counts.values())}, labels)
            step["frequent"] = step["count"] >= limits.min_count
            step.attrs["title"] = f"Candidates of length {len(steps) + 1}"
            steps.append(step)
    return frequent


def _named(frequent: dict[Itemset, int], names: list[Hashable], limits: SearchLimits, kind: str) -> _Itemsets:
    counts = apriori.of_kind(frequent, kind)
    kept = [itemset for itemset in counts if limits.min_length <= len(itemset) <= limits.max_length]
    kept.sort(key=lambda itemset: (-counts[itemset], len(itemset)))
    sets = object_array(tuple(names[item] for item in itemset) for itemset in kept)
    return _Itemsets(sets, np.array([counts[itemset] for itemset in kept], int))
