"""What the methods that work on distances share: they fit a metric, and see the table as a space."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy.sparse import issparse
from sklearn.utils import Tags

from covey.cluster.base import Clustering
from covey.cluster.validation import notify_blank_rows, require_few_rows, require_rows, usable_rows
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, weights_or_ones
from covey.columns.labels import NOISE
from covey.distance.fitting import FittedMetric, MetricLike, MetricParams, dense_if_euclidean, fit_metric, takes_gaps
from covey.distance.metric import Metric
from covey.distance.neighbours import k_nearest
from covey.distance.precomputed import PRECOMPUTED
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.storable import saved
from covey.engine.validation import whole_number
from covey.stats.distinct import distinct_rows


@dataclass(frozen=True)
class Points:
    """The rows that a method works on. Each has a value and a positive weight."""

    space: Space
    weights: Floats
    rows: Ints  # the number of each in the table
    of_row: Ints  # for each row of the table, its point, or -1 if it has no weight or no value
    full_space: Space  # of every row
    fitted: FittedMetric
    names: pd.Index  # of every row

    @classmethod
    def of(cls, fitted: FittedMetric, names: pd.Index, *, merge_repeats: bool) -> "Points":
        """Equal rows can be merged into one heavier point. Weights then act exactly as repeats do."""
        full_space = fitted.space()
        mask = usable_rows(fitted.encoded, fitted.weights)
        usable = slice(None) if mask is None else mask
        rows = np.arange(full_space.n_rows, dtype=np.int32)[usable]
        weights = weights_or_ones(fitted.weights, full_space.n_rows)[usable]
        of_row = np.full(full_space.n_rows, -1, np.int32)
        if merge_repeats and fitted.metric.name != PRECOMPUTED:
            first_rows, point_of_row = distinct_rows(fitted.encoded.values[usable])
            of_row[rows] = point_of_row
            rows = rows[first_rows]
            weights = np.bincount(point_of_row, weights)
        else:
            of_row[rows] = np.arange(len(rows))
        space = full_space if len(rows) == full_space.n_rows else full_space.among(rows)
        return cls(space, frozen(weights), rows, of_row, full_space, fitted, names)

    def __len__(self) -> int:
        return len(self.rows)

    def checked_count(self, n_clusters: int | None) -> int:
        """The option `n_clusters`, if there are enough points for it."""
        n_clusters = whole_number("n_clusters", n_clusters)
        require_rows(len(self), n_clusters, len(self.of_row))
        return n_clusters

    @property
    def unused_rows(self) -> Ints:
        return np.flatnonzero(self.of_row < 0)

    def space_from_unused(self) -> Space:
        """From the unused rows to the points."""
        return self.full_space.of_rows(self.unused_rows).to(self.rows)

    def nearest_points(self) -> Ints:
        """For each row of the table, its own point, or the nearest if it is unused."""
        points = self.of_row.copy()
        if len(self.unused_rows):
            points[self.unused_rows] = k_nearest(self.space_from_unused(), 1).indices[:, 0]
        return points

    def values_of(self, picks: Ints | slice = slice(None)) -> Floats:
        """What a model must keep of some points to measure new rows against them."""
        return self.fitted.metric.points(self.fitted.encoded, self.rows[picks])


class SpaceClustering(Clustering):
    """A method that is given `Points`, and measures new rows against some of them: its reference rows."""

    # A method that takes means of rows has no such options, and takes no gaps.
    metric: MetricLike = "euclidean"
    metric_params: MetricParams = None
    _gap_advice: ClassVar[str]
    _metric: Metric
    _reference_rows: Floats
    _state = saved(metric="_metric", reference_rows="_reference_rows")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == PRECOMPUTED
        tags.input_tags.allow_nan &= takes_gaps(self.metric)
        return tags

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        if issparse(X) and self._needs_coordinates(*np.shape(X)):
            X = dense_if_euclidean(X, self.metric, self._metric_parameters())
        fitted = fit_metric(X, self.metric, self._metric_parameters(), type(self).__name__, sample_weight, self._takes)
        if getattr(self, "record_steps", False):
            require_few_rows(fitted.n_rows)
        if not self._takes_gaps:
            fitted.encoded.refuse_gaps(type(self).__name__, self._gap_advice)
        names = X.index if isinstance(X, pd.DataFrame | pd.Series) else pd.RangeIndex(fitted.n_rows)
        if fitted.metric.name == PRECOMPUTED and fitted.metric.schema.named:
            names = pd.Index([column.name for column in fitted.metric.schema.columns])
        self._fit(Points.of(fitted, names, merge_repeats=self._merges_repeats()))
        notify_blank_rows(fitted.encoded)
        return self

    def _metric_parameters(self) -> dict[str, Any]:
        """scikit-learn's density methods take Minkowski's power as an option of their own."""
        parameters = dict(self.metric_params or {})
        if getattr(self, "p", None) is not None and self.metric == "minkowski":
            parameters["p"] = self.p
        return parameters

    def _needs_coordinates(self, *shape: int) -> bool:
        """Whether, with these options, a sparse table of Euclidean rows must be made dense."""
        return False

    def _merges_repeats(self) -> bool:
        return True

    def _fit(self, points: Points) -> None:
        """Do the work, call `_set_reference_rows` once nothing can fail, and set the results."""
        raise NotImplementedError

    def _set_reference_rows(self, points: Points, picks: Ints | slice = slice(None)) -> None:
        """Take on the columns and the metric, and the points that new rows will be measured against."""
        self._set_schema(points.fitted.metric.schema)
        self._metric = points.fitted.metric
        self._reference_rows = points.values_of(picks)

    def _space_to_reference(self, X: TableLike) -> Space:
        self._require_fit()
        return self._metric.space(self._metric.encode(X, type(self).__name__), self._reference_rows)

    def _complete_rows(self, X: TableLike) -> Floats:
        encoded = self._encode(X)
        encoded.refuse_gaps(type(self).__name__, self._gap_advice)
        return encoded.values


def labels_within(space: Space, labels: Ints, radius: float | Floats = np.inf) -> Ints:
    """The label of each row's nearest among `others`, or NOISE beyond the radius: one for all, or each its own."""
    if not (space.n_rows and len(space.others)):
        return np.full(space.n_rows, NOISE, np.int32)
    distances, nearest = (part[:, 0] for part in k_nearest(space, 1))
    limits = radius[nearest] if isinstance(radius, np.ndarray) else radius
    return np.where(distances <= limits, labels[nearest], NOISE).astype(np.int32)
