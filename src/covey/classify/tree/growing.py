"""From a tree's options to a function that grows it on some of the rows."""

import math
from collections.abc import Callable
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np

from covey.classify.decisions import DecisionRule
from covey.classify.target import Target
from covey.classify.tree import multiway
from covey.classify.tree.c45 import by_gain_ratio
from covey.classify.tree.cart import CartGrower, GrowthLimits, level_counts
from covey.classify.tree.chaid import bin_edges, by_chi_squared
from covey.classify.tree.cuts import TrainingRows
from covey.classify.tree.pruning import PruningPath, best_first_splits
from covey.classify.tree.sorting import entries_of, sorted_entries
from covey.classify.tree.structure import DecisionTree
from covey.columns.column import ORDERED
from covey.columns.schema import EncodedTable
from covey.engine.arrays import Mask, frozen
from covey.engine.errors import InputError
from covey.engine.validation import one_of, real_number, whole_number

if TYPE_CHECKING:
    from covey.classify.tree.estimator import DecisionTreeClassifier

ALGORITHMS = ("cart", "c4.5", "chaid")
CRITERIA = ("gini", "entropy", "log_loss")

# Takes a mask of the rows, or None for all.
Grow = Callable[[Mask | None, np.random.Generator], DecisionTree]


def grower(
    options: "DecisionTreeClassifier", encoded: EncodedTable, target: Target, decision_rule: DecisionRule
) -> Grow:
    """Costs shape the splits by Breiman's altered priors: a class weighs the sum of the costs of mistaking it."""
    algorithm = one_of("algorithm", options.algorithm, ALGORITHMS)
    n_scaled = encoded.n_scaled
    is_entropy = one_of("criterion", options.criterion, CRITERIA) != "gini"
    limits = _limits(options, encoded, target)
    max_leaves = options.max_leaf_nodes and whole_number("max_leaf_nodes", options.max_leaf_nodes, least=2)
    factors = decision_rule.factors * (decision_rule.costs.sum(axis=1) if decision_rule.costs.size else 1)
    sample = TrainingRows(encoded.values, target.codes, frozen(target.weights), frozen(factors))
    n_levels = level_counts(encoded)
    entries = sorted_entries(encoded.values, n_scaled) if algorithm == "cart" else np.empty(0)

    def grow(is_wanted: Mask | None, rng: np.random.Generator) -> DecisionTree:
        rows = np.arange(len(target.codes))[slice(None) if is_wanted is None else is_wanted]
        if algorithm == "cart":
            wanted_entries = entries.copy() if is_wanted is None else entries_of(entries, is_wanted)
            tree = CartGrower(sample, n_levels, is_entropy, limits, rng).grow(wanted_entries)
        elif algorithm == "c4.5":
            choose_split = partial(by_gain_ratio, sample, n_levels, limits.leaf_size)
            tree = multiway.grow(sample, rows, n_scaled, limits, choose_split, spreads_gaps=True)
            tree = PruningPath.of(tree, decision_rule).subtree(0)
        else:
            cells = encoded.values[rows]
            weights = target.full_weights[rows]
            edges = [bin_edges(cells[:, j], weights, encoded.columns[j].kind == ORDERED) for j in range(n_scaled)]
            significance = real_number("significance", options.significance, most=1, strictly=True)
            choose_split = partial(by_chi_squared, sample, edges, limits.leaf_size, significance)
            tree = multiway.grow(sample, rows, n_scaled, limits, choose_split, spreads_gaps=False)
        return tree.pruned(best_first_splits(tree, max_leaves)) if max_leaves else tree

    return grow


def _limits(options: "DecisionTreeClassifier", encoded: EncodedTable, target: Target) -> GrowthLimits:
    size = np.maximum(target.full_weights, 1).sum()
    width = len(encoded.columns)
    one_of("splitter", options.splitter, ["best"])
    if options.algorithm != "cart" and (options.max_features is not None or options.min_weight_fraction_leaf):
        raise InputError('max_features and min_weight_fraction_leaf are for algorithm="cart".')

    def count_or_share(name: str, value: object, total: float, rounded: Callable[[float], int]) -> int:
        if isinstance(value, Integral):
            return whole_number(name, value)
        share = real_number(f"{name}, unless it is a whole number,", value, most=1, strictly=True)
        return max(rounded(share * total), 1)

    default_leaf_size = 2 if options.algorithm == "c4.5" else 1
    min_samples_leaf = default_leaf_size if options.min_samples_leaf is None else options.min_samples_leaf
    named_counts: dict[object, object] = {None: width, "sqrt": math.isqrt(width), "log2": max(int(math.log2(width)), 1)}
    return GrowthLimits(
        math.inf if options.max_depth is None else whole_number("max_depth", options.max_depth, least=0),
        count_or_share("min_samples_split", options.min_samples_split, size, math.ceil),
        count_or_share("min_samples_leaf", min_samples_leaf, size, math.ceil) - 1e-7,
        real_number("min_weight_fraction_leaf", options.min_weight_fraction_leaf, most=0.5),
        real_number("min_impurity_decrease", options.min_impurity_decrease),
        whole_number("max_surrogates", options.max_surrogates, least=0),
        count_or_share("max_features", named_counts.get(options.max_features, options.max_features), width, math.floor),
    )
