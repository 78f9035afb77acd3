"""The best split in two of each node, on one column. Only the rows that have the column count."""

from typing import NamedTuple

import numpy as np

from covey.classify.tree.sorting import GAP_RANK, Runs, rank_of, row_of
from covey.classify.tree.splits import Splits, set_cut
from covey.distance.heap import make_heap, sort_heap
from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.kernel import kernel
from covey.engine.lanes import lowest_bit

# As a share of a node's weight, a gain must be this much better to be more than rounding.
SLACK = 1e-12
MOST_LEVELS_FOR_ALL_SUBSETS = 14


class TrainingRows(NamedTuple):
    values: Floats
    codes: Ints
    weights: Floats  # empty if all are 1
    factors: Floats  # by which each class's weight is altered, for its prior and its costs


class Criterion(NamedTuple):
    is_entropy: bool
    least_size: float  # of a leaf, where a row is as many as its weight, and at least one
    least_weight: float
    logs: Floats  # x log x of whole numbers, if all weights are whole


@kernel(inline=True)
def weight_of(sample: TrainingRows, row: int) -> float:
    return sample.weights[row] if len(sample.weights) else 1.0


@kernel(inline=True)
def _term(weight: float, rule: Criterion) -> float:
    if not rule.is_entropy:
        return weight * weight
    return rule.logs[unsigned(weight)] if len(rule.logs) else weight * np.log2(weight) if weight > 0 else 0.0


@kernel(inline=True)
def _purity(terms: float, weight: float, rule: Criterion) -> float:
    """Up to a constant, minus the weight times the impurity."""
    return min(terms - _term(weight, rule), 0.0) if rule.is_entropy else min(terms / weight, weight)


@kernel
def best_cuts(
    found: Splits, entries: Ints, nodes: Runs, counts: Floats, sizes: Floats, sample: TrainingRows, rule: Criterion
) -> None:
    spare = np.empty((2, len(sample.factors)))
    for node in range(len(sizes)):
        _best_cut(found, node, entries, nodes, counts, sizes[node], sample, rule, spare)


@kernel(inline=True)
def _best_cut(
    found: Splits,
    node: int,
    entries: Ints,
    nodes: Runs,
    counts: Floats,
    size: float,
    sample: TrainingRows,
    rule: Criterion,
    parts: Floats,
) -> None:
    begin = nodes.begins[node]
    end = nodes.ends[node]
    whole = 0.0
    terms = 0.0
    for code in range(parts.shape[1]):
        parts[0, code] = 0
        parts[1, code] = counts[node, code] * sample.factors[code]
    while end > begin and rank_of(entries[end - 1]) == GAP_RANK:
        row = row_of(entries[end - 1])
        end = end - 1
        parts[1, sample.codes[row]] -= weight_of(sample, row) * sample.factors[sample.codes[row]]
        size -= max(weight_of(sample, row), 1.0)
    for code in range(parts.shape[1]):
        whole = whole + parts[1, code]
        terms = terms + _term(parts[1, code], rule)
    before = _purity(terms, whole, rule)
    best = -np.inf
    cut = 0
    least = max(rule.least_weight, 1e3 * SLACK * whole)
    left_terms = left = left_size = 0.0
    for at in range(begin + 1, end):
        entry = entries[unsigned(at - 1)]
        code = unsigned(sample.codes[row_of(entry)])
        weight = weight_of(sample, row_of(entry))
        left_size = left_size + max(weight, 1.0)
        weight = weight * sample.factors[code]
        below, above = parts[0, code], parts[1, code]
        parts[0, code] = below + weight
        parts[1, code] = above - weight
        left = left + weight
        left_terms += _term(below + weight, rule) - _term(below, rule)
        terms += _term(above - weight, rule) - _term(above, rule)
        purity = _purity(left_terms, left, rule) + _purity(terms, whole - left, rule)
        if (
            (purity > best + SLACK * whole)
            & (rank_of(entry) != rank_of(entries[unsigned(at)]))
            & (min(left_size, size - left_size) >= rule.least_size)
            & (min(left, whole - left) >= least)
        ):
            best = purity
            cut = at
    if cut:
        column = found.columns[node]
        found.scores[node] = max(best - before, 0.0)
        set_cut(
            found, node, sample.values[row_of(entries[cut - 1]), column], sample.values[row_of(entries[cut]), column], 0
        )


