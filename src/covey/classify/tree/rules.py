"""A tree's branches in words."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covey.classify.tree.structure import DecisionTree
from covey.columns.column import DATE, NUMBER, ORDERED, Column
from covey.columns.schema import EncodedTable
from covey.engine.arrays import Floats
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
        ends = max(self.low, other.low), min(self.high, other.high)
        return Condition(self.column, *ends, levels, self.takes_gaps and other.takes_gaps)

    def holds(self, values: Floats) -> Any:
        cells = values[:, self.column]
        met = (cells >= self.low) & (cells < self.high) if self.levels is None else np.isin(cells, list(self.levels))
        return met | (np.isnan(cells) & self.takes_gaps)

    def spelled(self, column: Column, most_levels: int | None = None) -> str:
        name = printable(column.name)
        return f"{self._about(name, column, most_levels)}{' or a gap' * self.takes_gaps}".replace(" is  or a", " is a")

    def _about(self, name: str, column: Column, most_levels: int | None) -> str:
        levels = self.levels
        if column.kind == ORDERED:
            levels = frozenset(rank for rank in range(len(column.levels)) if self.low <= rank < self.high)
        if levels is not None or self.low >= self.high:
            others = sorted(set(range(len(column.levels))) - (levels or set()))
            is_negative = most_levels is not None and 0 < len(others) < len(levels or ()) > 2
            listed = [format_cell(column.levels[level]) for level in (others if is_negative else sorted(levels or ()))]
            if most_levels and len(listed) > most_levels:
                listed[most_levels - 1 :] = [f"{len(listed) - most_levels + 1} more"]
            return (
                f"{name} is {'not ' * is_negative}{' or '.join(filter(None, [', '.join(listed[:-1]), *listed[-1:]]))}"
            )
        if self.low == -np.inf:
            return f"{name} is known" if self.high == np.inf else f"{name} < {_edge(self.high, column)}"
        low = _edge(self.low, column)
        return f"{name} ≥ {low}" if self.high == np.inf else f"{low} ≤ {name} < {_edge(self.high, column)}"


def _edge(value: float, column: Column) -> str:
    if column.kind == DATE:
        return format_value(pd.Timestamp(column.decode(np.array([value]))[0]))
    short = f"{value:.7g}"
    return short if abs(value) < 1e5 else f"{value:.15g}"


def conditions_of(tree: DecisionTree, split: int, n_branches: int, gap_branch: int | None = None) -> list[Condition]:
    column = int(tree.splits.columns[split])
    keys, branches = tree.splits.answers(split)
    found = []
    for branch in range(n_branches):
        own = np.flatnonzero(branches == branch)
        condition = Condition(column, takes_gaps=branch == gap_branch)
        if column >= tree.n_scaled:
            found.append(condition._replace(levels=frozenset(keys[own].astype(int).tolist())))
        else:
            low, high = np.append(-np.inf, keys)[[own[0], own[0] + 1]] if len(own) else (np.inf, -np.inf)
            found.append(condition._replace(low=float(low), high=float(high)))
    return found


def branch_conditions(tree: DecisionTree) -> list[Condition]:
    """For each node but the root, the condition that leads to it from its parent."""
    found = []
    firsts = tree.first_splits
    for node in np.flatnonzero(tree.n_children):
        gap_branch = int(tree.fallbacks[node]) if tree.takes_gaps[node] else None
        found += conditions_of(tree, firsts[node], tree.n_children[node], gap_branch)
    return found


def paths(tree: DecisionTree) -> Iterator[tuple[int, list[Condition]]]:
    """Every node in preorder, with one condition for each column on the way to it."""
    ways = branch_conditions(tree)
    firsts = tree.first_children
    waiting: list[tuple[int, dict[int, Condition]]] = [(0, {})]
    while waiting:
        node, known = waiting.pop()
        yield node, list(known.values())
        for child in reversed(range(firsts[node], firsts[node] + tree.n_children[node])):
            way = ways[child - 1]
            waiting.append(
                (child, known | {way.column: known[way.column].narrowed(way) if way.column in known else way})
            )


def conjunction(conditions: Sequence[Condition], columns: Sequence[Column], most_levels: int | None = None) -> str:
    return " and ".join(each.spelled(columns[each.column], most_levels) for each in conditions)


def rounded(condition: Condition, encoded: EncodedTable) -> Condition:
    """With the shortest numbers that part these rows in the same way."""
    cells = encoded.values[:, condition.column]
    if encoded.columns[condition.column].kind != NUMBER:
        return condition

    def shortest(edge: float) -> float:
        below = cells.max(initial=-np.inf, where=cells < edge)
        above = cells.min(initial=np.inf, where=cells >= edge)
        tries = (float(f"{value:.{digits}g}") for digits in range(1, 16) for value in (edge, above))
        return next((value for value in tries if below < value <= above), edge) if np.isfinite(edge) else edge

    return condition._replace(low=shortest(condition.low), high=shortest(condition.high))
