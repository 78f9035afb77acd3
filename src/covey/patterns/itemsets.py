"""Frequent itemsets."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from covey.dataset.dataset import is_in_parts
from covey.engine.arrays import Ints
from covey.engine.errors import InputError
from covey.engine.parts import Parts
from covey.engine.tuples import as_tuples
from covey.engine.validation import one_of, whole_number
from covey.patterns import apriori
from covey.patterns.counting import Itemset
from covey.patterns.eclat import ALL, KINDS, MAXIMAL, mine
from covey.patterns.limits import BUDGET, OverBudget, SearchLimits
from covey.patterns.partitioned import ItemCounts, as_matrices, two_passes
from covey.patterns.tries import objects, paths, sort_runs
from covey.transactions.baskets import Baskets, as_baskets
from covey.transactions.partitioned import basket_parts


class Steps(tuple[pd.DataFrame, ...]):
    """Tables that can sit in a frame's `attrs`, which pandas copies and compares."""

    __hash__ = object.__hash__

    def __deepcopy__(self, _: Any) -> "Steps":
        return self

    def __eq__(self, other: object) -> bool:
        return self is other

    def __repr__(self) -> str:
        return "\n\n".join(f"{step.attrs['title']}\n{step.to_string()}" for step in self)


def frequent_itemsets(
    baskets: Any,
    min_support: float | None = None,
    *,
    kind: str = ALL,
    top_k: int | None = None,
    min_length: int = 1,
    max_length: int | None = None,
    algorithm: str = "eclat",
    basket: Any = None,
    item: Any = None,
    max_results: int = BUDGET,
    record_steps: bool = False,
) -> pd.DataFrame:
    """The sets of items that many baskets hold.

    Parameters
    ----------
    baskets : lists of items, or a table that is long, one-hot, sparse or ordinary
    min_support : int or float
        A whole number is a count, and a float a share. The default is 0.1, or with `top_k` a count of 1.
    kind : {"all", "closed", "maximal"}
        A closed set has no superset with its count, and a maximal one no frequent superset, of whatever length.
    top_k : int, optional
        Only so many of the commonest. Of those that tie, the shorter are taken.
    min_length, max_length : int
    algorithm : {"eclat", "apriori"}
    basket, item : column, optional
        Of a long table. One of two columns needs neither.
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
    support = min_support if min_support is not None else 1 if top_k else 0.1
    by_level = one_of("algorithm", algorithm, ("eclat", "apriori")) == "apriori"
    k = 0 if top_k is None else whole_number("top_k", top_k)
    if record_steps and not by_level:
        raise InputError('Only algorithm="apriori" has levels to record.')
    if is_in_parts(baskets):
        parts = basket_parts(baskets, basket, item).persist()
        items = ItemCounts.of(parts)
        total = int(items.sizes.sum())
    else:
        data = as_baskets(baskets, basket, item)
        total = data.matrix.shape[0]
    limits = SearchLimits.of(support, total, min_length, max_length, max_results)
    steps: list[pd.DataFrame] | None = [] if record_steps else None
    if is_in_parts(baskets):
        sets, counts = _in_parts(parts, items, limits, kind, k, by_level, steps)
    elif by_level:
        limits = limits._replace(least=_count_of_kth(data, limits, kind, k)) if k else limits
        order = np.argsort(data.matrix.sum(axis=0), kind="stable")[::-1]
        names = data.items[order].tolist()
        sets, counts = _listed(
            _level_by_level(data.matrix[:, order], names, _one_more(limits, kind), steps), names, limits, kind
        )
    else:
        sets, counts = _commonest(data, limits, kind, k) if k else _mined(data, limits, kind)
    sets = pd.Series(sets[:top_k], dtype=object, copy=False)
    counts = counts[:top_k]
    table = pd.DataFrame({"itemset": sets, "count": counts, "support": counts / total}, copy=False)
    table.attrs = {"n_baskets": total} | ({} if steps is None else {"steps": Steps(steps)})
    return table


def _mined(data: Baskets, limits: SearchLimits, kind: str) -> tuple[Any, Ints]:
    trie, columns = mine(data.matrix, limits, kind)
    items, ends, counts = paths(trie)
    if kind != ALL:
        # A closed set takes in items out of their turn.
        sort_runs(items, ends)
    return as_tuples(data.items[columns], items, ends), counts


def _count_of_kth(data: Baskets, limits: SearchLimits, kind: str, k: int) -> int:
    """By bisection, with searches that stop once they have found k."""
    if kind == MAXIMAL:
        return limits.least
    low = limits.least
    high = data.matrix.shape[0] + 1
    while high - low > 1:
        middle = max(int(np.sqrt(low * high)), low + 1)
        has_enough = True
        with suppress(OverBudget):
            mine(data.matrix, limits._replace(least=middle, budget=k - 1), kind)
            has_enough = False
        low, high = (middle, high) if has_enough else (low, middle)
    return low


def _commonest(data: Baskets, limits: SearchLimits, kind: str, k: int) -> tuple[Any, Ints]:
    limits = limits._replace(least=_count_of_kth(data, limits, kind, k))
    with suppress(OverBudget):
        return _mined(
            data, limits._replace(budget=limits.budget if kind == MAXIMAL else min(limits.budget, 20 * k + 1000)), kind
        )
    # Very many tie for the last place.
    above = _mined(data, limits._replace(least=limits.least + 1), kind)
    length = limits.shortest
    while True:
        sets, counts = _mined(data, limits._replace(longest=length), kind)
        is_tied = counts == limits.least
        length = length + 1
        if len(above[0]) + is_tied.sum() >= k or length > min(limits.longest, data.matrix.shape[1]):
            return np.append(above[0], sets[is_tied]), np.append(above[1], counts[is_tied])


def _in_parts(
    parts: Parts[Baskets], items: ItemCounts, limits: SearchLimits, kind: str, k: int, by_level: bool, steps: Any
) -> tuple[Any, Ints]:
    """For the top k, the threshold falls by steps until there are enough."""
    least = max([limits.least, *items.counts.values()]) if k and kind != MAXIMAL else limits.least
    while True:
        own = _one_more(limits._replace(least=least), kind)
        names = items.frequent(least)
        matrices = as_matrices(parts, names)
        found = None if by_level else two_passes(matrices, items.sizes, own)
        if steps:
            steps.clear()
        sets, counts = _listed(
            _level_by_level(matrices, names, own, steps) if found is None else found, names, limits, kind
        )
        if len(counts) >= k or least == limits.least:
            return sets, counts
        least = max(int(least / 1.25), limits.least)


def _one_more(limits: SearchLimits, kind: str) -> SearchLimits:
    """Whether a set is closed or maximal depends on those that are one longer."""
    return limits._replace(longest=limits.longest + (kind != ALL))


def _level_by_level(matrices: Any, names: list[Any], limits: SearchLimits, steps: Any) -> dict[Itemset, int]:
    found: dict[Itemset, int] = {}
    for counts in apriori.levels(matrices, len(names), limits):
        found |= {each: count for each, count in counts.items() if count >= limits.least}
        if steps is not None:
            step = pd.DataFrame(
                {"count": list(counts.values())}, [", ".join(str(names[at]) for at in each) for each in counts]
            )
            steps.append(step.assign(frequent=step["count"] >= limits.least))
            steps[-1].attrs["title"] = f"Candidates of length {len(steps)}"
    return found


def _listed(found: dict[Itemset, int], names: list[Any], limits: SearchLimits, kind: str) -> tuple[Any, Ints]:
    kept = [pair for pair in apriori.of_kind(found, kind).items() if limits.shortest <= len(pair[0]) <= limits.longest]
    kept.sort(key=lambda pair: (-pair[1], len(pair[0])))
    return objects(tuple(names[at] for at in each) for each, _ in kept), np.array([count for _, count in kept], int)
