"""Least squares from the R factor of [1, X, y], which merges."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.kernel import kernel
from covey.engine.storable import storable
from covey.stats.qr import independent_columns, merge_r_factors, r_factor


@storable("least_squares_summary", "origin weight n_rows log_weights", r_factor="triangle")
class LeastSquares(NamedTuple):
    origin: Floats  # a real row, which is subtracted if there is an intercept, so that the rest keep their digits
    triangle: Floats
    weight: float
    n_rows: float
    log_weights: float

    @classmethod
    def of(cls, matrix: Floats, responses: Floats, weights: Floats, origin: Floats) -> "LeastSquares":
        def rows(block: slice) -> Floats:
            part = transposed_design(matrix[block], origin)
            part[matrix.shape[1] + 1 :] = (responses[block] - origin[matrix.shape[1] :]).T
            return (part * np.sqrt(weights[block]) if len(weights) else part).T

        weight = float(weights.sum()) if len(weights) else len(matrix)
        triangle = r_factor(rows, len(matrix), len(origin) + 1)
        return cls(origin, triangle, weight, len(matrix), float(np.log(weights).sum()))

    def merge(self, other: "LeastSquares") -> "LeastSquares":
        totals = np.add(self[2:], other[2:]).tolist()
        return LeastSquares(self.origin, merge_r_factors(self.triangle, other.triangle), *totals)

    def discounted(self, share: float) -> "LeastSquares":
        return self._replace(triangle=self.triangle * np.sqrt(share), weight=self.weight * share)


@storable("least_squares_solution", "kept estimates covariance_root residual_squares explained_squares")
class LeastSquaresSolution(NamedTuple):
    """In the columns that are `kept` of [1, X − origin]."""

    kept: Ints
    estimates: Floats  # a column for each response
    covariance_root: Floats  # times its transpose, it is (XᵀX)⁻¹
    residual_squares: Floats
    explained_squares: Floats

    @classmethod
    def of(cls, squares: LeastSquares, width: int, has_intercept: bool, tol: float) -> "LeastSquaresSolution":
        first = int(not has_intercept)
        triangle = squares.triangle
        kept = first + np.array(independent_columns(triangle[:, first : width + 1], tol), int)
        reduced = merge_r_factors(np.hstack([triangle[:, kept], triangle[:, width + 1 :]]))
        rank = len(kept)
        estimates = solve_triangular(reduced[:rank, :rank], reduced[:rank, rank:])
        covariance_root = solve_triangular(reduced[:rank, :rank], np.eye(rank))
        squared_effects = reduced[:, rank:] ** 2
        explained = squared_effects[1 - first : rank].sum(axis=0)
        return cls(kept, estimates, covariance_root, squared_effects[rank:].sum(axis=0), explained)

    def variances(self, matrix: Floats, origin: Floats) -> Floats:
        """Of each row's fitted value, as a share of the residual variance."""
        rows = np.column_stack([np.ones(len(matrix)), matrix - origin])
        return ((rows[:, self.kept] @ self.covariance_root) ** 2).sum(axis=1)


def transposed_design(rows: Floats, origin: Floats) -> Floats:
    """A line of ones, and one for each column less its origin. Any further origins get a line that is left to fill."""
    lines = np.empty((len(origin) + 1, len(rows)))
    _transpose(lines, frozen(rows, float), frozen(origin, float))
    return lines


@kernel
def _transpose(lines: Floats, rows: Floats, origin: Floats) -> None:
    # A few rows at a time, which stay in the nearest cache while each column is picked out.
    for first in range(0, len(rows), 64):
        for row in range(first, min(first + 64, len(rows))):
            lines[0, unsigned(row)] = 1
        for column in range(rows.shape[1]):
            for row in range(first, min(first + 64, len(rows))):
                lines[column + 1, unsigned(row)] = rows[unsigned(row), column] - origin[column]
