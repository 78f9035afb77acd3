"""Principal components one at a time, by regressions that skip the gaps (Wold 1966)."""

from typing import NamedTuple

import numpy as np

from covey.engine.arrays import Floats
from covey.engine.progress import track


class NipalsResult(NamedTuple):
    axes: Floats
    squares: Floats  # that each removes from the known cells
    n_iter: int
    converged: bool


def nipals(centred: Floats, weights: Floats, count: int, tol: float, max_iter: int) -> NipalsResult:
    """Each axis is held square to those before it, which gaps would otherwise spoil."""
    known = 1.0 * ~np.isnan(centred)
    rest = np.nan_to_num(centred)
    axes = np.zeros((centred.shape[1], count))
    squares = np.zeros(count)
    most_steps = 0
    converged = True
    total = weights @ (rest**2).sum(axis=1)
    for at in track(range(count), "Components", count):
        before = weights @ (rest**2).sum(axis=1)
        earlier = axes[:, :at]
        moved = 0.0
        number = 0
        scores = rest[:, (weights @ rest**2).argmax()]
        # Where nothing is left to explain, any axis that is square to the others will do.
        axis = (
            np.linalg.svd(np.eye(len(axes)) - earlier @ earlier.T)[0][:, 0]
            if before <= 1e-24 * total
            else 0 * axes[:, 0]
        )
        while before > 1e-24 * total and number < max_iter and (not number or moved > tol):
            new = (weights * scores) @ rest / np.maximum((weights * scores**2) @ known, 1e-300)
            new -= earlier @ (new @ earlier)
            new /= max(np.linalg.norm(new), 1e-300)
            axis, moved, number, scores = new, float(np.linalg.norm(new - axis)), number + 1, _scores(rest, known, new)
        rest -= np.outer(_scores(rest, known, axis), axis) * known
        axes[:, at] = axis
        squares[at] = max(before - weights @ (rest**2).sum(axis=1), 0)
        most_steps = max(most_steps, number)
        converged = converged and moved <= tol
    return NipalsResult(axes, squares, most_steps, converged)


def scores_through_gaps(centred: Floats, axes: Floats) -> Floats:
    known = 1.0 * ~np.isnan(centred)
    rest = np.nan_to_num(centred)
    scores = np.empty((len(centred), axes.shape[1]))
    for at, axis in enumerate(axes.T):
        scores[:, at] = _scores(rest, known, axis)
        rest -= np.outer(scores[:, at], axis) * known
    return scores


def _scores(rest: Floats, known: Floats, axis: Floats) -> Floats:
    return rest @ axis / np.maximum(known @ axis**2, 1e-12)
