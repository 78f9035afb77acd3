"""C4.5's choice of a split (Quinlan 1993), with the penalty on thresholds of release 8 (1996, doi:10.1613/jair.279)."""

import numpy as np

from covey.classify.tree.cuts import TrainingRows
from covey.classify.tree.multiway import Node, Question, bits
from covey.engine.arrays import Floats, Ints

# A category with more levels than this share of the rows is left out of the mean gain.
MANY_LEVELS = 0.3
ROUNDING = 1e-9
MOST_CELLS = 2**21

# The information gained, the weight of each branch, and the question.
Offer = tuple[float, Floats, Question]


def by_gain_ratio(sample: TrainingRows, n_levels: Ints, least: float, node: Node) -> Question | None:
    """Of the splits that gain at least the mean, the one that gains most for the information in its branches."""
    total = node.weights.sum()
    codes = sample.codes[node.rows]
    n_classes = len(sample.factors)
    numbers = np.flatnonzero(n_levels == 0)
    offers = []
    step = 1 + MOST_CELLS // (len(codes) * n_classes)
    for start in range(0, len(numbers), step):
        offers += _cuts(numbers[start : start + step], sample, node, least)
    for column in np.flatnonzero(n_levels):
        levels, places = np.unique(sample.values[node.rows, column], return_inverse=True)
        table = np.bincount(places * n_classes + codes, node.weights, len(levels) * n_classes).reshape(-1, n_classes)
        table, levels = table[~np.isnan(levels)], levels[~np.isnan(levels)]
        if np.count_nonzero(table.sum(axis=1) >= least - ROUNDING) > 1:
            question = Question(int(column), levels, np.arange(len(levels)))
            offers.append((bits(table.sum(axis=0)) - bits(table).sum(), table.sum(axis=1), question))
    if not offers:
        return None
    gains = np.array([gain for gain, _, _ in offers])
    is_usual = np.array([n_levels[question.column] < MANY_LEVELS * len(sample.codes) for _, _, question in offers])
    is_good = gains >= max(gains[is_usual | ~is_usual.any()].mean() - ROUNDING * total, ROUNDING * total)
    # The rows with a gap count as one more branch.
    ratios = [
        good and gain / bits(np.append(sizes, total - sizes.sum()))
        for good, (gain, sizes, _) in zip(is_good, offers, strict=True)
    ]
    return offers[np.round(ratios, 12).argmax()][2] if is_good.any() else None


def _cuts(columns: Ints, sample: TrainingRows, node: Node, least: float) -> list[Offer]:
    cells = sample.values[node.rows[:, None], columns]
    order = cells.argsort(axis=0)
    n_classes = len(sample.factors)
    cells = np.take_along_axis(cells, order, 0)
    spread = np.eye(n_classes)[sample.codes[node.rows]] * node.weights[:, None]
    below = np.cumsum(spread[order] * ~np.isnan(cells)[:, :, None], axis=0)
    known = below[-1]
    below = below[:-1]
    sizes = below.sum(axis=2)
    whole = known.sum(axis=1)
    enough = np.maximum(np.minimum(0.1 * whole / n_classes, 25), least) - ROUNDING
    is_cut = (cells[:-1] < cells[1:]) & (np.minimum(sizes, whole - sizes) >= enough)
    gains = np.where(is_cut, bits(known) - bits(below) - bits(known - below), -np.inf).round(9)
    offers = []
    for at in np.flatnonzero(is_cut.any(axis=0)):
        cut = gains[:, at].argmax()
        if (gain := gains[cut, at] - np.log2(is_cut[:, at].sum())) > 0:
            key = max(cells[cut : cut + 2, at].mean(), np.nextafter(cells[cut, at], np.inf))
            question = Question(int(columns[at]), np.array([key, np.inf]), np.arange(2))
            offers.append((gain, np.array([sizes[cut, at], whole[at] - sizes[cut, at]]), question))
    return offers
