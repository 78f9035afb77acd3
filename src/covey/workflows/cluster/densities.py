"""A fitted mixture's components, in the units in which the report draws the rows."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from covey.columns.column import NUMBER
from covey.discover.pipeline import ScaledClustering
from covey.discover.views.view import View
from covey.engine.arrays import Floats
from covey.mixture.base import MixtureModel
from covey.mixture.families import BERNOULLI, BINOMIAL, POISSON

# The share of a map's variance that the normal columns must explain, for their ellipses to be true to it.
MIN_EXPLAINED = 0.9
# The radius that holds 90% of a normal in two dimensions.
RADIUS = np.sqrt(-2 * np.log(0.1))
CURVE_POINTS = 400
MAX_BARS = 80


class Ellipses(NamedTuple):
    centres: Floats
    covariances: Floats


class Density(NamedTuple):
    name: str
    edges: Floats
    bars: Floats
    points: Floats
    curves: Floats  # a row for each component, times its weight


def ellipses_on(points: Floats, model: ScaledClustering, rows: pd.DataFrame) -> Ellipses | None:
    """The components on a map of `rows`, if the map is all but a linear function of the normal columns."""
    mixture = model.estimator_
    if not isinstance(mixture, MixtureModel) or mixture._families.n_inputs or mixture._families.n_normal < 2:
        return None
    width = mixture._families.n_normal
    values = mixture._encode(model._scaled(rows)).values[:, mixture._families.positions[:width]].astype(float)
    is_complete = ~np.isnan(values).any(axis=1)
    values = values[is_complete]
    points = points[is_complete]
    if len(values) <= width:
        return None
    origin = values.mean(axis=0)
    spreads = np.where(values.std(axis=0) > 0, values.std(axis=0), 1)
    deviations = points - points.mean(axis=0)
    slopes = np.linalg.lstsq((values - origin) / spreads, deviations)[0] / spreads[:, None]
    if (((values - origin) @ slopes - deviations).var(axis=0) > (1 - MIN_EXPLAINED) * points.var(axis=0)).any():
        return None
    components = mixture._components
    centres = (components.means[:, :width] - origin) @ slopes + points.mean(axis=0)
    return Ellipses(centres, slopes.T @ components.matrices @ slopes)


def ellipse_outlines(ellipses: Ellipses) -> list[Floats]:
    """The points round each."""
    angles = np.linspace(0, 2 * np.pi, 73)
    outlines = []
    for centre, covariance in zip(*ellipses, strict=True):
        variances, directions = np.linalg.eigh(covariance)
        offsets = (directions * np.sqrt(np.maximum(variances, 0))) @ [np.cos(angles), np.sin(angles)]
        outlines.append(centre + RADIUS * offsets.T)
    return outlines


def density_of(model: ScaledClustering, table: pd.DataFrame) -> Density | None:
    """The histogram and the fitted curves, for a mixture of one column of numbers."""
    mixture = model.estimator_
    [column, *others] = model._schema.kept
    if not isinstance(mixture, MixtureModel) or others or column.kind != NUMBER or isinstance(model.scaler_, View):
        return None
    values = column.encode(table[column.name])
    values = values[~np.isnan(values)]
    low, high = values.min(), values.max()
    if low == high:
        return None
    n_bars = int(np.clip(2 * len(values) ** 0.4, 10, MAX_BARS))
    points = np.linspace(low, high, CURVE_POINTS)
    edges = np.linspace(low, high, n_bars + 1)
    if mixture.families_[column.name] in (POISSON, BINOMIAL, BERNOULLI):
        step = np.ceil((high - low + 1) / MAX_BARS)
        points = np.unique(points.round())
        edges = np.arange(low - 0.5, high + step, step)
    scaled = model._scaled(pd.DataFrame({column.name: points}))
    stretch = np.ptp(np.asarray(scaled)) / (high - low)
    curves = mixture._weighted_densities(scaled).T * stretch
    return Density(column.name, edges, np.histogram(values, edges, density=True)[0], points, curves)
