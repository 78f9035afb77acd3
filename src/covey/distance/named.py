"""The metrics that have a name in SciPy, and how each prepares its rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from covey.columns.inputs import TableLike, as_table
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.dataset import Dataset, EncodedDataset
from covey.distance.binary import BINARY_MEASURES
from covey.distance.formulas import WITH_GAPS, WITHOUT_GAPS
from covey.distance.haversine import EARTH_RADII, is_longitude_first, on_sphere, with_latitude_first
from covey.distance.metric import Metric, has_gaps, minima_and_ranges, space_of
from covey.distance.space import Norm, Space
from covey.engine.arrays import Floats
from covey.engine.errors import InputError, notify
from covey.engine.storable import storable
from covey.engine.validation import one_of, real_number
from covey.stats.normalize import unit_rows
from covey.stats.scatter import dataset_moments
from covey.stats.whitening import Whitening

ALIASES = {
    "l2": "euclidean",
    "squared": "sqeuclidean",
    "cityblock": "manhattan",
    "l1": "manhattan",
    "maximum": "chebyshev",
    "matching": "hamming",
    "sokalmichener": "rogerstanimoto",
}
# These are another metric, on rows that have been transformed.
_MEASURED_AS = {"seuclidean": "euclidean", "mahalanobis": "euclidean", "correlation": "cosine"}
NAMES = (*dict.fromkeys([*WITHOUT_GAPS, *WITH_GAPS, *_MEASURED_AS, *BINARY_MEASURES]),)
PARAMETERS = {
    "minkowski": ("p",),
    "seuclidean": ("V",),
    "mahalanobis": ("VI",),
    "haversine": ("unit", "degrees", "radius"),
}
REFUSE_GAPS = ("mahalanobis", "cosine", "correlation", "haversine")
_NORMS = {"euclidean": 2.0, "sqeuclidean": 2.0, "cosine": 2.0, "haversine": 2.0, "manhattan": 1.0, "chebyshev": np.inf}


@storable("named_metric", "name schema parameter degrees longitude_first whitening minima ranges spreads")
class NamedMetric(Metric):
    # Only haversine sets it. A model of format 1 has none, and takes its two columns by position alone.
    longitude_first: bool | None = None

    def __init__(self, name: str, schema: Schema, dataset: EncodedDataset, parameters: dict[str, Any]) -> None:
        self.name = name
        self.schema = schema
        self.parameter = 1.0
        self.degrees = bool(parameters.get("degrees", "unit" in parameters))
        self.whitening: Whitening | None = None
        self.minima, self.ranges = minima_and_ranges(dataset)
        self.spreads = np.ones_like(self.ranges)
        self._refuse_gaps(dataset)
        if name == "minkowski":
            p = parameters.get("p", 2)
            self.parameter = p if p == np.inf else real_number("p", p, strictly=True)
            self.name = {1: "manhattan", 2: "euclidean", np.inf: "chebyshev"}.get(self.parameter, name)
        elif name == "haversine":
            self._fit_haversine(parameters)
        elif name == "seuclidean":
            self.spreads = _spreads(dataset, parameters.get("V"))
        elif name == "mahalanobis" and parameters.get("VI") is None:
            self.whitening = Whitening.of(dataset, "the Mahalanobis metric")
        elif name == "mahalanobis":
            self.whitening = _whitening_from(self.minima, parameters["VI"])

    def _fit_haversine(self, parameters: dict[str, Any]) -> None:
        default = EARTH_RADII[one_of("unit", parameters["unit"], EARTH_RADII)] if "unit" in parameters else 1
        self.parameter = real_number("radius", parameters.get("radius", default), strictly=True)
        names = [column.name for column in self.schema.used]
        self.longitude_first = is_longitude_first(names)
        longitude, latitude = (0, 1) if self.longitude_first else (1, 0)
        extents = np.maximum(-self.minima, self.minima + self.ranges)
        if not self.degrees and extents[longitude] > 2 * np.pi + 1e-6 and extents[latitude] <= np.pi / 2:
            notify(
                f'Column "{names[longitude]}" reaches {extents[longitude]:g}, which is more than a full turn in '
                "radians. If the angles are in degrees, pass degrees=True or a unit."
            )

    def encode(self, X: TableLike, owner: str) -> EncodedTable:
        if self.longitude_first is not None and not self.schema.named:
            X = with_latitude_first(as_table(X))
        return super().encode(X, owner)

    def space(self, encoded: EncodedTable, points: Floats | None = None) -> Space:
        self._refuse_gaps(encoded)
        formula = _MEASURED_AS.get(self.name, self.name)
        rows = self._prepare(encoded.values)
        others = None if points is None else self._prepare(points)
        settings = (len(self.ranges), self._apart(formula), self.parameter)
        if formula in WITHOUT_GAPS and not has_gaps(encoded, points):
            norm = self._norm(formula, rows)
            return space_of(WITHOUT_GAPS[formula], rows, others, settings, norm=norm)
        return space_of((WITH_GAPS | BINARY_MEASURES)[formula], rows, others, settings)

    def _norm(self, formula: str, rows: Floats) -> Norm:
        power = _NORMS[formula]
        function = WITHOUT_GAPS["sqeuclidean" if power == 2 else formula]
        to_distance: dict[str, Callable] = {"euclidean": np.sqrt, "cosine": lambda x: x / 2, "haversine": self._arcs}
        return Norm(power, function, np.full(rows.shape[1], np.inf), to_distance.get(formula, np.asarray))

    def _arcs(self, squared_chords: Floats) -> Floats:
        arcs = 2 * self.parameter * np.arcsin(np.minimum(np.sqrt(squared_chords) / 2, 1))
        return np.where(squared_chords < np.inf, arcs, np.inf)

    def _refuse_gaps(self, rows: EncodedTable | Dataset) -> None:
        if self.name in REFUSE_GAPS:
            rows.refuse_gaps(f"the {self.name} metric", "The Euclidean, Manhattan and Gower metrics can.")

    def _prepare(self, values: Floats) -> Floats:
        if self.whitening:
            return self.whitening.apply(values)
        if self.name == "seuclidean":
            return ((values - self.minima) / self.spreads).astype(values.dtype)
        if self.name == "correlation":
            deviations = values - values[:, :1].astype(float)
            deviations -= deviations.mean(axis=1, keepdims=True)
            varies = deviations.any(axis=1)
            if not varies.all():
                raise InputError(f"Row {varies.argmin()} is constant, so it has no correlation with any other.")
            return unit_rows(deviations).astype(values.dtype)
        if self.name in BINARY_MEASURES:
            return np.abs(np.sign(values))
        if self.name == "items":
            is_flag = [column.is_flag for column in self.schema.used]
            return np.where((values == 0) & is_flag, np.nan, values).astype(values.dtype)
        if self.name == "braycurtis" and (values < 0).any():
            row = (values < 0).any(axis=1).argmax()
            raise InputError(f"Row {row} has a negative value, but Bray-Curtis compares amounts. Use Canberra.")
        if self.name == "haversine":
            order = [1, 0] if self.longitude_first else [0, 1]
            return on_sphere(values[:, order], self.degrees, self.schema.used[order[0]].name)
        return unit_rows(values) if self.name == "cosine" else values

    def _apart(self, formula: str) -> float:
        """The distance between rows that share no column: the most that rows of the fit could have."""
        ranges = self.ranges / self.spreads
        if formula in ("euclidean", "sqeuclidean", "manhattan", "chebyshev", "minkowski") and ranges.any():
            diameter = ranges.max() * np.linalg.norm(ranges / ranges.max(), _NORMS.get(formula, self.parameter))
            return float(diameter**2 if formula == "sqeuclidean" else diameter)
        return {"canberra": len(ranges), "yule": 2}.get(formula, 1)


def euclidean_space(points: Floats, others: Floats | None = None) -> Space:
    """The space of points that Covey has computed, which need no checks."""
    norm = Norm(2.0, WITHOUT_GAPS["sqeuclidean"], np.full(points.shape[1], np.inf), np.sqrt)
    return space_of(WITHOUT_GAPS["euclidean"], points, others, (), norm=norm)


def _spreads(dataset: EncodedDataset, V: ArrayLike | None) -> Floats:
    width = len(dataset.prototype.columns)
    if V is None:
        weight, _, squares = dataset_moments(dataset)
        variances = squares / np.where(weight > 1 + 1e-9, weight - 1, np.where(weight > 0, weight, 1))
        return np.sqrt(np.where(variances > 0, variances, 1))
    variances = np.asarray(V, float)
    if variances.shape != (width,) or not ((variances > 0) & np.isfinite(variances)).all():
        raise InputError(f"V must hold a positive variance for each of the {width} columns.")
    return np.sqrt(variances)


def _whitening_from(origin: Floats, inverse_covariance: ArrayLike) -> Whitening:
    matrix = np.asarray(inverse_covariance, float)
    if matrix.shape != (len(origin),) * 2 or not np.isfinite(matrix).all():
        raise InputError(f"VI must be a finite {len(origin)} by {len(origin)} matrix, one line for each column.")
    values, axes = np.linalg.eigh((matrix + matrix.T) / 2)
    if values[0] < -1e-9 * abs(values[-1]):
        raise InputError(f"VI is not an inverse covariance: it has the negative eigenvalue {values[0]:g}.")
    forward = axes * np.sqrt(np.maximum(values, 0))
    return Whitening(origin, forward, np.linalg.pinv(forward))
