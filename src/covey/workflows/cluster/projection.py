"""A map of a space in two dimensions, by classical scaling (Gower 1966, doi:10.1093/biomet/53.3-4.325)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import eigh
from scipy.sparse.linalg import eigsh

from covey.columns.column import NUMBER, Column
from covey.distance.precomputed import PRECOMPUTED
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints
from covey.engine.formatting import format_percent, printable

MAX_ROWS_FOR_DENSE_SOLVER = 400
MAX_AXIS_NAME_LENGTH = 40
MIN_CORRELATION = 0.5
EUCLIDEAN_METRICS = ("euclidean", "seuclidean", "mahalanobis", "haversine", PRECOMPUTED)


class Projection(NamedTuple):
    points: Floats
    shares: Floats  # of the spread, along each of the two axes


class ScatterMap(NamedTuple):
    points: Floats
    axis_names: list[str]
    has_units: bool


def project(space: Space, is_euclidean: bool) -> Projection:
    """Straight-line distances give the principal components. For other metrics the map is of their square roots,
    which for most, Gower's and Manhattan among them, are straight-line distances in some space."""
    squares = space.table().astype(float)
    if len(squares) < 2 or not squares.any():
        return Projection(np.zeros((len(squares), 2)), np.zeros(2))
    squares = (squares / squares.max()) ** (2 if is_euclidean else 1)
    means = squares.mean(axis=0)
    products = (means + means[:, None] - means.mean() - squares) / 2
    if len(products) <= MAX_ROWS_FOR_DENSE_SOLVER:
        values, axes = (part[..., -2:] for part in eigh(products))
    else:
        values, axes = eigsh(products, 2, which="LA", v0=np.cos(np.arange(len(products))), tol=1e-6)
    values = np.where(values > 1e-9 * values[-1], values, 0)[::-1]
    axes = axes[:, ::-1]
    axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), [0, 1]])
    return Projection(axes * np.sqrt(values), np.minimum(values / products.trace(), 1))


def scatter_map(projection: Projection, rows: pd.DataFrame, columns: Sequence[Column], positions: Ints) -> ScatterMap:
    """One or two columns of numbers are drawn as they are. `positions` has the rows' positions in the table."""
    numbers = [(printable(c.name)[:MAX_AXIS_NAME_LENGTH], c.encode(rows[c.name])) for c in columns if c.kind == NUMBER]
    if len(numbers) == len(columns) in (1, 2):
        axes = [("Row", positions), *numbers][-2:]
        gaps = np.isnan([values for _, values in numbers])
        # A row with one gap has a place only in the projection, and a row with nothing else has none in either.
        if (gaps.any(axis=0) == gaps.all(axis=0)).all() and not gaps.all():
            return ScatterMap(np.column_stack([values for _, values in axes]), [name for name, _ in axes], True)
    names = [
        f"Axis {i + 1}: {format_percent(share)} of the spread{_correlated_column(axis, numbers)}"
        for i, (axis, share) in enumerate(zip(projection.points.T, projection.shares, strict=True))
    ]
    return ScatterMap(projection.points, names, False)


def _correlated_column(axis: Floats, numbers: list[tuple[str, Floats]]) -> str:
    """The column that an axis follows most closely, if any does."""
    best = MIN_CORRELATION
    note = ""
    for name, values in numbers:
        present = ~np.isnan(values)
        if present.sum() > 2 and np.ptp(values[present]) and np.ptp(axis[present]):
            correlation = np.corrcoef(values[present], axis[present])[0, 1]
            if abs(correlation) > best:
                best = abs(correlation)
                note = f"\n({name} {'rises' if correlation > 0 else 'falls'} along it)"
    return note
