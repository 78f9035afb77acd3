"""Try each number of groups, and choose by BIC if the method has one, or else by silhouette."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from covey.cluster.base import Clustering
from covey.columns.labels import NOISE
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import TooFewRows, notify
from covey.engine.progress import track
from covey.metrics.silhouette import silhouettes


class Trial(NamedTuple):
    n_clusters: int
    silhouette: float  # NaN for one group, and where BIC chooses
    inertia: float  # NaN if the method has none
    bic: float = np.nan  # likewise, and infinite if the fit collapsed


def silhouettes_if_any(space: Space, labels: Ints) -> Floats | None:
    """Each row's silhouette, or None if there are not two groups to compare."""
    return silhouettes(space, labels) if len(np.unique(labels[labels != NOISE])) > 1 else None


def mean_width(widths: Floats, weights: Floats | None) -> float:
    """The mean silhouette. Noise has none."""
    is_known = ~np.isnan(widths) & (weights is None or weights > 0)
    if not is_known.any():
        return np.nan
    return float(np.average(widths[is_known], weights=None if weights is None else weights[is_known]))


def sweep(
    fit: Callable[[int], Clustering], k_range: range, space: Callable[[], Space], weights: Floats | None = None
) -> list[Trial]:
    """The space is asked for after a fit, so that a method refuses a table in its own words."""
    trials: list[Trial] = []
    estimator: Clustering | None = None
    for count in track(k_range, "Numbers of groups", len(k_range)):
        try:
            # Every cut of one tree comes from one fit.
            if estimator is None or not estimator._has_one_tree:
                estimator = fit(count)
            labels = estimator._recut(count) if estimator._has_one_tree else estimator.labels_
        except TooFewRows:
            if not trials:
                raise
            notify(f"The sweep stops at k = {trials[-1].n_clusters}: too few rows differ to make more groups.")
            break
        widths = None if estimator._is_by_likelihood else silhouettes_if_any(space(), labels)
        score = np.nan if widths is None else mean_width(widths, weights)
        inertia, bic = (float(getattr(estimator, name, np.nan)) for name in ("inertia_", "bic_"))
        trials.append(Trial(count, float(score), inertia, bic))
    return trials


def is_by_bic(trials: list[Trial]) -> bool:
    return bool(trials) and not np.isnan(trials[0].bic)


def best_count(trials: list[Trial]) -> int:
    if is_by_bic(trials):
        return min(trials, key=lambda trial: trial.bic).n_clusters
    return max(trials, key=lambda trial: np.nan_to_num(trial.silhouette, nan=-2)).n_clusters


def elbow(trials: list[Trial]) -> int | None:
    """Where the inertia lies farthest below the straight line from the first trial to the last."""
    if len(trials) < 3:
        return None
    inertias = np.array([trial.inertia for trial in trials])
    below = np.linspace(inertias[0], inertias[-1], len(trials)) - inertias
    return trials[below.argmax()].n_clusters if below.max() > 0 else None
