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
    known, rest = 1.0 * ~np.isnan(centred), np.nan_to_num(centred)
    axes, squares, most_steps, converged = np.zeros((centred.shape[1], count)), np.zeros(count), 0, True
    total = weights @ (rest**2).sum(axis=1)
    for at in track(range(count), "Components", count):
        before, earlier, moved, number = weights @ (rest**2).sum(axis=1), axes[:, :at], 0.0, 0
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
        axes[:, at], squares[at] = axis, max(before - weights @ (rest**2).sum(axis=1), 0)
        most_steps, converged = max(most_steps, number), converged and moved <= tol
    return NipalsResult(axes, squares, most_steps, converged)


def scores_through_gaps(centred: Floats, axes: Floats) -> Floats:
    known, rest, scores = 1.0 * ~np.isnan(centred), np.nan_to_num(centred), np.empty((len(centred), axes.shape[1]))
    for at, axis in enumerate(axes.T):
        scores[:, at] = _scores(rest, known, axis)
        rest -= np.outer(scores[:, at], axis) * known
    return scores


def _scores(rest: Floats, known: Floats, axis: Floats) -> Floats:
    return rest @ axis / np.maximum(known @ axis**2, 1e-12)
