"""How well each cluster comes back from resampled rows (Hennig 2007, doi:10.1016/j.csda.2006.11.025)."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.random import Generator
from sklearn.base import BaseEstimator, clone
from sklearn.utils import get_tags

from covey.columns.inputs import ArrayOrFrame, TableLike, as_table
from covey.columns.labels import NOISE
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError, TooFewRows, collect_notices
from covey.engine.progress import track
from covey.engine.validation import RandomStateLike, random_generator, whole_number

DISSOLVED = 0.5
RECOVERED = 0.75


def stability(
    estimator: BaseEstimator, X: TableLike, *, n_resamples: int = 100, random_state: RandomStateLike = None
) -> pd.DataFrame:
    """The bootstrap Jaccard index of each cluster, as in R's `clusterboot`.

    Each resample's distinct rows are clustered anew, and each cluster is matched with the most similar new one.
    Above 0.85 a cluster is very stable, and below 0.6 it is not to be trusted. Noise is no cluster.

    Parameters
    ----------
    estimator : any clustering or pipeline with `fit_predict`
        It is cloned, and not changed.
    X : table, or matrix of distances
    n_resamples : int
    random_state : int, optional

    Returns
    -------
    DataFrame
        For each cluster: size, jaccard (the mean), and the shares of resamples in which it dissolved (0.5 or
        less) and was recovered (above 0.75). `attrs["labels"]` lists the rows' clusters.

    Examples
    --------
    >>> from covey.cluster import KMeans
    >>> stability(KMeans(2, random_state=0), [*range(10), *range(50, 60)], n_resamples=5)["jaccard"].tolist()
    [1.0, 1.0]
    """
    n_resamples = whole_number("n_resamples", n_resamples)
    rng = random_generator(random_state)
    table = as_table(X)
    labels = _fit_predict(estimator, table)
    is_matrix = get_tags(estimator).input_tags.pairwise

    def refit(rows: Ints) -> Ints:
        if isinstance(table, pd.DataFrame):
            return _fit_predict(estimator, table.iloc[rows, rows] if is_matrix else table.iloc[rows])
        return _fit_predict(estimator, table[np.ix_(rows, rows)] if is_matrix else table[rows])

    scores = pd.DataFrame(bootstrap_jaccard(refit, labels, n_resamples, rng))
    result = pd.DataFrame({"size": np.bincount(labels[labels > NOISE]), "jaccard": scores.mean()})
    result["dissolved"] = (scores <= DISSOLVED).sum() / scores.count()
    result["recovered"] = (scores > RECOVERED).sum() / scores.count()
    result.attrs["labels"] = tuple(labels.tolist())
    return result.rename_axis("cluster")


def _fit_predict(estimator: BaseEstimator, table: ArrayOrFrame) -> Ints:
    if not hasattr(estimator, "fit_predict") or isinstance(estimator, type):
        raise InputError(
            f"Expected a clustering such as KMeans(3) first and a table second, not a {type(estimator).__name__}."
        )
    return np.asarray(clone(estimator).fit_predict(table), int)


def bootstrap_jaccard(refit: Callable[[Ints], Ints], labels: Ints, n_resamples: int, rng: Generator) -> Floats:
    """Resamples by clusters. NaN where a resample has no row of the cluster, or too few rows to fit."""
    width = labels.max() + 2  # the noise comes first
    scores = np.full((n_resamples, width - 1), np.nan)
    for resample_scores in track(scores, "Resamples", n_resamples):
        rows = np.unique(rng.integers(len(labels), size=len(labels)))
        try:
            with collect_notices():
                new = refit(rows) + 1
        except TooFewRows:
            continue
        shared = np.bincount(new * width + labels[rows] + 1, minlength=(new.max() + 1) * width).reshape(-1, width)
        jaccard = shared / np.maximum(shared.sum(axis=0) + shared.sum(axis=1, keepdims=True) - shared, 1)
        resample_scores[:] = np.where(shared.any(axis=0), jaccard[1:].max(axis=0, initial=0), np.nan)[1:]
    return scores
