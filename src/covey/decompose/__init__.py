"""Fewer columns that keep most of a table."""

from covey.decompose.famd import FAMD
from covey.decompose.pca import PCA
from covey.decompose.umap.estimator import UMAP

__all__ = ["FAMD", "PCA", "UMAP"]
