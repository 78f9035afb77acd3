"""Every column in sorted order, which splitting a node keeps (SPRINT: Shafer, Agrawal and Mehta, VLDB 1996).

An entry has a value's rank in its upper half and its row in the lower. A node is the same range of each column.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from covey.engine.arrays import Floats, Ints, Mask, unsigned
from covey.engine.blocks import split, summarise
from covey.engine.kernel import kernel

Result = TypeVar("Result")
GAP_RANK = 2**31 - 1


class NodeRanges(NamedTuple):
    begins: Ints
    ends: Ints

    def take(self, nodes: Ints) -> "NodeRanges":
        return NodeRanges(self.begins[nodes], self.ends[nodes])


def by_column(task: Callable[[int], Result], n_columns: int, n_rows: int) -> list[Result]:
    blocks = split(n_columns, 40 * n_rows)
    return summarise(lambda block: [task(column) for column in range(block.start, block.stop)], blocks)


def sorted_entries(values: Floats, n_scaled: int) -> Ints:
    """A level's rank is its code."""
    entries = np.empty(values.shape[::-1], np.int64)

    def task(column: int) -> None:
        cells = np.fmin(values[:, column], np.inf)
        order = cells.argsort()
        cells = cells[order]
        ranks = np.cumsum(np.append(False, cells[1:] != cells[:-1])) if column < n_scaled else cells
        entries[column] = np.where(cells == np.inf, GAP_RANK, ranks).astype(np.int64) << 32 | order

    by_column(task, values.shape[1], 4 * len(values))
    return entries


def entries_of(entries: Ints, is_wanted: Mask) -> Ints:
    return np.array([column[is_wanted[column & 0xFFFFFFFF]] for column in entries])


@kernel(inline=True)
def row_of(entry: int) -> int:
    return unsigned(entry & 0xFFFFFFFF)


@kernel(inline=True)
def rank_of(entry: int) -> int:
    return entry >> 32


@kernel
def partition(entries: Ints, nodes: NodeRanges, sides: Ints) -> None:
    """Put each node's left rows before its right ones. Each entry is written to both, so there is no branch."""
    right_entries = np.empty(len(entries) + 1, np.int64)
    for node in range(len(nodes.begins)):
        left = nodes.begins[node]
        right = 0
        for position in range(nodes.begins[node], nodes.ends[node]):
            entry = entries[unsigned(position)]
            entries[unsigned(left)] = right_entries[unsigned(right)] = entry
            left = left + 1 - sides[row_of(entry)]
            right += sides[row_of(entry)]
        for position in range(right):
            entries[unsigned(left + position)] = right_entries[position]
