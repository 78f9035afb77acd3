"""The space in which rows are measured against the groups."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covey.columns.labels import members_of
from covey.columns.schema import EncodedTable
from covey.discover.spec import ModelSpec
from covey.distance.fitting import fit_metric
from covey.distance.metric import Metric
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints
from covey.engine.storable import storable
from covey.table.scaler import Scaler
from covey.workflows.cluster.grouping.predictors import Predictor, ScaledRows, estimator_of, take

# These are already like the square of a distance.
SQUARED_METRICS = ("cosine", "correlation", "sqeuclidean", "mismatch")
# As a share of the standard deviation, so that a column that is constant in each cluster does not drown the rest.
MIN_SPREAD_WITHIN = 0.1


@storable("group_coordinates", "metric parameters scaler")
class Coordinates(NamedTuple):
    metric: Metric
    parameters: dict[str, Any]
    scaler: Scaler | None  # for a mixture, whose fit needs no scaling but whose rows do

    @classmethod
    def of(cls, predictor: Predictor, spec: ModelSpec, sample: ScaledRows, clusters: Ints) -> "Coordinates":
        estimator = estimator_of(predictor)
        if isinstance(metric := getattr(estimator, "_metric", None), Metric):
            return cls(metric, spec.metric_params, None)
        is_unscaled = estimator._is_by_likelihood and spec.metric == "euclidean" and isinstance(sample, pd.DataFrame)
        scaler = _within_cluster_scaler(sample, clusters) if is_unscaled else None
        rows = scaler.transform(sample) if scaler else sample
        return cls(fit_metric(rows, spec.metric, spec.metric_params, spec.method).metric, spec.metric_params, scaler)

    def rows(self, scaled: ScaledRows) -> ScaledRows:
        return self.scaler.transform(scaled) if self.scaler else scaled

    def encode(self, scaled: ScaledRows) -> EncodedTable:
        return self.metric.encode(self.rows(scaled), "the model")

    def points(self, scaled: ScaledRows, picks: Ints) -> Floats:
        """What must be kept of some fitted rows, which rise, to measure others against them."""
        if self.metric.name == "precomputed":
            return picks[:, None].astype(float)
        return self.metric.points(self.encode(take(scaled, picks)), slice(None))

    def space_among(self, scaled: ScaledRows, picks: Ints) -> Space:
        return self.metric.space(self.encode(take(scaled, picks)), self.points(scaled, picks))


def _within_cluster_scaler(sample: pd.DataFrame, clusters: Ints) -> Scaler:
    """By the pooled standard deviation. That of the whole would shrink the very columns that part the clusters."""
    scaler = Scaler(ddof=0).fit(sample)
    scores = pd.DataFrame(scaler._encode_scaled(sample).values[:, : len(scaler.scale_)])
    spreads = (scores - scores.groupby(clusters).transform("mean")).std(ddof=0).to_numpy()
    scaler.scale_ = scaler.scale_ * np.fmax(spreads, MIN_SPREAD_WITHIN)
    return scaler


def sample_of_each(labels: Ints, size: int, seed: int, weights: Floats | None = None) -> Ints:
    """Up to so many random rows of each label, rising. Noise and rows of no weight are left out."""
    if weights is not None:
        labels = np.where(weights > 0, labels, -1)
    rng = np.random.default_rng(seed)
    members = members_of(labels + 1, labels.max() + 2)[1:]
    picks = [rng.choice(rows, min(size, len(rows)), replace=False) for rows in members]
    return np.sort(np.concatenate([np.empty(0, int), *picks]))
