"""How far a row is from each cluster of a fit, and how far is too far."""

from typing import Any, NamedTuple

import numpy as np

from covey.cluster.centroid.base import CentroidClustering
from covey.cluster.medoid.base import MedoidClustering
from covey.columns.schema import EncodedTable
from covey.engine.arrays import Floats, Ints
from covey.engine.storable import storable
from covey.workflows.cluster.grouping.coordinates import SQUARED_METRICS, Coordinates, sample_of_each
from covey.workflows.cluster.grouping.predictors import Predictor, ScaledRows, by_cluster, estimator_of, take

N_REFERENCES = 600
NEIGHBOUR_RANK = 5
N_ROWS_FOR_FENCES = 10_000
MIN_ROWS_FOR_FENCE = 10
# Tukey's fence for values that are "far out", in interquartile ranges above the upper quartile.
FENCE_WIDTH = 3


@storable("cluster_extents", "coordinates references reference_clusters fences")
class ClusterExtents(NamedTuple):
    """The distance to a cluster is to its centre or medoid if the method has those. A cluster of any other shape is
    stood for by a sample of its rows, and the distance is to the fifth nearest of them."""

    coordinates: Coordinates
    references: Floats | None  # None if the estimator measures to its own centres
    reference_clusters: Ints
    fences: Floats  # for each cluster, the distance beyond which a row does not fit it

    @classmethod
    def of(
        cls, predictor: Predictor, coordinates: Coordinates, scaled: ScaledRows, labels: Ints, count: int, seed: int
    ) -> "ClusterExtents":
        extents = cls(coordinates, None, np.empty(0, np.int32), np.full(count, np.inf))
        rows = sample_of_each(labels, max(N_ROWS_FOR_FENCES // max(count, 1), MIN_ROWS_FOR_FENCE), seed)
        if not len(rows):
            return extents
        estimator = estimator_of(predictor)
        floors = np.zeros(count)
        if not measures_to_centres(estimator):
            encoded = coordinates.encode(take(scaled, rows))
            if has_means(estimator) and isinstance(encoded.values, np.ndarray):
                clusters = np.unique(labels[rows])
                centres = np.array([centre_of(encoded, labels[rows] == cluster) for cluster in clusters])
                extents = extents._replace(references=centres, reference_clusters=clusters)
            else:
                picks = sample_of_each(labels, max(N_REFERENCES // count, NEIGHBOUR_RANK), seed)
                extents = extents._replace(
                    references=coordinates.points(scaled, picks), reference_clusters=labels[picks]
                )
                floors = extents._median_distances(scaled, picks)
        own = extents.distances(predictor, take(scaled, rows))[np.arange(len(rows)), labels[rows]]
        return extents._replace(fences=np.maximum(_fences(own, labels[rows], count), floors))

    @property
    def width(self) -> int:
        """How many distances are measured for each row."""
        return max(len(self.fences), len(self.reference_clusters), 1)

    def distances(self, predictor: Predictor, scaled: ScaledRows) -> Floats:
        """Rows by clusters. NaN where there is nothing to measure by."""
        if self.references is None:
            estimator = estimator_of(predictor)
            metric = estimator._geometry.metric if isinstance(estimator, CentroidClustering) else estimator._metric.name
            return _as_lengths(by_cluster(predictor, np.asarray(estimator.transform(scaled), float)), metric)
        table = self.coordinates.metric.space(self.coordinates.encode(scaled), self.references).table()
        distances = np.full((len(self.fences), scaled.shape[0]), np.nan)
        for cluster in np.unique(self.reference_clusters):
            lines = np.ascontiguousarray(table[self.reference_clusters == cluster].T)
            rank = min(NEIGHBOUR_RANK - 1, (lines.shape[1] - 1) // 2)
            lines.partition(rank)
            distances[cluster] = lines[:, rank]
        return _as_lengths(distances.T, self.coordinates.metric.name)

    def _median_distances(self, scaled: ScaledRows, picks: Ints) -> Floats:
        """The median of the distances within each cluster.

        Rows thin out towards the edge of a cluster, so that a fence on the distance to neighbours would cut into it.
        """
        floors = np.zeros(len(self.fences))
        for cluster in np.unique(self.reference_clusters):
            table = self.coordinates.space_among(scaled, picks[self.reference_clusters == cluster]).table()
            if len(pairs := table[table > 0]):
                floors[cluster] = np.median(pairs)
        return _as_lengths(floors, self.coordinates.metric.name)


def measures_to_centres(estimator: Any) -> bool:
    return isinstance(estimator, CentroidClustering | MedoidClustering)


def has_means(estimator: Any) -> bool:
    is_fuzzy = hasattr(estimator, "predict_proba") and hasattr(estimator, "cluster_centers_")
    return estimator._is_by_likelihood or is_fuzzy


def centre_of(encoded: EncodedTable, rows: Ints, weights: Floats | None = None) -> Floats:
    """The mean of each number, and the commonest level of each category."""
    values = encoded.values[rows]
    weights = np.ones(len(values)) if weights is None else weights[rows]
    centre = np.full(values.shape[1], np.nan, values.dtype)
    for position, (column, cells) in enumerate(zip(encoded.columns, values.T, strict=True)):
        known = ~np.isnan(cells) & (weights > 0)
        if known.any() and column.is_nominal:
            centre[position] = np.bincount(cells[known].astype(int), weights[known]).argmax()
        elif known.any():
            centre[position] = np.average(cells[known], weights=weights[known])
    return centre


def _as_lengths(distances: Floats, metric: str) -> Floats:
    return np.sqrt(np.maximum(distances, 0)) if metric in SQUARED_METRICS else distances


def _fences(distances: Floats, labels: Ints, count: int) -> Floats:
    """A tight or a tiny cluster takes the fence of all rows, since a row within that is no stranger to the table."""
    is_known = np.isfinite(distances)
    distances = distances[is_known]
    labels = labels[is_known]
    fences = np.full(count, _fence(distances) if len(distances) else np.inf)
    for cluster in np.flatnonzero(np.bincount(labels) >= MIN_ROWS_FOR_FENCE):
        fences[cluster] = max(fences[cluster], _fence(distances[labels == cluster]))
    return fences


def _fence(distances: Floats) -> float:
    lower, upper, top = np.quantile(distances, [0.25, 0.75, 0.99])
    # Categories tie, and then the quartiles say nothing of the spread. The margin is for rounding.
    return float(upper + FENCE_WIDTH * (upper - lower) if upper > lower * (1 + 1e-6) else top) * (1 + 1e-6) + 1e-12
