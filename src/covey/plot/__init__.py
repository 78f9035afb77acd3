"""Figures."""

from covey.plot.clustering import density, diagnostic, projection, silhouettes, sweep
from covey.plot.decision_trees import decision_tree
from covey.plot.dendrograms import dendrogram
from covey.plot.evaluation import confusion, gains, roc
from covey.plot.mixtures import bic
from covey.plot.pca import biplot, scree
from covey.plot.regression import residuals

__all__ = [
    "bic",
    "biplot",
    "confusion",
    "decision_tree",
    "dendrogram",
    "density",
    "diagnostic",
    "gains",
    "projection",
    "residuals",
    "roc",
    "scree",
    "silhouettes",
    "sweep",
]
