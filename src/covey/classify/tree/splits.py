"""A tree's splits, in one form for numbers and categories and any number of branches."""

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
    def allocate(cls, column: int, capacities: Ints) -> "Splits":
        """One on `column` for each entry of `capacities`, which is the most keys that it may need."""
        count = len(capacities)
        starts = np.cumsum(capacities) - capacities
        total = int(capacities.sum())
        keys = np.empty(total)
        branches = np.empty(total, int)
        scores = np.full(count, -np.inf)
        return cls(np.full(count, column), scores, starts, np.zeros(count, int), keys, branches)

    @classmethod
    def single(cls, column: int, score: float, keys: Floats, branches: Ints) -> "Splits":
        starts = np.zeros(1, int)
        return cls(
            np.array([column]), np.array([score], float), starts, starts + len(keys), keys.astype(float), branches
        )

    @classmethod
    def concatenate(cls, parts: Sequence["Splits"]) -> "Splits":
        parts = parts or [cls.allocate(0, np.empty(0, int))]
        shift = 0
        moved = []
        for part in parts:
            moved.append(part._replace(starts=part.starts + shift))
            shift += len(part.keys)
        return cls(*map(np.concatenate, zip(*moved, strict=True)))

    def take(self, indices: Ints) -> "Splits":
        lengths = self.lengths[indices]
        keys = concatenate_ranges(self.starts[indices], lengths)
        starts = np.cumsum(lengths) - lengths
        return Splits(
            self.columns[indices], self.scores[indices], starts, lengths, self.keys[keys], self.branches[keys]
        )

    def keys_and_branches(self, split: int) -> tuple[Floats, Ints]:
        keys = slice(self.starts[split], self.starts[split] + self.lengths[split])
        return self.keys[keys], self.branches[keys]


def concatenate_ranges(starts: Ints, lengths: Ints) -> Ints:
    """The positions of these ranges, end to end."""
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
            low = middle + 1 if is_past else low
            high = high if is_past else middle
        if not is_level or splits.keys[low] == value:
            return splits.branches[low]
    return NO_BRANCH


@kernel(inline=True)
def set_cut(splits: Splits, split: int, values: Floats, row_below: int, row_above: int, lower_branch: int) -> None:
    below = values[row_below, splits.columns[split]]
    above = values[row_above, splits.columns[split]]
    start = splits.starts[split]
    middle = np.float64(below) / 2 + np.float64(above) / 2
    splits.lengths[split] = 2
    splits.keys[start] = middle if middle > below else above
    splits.keys[start + 1] = np.inf
    splits.branches[start] = lower_branch
    splits.branches[start + 1] = 1 - lower_branch
