"""Every estimator that Covey exports, with a small table that suits it and one way to fit it and ask it."""

from inspect import signature

import numpy as np
import pandas as pd
from samples import mixed_table

import covey
from covey.classify.base import Classifier
from covey.estimator.base import CATEGORIES, NUMBERS, TWO_VALUED
from covey.recommend import BasketRecommender, ContentRecommender, NeighborsRecommender
from covey.recommend.base import Recommender
from covey.regress import ARX, PoissonRegression

PACKAGES = "cluster mixture discover classify regress decompose recommend table"
EXPORTED = [getattr(home, name) for home in map(covey.__getattr__, PACKAGES.split()) for name in home.__all__]
ESTIMATORS = {cls.__name__: cls for cls in EXPORTED if hasattr(cls, "fit")}

# A small table needs these.
SUITED = {
    "DBSCAN": {"min_samples": 12},
    "OPTICS": {"xi": 0.5, "min_cluster_size": 0.15},
    "Clique": {"min_lift": 0, "max_columns": 2},
    "Mafia": {"max_columns": 2},
    "Sting": {"n_levels": 3},
    "MixtureSearch": {"covariance_types": ["EII", "VVV"]},
    "QuadraticDiscriminantAnalysis": {"shrinkage": "auto"},
}


def takes(cls, option):
    return option in signature(cls).parameters


def build(cls, **options):
    defaults = {getattr(cls, "_count_option", ""): 3, "random_state": 0, **SUITED.get(cls.__name__, {})}
    return cls(**{name: value for name, value in (defaults | options).items() if takes(cls, name)})


def table_for(cls, n_rows=90):
    table, kinds = mixed_table(n_rows), getattr(cls, "_takes", None)
    if kinds == TWO_VALUED:
        return pd.get_dummies(table["colour"], dtype=int)
    return table[{NUMBERS: ["height", "width"], CATEGORIES: ["colour", "shape"]}.get(kinds, table.columns)]


def fitted(cls, table, **options):
    """A target, if it takes one, has nothing to do with the table. For a recommender each row is a user or an item."""
    model, rows = build(cls, **options), np.arange(table.shape[0])
    if issubclass(cls, Recommender):
        cells = [[f"{name}_{str(cell)[:1]}" for name, cell in row.items()] for _, row in table.iterrows()]
        forms = {
            BasketRecommender: cells,
            ContentRecommender: {row: " ".join(own) for row, own in enumerate(cells)},
            NeighborsRecommender: {row: dict.fromkeys(own, row % 5) | {"all": 3} for row, own in enumerate(cells)},
        }
        return model.fit(forms[cls])
    if issubclass(cls, Classifier):
        return model.fit(table, rows * 7 % 11 % 2)
    if cls.__module__.startswith("covey.regress"):
        return model.fit(table, rows * 7 % 11 if cls is PoissonRegression else np.sin(rows))
    return model.fit(table)


def answers(model, table):
    """As an array of numbers."""
    if isinstance(model, Recommender):
        return model.scores(list(model.items_[:1]) if isinstance(model, ContentRecommender) else 0).fillna(0).to_numpy()
    if isinstance(model, ARX):
        return model.predict(table, np.sin(np.arange(table.shape[0])))[1:]
    method = next(name for name in ("predict_proba", "predict", "transform") if hasattr(model, name))
    return pd.DataFrame(getattr(model, method)(table)).select_dtypes("number").to_numpy(float)
