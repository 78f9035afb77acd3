"""From a space to how alike its rows are."""

from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array

from covey.distance.neighbours import Neighbours, k_nearest
from covey.distance.space import Space
from covey.engine.arrays import Floats
from covey.engine.errors import InputError

# Zelnik-Manor and Perona (NIPS 2004) take a row's scale from this neighbour.
SCALE_NEIGHBOUR = 7
MEMORY_ADVICE = 'affinity="nearest_neighbors" needs no matrix.'
Affinities: TypeAlias = Floats | csr_array


def neighbour_graph(space: Space, k: int, *, locally_scaled: bool) -> csr_array:
    k = min(k, space.n_rows - 1)
    if not k:
        return csr_array((space.n_rows, space.n_rows))
    return affinity_graph(k_nearest(space, k), locally_scaled=locally_scaled)


def affinity_graph(neighbours: Neighbours, *, locally_scaled: bool) -> csr_array:
    """An edge has half its strength from each end that counts the other among its nearest."""
    distances, indices = neighbours
    n_rows, k = indices.shape
    strengths = np.ones(distances.shape)
    if locally_scaled:
        scales = distances[:, min(SCALE_NEIGHBOUR, k) - 1].astype(float)
        spans = scales[:, None] * scales[indices]
        strengths = np.exp(-np.divide(distances.astype(float) ** 2, spans, np.zeros_like(spans), where=spans > 0))
    starts = np.arange(0, distances.size + 1, k)
    graph = csr_array((strengths.ravel() / 2, indices.ravel(), starts), (n_rows, n_rows))
    return graph + graph.T


def gaussian_affinities(space: Space, gamma: float) -> Floats:
    space.require_matrix("The Gaussian affinity", MEMORY_ADVICE, copies=40 / space.rows.itemsize)
    return np.exp(-gamma * np.square(space.table(), dtype=float))


def checked_affinities(matrix: Affinities) -> Affinities:
    """Affinities that a Laplacian can be made of, with none from a row to itself."""
    if (least := matrix.min()) < 0:
        row, column = divmod(int(matrix.argmin()), matrix.shape[1])
        raise InputError(
            f"The affinities have negative values ({(matrix < 0).sum():,}, down to {least:g} at row {row}, "
            f'column {column}). Spectral clustering needs none below 0. Use "rbf" or "nearest_neighbors".'
        )
    asymmetry = abs(matrix - matrix.T)
    if asymmetry.max() > 1e-6 * matrix.max():
        row, column = divmod(int(asymmetry.argmax()), matrix.shape[1])
        raise InputError(
            f"The affinity at row {row}, column {column} differs from its mirror. Average it with its transpose."
        )
    if isinstance(matrix, np.ndarray):
        np.fill_diagonal(matrix, 0)
    else:
        matrix.setdiag(0)
        matrix.eliminate_zeros()
    return matrix
