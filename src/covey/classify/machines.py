"""A solved support vector machine, as plain arrays that a model file can hold."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from sklearn.svm import SVC, NuSVC

from covey.engine.arrays import Floats, Ints
from covey.engine.blocks import for_each, split
from covey.engine.errors import InputError
from covey.engine.storable import storable

MOST_PRODUCTS = 2**18


@storable(
    "svm_solution", "kernel gamma coef0 degree counts intercepts", support_vectors="vectors", dual_coefficients="duals"
)
class Machine(NamedTuple):
    """One border for each pair of classes, whose margin is positive on the side of the earlier."""

    kernel: str
    gamma: float
    coef0: float
    degree: int
    vectors: Floats  # class by class
    counts: Ints
    duals: Floats  # in LIBSVM's layout: a line for each of a vector's other classes
    intercepts: Floats

    def combined(self, products: Floats) -> Floats:
        """For each pair, the sum over its vectors of multiplier × sign × the column of `products`."""
        ends = np.cumsum(self.counts)
        parts = [
            products[:, end - n : end] @ self.duals[:, end - n : end].T
            for n, end in zip(self.counts, ends, strict=True)
        ]
        return np.column_stack([parts[i][:, j - 1] + parts[j][:, i] for i, j in combinations(range(len(ends)), 2)])

    def margins(self, rows: Floats) -> Floats:
        if self.kernel == "linear":
            return rows @ self.combined(self.vectors.T) + self.intercepts
        margins = np.empty((len(rows), len(self.intercepts)))
        step = 1 + MOST_PRODUCTS // max(len(self.vectors), 1)
        squares = np.einsum("ij,ij->i", self.vectors, self.vectors)

        def task(block: slice) -> None:
            for start in range(block.start, block.stop, step):
                at = slice(start, min(start + step, block.stop))
                margins[at] = self.combined(self._products(rows[at], squares)) + self.intercepts

        for_each(task, split(len(rows), len(self.vectors) * (rows.shape[1] + 30)))
        return margins

    def _products(self, rows: Floats, squares: Floats) -> Floats:
        dots = rows @ self.vectors.T
        if self.kernel == "rbf":
            distances = np.einsum("ij,ij->i", rows, rows)[:, None] - 2 * dots + squares
            return np.exp(-self.gamma * np.maximum(distances, 0))
        dots = self.gamma * dots + self.coef0
        return np.tanh(dots) if self.kernel == "sigmoid" else dots**self.degree


def solve(rows: Floats, codes: Ints, weights: Floats, options: dict[str, Any]) -> tuple[Machine, Any]:
    """The machine, and scikit-learn's estimator, whose LIBSVM (Chang and Lin 2011) does the solving."""
    solver = (NuSVC if "nu" in options else SVC)(**options)
    try:
        solver.fit(rows, codes, weights)
    except ValueError as error:
        if "infeasible" in str(error):
            totals = np.bincount(codes, weights)
            most = 2 * totals.min() / (totals.min() + totals.max())
            raise InputError(f"nu is {options['nu']:g}, but classes of these sizes allow at most {most:.3g}.") from None
        raise InputError(f"LIBSVM found no solution ({error}). Pass scale=True, or change the kernel.") from None
    sign = -1 if len(solver.classes_) == 2 else 1
    form = (options[name] for name in ("kernel", "gamma", "coef0", "degree"))
    parts = solver.support_vectors_, solver.n_support_.copy(), sign * solver.dual_coef_, sign * solver.intercept_
    return Machine._make([*form, *parts]), solver
