"""C4.5's choice of a split (Quinlan 1993), with the penalty on thresholds of release 8 (1996, doi:10.1613/jair.279)."""

from typing import NamedTuple

import numpy as np

from covey.classify.tree.cuts import TrainingRows
from covey.classify.tree.multiway import MultiwaySplit, NodeRows, weighted_entropy
from covey.engine.arrays import Floats, Ints

# A category with more levels than this share of the rows is left out of the mean gain.
MANY_LEVELS = 0.3
ROUNDING = 1e-9
MAX_CELLS = 2**21


class CandidateSplit(NamedTuple):
    gain: float
    branch_sizes: Floats
    split: MultiwaySplit


def by_gain_ratio(sample: TrainingRows, n_levels: Ints, min_leaf_size: float, node: NodeRows) -> MultiwaySplit | None:
    """Of the splits that gain at least the mean, the one that gains most for the information in its branches."""
    total = node.weights.sum()
    numbers = np.flatnonzero(n_levels == 0)
    candidates = []
    step = 1 + MAX_CELLS // (len(node.rows) * len(sample.factors))
    for start in range(0, len(numbers), step):
        candidates += _best_cuts(numbers[start : start + step], sample, node, min_leaf_size)
    for column in np.flatnonzero(n_levels):
        levels, table = node.contingency_table(sample, sample.values[node.rows, column])
        is_known = ~np.isnan(levels)
        levels = levels[is_known]
        table = table[is_known]
        if np.count_nonzero(table.sum(axis=1) >= min_leaf_size - ROUNDING) > 1:
            split = MultiwaySplit(int(column), levels, np.arange(len(levels)))
            gain = weighted_entropy(table.sum(axis=0)) - weighted_entropy(table).sum()
            candidates.append(CandidateSplit(gain, table.sum(axis=1), split))
    if not candidates:
        return None
    gains = np.array([gain for gain, _, _ in candidates])
    counts_in_mean = np.array([n_levels[split.column] < MANY_LEVELS * len(sample.codes) for _, _, split in candidates])
    mean_gain = (gains[counts_in_mean] if counts_in_mean.any() else gains).mean()
    min_gain = max(mean_gain - ROUNDING * total, ROUNDING * total)
    eligible = [candidate for candidate in candidates if candidate.gain >= min_gain]
    # The rows with a gap count as one more branch.
    ratios = [gain / weighted_entropy(np.append(sizes, total - sizes.sum())) for gain, sizes, _ in eligible]
    return eligible[np.round(ratios, 12).argmax()].split if eligible else None


def _best_cuts(columns: Ints, sample: TrainingRows, node: NodeRows, min_leaf_size: float) -> list[CandidateSplit]:
    cells = sample.values[node.rows[:, None], columns]
    order = cells.argsort(axis=0)
    n_classes = len(sample.factors)
    cells = np.take_along_axis(cells, order, 0)
    class_weights = np.eye(n_classes)[sample.codes[node.rows]] * node.weights[:, None]
    below = np.cumsum(class_weights[order] * ~np.isnan(cells)[:, :, None], axis=0)
    known = below[-1]
    below = below[:-1]
    sizes = below.sum(axis=2)
    known_sizes = known.sum(axis=1)
    min_sizes = np.maximum(np.minimum(0.1 * known_sizes / n_classes, 25), min_leaf_size) - ROUNDING
    is_cut = (cells[:-1] < cells[1:]) & (np.minimum(sizes, known_sizes - sizes) >= min_sizes)
    gains = weighted_entropy(known) - weighted_entropy(below) - weighted_entropy(known - below)
    gains = np.where(is_cut, gains, -np.inf).round(9)
    candidates = []
    for column in np.flatnonzero(is_cut.any(axis=0)):
        cut = gains[:, column].argmax()
        gain = gains[cut, column] - np.log2(is_cut[:, column].sum())
        if gain > 0:
            threshold = max(cells[cut : cut + 2, column].mean(), np.nextafter(cells[cut, column], np.inf))
            split = MultiwaySplit(int(columns[column]), np.array([threshold, np.inf]), np.arange(2))
            branch_sizes = np.array([sizes[cut, column], known_sizes[column] - sizes[cut, column]])
            candidates.append(CandidateSplit(gain, branch_sizes, split))
    return candidates
