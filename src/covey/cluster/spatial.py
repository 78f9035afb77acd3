"""What the methods that work on distances share: they fit a metric, and see the table as a space."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.utils import Tags

from covey.cluster.base import Clustering
from covey.cluster.validation import notify_blank_rows, require_few_rows, usable_rows
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike
from covey.columns.labels import NOISE
from covey.distance.choose import FittedMetric, fit_metric, takes_gaps
from covey.distance.metric import Metric
from covey.distance.neighbours import k_nearest
from covey.distance.precomputed import PRECOMPUTED
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.storable import saved
from covey.estimator.base import NUMBERS
from covey.stats.distinct import distinct_rows


@dataclass(frozen=True)
class Points:
    """The rows that a method works on. Each has a value and a positive weight."""

    space: Space
    weights: Floats
    rows: Ints  # the number of each in the table
    of_row: Ints  # for each row of the table, its point, or -1 if it does not count
    whole: Space  # of every row
    fitted: FittedMetric
    names: pd.Index  # of every row

    @classmethod
    def of(cls, fitted: FittedMetric, names: pd.Index, *, merge_repeats: bool) -> "Points":
        """Equal rows can be merged into one heavier point. Weights then act exactly as repeats do."""
        whole = fitted.space()
        counting = usable_rows(fitted.encoded, fitted.weights)
        rows = np.arange(whole.n_rows, dtype=np.int32)[slice(None) if counting is None else counting]
        weights = fitted.weights[rows] if len(fitted.weights) else np.ones(len(rows))
        of_row = np.full(whole.n_rows, -1, np.int32)
        if merge_repeats and fitted.metric.name != PRECOMPUTED:
            values = fitted.encoded.values
            firsts, sets = distinct_rows(values if counting is None else values[counting])
            of_row[rows] = sets
            rows = rows[firsts]
            weights = np.bincount(sets, weights)
        else:
            of_row[rows] = np.arange(len(rows))
        space = whole if len(rows) == whole.n_rows else whole.among(rows)
        return cls(space, frozen(weights), rows, of_row, whole, fitted, names)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def uncounted(self) -> Ints:
        return np.flatnonzero(self.of_row < 0)

    def from_uncounted(self) -> Space:
        """From the rows that do not count to the points."""
        return self.whole.of_rows(self.uncounted).to(self.rows)

    def nearest_to_rows(self) -> Ints:
        """For each row of the table, its own point, or the nearest if it does not count."""
        points = self.of_row.copy()
        if len(self.uncounted):
            points[self.uncounted] = k_nearest(self.from_uncounted(), 1).indices[:, 0]
        return points

    def kept(self, picks: Any = slice(None)) -> Floats:
        """What a model must keep of some points to measure new rows against them."""
        return self.fitted.metric.points(self.fitted.encoded, self.rows[picks])


class SpaceClustering(Clustering):
    metric: Any
    metric_params: Mapping[str, Any] | None
    _metric: Metric
    _kept: Floats
    _state = saved(metric="_metric", reference_rows="_kept")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == PRECOMPUTED
        tags.input_tags.allow_nan &= takes_gaps(self.metric)
        return tags

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        fitted = fit_metric(X, self.metric, self._metric_parameters(), type(self).__name__, sample_weight, self._takes)
        n_rows = fitted.n_rows
        if getattr(self, "record_steps", False):
            require_few_rows(n_rows)
        names = X.index if isinstance(X, pd.DataFrame | pd.Series) else pd.RangeIndex(n_rows)
        if fitted.metric.name == PRECOMPUTED and fitted.metric.schema.named:
            names = pd.Index([column.name for column in fitted.metric.schema.columns])
        self._check(fitted)
        self._fit(Points.of(fitted, names, merge_repeats=self._merges_repeats()))
        notify_blank_rows(fitted.encoded)
        return self

    def _check(self, fitted: FittedMetric) -> None:
        """Refuse a table that the method cannot take."""

    def _metric_parameters(self) -> dict[str, Any]:
        """scikit-learn's density methods take Minkowski's power as an option of their own."""
        power = getattr(self, "p", None)
        return dict(self.metric_params or {}) | (
            {"p": power} if power is not None and self.metric == "minkowski" else {}
        )

    def _merges_repeats(self) -> bool:
        return True

    def _fit(self, points: Points) -> None:
        """Do the work, call `_keep` once nothing can fail, and set the results."""
        raise NotImplementedError

    def _keep(self, points: Points, picks: Any = slice(None)) -> None:
        """Take on the columns and the metric, and the points that new rows will be measured against."""
        self._set_schema(points.fitted.metric.schema)
        self._metric = points.fitted.metric
        self._kept = points.kept(picks)

    def _to_kept(self, X: TableLike) -> Space:
        self._require_fit()
        return self._metric.space(self._metric.encode(X, type(self).__name__), self._kept)


class NumberClustering(SpaceClustering):
    """For a method that takes means of rows, and so only numbers with no gaps."""

    _takes = NUMBERS
    _takes_gaps = False
    _gap_advice: ClassVar[str]
    metric = "euclidean"
    metric_params = None

    def _check(self, fitted: FittedMetric) -> None:
        fitted.encoded.refuse_gaps(type(self).__name__, self._gap_advice)

    def _whole_rows(self, X: TableLike) -> Floats:
        encoded = self._encode(X)
        encoded.refuse_gaps(type(self).__name__, self._gap_advice)
        return encoded.values


def labels_within(space: Space, labels: Any, reach: Any) -> Ints:
    """The label of each row's nearest among `others`, or NOISE beyond the reach: one for all, or each its own."""
    if not (space.n_rows and len(space.others)):
        return np.full(space.n_rows, NOISE, np.int32)
    distances, nearest = (part[:, 0] for part in k_nearest(space, 1))
    return np.where(distances <= (reach[nearest] if np.ndim(reach) else reach), labels[nearest], NOISE).astype(np.int32)
