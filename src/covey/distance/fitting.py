"""From what a caller passes as `metric` to a metric that is fitted to a table."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import issparse

from covey.columns.column import BINARY, CATEGORY, NUMBER, Column
from covey.columns.inputs import ArrayOrFrame, TableLike, WeightsLike, as_frame, as_table, as_weights, in_memory_only
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.dataset import Dataset, EncodedDataset, RawDataset
from covey.dataset.sparse import learn_sparse
from covey.distance.binary import BINARY_MEASURES
from covey.distance.function import FunctionMetric
from covey.distance.gower import Gower, GowerMetric, table_kinds
from covey.distance.metric import Metric
from covey.distance.named import ALIASES, NAMES, PARAMETERS, REFUSE_GAPS, NamedMetric
from covey.distance.precomputed import PRECOMPUTED, Precomputed
from covey.distance.space import Space
from covey.distance.sparse import SPARSE_METRICS, SparseMetric
from covey.engine.arrays import Floats
from covey.engine.errors import InputError, notify, quoted, unknown_name
from covey.estimator.base import MIXED, NUMBERS, learn_schema

MetricLike: TypeAlias = str | Gower | Callable[..., float]
MetricParams: TypeAlias = Mapping[str, Any] | None

METRICS = ("auto", "gower", *NAMES, PRECOMPUTED)
METRIC_PARAMETERS = {**PARAMETERS, "gower": ("weights", "kinds", "ranges")}


class FittedMetric(NamedTuple):
    metric: Metric
    encoded: EncodedTable
    weights: Floats

    def space(self) -> Space:
        return self.metric.space(self.encoded)

    @property
    def n_rows(self) -> int:
        return len(self.encoded.columns if self.metric.name == PRECOMPUTED else self.encoded.values)

    @property
    def is_euclidean(self) -> bool:
        is_named = isinstance(self.metric, NamedMetric | SparseMetric)
        return is_named and self.metric.name in ("euclidean", "seuclidean", "mahalanobis")

    @property
    def is_flat(self) -> bool:
        """Whether the rows of the space are plain points, so that a cluster has a mean."""
        return self.is_euclidean and not (self.encoded.has_gaps or isinstance(self.metric, SparseMetric))


def fit_metric(
    X: TableLike,
    metric: MetricLike,
    parameters: MetricParams,
    owner: str,
    sample_weight: WeightsLike = None,
    takes: str = MIXED,
) -> FittedMetric:
    """ "auto" is Euclidean for numbers and Gower for the rest.

    A sparse table stays so if the metric allows. Its space is then not flat, so a method that needs means says that it
    `takes` numbers, or passes the table `dense_if_euclidean`.
    """
    metric, parameters = _checked(metric, parameters)
    if metric == PRECOMPUTED:
        precomputed, matrix = Precomputed.fit(X)
        return FittedMetric(precomputed, matrix, as_weights(sample_weight, len(matrix.columns)))
    name = _sparse_name(metric, parameters)
    sparse = learn_sparse(X) if name and takes == MIXED else None
    if name and sparse:
        schema, encoded = sparse
        return FittedMetric(SparseMetric(name, schema), encoded, as_weights(sample_weight, len(encoded.values)))
    fitted, dataset = fit_metric_to_dataset(Dataset.of(as_table(X)), metric, parameters, owner, sample_weight, takes)
    _warn_if_matrix(dataset.prototype.values)
    return FittedMetric(fitted, dataset.prototype, dataset.whole.weights)


def fit_metric_to_dataset(
    source: RawDataset,
    metric: MetricLike,
    parameters: MetricParams,
    owner: str,
    sample_weight: WeightsLike,
    takes: str = MIXED,
) -> tuple[Metric, EncodedDataset]:
    """The same for a table that may be in parts."""
    metric, parameters = _checked(metric, parameters)
    table = source.prototype
    if metric == PRECOMPUTED:
        raise in_memory_only("A matrix of distances", "The other metrics")
    metric = Gower(**parameters) if metric == "gower" else metric
    names = [str(name) for name in getattr(table, "columns", range(table.shape[1]))]
    kinds = table_kinds(metric, names) if isinstance(metric, Gower) else None
    schema = learn_schema(table, owner, NUMBERS if takes == NUMBERS else MIXED, kinds)
    if metric == "auto":
        metric = "euclidean" if all(column.kind == NUMBER for column in schema.kept) else Gower()
    if isinstance(metric, str):
        schema = _schema_for(metric, schema, table)
    dataset = source.encode(schema, owner, sample_weight).persist()
    if isinstance(metric, str):
        return NamedMetric(metric, schema, dataset, parameters), dataset
    if isinstance(metric, Gower):
        return GowerMetric(metric, schema, dataset), dataset
    return FunctionMetric(metric, schema, parameters), dataset


def dense_if_euclidean(X: TableLike, metric: MetricLike, parameters: MetricParams) -> TableLike:
    """For a method that takes the means of Euclidean rows, and so would answer differently if they stayed sparse."""
    return as_table(X) if issparse(X) and _sparse_name(*_checked(metric, parameters)) == "euclidean" else X


def stays_sparse(X: TableLike, metric: MetricLike, parameters: MetricParams) -> bool:
    return bool(issparse(X) and _sparse_name(*_checked(metric, parameters)))


def _sparse_name(metric: MetricLike, parameters: dict[str, Any]) -> str | None:
    """The metric's name among those that can measure sparse rows, if it is one."""
    if metric == "minkowski":
        power = parameters.get("p", 2)
        return {1.0: "manhattan", 2.0: "euclidean"}.get(power) if isinstance(power, int | float) else None
    if metric == "auto":
        return "euclidean"
    return metric if isinstance(metric, str) and metric in SPARSE_METRICS else None


