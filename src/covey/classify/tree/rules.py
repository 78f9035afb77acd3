"""A tree's branches in words."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from covey.classify.tree.structure import DecisionTree
from covey.columns.column import DATE, NUMBER, ORDERED, Column
from covey.columns.schema import EncodedTable
from covey.engine.arrays import Floats, Mask
from covey.engine.formatting import format_cell, format_value, printable


class Condition(NamedTuple):
    """A number is at least `low` and below `high`, or a level is among `levels`."""

    column: int
    low: float = -np.inf
    high: float = np.inf
    levels: frozenset[int] | None = None
    takes_gaps: bool = False

    def narrowed(self, other: "Condition") -> "Condition":
        levels = None if self.levels is None or other.levels is None else self.levels & other.levels
        low = max(self.low, other.low)
        high = min(self.high, other.high)
        return Condition(self.column, low, high, levels, self.takes_gaps and other.takes_gaps)

    def holds(self, values: Floats) -> Mask:
        cells = values[:, self.column]
        met = (cells >= self.low) & (cells < self.high) if self.levels is None else np.isin(cells, list(self.levels))
        return met | (np.isnan(cells) & self.takes_gaps)

    def describe(self, column: Column, max_levels: int | None = None) -> str:
        name = printable(column.name)
        levels = self.levels
        if column.kind == ORDERED:
            levels = frozenset(rank for rank in range(len(column.levels)) if self.low <= rank < self.high)
        if levels is None and self.low < self.high:
            text = self._describe_interval(name, column)
        elif levels:
            text = f"{name} is {_describe_levels(levels, column, max_levels)}"
        else:
            return f"{name} is a gap" if self.takes_gaps else f"{name} is "
        return f"{text} or a gap" if self.takes_gaps else text

    def _describe_interval(self, name: str, column: Column) -> str:
        if self.low == -np.inf:
            return f"{name} is known" if self.high == np.inf else f"{name} < {_format_threshold(self.high, column)}"
        low = _format_threshold(self.low, column)
        return f"{name} ≥ {low}" if self.high == np.inf else f"{low} ≤ {name} < {_format_threshold(self.high, column)}"


def _describe_levels(levels: frozenset[int], column: Column, max_levels: int | None) -> str:
    others = set(range(len(column.levels))) - levels
    is_negated = max_levels is not None and len(levels) > 2 and 0 < len(others) < len(levels)
    names = [format_cell(column.levels[level]) for level in sorted(others if is_negated else levels)]
    if max_levels and len(names) > max_levels:
        names[max_levels - 1 :] = [f"{len(names) - max_levels + 1} more"]
    text = f"{', '.join(names[:-1])} or {names[-1]}" if len(names) > 1 else names[0]
    return f"not {text}" if is_negated else text


def _format_threshold(value: float, column: Column) -> str:
    if column.kind == DATE:
        return format_value(pd.Timestamp(column.decode(np.array([value]))[0]))
    return f"{value:.7g}" if abs(value) < 1e5 else f"{value:.15g}"


def conditions_of(tree: DecisionTree, split: int, n_branches: int, gap_branch: int | None = None) -> list[Condition]:
    column = int(tree.splits.columns[split])
    keys, branches = tree.splits.keys_and_branches(split)
    conditions = []
    for branch in range(n_branches):
        indices = np.flatnonzero(branches == branch)
        condition = Condition(column, takes_gaps=branch == gap_branch)
        if column >= tree.n_scaled:
            conditions.append(condition._replace(levels=frozenset(keys[indices].astype(int).tolist())))
        else:
            low, high = np.append(-np.inf, keys)[[indices[0], indices[0] + 1]] if len(indices) else (np.inf, -np.inf)
            conditions.append(condition._replace(low=float(low), high=float(high)))
    return conditions


def branch_conditions(tree: DecisionTree) -> list[Condition]:
    """For each node but the root, the condition that leads to it from its parent."""
    conditions = []
    firsts = tree.first_splits
    for node in np.flatnonzero(tree.n_children):
        gap_branch = int(tree.fallbacks[node]) if tree.takes_gaps[node] else None
        conditions += conditions_of(tree, firsts[node], tree.n_children[node], gap_branch)
    return conditions


def paths(tree: DecisionTree) -> Iterator[tuple[int, list[Condition]]]:
    """Every node in preorder, with one condition for each column on the way to it."""
    incoming = branch_conditions(tree)
    firsts = tree.first_children
    stack: list[tuple[int, dict[int, Condition]]] = [(0, {})]
    while stack:
        node, known = stack.pop()
        yield node, list(known.values())
        for child in reversed(range(firsts[node], firsts[node] + tree.n_children[node])):
            condition = incoming[child - 1]
            if condition.column in known:
                condition = known[condition.column].narrowed(condition)
            stack.append((child, known | {condition.column: condition}))


def conjunction(conditions: Sequence[Condition], columns: Sequence[Column], max_levels: int | None = None) -> str:
    return " and ".join(condition.describe(columns[condition.column], max_levels) for condition in conditions)


def with_round_thresholds(condition: Condition, encoded: EncodedTable) -> Condition:
    """With the shortest numbers that part these rows in the same way."""
    cells = encoded.values[:, condition.column]
    if encoded.columns[condition.column].kind != NUMBER:
        return condition

    def shortest(threshold: float) -> float:
        if not np.isfinite(threshold):
            return threshold
        below = cells.max(initial=-np.inf, where=cells < threshold)
        above = cells.min(initial=np.inf, where=cells >= threshold)
        candidates = (float(f"{value:.{digits}g}") for digits in range(1, 16) for value in (threshold, above))
        return next((value for value in candidates if below < value <= above), threshold)

    return condition._replace(low=shortest(condition.low), high=shortest(condition.high))
