"""One table, and the fits that must come out the same however it is divided."""

from itertools import pairwise

import numpy as np
import pandas as pd
from sklearn.base import clone

from covey.classify import LinearDiscriminantAnalysis, NaiveBayes, QuadraticDiscriminantAnalysis
from covey.cluster import CLARA, Birch, FuzzyCMeans, KMeans, KModes, KPrototypes
from covey.decompose import FAMD, PCA
from covey.mixture import GaussianMixture, Mixture
from covey.regress import LinearRegression, LogisticRegression, PoissonRegression
from covey.table import Scaler

N_ROWS = 1_500
# Uneven, with an empty one and one of a single row. Only the last has the colour "rare".
EDGES = [0, 400, 400, 401, 1_250, N_ROWS]
NUMBERS, LEVELS, GAPPED = ["a", "b", "c"], ["colour", "size"], ["a", "b", "holed"]


def make_table():
    rng = np.random.default_rng(0)
    group = np.sort(rng.choice(3, N_ROWS, p=[0.2, 0.5, 0.3]))
    a, b, c = (rng.normal(size=(N_ROWS, 3)) + np.array([[0, 0, 0], [3, 0, 1], [0, 3, 2]])[group]).T
    colour = np.array(["red", "green", "blue"], object)[
        np.where(rng.random(N_ROWS) < 0.7, group, rng.integers(3, size=N_ROWS))
    ]
    colour[-40::2] = "rare"
    columns = {"a": a, "b": b, "c": c + 1e4, "holed": np.where(rng.random(N_ROWS) < 0.1, np.nan, c), "colour": colour}
    columns |= {"size": np.where(a + rng.normal(size=N_ROWS) > 1, "big", "wee"), "count": rng.poisson(np.exp(a / 3))}
    weights = np.where(np.arange(N_ROWS) == 400, 0, rng.integers(4, size=N_ROWS))
    return pd.DataFrame(columns | {"class": np.array(list("xyz"))[group], "weight": weights})


TABLE = make_table()
PIECES = [TABLE[start:end] for start, end in pairwise(EDGES)]
STARTS = TABLE.iloc[[0, 600, 1_400]].fillna(0.0)
FAR = STARTS[NUMBERS].add([0, 0, 99], axis=0)
CENTRES = "cluster_centers_ inertia_ n_iter_"
MIXTURE = "weights_ means_ covariances_ log_likelihood_ bic_ icl_"

# The estimator, its columns, its target, and the results that must agree.
FITS = {
    "standard": (Scaler(), [*GAPPED, "colour"], None, "center_ scale_"),
    "range": (Scaler("range"), GAPPED, None, "center_ scale_"),
    "robust": (Scaler("robust"), [*GAPPED, "count"], None, "center_ scale_"),
    "whiten": (Scaler("whiten"), NUMBERS, None, "center_ whitening_"),
    "kmeans": (KMeans(3, init=STARTS[GAPPED]), GAPPED, None, f"{CENTRES} within_ss_ total_ss_"),
    "kmeans with an empty cluster": (KMeans(3, init=FAR), NUMBERS, None, CENTRES),
    "mahalanobis": (KMeans(3, init=STARTS[NUMBERS], metric="mahalanobis"), NUMBERS, None, CENTRES),
    "kmodes": (KModes(3, init=[["red", "wee"], ["green", "big"], ["rare", "wee"]]), LEVELS, None, CENTRES),
    "kprototypes": (KPrototypes(3, init=STARTS[GAPPED + LEVELS]), GAPPED + LEVELS, None, f"{CENTRES} gamma_"),
    "cmeans": (FuzzyCMeans(3, init=STARTS[NUMBERS], tol=1e-3), NUMBERS, None, f"{CENTRES} dunn_coefficient_"),
    "gaussian": (GaussianMixture(3, means_init=STARTS[GAPPED], tol=2e-2), GAPPED, None, MIXTURE),
    "gaussian with noise": (
        GaussianMixture(3, noise=True, prior=True, n_init=1, tol=1e-3, random_state=0),
        NUMBERS,
        None,
        MIXTURE,
    ),
    "mixture": (
        Mixture(3, families={"count": "poisson"}, n_init=1, tol=1e-3, random_state=0),
        [*GAPPED, "count", "colour"],
        None,
        MIXTURE,
    ),
    "clara": (
        CLARA(3, sample_size=200, n_samples=3, random_state=0),
        GAPPED + LEVELS,
        None,
        "medoid_indices_ inertia_",
    ),
    "birch": (Birch(3), NUMBERS, None, "subcluster_centers_ subcluster_labels_"),
    "pca": (PCA(scale=True), NUMBERS, None, "components_ explained_variance_ mean_"),
    "pca by eigenvectors": (PCA(2, svd_solver="eigen"), NUMBERS, None, "components_ explained_variance_"),
    "randomised pca": (
        PCA(1, svd_solver="randomized", n_oversamples=1, iterated_power=1, random_state=0),
        NUMBERS,
        None,
        "components_ explained_variance_ratio_",
    ),
    "famd": (FAMD(), GAPPED + LEVELS, None, "components_ explained_variance_ratio_ level_coordinates_"),
    "linear": (
        LinearRegression("a ~ poly(b, 2) + scale(holed) + colour * size"),
        GAPPED + LEVELS,
        None,
        "coef_ covariance_ r_squared_ n_rows_left_out_",
    ),
    "logistic": (LogisticRegression(C=10), ["a", "b", "colour"], "class", "coef_ covariance_ deviance_ null_deviance_"),
    "poisson": (PoissonRegression(), ["a", "colour"], "count", "coef_ covariance_ aic_ dispersion_"),
    "bayes": (NaiveBayes(), GAPPED + LEVELS, "class", "parameters_"),
    "lda": (LinearDiscriminantAnalysis(), [*GAPPED, "colour"], "class", "coef_ means_ scalings_"),
    "qda": (QuadraticDiscriminantAnalysis(), NUMBERS, "class", "covariance_ means_"),
}


def assert_alike(found, expected):
    found, expected = np.asarray(found), np.asarray(expected)
    assert found.shape == expected.shape
    if expected.dtype.kind in "OU":
        for ours, theirs in zip(np.atleast_2d(found.T), np.atleast_2d(expected.T), strict=True):
            pd.testing.assert_series_equal(*(pd.Series(list(each)) for each in (ours, theirs)), rtol=1e-8)
    else:
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-9)


def check_fit(name, parts, is_weighted):
    """The fit to `parts`, and its lazy answers, against those in memory."""

    estimator, columns, target, results = FITS[name]

    def fitted(table):
        weights = {"sample_weight": table["weight"]} if is_weighted else {}
        return clone(estimator).fit(table[columns], table[target] if target else None, **weights)

    whole, model = fitted(TABLE), fitted(parts)
    for result in results.split():
        assert_alike(getattr(model, result), getattr(whole, result))
    answer = "predict" if hasattr(model, "predict") else "transform"
    assert_alike(getattr(model, answer)(parts[columns]).compute(), getattr(whole, answer)(TABLE[columns]))
    if hasattr(whole, "labels_"):
        assert_alike(model.labels_.compute(), whole.labels_)
    if hasattr(whole, "score") and name != "clara":
        assert_alike(*(model.score(each[columns], each[target] if target else None) for each in (parts, TABLE)))
    return model
