"""Least squares from the triangle of [1, X, y], which merges."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.kernel import kernel
from covey.engine.storable import storable
from covey.stats.qr import independent_columns, merge_r_factors, r_factor


@storable("least_squares_summary", "origin weight n_rows log_weights", r_factor="triangle")
class Squares(NamedTuple):
    origin: Floats  # a real row, which is subtracted if there is an intercept, so that the rest keep their digits
    triangle: Floats
    weight: float
    n_rows: float
    log_weights: float

    @classmethod
    def of(cls, matrix: Floats, responses: Floats, weights: Floats, origin: Floats) -> "Squares":
        def rows(at: slice) -> Floats:
            part = on_their_side(matrix[at], origin)
            part[matrix.shape[1] + 1 :] = (responses[at] - origin[matrix.shape[1] :]).T
            return (part * np.sqrt(weights[at]) if len(weights) else part).T

        weight = float(weights.sum()) if len(weights) else len(matrix)
        return cls(
            origin, r_factor(rows, len(matrix), len(origin) + 1), weight, len(matrix), float(np.log(weights).sum())
        )

    def merge(self, other: "Squares") -> "Squares":
        return Squares(
            self.origin, merge_r_factors(self.triangle, other.triangle), *np.add(self[2:], other[2:]).tolist()
        )

    def faded(self, share: float) -> "Squares":
        return self._replace(triangle=self.triangle * np.sqrt(share), weight=self.weight * share)


@storable(
    "least_squares_solution",
    "kept estimates",
    covariance_root="root",
    residual_squares="residual",
    explained_squares="explained",
)
class Solution(NamedTuple):
    """In the columns that are `kept` of [1, X − origin]."""

    kept: Ints
    estimates: Floats  # a column for each response
    root: Floats  # root rootᵀ is (XᵀX)⁻¹
    residual: Floats  # sums of squares
    explained: Floats

    @classmethod
    def of(cls, squares: Squares, width: int, has_intercept: bool, tol: float) -> "Solution":
        first = int(not has_intercept)
        triangle = squares.triangle
        kept = first + np.array(independent_columns(triangle[:, first : width + 1], tol), int)
        own = merge_r_factors(np.hstack([triangle[:, kept], triangle[:, width + 1 :]]))
        rank = len(kept)
        estimates, root = (solve_triangular(own[:rank, :rank], each) for each in (own[:rank, rank:], np.eye(rank)))
        return cls(
            kept, estimates, root, (own[rank:, rank:] ** 2).sum(axis=0), (own[1 - first : rank, rank:] ** 2).sum(axis=0)
        )

    def variances(self, matrix: Floats, origin: Floats) -> Floats:
        """Of each row's fitted value, as a share of the residual variance."""
        return ((np.column_stack([np.ones(len(matrix)), matrix - origin])[:, self.kept] @ self.root) ** 2).sum(axis=1)


def on_their_side(rows: Floats, origin: Floats) -> Floats:
    """A line of ones, and one for each column less its origin. Any further origins get a line that is left to fill."""
    lines = np.empty((len(origin) + 1, len(rows)))
    _lay(lines, frozen(rows, float), frozen(origin, float))
    return lines


@kernel
def _lay(lines: Floats, rows: Floats, origin: Floats) -> None:
    # A few rows at a time, which stay in the nearest cache while each column is picked out.
    for first in range(0, len(rows), 64):
        for row in range(first, min(first + 64, len(rows))):
            lines[0, unsigned(row)] = 1
        for column in range(rows.shape[1]):
            for row in range(first, min(first + 64, len(rows))):
                lines[column + 1, unsigned(row)] = rows[unsigned(row), column] - origin[column]
