"""The nearest centre or medoid of a row.

A cost need only rank the centres as the distance does, so no root is taken. A gap adds nothing to it.
"""

from collections.abc import Sequence

import numpy as np

from covey.cluster.centroid.base import CentroidClustering
from covey.distance.gower import GowerMetric
from covey.distance.metric import Metric
from covey.distance.named import NamedMetric
from covey.engine.arrays import Floats, Ints
from covey.export.sql.dialects import as_double, number
from covey.export.sql.inputs import NoExactForm, SqlTable
from covey.export.sql.query import Query, square, total
from covey.export.sql.scaling import unit_length, whitened

_SQUARED = ("euclidean", "sqeuclidean", "seuclidean", "mahalanobis", "cosine")


def nearest_centre(query: Query, table: SqlTable, model: CentroidClustering, labels: Ints) -> str:
    geometry = model._geometry
    values = table.encode(model._schema)
    if geometry.whitening:
        values = whitened(query, values, geometry.whitening)
    elif geometry.metric == "cosine":
        values = unit_length(query, values)
    skips_gaps = table.has_gaps and geometry.metric not in ("cosine", "mahalanobis")
    is_manhattan = geometry.metric == "manhattan"
    centres = model._working_centres()
    prices = getattr(model, "_prices", None)
    costs = []
    for centre, price in zip(centres, np.zeros(len(centres)) if prices is None else prices, strict=True):
        terms = [
            _mismatch(value, place, geometry.gamma)
            if column.is_nominal
            else _or_zero(_difference(value, place, is_squared=not is_manhattan), skips_gaps)
            for column, value, place in zip(model._schema.used, values, centre, strict=True)
        ]
        costs.append(total([*terms, number(price)] if price else terms))
    # As in the kernel, rounding must not break the exact ties of Manhattan distances.
    slack = (len(values) + 8) * np.finfo(float).eps if is_manhattan and prices is None else 0
    return query.cheapest(costs, labels, float(slack))


def has_translation(metric: Metric) -> bool:
    is_named = isinstance(metric, NamedMetric) and metric.name in (*_SQUARED, "manhattan", "hamming")
    return is_named or isinstance(metric, GowerMetric)


def nearest_row(query: Query, table: SqlTable, metric: Metric, rows: Floats, labels: Ints) -> str:
    """The label of the nearest of these encoded rows, which may have gaps too."""
    if not has_translation(metric):
        raise NoExactForm
    values = table.encode(metric.schema)
    if isinstance(metric, GowerMetric):
        return query.cheapest(_gower_distances(query, values, metric, rows), labels)
    assert isinstance(metric, NamedMetric)
    if metric.whitening:
        values = whitened(query, values, metric.whitening)
    elif metric.name == "cosine":
        values = unit_length(query, values)
    elif metric.name == "seuclidean":
        spreads = zip(values, metric.minima, metric.spreads, strict=True)
        values = [query.define("score", f"({x} - {number(low)}) / {number(spread)}") for x, low, spread in spreads]
    rows = metric._prepare(rows)
    skips_gaps = table.has_gaps and metric.name not in ("cosine", "mahalanobis")
    costs = []
    for row in rows:
        known = [(value, place) for value, place in zip(values, row, strict=True) if not np.isnan(place)]
        if metric.name == "hamming":
            cost = total(_mismatch(value, place, 1) for value, place in known)
        else:
            cost = total(_or_zero(_difference(*pair, metric.name in _SQUARED), skips_gaps) for pair in known)
        if np.isnan(rows).any():
            # The sums are then over different columns, and compare only as means.
            n_shared = query.define("shared", total(_if_known(value, 1) for value, _ in known))
            cost = f"COALESCE(({cost}) / NULLIF({n_shared}, 0), {number(_mean_cost_apart(metric))})"
        costs.append(cost)
    return query.cheapest(costs, labels)


def _mean_cost_apart(metric: NamedMetric) -> float:
    """Of two rows that share no column."""
    if metric.name == "hamming":
        return 1
    return metric._apart("sqeuclidean" if metric.name in _SQUARED else metric.name) / len(metric.ranges)


def _gower_distances(query: Query, values: Sequence[str], metric: GowerMetric, rows: Floats) -> list[str]:
    weights = metric.weights / metric.weights.sum()
    factors = weights[: len(metric.ranges)] / np.where(metric.ranges > 0, metric.ranges, 1)
    scores = [
        query.define("score", f"({value} - {number(low)}) * {number(factor)}")
        for value, low, factor in zip(values, metric.minima, factors, strict=False)
    ]
    distances = []
    for row in rows:
        differences, counted, lacked = [], [], []
        for at in np.argsort(metric.is_asymmetric, kind="stable"):
            value, place, weight = values[at], row[at], weights[at]
            if np.isnan(place):
                continue
            if at < len(scores):
                score = (place - metric.minima[at]) * factors[at]
                differences.append(f"COALESCE({_difference(scores[at], score, is_squared=False)}, 0)")
            else:
                differences.append(_mismatch(value, place, weight))
            if metric.is_asymmetric[at] and place == 0:
                counted.append(_mismatch(value, 0, weight))
                lacked.append(_if_known(value, weight))
            else:
                counted.append(_if_known(value, weight))
        weight_counted = query.define("shared", total(counted))
        otherwise = f"CASE WHEN {total(lacked)} > 0 THEN 0 ELSE 1 END" if lacked else "1"
        distances.append(f"COALESCE(({total(differences)}) / NULLIF({weight_counted}, 0), {otherwise})")
    return distances


def _difference(value: str, place: float, is_squared: bool) -> str:
    difference = f"{value} - {number(place)}"
    return square(difference) if is_squared else f"ABS({difference})"


def _or_zero(term: str, skips_gaps: bool) -> str:
    return f"COALESCE({term}, 0)" if skips_gaps else term


def _mismatch(value: str, level: float, cost: float) -> str:
    return f"CASE WHEN {value} <> {number(level)} THEN {as_double(number(cost))} ELSE 0 END"


def _if_known(value: str, weight: float) -> str:
    return f"CASE WHEN {value} IS NULL THEN 0 ELSE {as_double(number(weight))} END"
