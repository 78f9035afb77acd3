"""Association rules (Agrawal, Imieliński and Swami 1993, doi:10.1145/170035.170072)."""

from collections.abc import Hashable, Iterable, Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from covey.engine.arrays import Ints, Mask
from covey.engine.errors import InputError, unknown_name
from covey.engine.validation import real_number, whole_number
from covey.patterns.itemsets import frequent_itemsets
from covey.patterns.limits import MAX_RESULTS, TooManyPatterns
from covey.patterns.tries import object_array
from covey.transactions.baskets import BasketsLike
from covey.transactions.items import factorise_items

# One item, or several.
ItemsLike = Hashable | Iterable[Hashable]
MAX_CELLS = 2**21


class ItemsetIndex:
    """Finds an itemset by the sum of its items' random 64-bit keys, from which a part can simply be subtracted."""

    def __init__(self, table: pd.DataFrame, total: int) -> None:
        self.sets = object_array([*map(tuple, table["itemset"]), ()])
        self.counts = np.append(table["count"], total)
        self.lengths = np.fromiter(map(len, self.sets), int, len(self.sets))
        self._codes, self.items = factorise_items(self.sets, int(self.lengths.sum()))
        self._keys = np.random.default_rng(0).integers(2**64, size=len(self.items), dtype=np.uint64)
        self._starts = self.lengths.cumsum() - self.lengths
        self.sums = self.totals(self._keys)
        self._places = pd.Index(self.sums)
        if not self._places.is_unique:
            raise InputError("The table lists an itemset twice.")

    def totals(self, by_item: Ints) -> Ints:
        ends = np.concatenate([np.zeros(1, by_item.dtype), by_item[self._codes].cumsum()])
        return ends[self._starts + self.lengths] - ends[self._starts]

    def keys_of(self, sets: Ints, length: int) -> Ints:
        return self._keys[self._codes[self._starts[sets, None] + np.arange(length)]]

    def find(self, sums: Ints) -> Ints:
        places = self._places.get_indexer(sums)
        if places.min(initial=0) < 0:
            raise InputError(
                'Rules need the count of every subset. Mine with kind="all" and no min_length, or pass the baskets.'
            )
        return places


def association_rules(
    baskets: BasketsLike,
    min_support: float | None = None,
    min_confidence: float = 0.5,
    *,
    min_lift: float = 0.0,
    max_length: int | None = None,
    max_consequent: int | None = None,
    antecedent_has: ItemsLike = None,
    consequent_has: ItemsLike = None,
    antecedent_in: ItemsLike = None,
    consequent_in: ItemsLike = None,
    drop_redundant: bool = False,
    empty_antecedents: bool = False,
    basket: Hashable = None,
    item: Hashable = None,
    layout: str = "auto",
    max_results: int = MAX_RESULTS,
) -> pd.DataFrame:
    """Rules of the form "baskets that hold the antecedent also hold the consequent".

    Parameters
    ----------
    baskets : as for `frequent_itemsets`, or the table that it returned
    min_support, max_length, basket, item, layout, max_results
        As for `frequent_itemsets`. They are of both sides together.
    min_confidence, min_lift : float
    max_consequent : int, optional
        The most items on the right. R's arules allows 1.
    antecedent_has, consequent_has : item or items, optional
        Keep the rules with any of these on that side.
    antecedent_in, consequent_in : item or items, optional
        Keep the rules with nothing else on that side.
    drop_redundant : bool
        Drop a rule if a part of its antecedent gives the consequent with at least its confidence.
    empty_antecedents : bool

    Returns
    -------
    DataFrame
        antecedent, consequent, count, support, confidence, coverage, lift, leverage and conviction, by falling lift.

    Examples
    --------
    >>> association_rules([["tea", "milk"], ["tea"], ["jam"]], 1, 0.9)[["antecedent", "consequent", "lift"]]
      antecedent consequent  lift
    0    (milk,)     (tea,)   1.5
    """
    min_confidence = real_number("min_confidence", min_confidence, most=1)
    max_results = whole_number("max_results", max_results)
    if isinstance(baskets, pd.DataFrame) and {"itemset", "count", "support"} <= set(baskets.columns):
        if min_support is not None or max_length is not None:
            raise InputError(
                "These itemsets are already mined, so pass no min_support or max_length. Name min_confidence."
            )
        table = baskets
    else:
        table = frequent_itemsets(
            baskets,
            min_support,
            max_length=max_length,
            basket=basket,
            item=item,
            layout=layout,
            max_results=max_results,
        )
    total = round(table["count"].iloc[0] / table["support"].iloc[0]) if len(table) else table.attrs.get("n_baskets", 1)
    index = ItemsetIndex(table, total)
    may_lead = _allowed(index, antecedent_has, antecedent_in)
    may_follow = _allowed(index, consequent_has, consequent_in)
    may_lead &= (index.lengths > 0) | empty_antecedents
    max_consequent = 2**30 if max_consequent is None else whole_number("max_consequent", max_consequent)
    min_lift = real_number("min_lift", min_lift)
    batches = [np.empty((3, 0), int)]
    n_rules = 0
    for rules in _confident(index, min_confidence, max_consequent):
        whole, left, right = index.counts[rules]
        rules = rules[:, may_lead[rules[1]] & may_follow[rules[2]] & (whole * total / (left * right) >= min_lift)]
        if drop_redundant:
            rules = rules[:, ~_are_redundant(index, rules, empty_antecedents)]
        batches.append(rules)
        n_rules += rules.shape[1]
        if n_rules > max_results:
            raise TooManyPatterns(
                f"The rules pass their budget of {max_results:,}. Raise min_confidence or min_support, lower "
                "max_length or max_consequent, or raise max_results."
            )
    return _as_table(index, np.hstack(batches), total)


