"""The rows that count as evidence of groups. A repeat counts only if it could have come about by chance."""

from typing import NamedTuple

import numpy as np

from covey.discover.views import sample as sampling
from covey.discover.views.fitting import MAX_COLUMNS_WEIGHED, ViewFitter
from covey.engine.arrays import Floats, Ints

# Repeats are by chance if so many of the repeated rows have another row one step away in one column.
MIN_SHARE_WITH_ADJACENT = 0.3
MAX_STEPS = 2**40
# So few rows are the levels of something, and no table that a join has repeated.
FEW_DISTINCT_ROWS = 6


class Evidence(NamedTuple):
    copies: Ints  # how many observations each row of the sample stands for
    rows: Ints  # of the sample, that the neighbour graph is built on
    jittered: Floats | None  # their values, if any column is rounded

    @classmethod
    def of(cls, fitter: ViewFitter) -> "Evidence":
        """A rounded number is spread over its step, which parts its copies. A level cannot be, so it stands once."""
        rows = np.arange(len(fitter.values))
        if len(fitter.numbers) + len(fitter.categories) > MAX_COLUMNS_WEIGHED:
            return cls(np.ones(len(rows), int), rows, None)
        copies = _chance_copies(fitter)
        measured = fitter.numbers[~fitter.is_two_valued]
        if len(measured) == len(fitter.numbers) + len(fitter.categories):
            rows = rows.repeat(copies)
        values = fitter.values[rows].astype(float)
        steps = np.zeros(values.shape[1])
        steps[measured] = [_rounding_step(values[:, position]) for position in measured]
        noise = np.random.default_rng(0).uniform(-0.5, 0.5, values.shape)
        return cls(copies, rows, values + steps * noise if steps.any() else None)

    @property
    def n_observations(self) -> int:
        return int(self.copies.sum())

    def subsample(self, size: int) -> Ints:
        """Rows of the sample, each as often as it was observed, or at even steps if that makes too many."""
        return sampling.even_steps(self.copies, min(size, self.n_observations))


def are_few_points(fitter: ViewFitter) -> bool:
    """Whether the rows are repeats of a few that lie on no lattice, so that each is a group."""
    return len(fitter.values) <= FEW_DISTINCT_ROWS and (
        len(fitter.values) == 2 or _has_adjacent_row(fitter).mean() < 0.5
    )


def _rounding_step(cells: Floats) -> float:
    """0 for a column that is not rounded. The space between 3 and 4 rooms is no valley."""
    values = np.unique(cells[~np.isnan(cells)])
    if not 1 < len(values) <= len(cells) / 2:
        return 0.0
    step = float(np.quantile(np.diff(values), 0.25, method="lower"))
    return min(step, 1.0) if len(values) < 4 and (values % 1 == 0).all() else step


def _chance_copies(fitter: ViewFitter) -> Ints:
    """Rows of levels and counts repeat by chance, and the cells beside them fill up too. A join repeats rows alone."""
    weights = fitter.sample.weights
    are_counts = (weights % 1 == 0).all() and weights.max() < MAX_STEPS
    if are_counts and len(weights) <= FEW_DISTINCT_ROWS:
        return _within_limit(weights)
    unit = np.gcd.reduce(weights.astype(int)) if are_counts else np.median(weights)
    copies = np.maximum(np.round(weights / unit), 1)
    is_repeated = copies > 1
    if not is_repeated.any() or _has_adjacent_row(fitter)[is_repeated].mean() < MIN_SHARE_WITH_ADJACENT:
        return np.ones(len(weights), int)
    return _within_limit(copies)


def _within_limit(copies: Floats) -> Ints:
    return np.maximum(copies * min(sampling.MAX_ROWS_SEARCHED / copies.sum(), 1), 1).astype(int)


def _has_adjacent_row(fitter: ViewFitter) -> Ints:
    """Whether another row differs from each in one column alone: by its least step, or by its level."""
    cells = fitter.values[:, np.append(fitter.numbers, fitter.categories)].astype(float)
    for column in cells.T[: len(fitter.numbers)]:
        values = np.unique(column[~np.isnan(column)])
        step = np.diff(values).min(initial=np.inf)
        column[:] = np.minimum(np.round((column - values[0]) / step), MAX_STEPS)
    codes = np.nan_to_num(cells, nan=-2).astype(np.int64)
    # A row's hash is a sum over its columns, so that of an adjacent row differs by one term.
    multipliers = np.random.default_rng(0).integers(2**62, size=codes.shape[1]) | 1
    hashes = codes @ multipliers
    is_found = np.zeros(len(codes), bool)
    for position, multiplier in enumerate(multipliers):
        if position < len(fitter.numbers):
            is_found |= np.isin(hashes + multiplier, hashes) | np.isin(hashes - multiplier, hashes)
        else:
            _, groups, sizes = np.unique(hashes - codes[:, position] * multiplier, False, True, True)
            is_found |= sizes[groups] > 1
    return is_found
