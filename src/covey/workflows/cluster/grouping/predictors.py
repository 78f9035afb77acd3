"""One way to ask any of the models that `covey cluster` fits."""

import os
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from covey.cluster.base import Clustering
from covey.columns.column import Column
from covey.columns.inputs import ArrayOrFrame, as_frame, as_table
from covey.columns.kinds import KINDS_ATTRIBUTE
from covey.discover.auto.estimator import AutoCluster
from covey.discover.pipeline import ScaledClustering
from covey.distance.precomputed import Precomputed
from covey.engine.arrays import Floats, Ints
from covey.io.options import ReadOptions
from covey.io.read import read_file
from covey.workflows.cluster.vectors.inputs import read_for_model
from covey.workflows.cluster.vectors.model import VectorBlock, VectorClustering

Predictor: TypeAlias = AutoCluster | ScaledClustering | VectorClustering
# As a predictor takes them.
InputRows: TypeAlias = ArrayOrFrame | VectorBlock
# As its estimator takes them.
ScaledRows: TypeAlias = pd.DataFrame | np.ndarray | csr_array


def estimator_of(predictor: Predictor) -> Any:
    if isinstance(predictor, VectorClustering):
        return predictor.estimator
    return _scaled_model(predictor).estimator_


def by_cluster(predictor: Predictor, columns: Floats) -> Floats:
    """The estimator's column for each cluster, in the order in which the predictor numbers them."""
    return columns[:, predictor._order] if isinstance(predictor, AutoCluster) else columns


def input_rows(predictor: Predictor, source: Any) -> InputRows:
    """From the caller's table or path. To a model of texts, a string is a text."""
    source = os.fspath(source) if (is_path := isinstance(source, os.PathLike)) else source
    if not isinstance(predictor, VectorClustering):
        is_path = isinstance(source, str)
        return read_file(source, ReadOptions().like(predictor._schema)).frame if is_path else as_table(source)
    if is_path or (isinstance(source, str) and not predictor.encoder):
        return read_for_model(predictor, source, None, ReadOptions()).block
    return predictor.block_of(source)


def predict_clusters(predictor: Predictor, rows: Any) -> Ints:
    return np.asarray(predictor.label(rows) if isinstance(predictor, VectorClustering) else predictor.predict(rows))


def scaled_rows(predictor: Predictor, rows: Any) -> ScaledRows:
    if isinstance(predictor, VectorClustering):
        return rows.vectors
    model = _scaled_model(predictor)
    if matrix := _precomputed(model.estimator_):
        names = [column.name for column in matrix.schema.columns]
        return pd.DataFrame(matrix.encode(rows, "the model").values, columns=names, copy=False)
    return model._scaled(used_columns(predictor, rows))


def used_columns(predictor: Any, rows: Any) -> pd.DataFrame:
    """Under the model's names. The categories stay categories in any subset of the rows."""
    schema = predictor._schema
    cells = schema.match(as_frame(rows), "the model")
    table = pd.DataFrame({c.name: cells[c.name].reset_index(drop=True) for c in schema.kept}, copy=False)
    table = table.astype({c.name: "category" for c in schema.kept if c.is_nominal and not c.is_flag})
    table.attrs[KINDS_ATTRIBUTE] = {column.name: column.kind for column in schema.kept if column.is_nominal}
    return table


def columns_of(predictor: Predictor) -> tuple[Column, ...]:
    """None for a model of vectors or of distances."""
    if isinstance(predictor, VectorClustering) or _precomputed(estimator_of(predictor)):
        return ()
    return predictor._schema.kept


def take(rows: ScaledRows, picks: Ints) -> ScaledRows:
    """Of rising rows."""
    if len(picks) == rows.shape[0]:
        return rows
    return rows.iloc[picks] if isinstance(rows, pd.DataFrame) else rows[picks]


def _scaled_model(predictor: AutoCluster | ScaledClustering) -> ScaledClustering:
    return predictor._model if isinstance(predictor, AutoCluster) else predictor


def _precomputed(estimator: Clustering) -> Precomputed | None:
    metric = getattr(estimator, "_metric", None)
    return metric if isinstance(metric, Precomputed) else None
