"""The questions that a tree asks, in one form for numbers and categories and any number of answers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from covey.engine.arrays import Floats, Ints
from covey.engine.kernel import kernel
from covey.engine.storable import storable

NO_BRANCH = -1


@storable("tree_splits", "columns scores starts lengths keys branches")
class Splits(NamedTuple):
    """Each has a run of rising keys. A number takes the branch of the first key above it, and a level its own."""

    columns: Ints
    scores: Floats
    starts: Ints
    lengths: Ints
    keys: Floats
    branches: Ints

    @classmethod
    def blank(cls, column: int, room: Ints) -> "Splits":
        """One on `column` for each entry of `room`, which is the most keys that it may need."""
        count = len(room)
        ends = np.cumsum(room)
        total = int(room.sum())
        keys = np.empty(total)
        branches = np.empty(total, int)
        return cls(np.full(count, column), np.full(count, -np.inf), ends - room, np.zeros(count, int), keys, branches)

    @classmethod
    def joined(cls, parts: Sequence["Splits"]) -> "Splits":
        parts = parts or [cls.blank(0, np.empty(0, int))]
        shift = 0
        moved = []
        for part in parts:
            moved.append(part._replace(starts=part.starts + shift))
            shift += len(part.keys)
        return cls(*map(np.concatenate, zip(*moved, strict=True)))

    def picked(self, picks: Ints) -> "Splits":
        lengths = self.lengths[picks]
        at = runs(self.starts[picks], lengths)
        starts = np.cumsum(lengths) - lengths
        return Splits(self.columns[picks], self.scores[picks], starts, lengths, self.keys[at], self.branches[at])

    def answers(self, split: int) -> tuple[Floats, Ints]:
        own = slice(self.starts[split], self.starts[split] + self.lengths[split])
        return self.keys[own], self.branches[own]


def runs(starts: Ints, lengths: Ints) -> Ints:
    """The positions of these runs, end to end."""
    return np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())


@kernel(inline=True)
def branch_of(splits: Splits, first: int, count: int, values: Floats, row: int, n_scaled: int) -> int:
    """By the first of `count` splits that the row can answer."""
    for split in range(first, first + count):
        value = values[row, splits.columns[split]]
        low = splits.starts[split]
        if value != value:
            continue
        high = low + splits.lengths[split] - 1
        is_level = splits.columns[split] >= n_scaled
        while low < high:
            middle = (low + high) // 2
            is_past = splits.keys[middle] < value or (splits.keys[middle] == value and not is_level)
            low, high = (middle + 1, high) if is_past else (low, middle)
        if not is_level or splits.keys[low] == value:
            return splits.branches[low]
    return NO_BRANCH


@kernel(inline=True)
def set_cut(splits: Splits, split: int, below: float, above: float, lower_branch: int) -> None:
    start = splits.starts[split]
    middle = np.float64(below) / 2 + np.float64(above) / 2
    splits.lengths[split] = 2
    splits.keys[start] = middle if middle > below else above
    splits.keys[start + 1] = np.inf
    splits.branches[start] = lower_branch
    splits.branches[start + 1] = 1 - lower_branch
