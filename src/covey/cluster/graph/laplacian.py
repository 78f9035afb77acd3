"""The smoothest vectors on a graph: the least solutions of (D − W) v = λ M v, for a diagonal M."""

from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eigh
from scipy.sparse import csr_array, diags_array, eye_array, issparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh, splu

from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.errors import InputError
from covey.engine.kernel import kernel

MOST_ROWS_FOR_LAPACK = 600
# A graph whose rows can be ordered with neighbours this close has small separators, so it factors quickly.
MOST_BANDWIDTH = 4_000
SHIFT = 1e-9


def smoothest(affinities: Any, masses: Floats, parts: Ints, count: int, tol: float) -> tuple[Floats, Floats]:
    """Eigenvalues, and eigenvectors scaled by the root of the masses. `pieces` numbers the connected components.

    Each piece has a constant vector of eigenvalue 0. These are known, and Lanczos' method would miss
    repeats of a value, so they are written down and it looks only among the rest.
    """
    n_rows = len(masses)
    n_pieces = parts.max() + 1
    roots = np.sqrt(masses)
    constants = csr_array((roots / np.sqrt(np.bincount(parts, masses))[parts], (np.arange(n_rows), parts)))
    if count <= n_pieces:
        return np.zeros(count), constants[:, :count].toarray()
    diagonal = affinities.sum(axis=1) / masses
    inverse = diags_array(1 / roots)
    laplacian = -(inverse @ affinities @ inverse)
    top = 2 * diagonal.max()
    laplacian = laplacian + (diags_array(diagonal) if issparse(laplacian) else np.diag(diagonal))
    if n_rows <= max(MOST_ROWS_FOR_LAPACK, 4 * count):
        lifted = (laplacian.toarray() if issparse(laplacian) else laplacian) + 2 * top * (
            constants @ constants.T
        ).toarray()
        values, vectors = eigh(lifted, subset_by_index=(0, count - n_pieces - 1))
    else:
        vectors = _largest(_magnifier(laplacian, top), constants, count - n_pieces, tol)
        values = np.einsum("ij,ij->j", vectors, laplacian @ vectors)
    order = np.argsort(values)
    return np.append(np.zeros(n_pieces), np.maximum(values[order], 0)), np.hstack(
        [constants.toarray(), vectors[:, order]]
    )


def _magnifier(laplacian: Any, top: float) -> Any:
    """A map whose largest eigenvalues are the Laplacian's least: its inverse if that is cheap, or else its mirror."""
    if not issparse(laplacian):
        factor = cho_factor(laplacian + SHIFT * top * np.eye(len(laplacian)), overwrite_a=True, check_finite=False)
        return lambda vector: cho_solve(factor, vector, check_finite=False)
    laplacian = csr_array(laplacian)
    order = reverse_cuthill_mckee(laplacian, symmetric_mode=True)
    places = np.argsort(order)
    cells = laplacian.tocoo()
    if np.abs(places[cells.row] - places[cells.col]).max() > MOST_BANDWIDTH:
        return lambda vector: top * vector - laplacian @ vector
    shifted = (laplacian + SHIFT * top * eye_array(len(order)))[order][:, order].tocsc()
    factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, panel_size=4, options={"SymmetricMode": True})
    # With no pivoting the factors are L and D Lᵀ, so one triangle serves both ways and half the memory is read.
    lower = factors.L
    pivots = factors.U.diagonal()
    places = factors.perm_c[places]
    lower.sort_indices()
    order = np.argsort(places)
    return lambda vector: _solve(vector[order], lower.data, lower.indices, lower.indptr, pivots)[places]


@kernel(sums=True)
def _solve(x: Floats, values: Floats, rows: Ints, starts: Ints, pivots: Floats) -> Floats:
    """Solve L D Lᵀ x = b in place. Each column of L starts with its 1."""
    for column in range(len(x)):
        known = x[column]
        for at in range(unsigned(starts[column] + 1), unsigned(starts[column + 1])):
            x[unsigned(rows[at])] -= values[at] * known
    for column in range(len(x) - 1, -1, -1):
        total = x[column] / pivots[column]
        for at in range(unsigned(starts[column] + 1), unsigned(starts[column + 1])):
            total -= values[at] * x[unsigned(rows[at])]
        x[column] = total
    return x


def _largest(apply: Any, constants: Any, count: int, tol: float) -> Floats:
    n_rows = constants.shape[0]
    across = constants.T.tocsr()

    def outside(vector: Floats) -> Floats:
        return vector - constants @ (across @ vector)

    operator = LinearOperator((n_rows, n_rows), lambda vector: outside(apply(outside(vector))), dtype=float)
    try:
        return eigsh(operator, count, which="LA", v0=outside(np.random.default_rng(0).normal(size=n_rows)), tol=tol)[1]
    except ArpackError as error:
        raise InputError(f"The eigenvectors did not converge ({error}). Raise eigen_tol, or n_neighbors.") from None
