"""Probabilities from the margins of a support vector machine."""

from itertools import combinations

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from covey.engine.arrays import Floats, Mask

MIN_PROBABILITY = 1e-7


def fit_sigmoid(margins: Floats, is_first: Mask, weights: Floats) -> Floats:
    """The slope and intercept of Platt's curve (1999), whose targets are drawn in from 0 and 1."""
    firsts = weights[is_first].sum()
    seconds = weights[~is_first].sum()
    targets = np.where(is_first, (firsts + 1) / (firsts + 2), 1 / (seconds + 2))
    scale = np.abs(margins).max(initial=0) or 1
    design = np.column_stack([margins / scale, np.ones(len(margins))])
    shares = weights / weights.sum()

    def loss(line: Floats) -> tuple[float, Floats]:
        odds = design @ line
        return shares @ (np.logaddexp(0, odds) - targets * odds), (shares * (expit(odds) - targets)) @ design

    start = [0, np.log((firsts + 1) / (seconds + 1))]
    bounds = [(0, None), (None, None)]
    return minimize(loss, start, jac=True, bounds=bounds, tol=1e-12).x / [scale, 1]


def coupled(margins: Floats, sigmoids: Floats, n_classes: int) -> Floats:
    """The probabilities that best agree with those of each pair: the second method of Wu, Lin and Weng (2004)."""
    pairwise = np.clip(expit(margins * sigmoids[:, 0] + sigmoids[:, 1]), MIN_PROBABILITY, 1 - MIN_PROBABILITY)
    system = np.zeros((len(pairwise), n_classes + 1, n_classes + 1))
    system[:, n_classes, :n_classes] = system[:, :n_classes, n_classes] = 1
    for (i, j), probability in zip(combinations(range(n_classes), 2), pairwise.T, strict=True):
        system[:, i, i] += (1 - probability) ** 2
        system[:, j, j] += probability**2
        system[:, i, j] = system[:, j, i] = -probability * (1 - probability)
    return np.maximum(np.linalg.solve(system, np.eye(n_classes + 1)[n_classes])[:, :n_classes], 0)
