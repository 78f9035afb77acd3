"""Find the rows that are repeats of earlier ones."""

import numpy as np

from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.blocks import for_each, split
from covey.engine.kernel import kernel
from covey.engine.sparse import SparseTable


def distinct_rows(values: Floats) -> tuple[Ints, Ints]:
    """The first row of each group of equal ones, in order, and the number of every row's group. Gaps are equal."""
    if isinstance(values, SparseTable):
        numbers: dict[bytes, int] = {}
        groups = np.array([numbers.setdefault(key, len(numbers)) for key in values.row_keys()], np.int32)
        return np.unique(groups, return_index=True)[1].astype(np.int32), groups
    values = frozen(values)
    hashes = np.empty(len(values), np.uint32)
    for_each(lambda block: _hash(hashes[block], values[block]), split(len(values), 16 * values.shape[1]))
    slots = np.full(2 ** (2 * len(values)).bit_length(), -1, np.int32)
    firsts = np.empty(len(values), np.int32)
    groups = np.empty(len(values), np.int32)
    n_groups = _group_rows(firsts, groups, slots, hashes, values)
    return firsts[:n_groups], groups


@kernel
def _hash(hashes: Ints, values: Floats) -> None:
    for row in range(len(values)):
        state = np.uint64(0)
        for column in range(values.shape[1]):
            value = values[row, column]
            # Adding 0 turns −0 into 0.
            state ^= np.float64(value + 0.0 if value == value else np.inf).view(np.uint64)
            state = (state ^ state >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
        hashes[row] = state >> np.uint64(32)


@kernel
def _group_rows(firsts: Ints, groups: Ints, slots: Ints, hashes: Ints, values: Floats) -> int:
    n_groups = 0
    mask = len(slots) - 1
    for row in range(len(values)):
        slot = np.intp(hashes[row]) & mask
        while slots[slot] >= 0 and not (hashes[slots[slot]] == hashes[row] and _rows_equal(values, slots[slot], row)):
            slot = (slot + 1) & mask
        seen = slots[slot]
        if seen < 0:
            slots[slot] = row
            firsts[n_groups] = row
            groups[row] = n_groups
            n_groups += 1
        else:
            groups[row] = groups[seen]
    return n_groups


@kernel(inline=True)
def _rows_equal(values: Floats, a: int, b: int) -> bool:
    for column in range(values.shape[1]):
        x, y = values[a, column], values[b, column]
        if x != y and (x == x or y == y):
            return False
    return True
