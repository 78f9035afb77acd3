"""The transportation problem as SciPy solves it."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog


def least_cost(costs, least, most, weights=None):
    """The optimum of the linear program, in which rows may be split."""
    n, k = costs.shape
    sizes = sparse.kron(np.ones((1, n)), sparse.eye(k))
    return linprog(
        costs.ravel(),
        A_ub=sparse.vstack([sizes, -sizes]),
        b_ub=np.repeat([most, -least], k),
        A_eq=sparse.kron(sparse.eye(n), np.ones((1, k))),
        b_eq=np.ones(n) if weights is None else weights,
    ).fun


def cost_of(costs, labels, weights=1):
    return (weights * costs[np.arange(len(costs)), labels]).sum()


def assert_optimal(costs, labels, least, most):
    sizes = np.bincount(labels, minlength=costs.shape[1])
    assert least <= sizes.min() <= sizes.max() <= most
    assert cost_of(costs, labels) == pytest.approx(least_cost(costs, least, most), rel=1e-9, abs=1e-7)
