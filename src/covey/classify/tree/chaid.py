"""CHAID's choice of a split (Kass 1980, doi:10.2307/2986296): merge the levels that are alike, then test."""

import math
from functools import cache
from typing import Any

import numpy as np
from scipy.special import chdtrc, log_ndtr

from covey.classify.tree.cuts import TrainingRows
from covey.classify.tree.multiway import Node, Question
from covey.classify.tree.splits import NO_BRANCH
from covey.engine.arrays import Floats, Ints

N_BINS = 10


def bin_edges(cells: Floats, weights: Floats, keeps_all: bool) -> Floats:
    """The top of each bin. There is one for each value, or else for each tenth of the weight."""
    values, places = np.unique(cells[~np.isnan(cells)], return_inverse=True)
    tops = np.arange(len(values) - 1)
    if len(values) > N_BINS and not keeps_all:
        shares = np.cumsum(np.bincount(places, weights[~np.isnan(cells)]))
        tops = np.unique(
            np.searchsorted(shares / shares[-1], np.arange(1, N_BINS) / N_BINS - 1e-9).clip(0, len(values) - 2)
        )
    return np.append(np.maximum(values[tops] / 2 + values[tops + 1] / 2, np.nextafter(values[tops], np.inf)), np.inf)


def by_chi_squared(
    sample: TrainingRows, edges: list[Floats], least: float, significance: float, node: Node
) -> Question | None:
    """The column whose merged levels have the least p-value, after Bonferroni's correction for the merging."""
    best = math.log(significance)
    found = None
    n_classes = len(sample.factors)
    for column, cells in enumerate(sample.values[node.rows].T):
        is_ordered = column < len(edges)
        cells = (
            np.where(np.isnan(cells), np.nan, np.searchsorted(edges[column], cells, "right")) if is_ordered else cells
        )
        levels, places = np.unique(cells, return_inverse=True)
        table = np.bincount(places * n_classes + sample.codes[node.rows], node.weights, len(levels) * n_classes)
        has_gap = bool(np.isnan(levels[-1]))
        groups, table = _merged(table.reshape(-1, n_classes), is_ordered, has_gap, least, significance)
        if len(table) < 2:
            continue
        score = _log_p(table) + math.log(_ways(len(levels), len(table), is_ordered, has_gap))
        if score < best - 1e-9:
            keys, branches = levels[: len(levels) - has_gap], groups[: len(levels) - has_gap]
            if is_ordered:
                is_last = np.append(np.diff(branches) != 0, True)
                keys = np.append(edges[column][keys[is_last][:-1].astype(int)], np.inf)
                branches = branches[is_last]
            best = score
            found = Question(column, keys, branches, int(groups[-1]) if has_gap else NO_BRANCH)
    return found


def _merged(table: Floats, is_ordered: bool, has_gap: bool, least: float, significance: float) -> tuple[Ints, Floats]:
    """Each level's group, and the groups' table. Ordered levels join only their neighbours, but a gap joins any."""
    count = len(table)
    groups = np.arange(count)
    is_live = np.ones(count, bool)
    numbers = np.arange(count)

    def likeness(group: int) -> Floats:
        may_join = is_live & (numbers != group)
        if is_ordered and not (has_gap and group == count - 1):
            ranks = np.cumsum(is_live)
            may_join &= (np.abs(ranks - ranks[group]) == 1) | (has_gap & (numbers == count - 1))
        chances = np.full(count, -1.0)
        chances[may_join] = _pair_chances(table[group], table[may_join])
        return chances

    chances = np.array([likeness(group) for group in range(count)])
    for _ in range(count - 1):
        i, j = divmod(int(chances.argmax()), count)
        if chances[i, j] <= significance:
            sizes = np.where(is_live, table.sum(axis=1), np.inf)
            if sizes.min() >= least - 1e-9:
                break
            i = int(sizes.argmin())
            j = int(chances[sizes.argmin()].argmax())
        i, j = min(i, j), max(i, j)
        table[i] += table[j]
        groups[groups == j] = i
        is_live[j] = False
        chances[j] = -1
        chances[:, j] = -1
        chances[i] = chances[:, i] = likeness(i)
    return (np.cumsum(is_live) - 1)[groups], table[is_live]


def _pair_chances(one: Floats, others: Floats) -> Floats:
    both = one + others
    size = one.sum()
    sizes = others.sum(axis=1, keepdims=True)
    statistics = ((one * sizes - others * size) ** 2 / (size * sizes * np.where(both > 0, both, 1))).sum(axis=1)
    freedom = np.count_nonzero(both, axis=1) - 1
    return np.where(freedom > 0, chdtrc(np.maximum(freedom, 1), statistics), 1).round(13)


def _log_p(table: Floats) -> float:
    """Beyond the range of a float, by Wilson and Hilferty's cube root."""
    table = table[:, table.any(axis=0)]
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    statistic = ((table - expected) ** 2 / expected).sum()
    freedom = (len(table) - 1) * (table.shape[1] - 1)
    if (chance := chdtrc(freedom, statistic)) > 1e-300:
        return math.log(chance)
    variance = 2 / (9 * freedom)
    return min(float(log_ndtr((1 - variance - np.cbrt(statistic / freedom)) / math.sqrt(variance))), math.log(1e-300))


@cache
def _ways(count: int, n_groups: int, is_ordered: bool, has_gap: bool) -> Any:
    """In which `count` levels can be merged into so many groups."""
    if not is_ordered:
        terms = ((-1) ** i * math.comb(n_groups, i) * (n_groups - i) ** count for i in range(n_groups))
        return sum(terms) // math.factorial(n_groups)
    if has_gap:
        return math.comb(count - 2, n_groups - 2) + n_groups * math.comb(count - 2, n_groups - 1)
    return math.comb(count - 1, n_groups - 1)
