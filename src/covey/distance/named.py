"""The metrics that have a name in SciPy, and how each prepares its rows."""

from typing import Any

import numpy as np

from covey.columns.schema import EncodedTable, Schema
from covey.dataset.dataset import Dataset, EncodedDataset
from covey.distance.binary import BINARY_MEASURES
from covey.distance.formulas import GAPPED, WHOLE
from covey.distance.metric import Metric, extremes, has_gaps, space_of
from covey.distance.space import Norm, Space
from covey.engine.arrays import Floats
from covey.engine.errors import InputError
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
NAMES = (*dict.fromkeys([*WHOLE, *GAPPED, *_MEASURED_AS, *BINARY_MEASURES]),)
PARAMETERS = {
    "minkowski": ("p",),
    "seuclidean": ("V",),
    "mahalanobis": ("VI",),
    "haversine": ("unit", "degrees", "radius"),
}
EARTH_RADII = {"km": 6371.0088, "m": 6_371_008.8, "mi": 3958.7613}
WITHOUT_GAPS = ("mahalanobis", "cosine", "correlation", "haversine")
_NORMS = {"euclidean": 2.0, "sqeuclidean": 2.0, "cosine": 2.0, "haversine": 2.0, "manhattan": 1.0, "chebyshev": np.inf}


@storable("named_metric", "name schema parameter degrees whitening ranges spreads", minima="least")
class NamedMetric(Metric):
    def __init__(self, name: str, schema: Schema, dataset: EncodedDataset, given: dict[str, Any]) -> None:
        self.name = name
        self.schema = schema
        self.parameter = 1.0
        self.degrees = bool(given.get("degrees", "unit" in given))
        self.whitening: Whitening | None = None
        self.least, self.ranges = extremes(dataset)
        self.spreads = np.ones_like(self.ranges)
        self._refuse_gaps(dataset)
        if name == "minkowski":
            p = given.get("p", 2)
            self.parameter = p if p == np.inf else real_number("p", p, strictly=True)
            self.name = {1: "manhattan", 2: "euclidean", np.inf: "chebyshev"}.get(self.parameter, name)
        elif name == "haversine":
            usual = EARTH_RADII[one_of("unit", given["unit"], EARTH_RADII)] if "unit" in given else 1
            self.parameter = real_number("radius", given.get("radius", usual), strictly=True)
        elif name == "seuclidean":
            self.spreads = _spreads(dataset, given.get("V"))
        elif name == "mahalanobis" and given.get("VI") is None:
            self.whitening = Whitening.of(dataset, "the Mahalanobis metric")
        elif name == "mahalanobis":
            self.whitening = _given_whitening(self.least, given["VI"])

    def space(self, encoded: EncodedTable, points: Floats | None = None) -> Space:
        self._refuse_gaps(encoded)
        formula = _MEASURED_AS.get(self.name, self.name)
        whole = formula in WHOLE and not has_gaps(encoded, points)
        function = WHOLE[formula] if whole else (GAPPED | BINARY_MEASURES)[formula]
        rows = self._prepare(encoded.values)
        others = None if points is None else self._prepare(points)
        settings = (len(self.ranges), self._apart(formula), self.parameter)
        return space_of(
            function, rows, others, settings, named=not whole, norm=self._norm(formula, rows) if whole else None
        )

    def _norm(self, formula: str, rows: Floats) -> Norm:
        power = _NORMS[formula]
        caps = np.full(rows.shape[1], np.inf)
        conversions: dict[str, Any] = {
            "euclidean": np.sqrt,
            "cosine": lambda squares: squares / 2,
            "haversine": lambda squares: np.where(
                squares < np.inf, 2 * self.parameter * np.arcsin(np.minimum(np.sqrt(squares) / 2, 1)), np.inf
            ),
        }
        return Norm(power, WHOLE["sqeuclidean" if power == 2 else formula], caps, conversions.get(formula, np.asarray))

    def _refuse_gaps(self, rows: EncodedTable | Dataset) -> None:
        if self.name in WITHOUT_GAPS:
            rows.refuse_gaps(f"the {self.name} metric", "The Euclidean, Manhattan and Gower metrics can.")

    def _prepare(self, values: Floats) -> Floats:
        if self.whitening:
            return self.whitening.apply(values)
        if self.name == "seuclidean":
            return ((values - self.least) / self.spreads).astype(values.dtype)
        if self.name == "correlation":
            deviations = values - values[:, :1].astype(float)
            deviations -= deviations.mean(axis=1, keepdims=True)
            if not (varies := deviations.any(axis=1)).all():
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
            return _on_sphere(values, self.degrees)
        return unit_rows(values) if self.name == "cosine" else values

    def _apart(self, formula: str) -> float:
        """The distance between rows that share no column: the most that rows of the fit could have."""
        ranges = self.ranges / self.spreads
        if formula in ("euclidean", "sqeuclidean", "manhattan", "chebyshev", "minkowski") and ranges.any():
            across = ranges.max() * np.linalg.norm(ranges / ranges.max(), _NORMS.get(formula, self.parameter))
            return float(across**2 if formula == "sqeuclidean" else across)
        return {"canberra": len(ranges), "yule": 2}.get(formula, 1)


def euclidean_space(points: Floats, others: Floats | None = None) -> Space:
    """The space of points that Covey has computed, which need no checks."""
    norm = Norm(2.0, WHOLE["sqeuclidean"], np.full(points.shape[1], np.inf), np.sqrt)
    return space_of(WHOLE["euclidean"], points, others, (), named=False, norm=norm)


def _spreads(dataset: EncodedDataset, given: Any) -> Floats:
    width = len(dataset.prototype.columns)
    if given is None:
        weight, _, squares = dataset_moments(dataset)
        variances = squares / np.where(weight > 1 + 1e-9, weight - 1, np.where(weight > 0, weight, 1))
        return np.sqrt(np.where(variances > 0, variances, 1))
    variances = np.asarray(given, float)
    if variances.shape != (width,) or not ((variances > 0) & np.isfinite(variances)).all():
        raise InputError(f"V must hold a positive variance for each of the {width} columns.")
    return np.sqrt(variances)


def _given_whitening(origin: Floats, inverse_covariance: Any) -> Whitening:
    matrix = np.asarray(inverse_covariance, float)
    if matrix.shape != (len(origin),) * 2 or not np.isfinite(matrix).all():
        raise InputError(f"VI must be a finite {len(origin)} by {len(origin)} matrix, one line for each column.")
    values, axes = np.linalg.eigh((matrix + matrix.T) / 2)
    if values[0] < -1e-9 * abs(values[-1]):
        raise InputError(f"VI is not an inverse covariance: it has the negative eigenvalue {values[0]:g}.")
    forward = axes * np.sqrt(np.maximum(values, 0))
    return Whitening(origin, forward, np.linalg.pinv(forward))


def _on_sphere(values: Floats, degrees: bool) -> Floats:
    """Unit vectors, always in float64, since near points differ only in their last digits."""
    if values.shape[1] != 2:
        raise InputError(f"Haversine takes two columns, latitude and longitude, not {values.shape[1]}.")
    latitude, longitude = (np.radians(values, dtype=float) if degrees else values.astype(float)).T
    if (beyond := np.abs(latitude) > np.pi / 2 * (1 + 1e-6)).any():
        way_out = "Latitude comes first." if degrees else "Latitude comes first, in radians unless degrees=True."
        raise InputError(f"Row {beyond.argmax()}: {values[beyond.argmax(), 0]:g} is no latitude. {way_out}")
    across = np.cos(latitude)
    return np.column_stack([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)])
