"""The columns that a fitted model adds to a table, for `covey predict` and for the commands that fit one."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from covey.columns.unseen import UnseenLevels, collect_unseen_levels, notify_unseen
from covey.decompose import UMAP
from covey.decompose.base import PrincipalComponents
from covey.discover.pipeline import Scaled, unwrapped
from covey.engine.arrays import Floats, Ints, Labels
from covey.engine.errors import collect_notices
from covey.estimator.base import Estimator
from covey.io.write import with_columns
from covey.regress import LinearRegression, LogisticRegression, PoissonRegression
from covey.regress.base import Regression
from covey.workflows.cluster.grouping.drift import DriftCounts
from covey.workflows.cluster.grouping.labels_file import with_group_columns
from covey.workflows.cluster.grouping.model import GroupModel

AddedColumns = dict[str, Labels | list[str]]


class PredictedPart(NamedTuple):
    table: pa.Table
    unseen: Mapping[str, UnseenLevels]
    drift: DriftCounts | None


class FilePrediction:
    """The rows of a file with a model's answers, a part at a time. What was odd about them is told once, at the end."""

    def __init__(self, model: Any, level: float) -> None:
        self._model = model
        self._level = level
        self._unseen: dict[str, UnseenLevels] = {}
        self._drift: DriftCounts | None = None
        self.predictor = model.predictor if isinstance(model, GroupModel) else model

    def of_part(self, cells: pa.Table, rows: Any) -> PredictedPart:
        model = self._model
        drift = None
        with collect_unseen_levels() as report:
            if isinstance(model, GroupModel):
                assignments = model.assign(rows)
                table = with_group_columns(cells, model.columns(assignments, model.memberships(rows)))
                drift = model.drift_counts(rows, assignments)
            else:
                table = with_columns(cells, added_columns(model, rows, self._level))
        return PredictedPart(table, report.by_column or {}, drift)

    def tables(self, parts: Iterable[PredictedPart | None]) -> Iterator[pa.Table]:
        for table, unseen, drift in filter(None, parts):
            for name, levels in unseen.items():
                self._unseen[name] = self._unseen[name].merge(levels) if name in self._unseen else levels
            self._drift = self._drift.merge(drift) if self._drift and drift else drift
            yield table

    def notify(self) -> None:
        notify_unseen(self._unseen)
        if self._drift:
            self._model.baseline.notify_of(self._drift)


def added_columns(model: Estimator | Scaled, table: pd.DataFrame, level: float = 0.95) -> AddedColumns:
    if isinstance(model, PrincipalComponents):
        # After `set_output`, the scores come as a data frame.
        return dict(zip(model.loadings_.columns, np.asarray(model.transform(table)).T, strict=True))
    if isinstance(model, UMAP):
        return dict(zip(model.get_feature_names_out(), np.asarray(model.transform(table)).T, strict=True))
    probabilities = model.predict_proba(table) if hasattr(model, "predict_proba") else None
    predictions = model.predict(table)
    if hasattr(model, "classes_"):
        columns = class_columns(model.classes_, predictions, probabilities)
    elif not isinstance(model, Regression):
        return cluster_columns(model, predictions, probabilities)
    elif predictions.size == len(predictions):
        columns = {"prediction": predictions.ravel()}
    else:
        return {f"prediction_{name}": values for name, values in zip(model._responses, predictions.T, strict=True)}
    intervals = {}
    # The prediction has told of any gaps.
    with collect_notices():
        if isinstance(model, LinearRegression):
            intervals[""] = model.predict_interval(table, level=level)
            intervals["mean_"] = model.predict_interval(table, "confidence", level)
        elif isinstance(model, PoissonRegression):
            intervals["mean_"] = model.predict_interval(table, level)
        elif isinstance(model, LogisticRegression) and len(model.classes_) == 2:
            intervals[f"probability_{model.classes_[1]}_"] = model.predict_interval(table, level)
    for prefix, limits in intervals.items():
        columns |= {prefix + end: limits[end].to_numpy() for end in ("lower", "upper")}
    return columns


def class_columns(classes: Labels, predictions: Labels, probabilities: Floats | None) -> AddedColumns:
    columns: AddedColumns = {"prediction": list(map(str, predictions)) if predictions.dtype == object else predictions}
    if probabilities is not None:
        columns |= {f"probability_{name}": probabilities[:, i] for i, name in enumerate(classes)}
    return columns


def cluster_columns(model: Estimator | Scaled, labels: Ints, memberships: Floats | None) -> AddedColumns:
    columns: AddedColumns = {"cluster": labels}
    if memberships is not None:
        estimator = unwrapped(model)
        n_clusters = estimator.n_clusters_ if hasattr(estimator, "n_clusters_") else memberships.shape[1]
        groups = [*range(n_clusters), "noise"]
        columns |= {f"membership_{group}": shares for group, shares in zip(groups, memberships.T, strict=False)}
    return columns