@kernel
def best_subsets(
    found: Splits, entries: Ints, nodes: Runs, n_levels: int, sample: TrainingRows, rule: Criterion
) -> None:
    """With two classes, the best subset is a cut of the levels in the order of their shares (Breiman et al. 1984).

    With more, every subset is tried, or if the levels are too many, the cuts by each class's share.
    """
    n_classes = len(sample.factors)
    # The last column of these is the size.
    tables = np.empty((n_levels, n_classes + 1))
    sides = np.empty(n_levels, np.int64)
    parts = np.empty((2, n_classes + 1))
    for node in range(len(nodes.begins)):
        start = found.starts[node]
        count = 0
        parts[:] = 0
        for at in range(nodes.begins[node], nodes.ends[node]):
            row, level = row_of(entries[unsigned(at)]), rank_of(entries[unsigned(at)])
            if level == GAP_RANK:
                break
            if not count or found.keys[start + count - 1] != level:
                found.keys[start + count] = level
                sides[count] = 1
                count = count + 1
                tables[count - 1] = 0
            tables[count - 1, sample.codes[row]] += weight_of(sample, row) * sample.factors[sample.codes[row]]
            tables[count - 1, n_classes] += max(weight_of(sample, row), 1.0)
        n_present = 0
        whole = 0.0
        terms = 0.0
        for code in range(n_classes + 1):
            for level in range(count):
                parts[1, code] += tables[level, code]
            if code < n_classes:
                n_present += parts[1, code] > 0
                whole = whole + parts[1, code]
                terms = terms + _term(parts[1, code], rule)
        best = -np.inf
        tries_all = n_present > 2 and count <= MOST_LEVELS_FOR_ALL_SUBSETS
        for code in range(1 if tries_all else n_classes if count > 1 else 0):
            if not (tries_all or parts[0, code] + parts[1, code] > 0):
                continue
            order = _by_share(tables, count, code)
            # In a Gray code each subset differs from the last by one level. Going through a whole order undoes it.
            for step in range(1, 2 ** (count - 1) if tries_all else 2 * count + 1):
                level = lowest_bit(np.uint64(step)) if tries_all else order[(step - 1) % count]
                for column in range(n_classes + 1):
                    parts[sides[level], column] -= tables[level, column]
                    parts[1 - sides[level], column] += tables[level, column]
                sides[level] = 1 - sides[level]
                purity = _purity_of_parts(parts, whole, rule) if tries_all or step < count else -np.inf
                if purity > best + SLACK * whole:
                    best = purity
                    for each in range(count):
                        found.branches[start + each] = sides[each] != sides[0]
        if best > -np.inf:
            found.scores[node] = max(best - _purity(terms, whole, rule), 0.0)
            found.lengths[node] = count


@kernel(inline=True)
def _purity_of_parts(parts: Floats, whole: float, rule: Criterion) -> float:
    purity = 0.0
    for side in range(2):
        weight = terms = 0.0
        for code in range(parts.shape[1] - 1):
            weight = weight + parts[side, code]
            terms = terms + _term(parts[side, code], rule)
        if parts[side, -1] < rule.least_size or weight < max(rule.least_weight, 1e3 * SLACK * whole):
            return -np.inf
        purity += _purity(terms, weight, rule)
    return purity


@kernel
def _by_share(tables: Floats, count: int, code: int) -> Ints:
    shares = np.empty(count)
    order = np.empty(count, np.int32)
    for level in range(count):
        shares[level] = tables[level, code] / max(tables[level, :-1].sum(), 1e-300)
        order[level] = level
    make_heap(shares, order, 0, count)
    sort_heap(shares, order, 0, count)
    return order
