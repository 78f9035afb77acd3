"""From what a caller passes as `metric` to a metric that is fitted to a table."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from covey.columns.column import BINARY, CATEGORY, NUMBER, Column
from covey.columns.inputs import TableLike, WeightsLike, as_frame, as_table, as_weights, in_memory_only
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.dataset import Dataset, EncodedDataset, RawDataset
from covey.distance.binary import BINARY_MEASURES
from covey.distance.function import FunctionMetric
from covey.distance.gower import Gower, GowerMetric, table_kinds
from covey.distance.metric import Metric
from covey.distance.named import ALIASES, NAMES, PARAMETERS, WITHOUT_GAPS, NamedMetric
from covey.distance.precomputed import PRECOMPUTED, Precomputed
from covey.distance.space import Space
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
        return isinstance(self.metric, NamedMetric) and self.metric.name in ("euclidean", "seuclidean", "mahalanobis")

    @property
    def is_flat(self) -> bool:
        """Whether the rows of the space are plain points, so that a cluster has a mean."""
        return self.is_euclidean and not self.encoded.has_gaps


def fit_metric(
    X: TableLike,
    metric: Any,
    given: Mapping[str, Any] | None,
    owner: str,
    sample_weight: WeightsLike = None,
    takes: str = MIXED,
) -> FittedMetric:
    """`given` holds the metric's own parameters. "auto" is Euclidean for numbers and Gower for the rest."""
    metric, given = _checked(metric, given)
    if metric == PRECOMPUTED:
        precomputed, matrix = Precomputed.fit(X)
        return FittedMetric(precomputed, matrix, as_weights(sample_weight, len(matrix.columns)))
    fitted, dataset = fit_metric_to_dataset(Dataset.of(as_table(X)), metric, given, owner, sample_weight, takes)
    _warn_if_matrix(dataset.prototype.values)
    return FittedMetric(fitted, dataset.prototype, dataset.whole.weights)


def fit_metric_to_dataset(
    source: RawDataset,
    metric: Any,
    given: Mapping[str, Any] | None,
    owner: str,
    sample_weight: WeightsLike,
    takes: str = MIXED,
) -> tuple[Metric, EncodedDataset]:
    """The same for a table that may be in parts."""
    metric, given = _checked(metric, given)
    table = source.prototype
    if metric == PRECOMPUTED:
        raise in_memory_only("A matrix of distances", "The other metrics")
    metric = Gower(**given) if metric == "gower" else metric
    names = [str(name) for name in getattr(table, "columns", range(table.shape[1]))]
    kinds = table_kinds(metric, names) if isinstance(metric, Gower) else None
    schema = learn_schema(table, owner, NUMBERS if takes == NUMBERS else MIXED, kinds)
    if metric == "auto":
        metric = "euclidean" if all(column.kind == NUMBER for column in schema.kept) else Gower()
    if isinstance(metric, str):
        schema = _held_to(metric, schema, table)
    dataset = source.encode(schema, owner, sample_weight).persist()
    if isinstance(metric, str):
        return NamedMetric(metric, schema, dataset, given), dataset
    return GowerMetric(metric, schema, dataset) if isinstance(metric, Gower) else FunctionMetric(
        metric, schema, given
    ), dataset


def _checked(metric: Any, given: Mapping[str, Any] | None) -> tuple[Any, dict[str, Any]]:
    if not (callable(metric) or isinstance(metric, Gower)):
        metric = metric_name(metric)
    known = METRIC_PARAMETERS.get(metric, ()) if isinstance(metric, str) else ()
    if not callable(metric) and (strays := set(given or ()) - set(known)):
        name = metric if isinstance(metric, str) else "Gower"
        raise InputError(f"The {name} metric has no parameter {quoted(strays)}. It takes {quoted(known) or 'none'}.")
    return metric, dict(given or {})


def metric_name(spelled: Any) -> str:
    bare = str(spelled).lower().replace("-", "").replace("_", "")
    if ALIASES.get(bare, bare) not in METRICS:
        raise unknown_name("metric", spelled, METRICS)
    return ALIASES.get(bare, bare)


def takes_gaps(metric: Any) -> bool:
    return metric not in (PRECOMPUTED, *WITHOUT_GAPS)


def _holds_flags(table: Any, position: int) -> bool:
    return bool(as_frame(table).iloc[:, position].dropna().isin([0, 1]).all())


def _held_to(name: str, schema: Schema, table: Any) -> Schema:
    if name == "hamming":
        return schema
    if name == "items":
        is_flag = [
            column.kind == NUMBER and _holds_flags(table, position) for position, column in enumerate(schema.columns)
        ]
        columns = (
            Column(c.name, BINARY, (0, 1)) if flag else c for c, flag in zip(schema.columns, is_flag, strict=True)
        )
        return schema._replace(columns=tuple(columns))
    schema = schema.with_flags_as_numbers()
    unfit = [c.name for c in schema.kept if (c.kind == CATEGORY if name in BINARY_MEASURES else c.is_nominal)]
    if unfit:
        raise InputError(
            f"The {name} metric takes {'binary columns' if name in BINARY_MEASURES else 'numbers'}, but there are "
            f"categories in {quoted(unfit)}. Leave those columns out, or use the Gower metric."
        )
    return schema


def _warn_if_matrix(values: Floats) -> None:
    square = len(values) == values.shape[1] > 2 and not values.diagonal().any()
    if square and values.any() and (values >= 0).all() and np.allclose(values, values.T):
        notify('This table looks like a matrix of distances. If it is one, pass metric="precomputed".')
