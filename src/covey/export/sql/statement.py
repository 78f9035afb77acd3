"""The whole SELECT, for groups or for a clustering by itself."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from covey.cluster.base import Clustering
from covey.cluster.centroid.base import CentroidClustering
from covey.cluster.medoid.base import MedoidClustering
from covey.columns.labels import NOISE
from covey.discover.auto.estimator import AutoCluster
from covey.discover.pipeline import ScaledClustering
from covey.engine.arrays import Ints
from covey.engine.errors import InputError, counted
from covey.export.sql.costs import nearest_centre, nearest_row
from covey.export.sql.dialects import dialect_named, table_reference
from covey.export.sql.inputs import NoExactForm, SourceTable, SqlTable
from covey.export.sql.mixtures import likeliest_component
from covey.export.sql.query import Query
from covey.export.sql.rule import PrototypeRule
from covey.export.sql.scaling import scaled
from covey.mixture.base import MixtureModel
from covey.table.scaler import Scaler
from covey.workflows.cluster.grouping.fitted_rows import FittedTable
from covey.workflows.cluster.grouping.model import GroupModel
from covey.workflows.cluster.grouping.predictors import columns_of
from covey.workflows.cluster.grouping.result import GroupResult

EXACT = "Each row gets the group that Covey's predict gives it."


class Statement(NamedTuple):
    sql: str
    caveat: str | None = None  # if it is a rule, which only comes near the model


def groups_statement(result: GroupResult, table: str | Sequence[str], dialect: str | None) -> Statement:
    model, fitted = result.model, result.fitted
    reference = table_reference(table)
    if not (isinstance(fitted, FittedTable) and columns_of(model.predictor)):
        raise InputError(
            "This model is of texts, vectors or distances, and SQL needs one of a table's columns. Use `covey predict`."
        )
    query = Query(dialect_named(dialect))
    rows = scaled(query, SourceTable(query, fitted.roles.schema), _parts(model.predictor)[0])
    try:
        return Statement(query.select(_group(query, rows, model), reference, EXACT))
    except NoExactForm:
        if not fitted.has_rows:
            raise InputError(
                f"The method {result.run.spec.method} has no exact form in SQL, and this model has no rows to learn "
                "a rule from. Export it from the folder that holds its labels.csv."
            ) from None
    rule = PrototypeRule.of(model, fitted.inputs, result.run.seed)
    caveat = (
        f"This query is a rule that agrees with predict on {_rounded_down(rule.agreement)} of "
        f"{counted(rule.n_rows, 'fitted row')}, and on about {_rounded_down(rule.held_out_agreement)} of new ones. "
        f"The model has no exact form in SQL, so each row takes the group of the nearest of {len(rule.labels)} rows."
    )
    measured = scaled(query, rows, model.extents.coordinates.scaler)
    group = nearest_row(query, measured, rule.metric, rule.prototypes, rule.labels)
    return Statement(query.select(group, reference, caveat), caveat)


def clustering_statement(model: Any, table: str | Sequence[str], dialect: str | None) -> Statement:
    """For a model file that holds no `Groups`, and so no rows."""
    refusal = InputError(
        f"This {type(model).__name__} has no exact form in SQL. "
        "Export the groups of a table from `covey cluster` or `covey.find_groups`."
    )
    if not isinstance(model, Clustering | ScaledClustering):
        raise refusal
    query = Query(dialect_named(dialect))
    try:
        rows = scaled(query, SourceTable(query, model._schema), _parts(model)[0])
        return Statement(query.select(_cluster(query, rows, model), table_reference(table), EXACT))
    except NoExactForm:
        raise refusal from None


def _parts(model: Any) -> tuple[Scaler | None, Clustering]:
    model = model._model if isinstance(model, AutoCluster) else model
    return (model.scaler_, model.estimator_) if isinstance(model, ScaledClustering) else (None, model)


def _group(query: Query, rows: SqlTable, model: GroupModel) -> str:
    leaf = _cluster(query, rows, model.predictor)
    tree = model.tree
    if tree.is_plain:
        return leaf
    measured = scaled(query, rows, model.extents.coordinates.scaler)
    for new_leaf, split in tree.numbered_splits():
        side = _cluster(query, measured, split.estimator)
        leaf = query.define("leaf", f"CASE WHEN {leaf} = {split.leaf} AND {side} = 1 THEN {new_leaf} ELSE {leaf} END")
    branches = " ".join(f"WHEN {each} THEN {group}" for each, group in enumerate(tree.group_of_leaf))
    return query.define("edited", f"CASE {leaf} {branches} WHEN {NOISE} THEN {NOISE} END")


def _cluster(query: Query, rows: SqlTable, model: Any) -> str:
    """A subclass that predicts in its own way, as a Markov chain does, has no exact form."""
    estimator: Any = _parts(model)[1]

    def labels(count: int) -> Ints:
        return np.argsort(model._order) if isinstance(model, AutoCluster) else np.arange(count)

    predict = type(estimator).predict
    if predict is CentroidClustering.predict:
        return nearest_centre(query, rows, estimator, labels(len(estimator._working_centres())))
    if predict is MedoidClustering.predict:
        medoids = estimator._reference_rows
        return nearest_row(query, rows, estimator._metric, medoids, labels(len(medoids)))
    if predict is MixtureModel.predict:
        return likeliest_component(query, rows, estimator, labels(len(estimator._components.means)))
    raise NoExactForm


def _rounded_down(share: float) -> str:
    return f"{np.floor(share * 1000 + 1e-6) / 10:g}%"
