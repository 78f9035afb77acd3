"""The classical ways to choose the number of groups, for any estimator."""

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import mode

import numpy as np
import pandas as pd
from numpy.random import Generator
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline

from covey.columns.inputs import TableLike, as_frame
from covey.columns.labels import NOISE
from covey.discover.sweep import Trial, elbow, silhouettes_if_any
from covey.distance.fitting import FittedMetric, dense_if_euclidean, fit_metric
from covey.distance.precomputed import PRECOMPUTED
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError, TooFewRows, collect_notices, notify
from covey.engine.progress import track
from covey.engine.validation import RandomStateLike, one_of, random_generator, whole_number
from covey.metrics.scatter import sums_of_squares

CRITERIA = ("silhouette", "gap", "calinski_harabasz", "bic", "elbow")
MAX_SILHOUETTE_ROWS = 10_000


@dataclass(frozen=True, repr=False)
class Choice:
    """What `choose_k` returns."""

    n_clusters: int
    best: dict[str, int]
    table: pd.DataFrame

    def __repr__(self) -> str:
        return f"{self.table.round(3).to_string()}\n\n{self._votes()}"

    def _repr_html_(self) -> str:
        return f"{self.table.round(3).to_html()}<p>{self._votes()}</p>"

    def _votes(self) -> str:
        return f"k = {self.n_clusters} ({', '.join(f'{name}: {count}' for name, count in self.best.items())})"


def choose_k(
    estimator: BaseEstimator,
    X: TableLike,
    n_clusters: Iterable[int] = range(1, 11),
    *,
    criteria: str | Iterable[str] = CRITERIA,
    n_references: int = 20,
    random_state: RandomStateLike = None,
) -> Choice:
    """Fit an estimator for each number of groups, and say which each criterion prefers. `covey.plot.sweep` draws it.

    Parameters
    ----------
    estimator : any clustering with `n_clusters` or `n_components`, or a pipeline that ends in one
        The rows are measured by its metric, after the pipeline's other steps.
    X : table, or matrix of distances
    n_clusters : sequence of int
    criteria : some of "silhouette", "gap", "calinski_harabasz", "bic" and "elbow"
        The gap is Tibshirani, Walther and Hastie's (2001, doi:10.1111/1467-9868.00293), with their rule of one
        standard error. Its references are even over the principal box or, unless the rows are plain numbers, the
        table with each column shuffled. The BIC is the estimator's own, or else that of balls of one size.
    n_references : int
    random_state : int, optional

    Returns
    -------
    n_clusters : int
        The one that most criteria prefer. A tie goes to the earlier criterion.
    best : dict
        By criterion. One that the table does not allow is missing.
    table : DataFrame
        For each number of groups, the sum of squares within them and each criterion.

    Examples
    --------
    >>> from covey.cluster import KMeans
    >>> choose_k(KMeans(random_state=0), [0, 1, 2, 20, 21, 22, 40, 41, 42], range(1, 6), criteria="silhouette").best
    {'silhouette': 3}
    """
    names = [one_of("criterion", name, CRITERIA) for name in ([criteria] if isinstance(criteria, str) else criteria)]
    if not isinstance(n_clusters, Iterable):
        n_clusters = range(1, whole_number("n_clusters", n_clusters) + 1)
    counts = sorted({whole_number("n_clusters", count) for count in n_clusters})
    rng = random_generator(random_state)
    if isinstance(estimator, Pipeline):
        if len(estimator) > 1:
            X = clone(estimator[:-1]).fit_transform(X)
        estimator = estimator[-1]
    fitted = _fit_metric_of(estimator, X)
    sample = np.sort(rng.permutation(fitted.n_rows)[:MAX_SILHOUETTE_ROWS])
    if "silhouette" not in names:
        sample = sample[:0]
    elif len(sample) < fitted.n_rows:
        notify(f"The silhouette is of a random sample of {len(sample):,} rows.")
    scores = {}
    for count in track(counts, "Numbers of groups", len(counts)):
        try:
            model, labels = _fit_with_k(estimator, X, count)
        except TooFewRows:
            notify(f"Too few rows differ to make {count} groups or more.")
            break
        scores[count] = _criteria_of(model, X, fitted, labels, sample)
    if not scores:
        raise InputError("n_clusters has no number of groups that these rows allow.")
    counts = list(scores)
    table = pd.DataFrame(scores).T.rename_axis("n_clusters")
    if "gap" in names and fitted.metric.name != PRECOMPUTED:
        n_references = whole_number("n_references", n_references, least=2)
        log_within = _reference_log_dispersions(estimator, X, fitted, counts, n_references, rng)
        table["gap"] = log_within.mean(axis=0) - np.log(np.maximum(table["within"], 1e-300))
        table["gap_error"] = log_within.std(axis=0, ddof=1) * np.sqrt(1 + 1 / n_references)
    best = {name: choice for name in names if (choice := _preferred(name, table))}
    if not best:
        raise InputError(f"None of these criteria can choose among {counts} groups of this table: {', '.join(names)}.")
    shown = [column for column in table if column == "within" or column.removesuffix("_error") in names]
    return Choice(mode(best.values()), best, table[shown])