def _allowed(index: ItemsetIndex, has: ItemsLike, only: ItemsLike) -> Mask:
    def n_held(items: ItemsLike) -> Ints:
        names = list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]
        spellings = [str(item) for item in index.items]
        flags = np.zeros(len(spellings), int)
        flags[[spellings.index(name) for name in map(str, names) if name in spellings]] = 1
        if spellings and not flags.any():
            raise unknown_name("frequent item", next(iter(names), ""), spellings)
        return index.totals(flags)

    is_allowed = np.ones(len(index.sets), bool) if has is None else n_held(has) > 0
    return is_allowed if only is None else is_allowed & (n_held(only) == index.lengths)


def _confident(index: ItemsetIndex, min_confidence: float, max_consequent: int) -> Iterator[Ints]:
    """The places of each rule's itemset, antecedent and consequent. A consequent grows only while it is confident."""
    for length in range(1, index.lengths.max() + 1):
        of_length = np.flatnonzero(index.lengths == length)
        step = 1 + (MAX_CELLS >> min(length, max_consequent + 4))
        for start in range(0, len(of_length), step):
            sets = of_length[start : start + step]
            keys = index.keys_of(sets, length)
            rows = np.arange(len(sets))
            lasts = np.full(len(sets), -1)
            sums = np.zeros(len(sets), np.uint64)
            for _ in range(min(length, max_consequent)):
                grown, lasts = np.nonzero(np.arange(length) > lasts[:, None])
                rows = rows[grown]
                sums = sums[grown] + keys[rows, lasts]
                lefts = index.find(index.sums[sets[rows]] - sums)
                holds = index.counts[sets[rows]] / index.counts[lefts] >= min_confidence
                rows = rows[holds]
                lasts = lasts[holds]
                sums = sums[holds]
                yield np.array([sets[rows], lefts[holds], index.find(sums)])


def _are_redundant(index: ItemsetIndex, rules: Ints, counts_empty: bool) -> Mask:
    """The antecedents of `rules` have one length."""
    undecided = np.arange(rules.shape[1])
    length = int(index.lengths[rules[1]].max(initial=0))
    keys = index.keys_of(rules[1], length)
    is_redundant = np.ones(rules.shape[1], bool)
    for size in range(1, length + 1 if counts_empty else length):
        for removed in combinations(range(length), size) if len(undecided) else ():
            whole, left = rules[:2, undecided]
            sums = keys[undecided[:, None], removed].sum(axis=1, dtype=np.uint64)
            general = [index.counts[index.find(index.sums[places] - sums)] for places in (whole, left)]
            undecided = undecided[general[0] * index.counts[left] < index.counts[whole] * general[1]]
    is_redundant[undecided] = False
    return is_redundant


def _as_table(index: ItemsetIndex, rules: Ints, total: int) -> pd.DataFrame:
    whole, left, right = index.counts[rules]
    rules = rules[:, np.lexsort((-whole, -whole / left, -(whole * total / (left * right))))]
    whole, left, right = index.counts[rules]
    with np.errstate(divide="ignore", invalid="ignore"):
        limit = np.where(right < total, np.inf, np.nan)
        conviction = np.where(whole < left, (1 - right / total) / (1 - whole / left), limit)
    return pd.DataFrame(
        {
            "antecedent": index.sets[rules[1]],
            "consequent": index.sets[rules[2]],
            "count": whole,
            "support": whole / total,
            "confidence": whole / left,
            "coverage": left / total,
            "lift": whole * total / (left * right),
            "leverage": (whole - left * right / total) / total,
            "conviction": conviction,
        }
    )
