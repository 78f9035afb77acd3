"""A clustering of vectors, with the way from a text to its vector. This is what the command saves."""

from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy.sparse import issparse
from sklearn.utils.extmath import row_norms

from covey.cluster.base import Clustering
from covey.columns.labels import NOISE
from covey.engine.arrays import Ints, Mask
from covey.engine.errors import InputError, counted, notify
from covey.engine.storable import storable
from covey.io.formats.arrays import Vectors, as_vectors
from covey.io.options import ReadOptions
from covey.io.raw_table import RawTable
from covey.text.embedding import SentenceModel
from covey.text.tfidf import TfIdf

Encoder: TypeAlias = TfIdf | SentenceModel


class VectorBlock(NamedTuple):
    vectors: Vectors
    is_missing: Mask  # whether a row has no vector, and zeros stand in for one

    @classmethod
    def of_array(cls, name: str, array: Any, width: int | None = None) -> "VectorBlock":
        """A row of nothing but NaN has no vector. A flat array of a known `width` is one row."""
        if array.shape == (width,):
            array = array.reshape(1, -1)
        if issparse(array) or array.ndim != 2 or array.dtype.kind != "f":
            vectors = as_vectors(name, array)
            return cls(vectors, np.zeros(vectors.shape[0], bool))
        is_missing = np.isnan(array).all(axis=1)
        return cls(as_vectors(name, np.where(is_missing[:, None], 0, array) if is_missing.any() else array), is_missing)

    @classmethod
    def of_texts(cls, vectors: Vectors) -> "VectorBlock":
        return cls(vectors, row_norms(vectors) == 0)

    def usable_rows(self, metric: str) -> Ints:
        """A vector of zeros has no direction, and so no cosine."""
        return np.flatnonzero(row_norms(self.vectors) > 0 if metric == "cosine" else ~self.is_missing)

    def take(self, rows: Ints) -> Vectors:
        """Of rising rows."""
        return self.vectors if len(rows) == len(self.is_missing) else self.vectors[rows]


@storable("vector_clustering", "encoder column width metric estimator")
class VectorClustering(NamedTuple):
    encoder: Encoder | None  # None if the vectors were given
    column: str | None  # that held the texts or the vectors
    width: int
    metric: str
    estimator: Clustering

    def predict(self, X: Any) -> Ints:
        """The group of each text or vector, or -1 if there is nothing in it to go by."""
        return self.label(self.block_of(X))

    def block_of(self, X: Any) -> VectorBlock:
        if self.column and hasattr(X, "columns"):
            return self.block_in(RawTable.read(X, ReadOptions()), self.column)
        if self.encoder is None:
            return VectorBlock.of_array("X", _as_array(X), self.width)
        return VectorBlock.of_texts(self.encoder.encode(_as_texts(X)))

    def block_in(self, table: RawTable, column: str) -> VectorBlock:
        if self.encoder:
            texts = table.texts("V1" if table.names == ["V1"] else column)
            return VectorBlock.of_texts(self.encoder.encode(texts))
        return VectorBlock(*table.vectors(column))

    def label(self, block: VectorBlock) -> Ints:
        n_rows, width = block.vectors.shape
        if width != self.width:
            raise InputError(
                f"These vectors have {counted(width, 'number')}, and the model's have {self.width:,}. "
                "Make them in the way that those were made."
            )
        rows = block.usable_rows(self.metric)
        return self.spread(self.estimator.predict(block.take(rows)) if len(rows) else rows, rows, n_rows)

    def spread(self, labels: Ints, rows: Ints, n_rows: int) -> Ints:
        """A label for every row, from those of the usable `rows`. A notice tells of the rest."""
        all_labels = np.full(n_rows, NOISE, np.int32)
        all_labels[rows] = labels
        if len(rows) < n_rows:
            first = np.setdiff1d(np.arange(n_rows), rows)[0] + 1
            lack = "no text" if self.encoder else "no vector, or one of zeros"
            if isinstance(self.encoder, TfIdf):
                lack = "no text, or none of the words that the groups are found by"
            notify(f"Gave the label -1 to {counted(n_rows - len(rows), 'row')} with {lack} (the first is row {first}).")
        return all_labels


def _as_array(X: Any) -> Any:
    if issparse(X):
        return X
    try:
        return np.asarray(X.tolist() if isinstance(X, pd.Series) else X)
    except ValueError:
        raise InputError("This model groups vectors of one length. Pass an array with a row for each.") from None


def _as_texts(X: Iterable[object]) -> list[str]:
    cells = [X] if isinstance(X, str) else list(X)
    if not cells or not all(isinstance(cell, str) or pd.isna(cell) is True for cell in cells):
        raise InputError("This model groups texts. Pass a list of one or more, or a data frame with its column.")
    return [cell if isinstance(cell, str) else "" for cell in cells]
