"""How well each cluster comes back from resampled rows (Hennig 2007, doi:10.1016/j.csda.2006.11.025)."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import get_tags

from covey.columns.inputs import TableLike, as_table
from covey.columns.labels import NOISE
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError, TooFewRows, collect_notices
from covey.engine.progress import track
from covey.engine.validation import RandomStateLike, random_generator, whole_number

DISSOLVED = 0.5
RECOVERED = 0.75


def stability(
    estimator: Any, X: TableLike, *, n_resamples: int = 100, random_state: RandomStateLike = None
) -> pd.DataFrame:
    """The bootstrap Jaccard index of each cluster, as in R's `clusterboot`.

    Each resample's distinct rows are clustered anew, and each cluster is held against the likest new one.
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
    count = whole_number("n_resamples", n_resamples)
    rng = random_generator(random_state)
    table = as_table(X)
    labels = labels_from(estimator, table)
    is_matrix = get_tags(estimator).input_tags.pairwise

    def refit(rows: Ints) -> Ints:
        part = table.iloc if isinstance(table, pd.DataFrame) else table
        return labels_from(
            estimator, part[rows] if not is_matrix else table[np.ix_(rows, rows)] if part is table else part[rows, rows]
        )

    scores = pd.DataFrame(jaccards(refit, labels, count, rng))
    shares = {
        "dissolved": (scores <= DISSOLVED).sum() / scores.count(),
        "recovered": (scores > RECOVERED).sum() / scores.count(),
    }
    found = pd.DataFrame({"size": np.bincount(labels[labels > NOISE]), "jaccard": scores.mean(), **shares})
    found.attrs["labels"] = tuple(labels.tolist())
    return found.rename_axis("cluster")


def labels_from(estimator: Any, table: Any) -> Ints:
    if not hasattr(estimator, "fit_predict") or isinstance(estimator, type):
        raise InputError(
            f"Expected a clustering such as KMeans(3) first and a table second, not a {type(estimator).__name__}."
        )
    return np.asarray(clone(estimator).fit_predict(table), int)


def jaccards(refit: Callable[[Ints], Ints], labels: Ints, n_resamples: int, rng: np.random.Generator) -> Floats:
    """A line for each resample. It is NaN for a cluster that it has no row of, or if it has too few rows to fit."""
    count = labels.max() + 2
    scores = np.full((n_resamples, count - 1), np.nan)
    for line in track(scores, "Resamples", n_resamples):
        rows = np.unique(rng.integers(len(labels), size=len(labels)))
        try:
            with collect_notices():
                new = refit(rows) + 1
        except TooFewRows:
            continue
        both = np.bincount(new * count + labels[rows] + 1, minlength=(new.max() + 1) * count).reshape(-1, count)
        shares = both / np.maximum(both.sum(axis=0) + both.sum(axis=1, keepdims=True) - both, 1)
        line[:] = np.where(both.any(axis=0), shares[1:].max(axis=0, initial=0), np.nan)[1:]
    return scores
