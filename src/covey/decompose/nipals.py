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


def nipals(centred: Floats, weights: Floats, n_components: int, tol: float, max_iter: int) -> NipalsResult:
    """Each axis is held orthogonal to those before it, which gaps would otherwise spoil."""
    known = (~np.isnan(centred)).astype(float)
    residuals = np.nan_to_num(centred)
    axes = np.zeros((centred.shape[1], n_components))
    squares = np.zeros(n_components)
    n_iter = 0
    converged = True
    total = weights @ (residuals**2).sum(axis=1)
    left = total
    for component in track(range(n_components), "Components", n_components):
        earlier = axes[:, :component]
        if left > 1e-24 * total:
            axis, n_steps, change = _leading_axis(residuals, known, weights, earlier, tol, max_iter)
            n_iter = max(n_iter, n_steps)
            converged = converged and change <= tol
        else:
            # Nothing is left to explain, so any axis that is orthogonal to the others will do.
            axis = np.linalg.svd(np.eye(len(axes)) - earlier @ earlier.T)[0][:, 0]
        residuals -= np.outer(_scores(residuals, known, axis), axis) * known
        axes[:, component] = axis
        before = left
        left = weights @ (residuals**2).sum(axis=1)
        squares[component] = max(before - left, 0)
    return NipalsResult(axes, squares, n_iter, converged)


def _leading_axis(
    residuals: Floats, known: Floats, weights: Floats, earlier: Floats, tol: float, max_iter: int
) -> tuple[Floats, int, float]:
    """The axis, the number of steps, and how far the last of them moved it."""
    scores = residuals[:, (weights @ residuals**2).argmax()]
    axis = np.zeros(residuals.shape[1])
    for step in range(1, max_iter + 1):
        previous = axis
        axis = (weights * scores) @ residuals / np.maximum((weights * scores**2) @ known, 1e-300)
        axis -= earlier @ (axis @ earlier)
        axis /= max(np.linalg.norm(axis), 1e-300)
        change = float(np.linalg.norm(axis - previous))
        if change <= tol or step == max_iter:
            break
        scores = _scores(residuals, known, axis)
    return axis, step, change


def scores_through_gaps(centred: Floats, axes: Floats) -> Floats:
    known = (~np.isnan(centred)).astype(float)
    residuals = np.nan_to_num(centred)
    scores = np.empty((len(centred), axes.shape[1]))
    for component, axis in enumerate(axes.T):
        scores[:, component] = _scores(residuals, known, axis)
        residuals -= np.outer(scores[:, component], axis) * known
    return scores


def _scores(residuals: Floats, known: Floats, axis: Floats) -> Floats:
    return residuals @ axis / np.maximum(known @ axis**2, 1e-12)
