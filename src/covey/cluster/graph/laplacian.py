"""The smoothest vectors on a graph: the least solutions of (D − W) v = λ M v, for a diagonal M."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eigh
from scipy.sparse import csr_array, diags_array, eye_array, issparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh, splu

from covey.cluster.graph.affinities import Affinities
from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.errors import InputError
from covey.engine.kernel import kernel

MAX_ROWS_FOR_LAPACK = 600
# A graph whose rows can be ordered with neighbours this close has small separators, so it factors quickly.
MAX_BANDWIDTH = 4_000
# This share of the largest possible eigenvalue is added to the diagonal, so that the Laplacian has an inverse.
SHIFT = 1e-9


def least_eigenvectors(
    affinities: Affinities, masses: Floats, components: Ints, count: int, tol: float, max_bandwidth: int | None = None
) -> tuple[Floats, Floats]:
    """Eigenvalues, and eigenvectors scaled by the root of the masses. `components` numbers the connected ones.

    Each component has a constant vector of eigenvalue 0. These are known, and Lanczos' method would miss
    repeats of a value, so they are written down and it looks only among the rest.
    """
    n_rows = len(masses)
    n_components = components.max() + 1
    roots = np.sqrt(masses)
    norms = np.sqrt(np.bincount(components, masses))
    constants = csr_array((roots / norms[components], (np.arange(n_rows), components)))
    if count <= n_components:
        return np.zeros(count), constants[:, :count].toarray()
    diagonal = affinities.sum(axis=1) / masses
    inverse = diags_array(1 / roots)
    laplacian = -(inverse @ affinities @ inverse)
    bound = 2 * diagonal.max()
    laplacian = laplacian + (diags_array(diagonal) if issparse(laplacian) else np.diag(diagonal))
    if n_rows <= max(MAX_ROWS_FOR_LAPACK, 4 * count):
        dense = laplacian.toarray() if issparse(laplacian) else laplacian
        lifted = dense + 2 * bound * (constants @ constants.T).toarray()
        values, vectors = eigh(lifted, subset_by_index=(0, count - n_components - 1))
    else:
        transform = _spectral_transform(laplacian, bound, max_bandwidth or MAX_BANDWIDTH)
        vectors = _lanczos(transform, constants, count - n_components, tol)
        values = np.einsum("ij,ij->j", vectors, laplacian @ vectors)
    order = np.argsort(values)
    values = np.append(np.zeros(n_components), np.maximum(values[order], 0))
    return values, np.hstack([constants.toarray(), vectors[:, order]])


def _spectral_transform(laplacian: Affinities, bound: float, max_bandwidth: int) -> Callable[[Floats], Floats]:
    """A map whose largest eigenvalues are the Laplacian's least: its inverse if that is cheap, or else its mirror."""
    if not issparse(laplacian):
        factor = cho_factor(laplacian + SHIFT * bound * np.eye(len(laplacian)), overwrite_a=True, check_finite=False)
        return lambda vector: cho_solve(factor, vector, check_finite=False)
    laplacian = csr_array(laplacian)
    order = reverse_cuthill_mckee(laplacian, symmetric_mode=True)
    positions = np.argsort(order)
    cells = laplacian.tocoo()
    if np.abs(positions[cells.row] - positions[cells.col]).max() > max_bandwidth:
        return lambda vector: bound * vector - laplacian @ vector
    shifted = (laplacian + SHIFT * bound * eye_array(len(order)))[order][:, order].tocsc()
    factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, panel_size=4, options={"SymmetricMode": True})
    # With no pivoting the factors are L and D Lᵀ, so one triangle serves both ways and half the memory is read.
    lower = factors.L
    pivots = factors.U.diagonal()
    positions = factors.perm_c[positions]
    lower.sort_indices()
    order = np.argsort(positions)
    return lambda vector: _solve(vector[order], lower.data, lower.indices, lower.indptr, pivots)[positions]


@kernel(sums=True)
def _solve(x: Floats, values: Floats, rows: Ints, starts: Ints, pivots: Floats) -> Floats:
    """Solve L D Lᵀ x = b in place. Each column of L starts with its 1."""
    for column in range(len(x)):
        known = x[column]
        for entry in range(unsigned(starts[column] + 1), unsigned(starts[column + 1])):
            x[unsigned(rows[entry])] -= values[entry] * known
    for column in range(len(x) - 1, -1, -1):
        total = x[column] / pivots[column]
        for entry in range(unsigned(starts[column] + 1), unsigned(starts[column + 1])):
            total -= values[entry] * x[unsigned(rows[entry])]
        x[column] = total
    return x


def _lanczos(transform: Callable[[Floats], Floats], constants: csr_array, count: int, tol: float) -> Floats:
    """The leading eigenvectors of the transform, among those orthogonal to the constant ones."""
    n_rows = constants.shape[0]
    transposed = constants.T.tocsr()

    def deflated(vector: Floats) -> Floats:
        return vector - constants @ (transposed @ vector)

    operator = LinearOperator((n_rows, n_rows), lambda vector: deflated(transform(deflated(vector))), dtype=float)
    start = deflated(np.random.default_rng(0).normal(size=n_rows))
    try:
        return eigsh(operator, count, which="LA", v0=start, tol=tol)[1]
    except ArpackError as error:
        raise InputError(f"The eigenvectors did not converge ({error}). Raise eigen_tol, or n_neighbors.") from None
