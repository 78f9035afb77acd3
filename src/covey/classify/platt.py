"""Probabilities from the margins of a support vector machine."""

from itertools import combinations

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from covey.engine.arrays import Floats

LEAST_CHANCE = 1e-7


def fit_sigmoid(margins: Floats, is_first: Floats, weights: Floats) -> Floats:
    """The slope and intercept of Platt's curve (1999), whose targets are drawn in from 0 and 1."""
    firsts = weights[is_first].sum()
    seconds = weights[~is_first].sum()
    aims = np.where(is_first, (firsts + 1) / (firsts + 2), 1 / (seconds + 2))
    spread = np.abs(margins).max(initial=0) or 1
    design = np.column_stack([margins / spread, np.ones(len(margins))])
    shares = weights / weights.sum()

    def loss(line: Floats) -> tuple[float, Floats]:
        odds = design @ line
        return shares @ (np.logaddexp(0, odds) - aims * odds), (shares * (expit(odds) - aims)) @ design

    start = [0, np.log((firsts + 1) / (seconds + 1))]
    bounds = [(0, None), (None, None)]
    return minimize(loss, start, jac=True, bounds=bounds, tol=1e-12).x / [spread, 1]


def coupled(margins: Floats, sigmoids: Floats, count: int) -> Floats:
    """The probabilities that best agree with those of each pair: the second method of Wu, Lin and Weng (2004)."""
    wins = np.clip(expit(margins * sigmoids[:, 0] + sigmoids[:, 1]), LEAST_CHANCE, 1 - LEAST_CHANCE)
    system = np.zeros((len(wins), count + 1, count + 1))
    system[:, count, :count] = system[:, :count, count] = 1
    for (i, j), win in zip(combinations(range(count), 2), wins.T, strict=True):
        system[:, i, i] += (1 - win) ** 2
        system[:, j, j] += win**2
        system[:, i, j] = system[:, j, i] = -win * (1 - win)
    return np.maximum(np.linalg.solve(system, np.eye(count + 1)[count])[:, :count], 0)
