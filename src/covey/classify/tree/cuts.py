"""The best split in two of each node, on one column. Only the rows that have the column count."""

from typing import NamedTuple

import numpy as np

from covey.classify.tree.sorting import GAP_RANK, NodeRanges, rank_of, row_of
from covey.classify.tree.splits import Splits, set_cut
from covey.distance.heap import make_heap, sort_heap
from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.kernel import kernel
from covey.engine.lanes import lowest_bit

# As a share of a node's weight, a gain must be this much better to be more than rounding.
GAIN_TOLERANCE = 1e-12
MAX_LEVELS_FOR_ALL_SUBSETS = 14


class TrainingRows(NamedTuple):
    values: Floats
    codes: Ints
    weights: Floats  # empty if all are 1
    factors: Floats  # by which each class's weight is altered, for its prior and its costs


class SplitCriterion(NamedTuple):
    is_entropy: bool
    min_leaf_size: float  # of a leaf, where a row is as many as its weight, and at least one
    min_leaf_weight: float
    logs: Floats  # x log x of whole numbers, if all weights are whole


@kernel(inline=True)
def weight_of(sample: TrainingRows, row: int) -> float:
    return sample.weights[row] if len(sample.weights) else 1.0


@kernel(inline=True)
def _term(weight: float, criterion: SplitCriterion) -> float:
    if not criterion.is_entropy:
        return weight * weight
    if len(criterion.logs):
        return criterion.logs[unsigned(weight)]
    return weight * np.log2(weight) if weight > 0 else 0.0


@kernel(inline=True)
def _purity(terms: float, weight: float, criterion: SplitCriterion) -> float:
    """Up to a constant, minus the weight times the impurity."""
    return min(terms - _term(weight, criterion), 0.0) if criterion.is_entropy else min(terms / weight, weight)


@kernel
def best_cuts(
    splits: Splits,
    entries: Ints,
    nodes: NodeRanges,
    counts: Floats,
    sizes: Floats,
    sample: TrainingRows,
    criterion: SplitCriterion,
) -> None:
    scratch = np.empty((2, len(sample.factors)))
    for node in range(len(sizes)):
        _best_cut(splits, node, entries, nodes, counts, sizes[node], sample, criterion, scratch)


@kernel(inline=True)
def _best_cut(
    splits: Splits,
    node: int,
    entries: Ints,
    nodes: NodeRanges,
    counts: Floats,
    size: float,
    sample: TrainingRows,
    criterion: SplitCriterion,
    class_weights: Floats,
) -> None:
    begin = nodes.begins[node]
    end = nodes.ends[node]
    total = 0.0
    terms = 0.0
    for code in range(class_weights.shape[1]):
        class_weights[0, code] = 0
        class_weights[1, code] = counts[node, code] * sample.factors[code]
    while end > begin and rank_of(entries[end - 1]) == GAP_RANK:
        row = row_of(entries[end - 1])
        end -= 1
        class_weights[1, sample.codes[row]] -= weight_of(sample, row) * sample.factors[sample.codes[row]]
        size -= max(weight_of(sample, row), 1.0)
    for code in range(class_weights.shape[1]):
        total += class_weights[1, code]
        terms += _term(class_weights[1, code], criterion)
    parent_purity = _purity(terms, total, criterion)
    best = -np.inf
    cut = 0
    min_weight = max(criterion.min_leaf_weight, 1e3 * GAIN_TOLERANCE * total)
    left_terms = left = left_size = 0.0
    for position in range(begin + 1, end):
        entry = entries[unsigned(position - 1)]
        code = unsigned(sample.codes[row_of(entry)])
        weight = weight_of(sample, row_of(entry))
        left_size += max(weight, 1.0)
        weight *= sample.factors[code]
        below = class_weights[0, code]
        above = class_weights[1, code]
        class_weights[0, code] = below + weight
        class_weights[1, code] = above - weight
        left += weight
        left_terms += _term(below + weight, criterion) - _term(below, criterion)
        terms += _term(above - weight, criterion) - _term(above, criterion)
        purity = _purity(left_terms, left, criterion) + _purity(terms, total - left, criterion)
        if (
            (purity > best + GAIN_TOLERANCE * total)
            & (rank_of(entry) != rank_of(entries[unsigned(position)]))
            & (min(left_size, size - left_size) >= criterion.min_leaf_size)
            & (min(left, total - left) >= min_weight)
        ):
            best = purity
            cut = position
    if cut:
        splits.scores[node] = max(best - parent_purity, 0.0)
        set_cut(splits, node, sample.values, row_of(entries[cut - 1]), row_of(entries[cut]), 0)


