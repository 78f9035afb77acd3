"""The models in models.zip: which they are, and how each is fitted."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from store.format1 import observations
from store.format1.observations import FITTED, read_table, rows_of, takes

import covey
from covey.cluster import KMeans
from covey.distance import Gower

PLAIN_TABLES = ["numeric", "mixed", "gappy", "gappy-mixed"]
PACKAGES = ["cluster", "mixture", "discover", "classify", "regress", "decompose", "recommend", "table"]
EXPORTED = {name: getattr(home, name) for home in map(covey.__getattr__, PACKAGES) for name in home.__all__}
RECOMMENDERS = ["BasketRecommender", "ContentRecommender", "NeighborsRecommender"]
RELEASED = {path.stem for path in (Path(__file__).parents[1] / "version-1").glob("*.covey")}
ESTIMATORS = [name for name in EXPORTED if name in RELEASED and name not in RECOMMENDERS]
TARGETS = {
    **dict.fromkeys(covey.classify.__all__, "species"),
    **dict.fromkeys(["ARX", "LinearRegression", "PCR", "PLSRegression"], "amount"),
    "LogisticRegression": "bought",
    "OrdinalRegression": "grade",
    "PoissonRegression": "visits",
}
# A small table needs these.
SUITED = {
    "AutoCluster": {"n_clusters": None},
    "OPTICS": {"xi": 0.3, "min_cluster_size": 0.15},
    "Clique": {"n_intervals": 4, "min_lift": 0, "max_columns": 2},
    "Mafia": {"max_columns": 2},
    "Sting": {"n_levels": 3},
    "MixtureSearch": {"n_components": [2, 3], "covariance_types": ["EII", "VVV"]},
    "QuadraticDiscriminantAnalysis": {"shrinkage": "auto"},
    **{name: {"n_components": 2} for name in ("PCA", "PCR", "PLSRegression")},
}
COSTS = [[0, 1, 4], [2, 0, 1], [1, 3, 0]]
PRIORS = [0.2, 0.3, 0.5]


def estimator_cases():
    """Each is an estimator, a label, a table, and options. Not every estimator takes every plain table.

    `target`, `dtype` and `how` are no options of the estimator, and say what it is fitted to and in which way.
    """
    for name in [*ESTIMATORS, "Moments"]:
        for table in PLAIN_TABLES:
            yield name, table, table, {}
    yield from variants()


def variants():
    """The options that change what is saved."""
    for name in ESTIMATORS:
        cls = EXPORTED[name]
        if takes(cls, "record_steps"):
            yield name, "steps", "categories" if name == "KModes" else "numeric", {"record_steps": True}
        if hasattr(cls, "partial_fit"):
            yield name, "partial", "numeric", {"how": "partial"}
        if takes(cls, "metric_params") and name != "Rock":
            yield name, "precomputed", "distances", {"metric": "precomputed", "dtype": "float64"}
    for name in ("KMeans", "GaussianMixture", "KMedoids", "DBSCAN", "PCA", "Scaler", "SVC", "KNeighborsClassifier"):
        yield name, "float32", "numeric", {"dtype": "float32"}
    for name in (
        *("KMeans", "KMedoids", "AgglomerativeClustering", "HDBSCAN", "GaussianMixture", "PCA", "Moments"),
        *("KNeighborsClassifier", "DecisionTreeClassifier", "NaiveBayes", "LinearRegression", "LogisticRegression"),
    ):
        yield name, "weighted", "numeric", {"how": "weighted"}
    for name in (
        *("Moments", "Scaler", "PCA", "KMeans", "FuzzyCMeans", "GaussianMixture", "Birch", "AutoCluster"),
        *("LinearDiscriminantAnalysis", "QuadraticDiscriminantAnalysis", "LinearRegression", "PoissonRegression"),
    ):
        yield name, "streamed", "numeric", {"how": "streamed"}
    for name in ("KModes", "KPrototypes", "Mixture", "CLARA", "NaiveBayes", "LogisticRegression"):
        yield name, "streamed", "categories", {"how": "streamed"}
    for name in ("Scaler", "PCA", "KMeans", "KMedoids", "LinearDiscriminantAnalysis", "PLSRegression"):
        yield name, "pandas", "numeric", {"how": "pandas"}
    for name in ("KMeans", "GaussianMixture", "Mixture", "PCA", "Sting", "LinearRegression", "NaiveBayes"):
        yield name, "redundant", "redundant", {}
    for name in ("Scaler", "KMeans", "PCA", "Moments", "LinearDiscriminantAnalysis", "LinearRegression"):
        yield name, "array", "numeric", {"dtype": "float64"}
    # These refuse categories, and take the other kinds of column.
    for name in (
        *("KMeans", "FuzzyCMeans", "MeanShift", "Birch", "Cure", "Clique", "Mafia", "OCluster", "Sting"),
        *("WaveCluster", "GaussianMixture", "MixtureSearch", "ARX", "PCA", "Moments"),
    ):
        yield name, "ranked", "ranked", {}
    for name in ("KModes", "Rock"):
        yield name, "categories", "categories", {}
    for name in covey.classify.__all__:
        yield name, "two-classes", "numeric", {"target": "bought"}
        probability = {"probability": True} if name == "SVC" else {}
        yield name, "priors-costs", "numeric", {"priors": PRIORS, "costs": COSTS, **probability}
    yield "Mona", "flags", "flags", {}
    yield "Mona", "gappy-flags", "gappy-flags", {}
    yield from metric_variants()
    yield from clustering_variants()
    yield from mixture_variants()
    yield from classifier_variants()
    yield from regression_variants()
    for method in ("range", "robust", "whiten"):
        yield "Scaler", method, "numeric", {"method": method}
    yield "PCA", "whiten", "numeric", {"scale": True, "whiten": True}
    yield "PCA", "nipals", "numeric", {"svd_solver": "nipals"}


def metric_variants():
    for metric in ("mahalanobis", "cosine", "correlation", "seuclidean", "manhattan", "canberra"):
        yield "KMedoids", metric, "numeric", {"metric": metric}
    for metric in ("hamming", "items"):
        yield "KMedoids", metric, "categories", {"metric": metric}
    yield "KMedoids", "jaccard", "flags", {"metric": "jaccard"}
    yield "KMedoids", "minkowski", "numeric", {"metric": "minkowski", "metric_params": {"p": 3}}
    yield "KMedoids", "given-inverse", "numeric", {"metric": "mahalanobis", "metric_params": {"VI": np.diag([1, 2, 3])}}
    yield "KMedoids", "haversine", "places", {"metric": "haversine", "metric_params": {"unit": "km"}}
    yield "KMedoids", "named-distances", "distances", {"metric": "precomputed"}
    gower = Gower(weights={"colour": 3}, kinds={"member": "symmetric"}, ranges={"height": (0, 30)})
    for name in ("KMedoids", "AgglomerativeClustering", "KNeighborsClassifier"):
        linkage = {"linkage": "average"} if takes(EXPORTED[name], "linkage") else {}
        yield name, "gower", "gappy-mixed", {"metric": gower, **linkage}
    for name in ("KMeans", "DBSCAN", "KNeighborsClassifier"):
        for metric in ("mahalanobis", "cosine"):
            yield name, metric, "numeric", {"metric": metric}


def clustering_variants():
    yield "KMeans", "medians", "numeric", {"metric": "manhattan", "center": "median"}
    yield "KMeans", "given-start", "numeric", {"init": np.array([[10.0, 8, 6], [15, 13, 6], [20, 8, 6]])}
    yield "KMeans", "generator", "numeric", {"random_state": np.random.default_rng(0)}
    yield "KMeans", "random-state", "numeric", {"random_state": np.random.RandomState(0)}
    yield "KPrototypes", "declared", "counts", {"categorical": ["times"], "gamma": 2.0}
    for linkage in ("single", "average", "centroid"):
        yield "AgglomerativeClustering", linkage, "numeric", {"linkage": linkage}
    yield "AgglomerativeClustering", "threshold", "numeric", {"n_clusters": None, "distance_threshold": 8.0}
    yield "AgglomerativeClustering", "connected", "numeric", {"connectivity": sparse.csr_array(np.eye(48, k=1))}
    yield "HDBSCAN", "centers", "numeric", {"store_centers": "both"}
    yield "OPTICS", "level", "numeric", {"cluster_method": "dbscan", "eps": 2.0}
    yield "MeanShift", "gaussian", "numeric", {"kernel": "gaussian", "cluster_all": False}
    yield "Birch", "no-clusters", "numeric", {"n_clusters": None, "compute_labels": False}
    yield "Birch", "nested", "numeric", {"n_clusters": KMeans(3, random_state=0), "branching_factor": 4}
    yield "Cure", "sampled", "numeric", {"sample_size": 30}
    yield "Rock", "sampled", "categories", {"sample_size": 30}
    yield "SpectralClustering", "rbf", "numeric", {"affinity": "rbf", "n_clusters": None}
    for name in ("SpectralClustering", "AffinityPropagation"):
        yield name, "affinities", "affinities", {"affinity": "precomputed", "dtype": "float64"}
    yield "AutoCluster", "one-group", "shapeless", {}
    yield "AutoCluster", "given-count", "numeric", {"n_clusters": 2, "scale": "robust"}


def mixture_variants():
    for covariance_type in ("spherical", "diag", "tied", "VEV"):
        yield "GaussianMixture", covariance_type, "numeric", {"covariance_type": covariance_type}
    yield "GaussianMixture", "noise-prior", "numeric", {"noise": True, "prior": True}
    yield "GaussianMixture", "one-column", "one-column", {}
    yield "MixtureSearch", "noise", "numeric", {"noise": True, "n_components": range(2, 4)}
    families = {"visits": "poisson", "times": ("binomial", 3), "width": "exponential", "a": "bernoulli"}
    for name in ("Mixture", "RecursiveMixture", "HiddenMarkov", "NaiveBayes"):
        yield name, "families", "counts", {"families": families}
    for name in ("Mixture", "RecursiveMixture"):
        yield name, "inputs", "numeric", {"inputs": ["depth"], "n_components": 2}
    for name in ("Mixture", "HiddenMarkov"):
        yield name, "full", "numeric", {"covariance_type": "full"}
    yield "RecursiveMixture", "started", "mixed", {"how": "partial", "n_start": 20, "forgetting": 0.99}
    yield "RecursiveMixture", "diag", "numeric", {"covariance_type": "diag", "n_start": 20}


def classifier_variants():
    for algorithm in ("c4.5", "chaid"):
        yield "DecisionTreeClassifier", algorithm, "gappy-mixed", {"algorithm": algorithm}
    yield "DecisionTreeClassifier", "unpruned", "gappy-mixed", {"prune": "none"}
    yield "SVC", "probability", "numeric", {"probability": True, "scale": True}
    yield "SVC", "linear", "mixed", {"kernel": "linear", "scale": True, "target": "bought", "probability": True}
    yield "SVC", "nu-poly", "numeric", {"nu": 0.4, "kernel": "poly", "scale": True, "decision_function_shape": "ovo"}
    yield "KNeighborsClassifier", "auto", "numeric", {"n_neighbors": "auto", "weights": "distance"}
    yield "LinearDiscriminantAnalysis", "shrunk", "numeric", {"shrinkage": "auto", "store_covariance": True}
    yield "QuadraticDiscriminantAnalysis", "unshrunk", "numeric", {"shrinkage": None, "store_covariance": True}
    yield "NaiveBayes", "whole-classes", "mixed", {"target": "times", "alpha": 1.0}


def regression_variants():
    formulas = {
        "poly": "amount ~ poly(height, 2) + scale(width) + center(cost) + log(times)",
        "interactions": 'amount ~ height * C(colour, ref="red") + member:width + I(width^2) + I(height > 12) + grade',
        "offset": "log(cost) ~ 0 + colour + joined + offset(log(times))",
    }
    for label, formula in formulas.items():
        yield "LinearRegression", label, "labelled", {"formula": formula, "target": None}
    yield "LinearRegression", "precision", "numeric", {"weight_kind": "precision", "how": "weighted"}
    for name in ("LinearRegression", "PLSRegression", "PCR"):
        yield name, "two-responses", "numeric", {"target": ["amount", "cost"]}
    for name in ("PLSRegression", "PCR"):
        yield name, "cv", "numeric", {"n_components": "cv", "scale": True}
    yield "LogisticRegression", "multinomial", "mixed", {"target": "species", "reference_class": "birch", "C": 1.0}
    yield "LogisticRegression", "priors-costs", "numeric", {"target": "species", "priors": PRIORS, "costs": COSTS}
    yield "LogisticRegression", "firth", "numeric", {"firth": True}
    yield "LogisticRegression", "formula", "gappy-labelled", {"formula": "bought ~ height * member", "target": None}
    yield "OrdinalRegression", "adjacent", "numeric", {"link": "adjacent"}
    yield "OrdinalRegression", "own-slopes", "one-column", {"shared_slopes": False}
    rate = "visits ~ height + colour + offset(log(times))"
    yield "PoissonRegression", "formula", "labelled", {"formula": rate, "quasi": True, "target": None}
    yield "PoissonRegression", "offset", "numeric", {"how": "offset"}
    yield "ARX", "forgetting", "numeric", {"output_lags": 2, "input_lags": 0, "forgetting": 0.95}
    yield "ARX", "no-inputs", "numeric", {"how": "no-inputs"}


def fit_estimator(folder, name, table, options):
    cls = EXPORTED[name]
    options = dict(options)
    how = options.pop("how", None)
    case = {"table": table, "target": options.pop("target", TARGETS.get(name)), "dtype": options.pop("dtype", None)}
    case = {key: value for key, value in case.items() if value}
    defaults = {"n_clusters": 3, "random_state": 0}
    if name in covey.mixture.__all__:
        defaults["n_components"] = 3
    defaults |= SUITED.get(name, {})
    model = cls(**{key: value for key, value in defaults.items() if takes(cls, key)} | options)
    fit = model.add if name == "Moments" else model.fit
    arguments = rows_of(folder, case, FITTED)
    match how:
        case "partial":
            model.partial_fit(*rows_of(folder, case, slice(0, 30)))
            model.partial_fit(*rows_of(folder, case, slice(30, 48)))
        case "weighted":
            fit(*arguments, sample_weight=read_table(folder, "targets")["times"][FITTED])
        case "streamed":
            file = folder / "streamed.parquet"
            pd.concat(arguments, axis=1).to_parquet(file)
            streamed = covey.read_table(file, stream=True)
            fit(streamed[list(arguments[0].columns)], *[streamed[target.name] for target in arguments[1:]])
        case "pandas":
            model.set_output(transform="pandas").fit(*arguments)
        case "offset":
            fit(*arguments, offset=np.log(read_table(folder, "targets")["times"][FITTED]))
            case["offset"] = 0.5
        case "no-inputs":
            fit(None, arguments[1])
            case["has_inputs"] = False
        case _:
            fit(*arguments)
    return model, case


def fit_recommenders(folder):
    ratings = read_table(folder, "ratings")
    texts = read_table(folder, "texts").set_index("item")["text"]
    wide = ratings.pivot(index="user", columns="item", values="rating")
    neighbors = covey.recommend.NeighborsRecommender
    baskets = covey.recommend.BasketRecommender
    content = covey.recommend.ContentRecommender
    popularity = {item: place for place, item in enumerate(texts.index)}
    return {
        "NeighborsRecommender-items": neighbors().fit(ratings),
        "NeighborsRecommender-users": neighbors(by="users", n_neighbors=4).fit(ratings),
        "NeighborsRecommender-gappy": neighbors(method="correlation", normalize="all").fit(wide),
        "BasketRecommender-long": baskets().fit(read_table(folder, "purchases")),
        "BasketRecommender-lists": baskets(n_neighbors=3).fit([[1, 2], [2, 3, 4], [1, 4], [1, 2, 5]]),
        "BasketRecommender-mixed": baskets().fit(read_table(folder, "gappy-mixed").drop(columns="id")),
        "ContentRecommender-texts": content().fit(texts),
        "ContentRecommender-popular": content(norm="profile", stop_words=["the"]).fit(texts, popularity=popularity),
        "ContentRecommender-counts": content().fit(texts.str.get_dummies(" ")),
    }


def commands():
    """Each is a label, a command, a table, and flags."""
    for table in ("numeric", "mixed", "gappy", "gappy-mixed", "shapeless"):
        yield table, "cluster", table, []
    for scale in ("standard", "range", "robust", "whiten", "none"):
        yield f"kmeans-{scale}", "cluster", "numeric", ["--method", "kmeans", "-k", "3", "--scale", scale]
    for method in ("agglomerative", "gaussian-mixture", "fuzzy-cmeans", "mixture-search", "birch", "spectral"):
        yield method, "cluster", "numeric", ["--method", method, "-k", "2:3"]
    for method in ("hdbscan", "dbscan", "sting"):
        yield method, "cluster", "numeric", ["--method", method]
    for method in ("kprototypes", "kmedoids", "mixture", "hidden-markov"):
        yield method, "cluster", "gappy-mixed", ["--method", method, "-k", "3"]
    yield "steps", "cluster", "numeric", ["--method", "kmeans", "-k", "3", "--steps"]
    yield "cosine", "cluster", "numeric", ["--metric", "cosine", "-k", "3"]
    yield "precomputed", "cluster", "distances", ["--metric", "precomputed", "-k", "3"]
    yield "compare", "cluster", "mixed", ["--compare", "colour", "--ordered", "grade=low,mid,high"]
    yield "stream", "cluster", "numeric", ["--stream"]
    yield "stream-kmeans", "cluster", "numeric", ["--stream", "--method", "kmeans", "-k", "3"]
    yield "stream-mixture", "cluster", "gappy-mixed", ["--stream", "--method", "mixture", "-k", "2"]
    yield "stdin", "cluster", "numeric", ["--method", "kmeans", "-k", "3"]
    yield "stdin-recursive", "cluster", "mixed", ["--method", "recursive", "-k", "3", "--set", "n_start=20"]
    target = ["--target", "species", "--columns", "height,width,colour,member,joined"]
    yield "best", "classify", "labelled", target
    for method in ("tree", "naive-bayes", "logistic", "lda", "qda", "knn", "svm"):
        yield method, "classify", "labelled", [*target, "--method", method]
    yield "gappy", "classify", "gappy-labelled", ["--target", "bought", "--ignore", "species,amount"]
    yield "knn-robust", "classify", "labelled", [*target, "--method", "knn", "--scale", "robust"]
    responses = {"linear": "amount", "logistic": "bought", "ordinal": "grade", "poisson": "visits"}
    for model, response in (responses | {"pls": "amount", "pcr": "amount"}).items():
        flags = ["--model", model, "--formula", f"{response} ~ height + width + colour"]
        yield model, "regress", "labelled", [*flags, "--ordered", "grade=low,mid,high"]
    yield "gappy", "regress", "gappy-labelled", ["--formula", "amount ~ height * member", "--weights", "times"]
    yield "multinomial", "regress", "labelled", ["--formula", "species ~ height"]
    yield "numeric", "pca", "numeric", []
    yield "gappy", "pca", "gappy", ["-k", "2", "--scale", "none"]
    yield "mixed", "pca", "mixed", []
    yield "neighbors", "recommend", "ratings", []
    yield "basket", "recommend", "purchases", []
    yield "content", "recommend", "texts", ["--method", "content", "--like", "film1"]


def run_model_command(folder, label, command, table, flags):
    lines = (folder / f"{table}.csv").read_bytes().splitlines(keepends=True)
    content = b"".join(lines[: 1 + FITTED.stop])
    file = folder / "fitted.txt"
    file.write_bytes(content)
    source = "-" if label.startswith("stdin") else file
    observations.run_command(command, source, *flags, "--out", folder / "out", stdin=content)
    return folder / "out" / "model.covey"
