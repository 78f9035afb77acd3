"""The rows of each group, with their weights."""

from functools import cached_property
from math import ceil

import numpy as np

from covey.columns.labels import members_of
from covey.engine.arrays import Floats, Ints, Mask

# An array with a figure for each group ends with that of the whole table, noise included.
TABLE = -1
MAX_ROWS_SAMPLED = 4_000
MIN_ROWS_PER_GROUP = 20
MAX_WEIGHT_RATIO = 1e6


def ratio(numerators: Floats, denominators: Floats) -> Floats:
    """Zero where there is nothing to divide by."""
    return numerators / np.where(denominators > 0, denominators, np.inf)


def others_of(sizes: Floats) -> Floats:
    """The weight outside each group. What rounding leaves of none is none."""
    others = sizes[TABLE] - sizes
    return np.where(others > 1e-9 * sizes[TABLE], others, 0)


class Grouping:
    def __init__(self, labels: Ints, weights: Floats | None = None) -> None:
        self.labels = labels
        self.weights = np.ones(len(labels)) if weights is None else weights
        self.n_groups = int(labels.max()) + 1

    @cached_property
    def repeats(self) -> Floats:
        """How many rows each stands for. Weights below 1 are scaled up, so that proportions work as well as counts."""
        least = self.weights.min(initial=1, where=self.weights > 0)
        return self.weights / min(max(least, self.weights.max() / MAX_WEIGHT_RATIO), 1)

    @cached_property
    def members(self) -> list[Ints]:
        """The noise comes first."""
        return members_of(self.labels + 1, self.n_groups + 1)

    @cached_property
    def sampled(self) -> Ints:
        """Some of the rows that have weight, with enough of every group."""
        rng = np.random.default_rng(0)
        share = MAX_ROWS_SAMPLED / max(int(np.count_nonzero(self.weights)), 1)
        members = [rows[self.weights[rows] > 0] for rows in self.members]
        picks = [rng.permutation(rows)[: max(ceil(len(rows) * share), MIN_ROWS_PER_GROUP)] for rows in members]
        return np.sort(np.concatenate(picks))

    def totals(self, is_counted: Mask) -> Floats:
        """How many such rows each group has, and then the table."""
        totals = np.bincount(self.labels + 1, self.repeats * is_counted, self.n_groups + 1)
        return np.append(totals[1:], totals.sum())