def _checked(metric: MetricLike, parameters: MetricParams) -> tuple[MetricLike, dict[str, Any]]:
    if not callable(metric):
        metric = metric if isinstance(metric, Gower) else metric_name(metric)
        name = metric if isinstance(metric, str) else "Gower"
        known = METRIC_PARAMETERS.get(name, ())
        if unknown := set(parameters or ()) - set(known):
            takes = quoted(known) or "none"
            raise InputError(f"The {name} metric has no parameter {quoted(unknown)}. It takes {takes}.")
    return metric, dict(parameters or {})


def metric_name(spelled: object) -> str:
    bare = str(spelled).lower().replace("-", "").replace("_", "")
    name = ALIASES.get(bare, bare)
    if name not in METRICS:
        raise unknown_name("metric", spelled, METRICS)
    return name


def takes_gaps(metric: MetricLike) -> bool:
    return metric not in (PRECOMPUTED, *REFUSE_GAPS)


def _schema_for(name: str, schema: Schema, table: ArrayOrFrame) -> Schema:
    """The schema as a named metric reads it, once its columns are known to suit that metric."""
    if name == "hamming":
        return schema
    if name == "items":
        columns = list(schema.columns)
        for position, (_, cells) in enumerate(as_frame(table).items()):
            if columns[position].kind == NUMBER and cells.dropna().isin([0, 1]).all():
                columns[position] = Column(columns[position].name, BINARY, (0, 1))
        return schema._replace(columns=tuple(columns))
    schema = schema.with_flags_as_numbers()
    unsuitable = [c.name for c in schema.kept if (c.kind == CATEGORY if name in BINARY_MEASURES else c.is_nominal)]
    if unsuitable:
        raise InputError(
            f"The {name} metric takes {'binary columns' if name in BINARY_MEASURES else 'numbers'}, but there are "
            f"categories in {quoted(unsuitable)}. Leave those columns out, or use the Gower metric."
        )
    return schema


def _warn_if_matrix(values: Floats) -> None:
    is_square = len(values) == values.shape[1] > 2 and not values.diagonal().any()
    if is_square and values.any() and (values >= 0).all() and np.allclose(values, values.T):
        notify('This table looks like a matrix of distances. If it is one, pass metric="precomputed".')
