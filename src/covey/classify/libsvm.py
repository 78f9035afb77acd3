"""A solved support vector machine, as plain arrays that a model file can hold."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from sklearn.svm import SVC, NuSVC

from covey.engine.arrays import Floats, Ints
from covey.engine.blocks import for_each, split
from covey.engine.errors import InputError
from covey.engine.storable import storable

MAX_PRODUCTS = 2**18


@storable("svm_solution", "kernel gamma coef0 degree support_vectors counts dual_coefficients intercepts")
class SVMSolution(NamedTuple):
    """One border for each pair of classes, whose margin is positive on the side of the earlier."""

    kernel: str
    gamma: float
    coef0: float
    degree: int
    support_vectors: Floats  # class by class
    counts: Ints
    dual_coefficients: Floats  # in LIBSVM's layout: a line for each of a vector's other classes
    intercepts: Floats

    def pair_sums(self, products: Floats) -> Floats:
        """For each pair, the sum over its vectors of multiplier × sign × the column of `products`."""
        ends = np.cumsum(self.counts)
        by_class = map(slice, ends - self.counts, ends)
        parts = [products[:, vectors] @ self.dual_coefficients[:, vectors].T for vectors in by_class]
        return np.column_stack([parts[i][:, j - 1] + parts[j][:, i] for i, j in combinations(range(len(ends)), 2)])

    def margins(self, rows: Floats) -> Floats:
        if self.kernel == "linear":
            return rows @ self.pair_sums(self.support_vectors.T) + self.intercepts
        margins = np.empty((len(rows), len(self.intercepts)))
        step = 1 + MAX_PRODUCTS // max(len(self.support_vectors), 1)
        squares = np.einsum("ij,ij->i", self.support_vectors, self.support_vectors)

        def task(block: slice) -> None:
            for start in range(block.start, block.stop, step):
                chunk = slice(start, min(start + step, block.stop))
                margins[chunk] = self.pair_sums(self._kernel_matrix(rows[chunk], squares)) + self.intercepts

        for_each(task, split(len(rows), len(self.support_vectors) * (rows.shape[1] + 30)))
        return margins

    def _kernel_matrix(self, rows: Floats, squares: Floats) -> Floats:
        dots = rows @ self.support_vectors.T
        if self.kernel == "rbf":
            distances = np.einsum("ij,ij->i", rows, rows)[:, None] - 2 * dots + squares
            return np.exp(-self.gamma * np.maximum(distances, 0))
        dots = self.gamma * dots + self.coef0
        return np.tanh(dots) if self.kernel == "sigmoid" else dots**self.degree


def solve(rows: Floats, codes: Ints, weights: Floats, options: dict[str, Any]) -> tuple[SVMSolution, SVC | NuSVC]:
    """The solution, and scikit-learn's estimator, whose LIBSVM (Chang and Lin 2011) does the solving."""
    solver = (NuSVC if "nu" in options else SVC)(**options)
    try:
        solver.fit(rows, codes, weights)
    except ValueError as error:
        if "infeasible" in str(error):
            totals = np.bincount(codes, weights)
            max_nu = 2 * totals.min() / (totals.min() + totals.max())
            message = f"nu is {options['nu']:g}, but classes of these sizes allow at most {max_nu:.3g}."
            raise InputError(message) from None
        raise InputError(f"LIBSVM found no solution ({error}). Pass scale=True, or change the kernel.") from None
    sign = -1 if len(solver.classes_) == 2 else 1
    kernel = (options[name] for name in ("kernel", "gamma", "coef0", "degree"))
    arrays = solver.support_vectors_, solver.n_support_.copy(), sign * solver.dual_coef_, sign * solver.intercept_
    return SVMSolution._make([*kernel, *arrays]), solver
