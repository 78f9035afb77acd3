"""A short rule by which to spot the rows of one group."""

import numpy as np

from covey.classify.tree.cart import CartGrower, GrowthLimits, level_counts
from covey.classify.tree.cuts import TrainingRows
from covey.classify.tree.rules import Condition, paths, with_round_thresholds
from covey.columns.schema import EncodedTable
from covey.engine.arrays import Floats, Ints, Mask, frozen

RULE_LIMITS = GrowthLimits(depth=4, split_size=2, leaf_size=1, leaf_weight=0, gain=0, n_surrogates=0, n_columns=2**31)
# What each condition of a rule must add to the harmonic mean of its precision and coverage.
CONDITION_PENALTY = 0.015


def rule_matches(rule: list[Condition], encoded: EncodedTable) -> Mask:
    return np.logical_and.reduce([condition.holds(encoded.values) for condition in rule])


def best_rule(encoded: EncodedTable, entries: Ints, is_member: Mask, weights: Floats) -> list[Condition]:
    """The best path in a shallow tree that sets one group against the rest, less the conditions that add nothing."""
    if not is_member.any():
        return []
    sample = TrainingRows(encoded.values, frozen(is_member, np.int32), frozen(weights, float), frozen(np.ones(2)))
    tree = CartGrower(sample, level_counts(encoded), False, RULE_LIMITS, np.random.default_rng(0)).grow(entries.copy())

    def penalised_f1(rule: list[Condition]) -> float:
        matches = rule_matches(rule, encoded)
        return 2 * (weights @ (matches & is_member)) / (
            weights @ matches + weights @ is_member
        ) - CONDITION_PENALTY * len(rule)

    rule = max((conditions for node, conditions in paths(tree) if node), key=penalised_f1, default=[])
    while len(rule) > 1:
        shorter = max((rule[:i] + rule[i + 1 :] for i in range(len(rule))), key=penalised_f1)
        if penalised_f1(shorter) < penalised_f1(rule):
            break
        rule = shorter
    return [with_round_thresholds(condition, encoded) for condition in rule]