def _fit_metric_of(estimator: BaseEstimator, X: TableLike) -> FittedMetric:
    metric = getattr(estimator, "metric", None) or "auto"
    parameters = getattr(estimator, "metric_params", None)
    return fit_metric(dense_if_euclidean(X, metric, parameters), metric, parameters, "choose_k")


def _fit_with_k(estimator: BaseEstimator, X: TableLike, count: int) -> tuple[BaseEstimator, Ints]:
    options = estimator.get_params() if hasattr(estimator, "fit_predict") and not isinstance(estimator, type) else {}
    for name in ("n_clusters", "n_components"):
        if name in options:
            model = clone(estimator).set_params(**{name: count})
            return model, np.asarray(model.fit_predict(X), int)
    raise InputError(f"choose_k needs a clustering with n_clusters or n_components, not a {type(estimator).__name__}.")


def _criteria_of(
    model: BaseEstimator, X: TableLike, fitted: FittedMetric, labels: Ints, sample: Ints
) -> dict[str, float]:
    within, between = sums_of_squares(fitted, labels)
    sizes = np.unique(labels[labels != NOISE], return_counts=True)[1]
    count = len(sizes)
    n_rows = sizes.sum()
    width = len(fitted.encoded.columns)
    widths = silhouettes_if_any(fitted.space().among(sample), labels[sample])
    bic = np.nan
    if hasattr(model, "bic"):
        bic = model.bic(X)
    elif fitted.is_flat and within > 0:
        log_variance = np.log(2 * np.pi * np.e * within / n_rows / width)
        log_likelihood = sizes @ np.log(sizes / n_rows) - n_rows * width / 2 * log_variance
        bic = count * (width + 1) * np.log(n_rows) - 2 * log_likelihood
    return {
        "within": within,
        "silhouette": np.nan if widths is None else float(np.nanmean(widths)),
        "calinski_harabasz": between / (count - 1) / max(within, 1e-300) * (n_rows - count) if count > 1 else np.nan,
        "bic": bic,
    }


def _reference_log_dispersions(
    estimator: BaseEstimator, X: TableLike, fitted: FittedMetric, counts: list[int], n_references: int, rng: Generator
) -> Floats:
    """The log of the sum of squares within groups, for each table with no groups and each count."""
    within = np.empty((n_references, len(counts)))
    if fitted.is_flat:
        rows = fitted.encoded.values.astype(float)
        centre = rows.mean(axis=0)
        axes = np.linalg.eigh((rows - centre).T @ (rows - centre))[1]
        rotated = (rows - centre) @ axes
    for sums in track(within, "References", n_references):
        if fitted.is_flat:
            reference = centre + rng.uniform(rotated.min(axis=0), rotated.max(axis=0), rows.shape) @ axes.T
        else:
            reference = as_frame(X).apply(lambda cells: cells.iloc[rng.permutation(len(cells))].set_axis(cells.index))
        with collect_notices():
            metric = _fit_metric_of(estimator, reference)
            sums[:] = [sums_of_squares(metric, _fit_with_k(estimator, reference, count)[1])[0] for count in counts]
    return np.log(np.maximum(within, 1e-300))


def _preferred(name: str, table: pd.DataFrame) -> int | None:
    if name == "elbow":
        return elbow([Trial(count, np.nan, within) for count, within in table["within"].items()])
    if name not in table or table[name].isna().all():
        return None
    if name == "gap":
        is_enough = table["gap"] >= (table["gap"] - table["gap_error"]).shift(-1, fill_value=-np.inf)
        return int(is_enough.idxmax())
    return int(table[name].idxmin() if name == "bic" else table[name].idxmax())
