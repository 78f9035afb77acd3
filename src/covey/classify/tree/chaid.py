"""CHAID's choice of a split (Kass 1980, doi:10.2307/2986296): merge the levels that are alike, then test."""

import math
from functools import cache

import numpy as np
from scipy.special import chdtrc, log_ndtr

from covey.classify.tree.cuts import TrainingRows
from covey.classify.tree.multiway import MultiwaySplit, NodeRows
from covey.classify.tree.splits import NO_BRANCH
from covey.engine.arrays import Floats, Ints

N_BINS = 10


def bin_edges(cells: Floats, weights: Floats, keeps_all: bool) -> Floats:
    """The top of each bin. There is one for each value, or else for each tenth of the weight."""
    values, codes = np.unique(cells[~np.isnan(cells)], return_inverse=True)
    tops = np.arange(len(values) - 1)
    if len(values) > N_BINS and not keeps_all:
        shares = np.cumsum(np.bincount(codes, weights[~np.isnan(cells)]))
        deciles = np.arange(1, N_BINS) / N_BINS - 1e-9
        tops = np.unique(np.searchsorted(shares / shares[-1], deciles).clip(0, len(values) - 2))
    return np.append(np.maximum(values[tops] / 2 + values[tops + 1] / 2, np.nextafter(values[tops], np.inf)), np.inf)


def by_chi_squared(
    sample: TrainingRows, edges: list[Floats], min_leaf_size: float, significance: float, node: NodeRows
) -> MultiwaySplit | None:
    """The column whose merged levels have the least p-value, after Bonferroni's correction for the merging."""
    best_score = math.log(significance)
    best_split = None
    for column, cells in enumerate(sample.values[node.rows].T):
        is_ordered = column < len(edges)
        if is_ordered:
            cells = np.where(np.isnan(cells), np.nan, np.searchsorted(edges[column], cells, "right"))
        levels, table = node.contingency_table(sample, cells)
        has_gap = bool(np.isnan(levels[-1]))
        groups, table = _merged(table, is_ordered, has_gap, min_leaf_size, significance)
        if len(table) < 2:
            continue
        score = _log_p(table) + math.log(_n_groupings(len(levels), len(table), is_ordered, has_gap))
        if score < best_score - 1e-9:
            keys = levels[:-1] if has_gap else levels
            branches = groups[: len(keys)]
            if is_ordered:
                is_last = np.append(np.diff(branches) != 0, True)
                keys = np.append(edges[column][keys[is_last][:-1].astype(int)], np.inf)
                branches = branches[is_last]
            best_score = score
            best_split = MultiwaySplit(column, keys, branches, int(groups[-1]) if has_gap else NO_BRANCH)
    return best_split


def _merged(
    table: Floats, is_ordered: bool, has_gap: bool, min_leaf_size: float, significance: float
) -> tuple[Ints, Floats]:
    """Each level's group, and the groups' table. Ordered levels join only their neighbours, but a gap joins any."""
    n_levels = len(table)
    groups = np.arange(n_levels)
    is_live = np.ones(n_levels, bool)
    numbers = np.arange(n_levels)

    def p_values_with(group: int) -> Floats:
        may_join = is_live & (numbers != group)
        if is_ordered and not (has_gap and group == n_levels - 1):
            ranks = np.cumsum(is_live)
            may_join &= (np.abs(ranks - ranks[group]) == 1) | (has_gap & (numbers == n_levels - 1))
        p_values = np.full(n_levels, -1.0)
        p_values[may_join] = _pair_p_values(table[group], table[may_join])
        return p_values

    p_values = np.array([p_values_with(group) for group in range(n_levels)])
    for _ in range(n_levels - 1):
        i, j = divmod(int(p_values.argmax()), n_levels)
        if p_values[i, j] <= significance:
            sizes = np.where(is_live, table.sum(axis=1), np.inf)
            if sizes.min() >= min_leaf_size - 1e-9:
                break
            i = int(sizes.argmin())
            j = int(p_values[i].argmax())
        i, j = sorted((i, j))
        table[i] += table[j]
        groups[groups == j] = i
        is_live[j] = False
        p_values[j] = -1
        p_values[:, j] = -1
        p_values[i] = p_values[:, i] = p_values_with(i)
    return (np.cumsum(is_live) - 1)[groups], table[is_live]


def _pair_p_values(one: Floats, others: Floats) -> Floats:
    both = one + others
    size = one.sum()
    sizes = others.sum(axis=1, keepdims=True)
    statistics = ((one * sizes - others * size) ** 2 / (size * sizes * np.where(both > 0, both, 1))).sum(axis=1)
    df = np.count_nonzero(both, axis=1) - 1
    return np.where(df > 0, chdtrc(np.maximum(df, 1), statistics), 1).round(13)


def _log_p(table: Floats) -> float:
    """Beyond the range of a float, by Wilson and Hilferty's cube root."""
    table = table[:, table.any(axis=0)]
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    statistic = ((table - expected) ** 2 / expected).sum()
    df = (len(table) - 1) * (table.shape[1] - 1)
    if (p_value := chdtrc(df, statistic)) > 1e-300:
        return math.log(p_value)
    variance = 2 / (9 * df)
    return min(float(log_ndtr((1 - variance - np.cbrt(statistic / df)) / math.sqrt(variance))), math.log(1e-300))


@cache
def _n_groupings(n_levels: int, n_groups: int, is_ordered: bool, has_gap: bool) -> int:
    """The ways to merge the levels into so many groups, which is Bonferroni's multiplier."""
    if not is_ordered:
        terms = ((-1) ** i * math.comb(n_groups, i) * (n_groups - i) ** n_levels for i in range(n_groups))
        return sum(terms) // math.factorial(n_groups)
    if has_gap:
        return math.comb(n_levels - 2, n_groups - 2) + n_groups * math.comb(n_levels - 2, n_groups - 1)
    return math.comb(n_levels - 1, n_groups - 1)