@kernel
def best_subsets(
    splits: Splits, entries: Ints, nodes: NodeRanges, n_levels: int, sample: TrainingRows, criterion: SplitCriterion
) -> None:
    """With two classes, the best subset is a cut of the levels in the order of their shares (Breiman et al. 1984).

    With more, every subset is tried, or if the levels are too many, the cuts by each class's share.
    """
    n_classes = len(sample.factors)
    # The last column of these is the size.
    tables = np.empty((n_levels, n_classes + 1))
    sides = np.empty(n_levels, np.int64)
    class_weights = np.empty((2, n_classes + 1))
    for node in range(len(nodes.begins)):
        start = splits.starts[node]
        count = 0
        class_weights[:] = 0
        for position in range(nodes.begins[node], nodes.ends[node]):
            row = row_of(entries[unsigned(position)])
            level = rank_of(entries[unsigned(position)])
            if level == GAP_RANK:
                break
            if not count or splits.keys[start + count - 1] != level:
                splits.keys[start + count] = level
                sides[count] = 1
                count += 1
                tables[count - 1] = 0
            tables[count - 1, sample.codes[row]] += weight_of(sample, row) * sample.factors[sample.codes[row]]
            tables[count - 1, n_classes] += max(weight_of(sample, row), 1.0)
        n_present = 0
        total = 0.0
        terms = 0.0
        for code in range(n_classes + 1):
            for level in range(count):
                class_weights[1, code] += tables[level, code]
            if code < n_classes:
                n_present += class_weights[1, code] > 0
                total += class_weights[1, code]
                terms += _term(class_weights[1, code], criterion)
        best = -np.inf
        tries_all = n_present > 2 and count <= MAX_LEVELS_FOR_ALL_SUBSETS
        if count < 2:
            continue
        for code in range(1 if tries_all else n_classes):
            if not (tries_all or class_weights[0, code] + class_weights[1, code] > 0):
                continue
            order = _by_share(tables, count, code)
            # In a Gray code each subset differs from the last by one level. Going through a whole order undoes it.
            for step in range(1, 2 ** (count - 1) if tries_all else 2 * count + 1):
                level = lowest_bit(np.uint64(step)) if tries_all else order[(step - 1) % count]
                for column in range(n_classes + 1):
                    class_weights[sides[level], column] -= tables[level, column]
                    class_weights[1 - sides[level], column] += tables[level, column]
                sides[level] = 1 - sides[level]
                purity = _purity_of_sides(class_weights, total, criterion) if tries_all or step < count else -np.inf
                if purity > best + GAIN_TOLERANCE * total:
                    best = purity
                    for other in range(count):
                        splits.branches[start + other] = sides[other] != sides[0]
        if best > -np.inf:
            splits.scores[node] = max(best - _purity(terms, total, criterion), 0.0)
            splits.lengths[node] = count


@kernel(inline=True)
def _purity_of_sides(class_weights: Floats, total: float, criterion: SplitCriterion) -> float:
    purity = 0.0
    for side in range(2):
        weight = terms = 0.0
        for code in range(class_weights.shape[1] - 1):
            weight += class_weights[side, code]
            terms += _term(class_weights[side, code], criterion)
        if class_weights[side, -1] < criterion.min_leaf_size or weight < max(
            criterion.min_leaf_weight, 1e3 * GAIN_TOLERANCE * total
        ):
            return -np.inf
        purity += _purity(terms, weight, criterion)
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
