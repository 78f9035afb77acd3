"""From a space to how alike its rows are."""

from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array

from covey.distance.neighbours import Neighbours, k_nearest
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError

# Zelnik-Manor and Perona (NIPS 2004) take a row's scale from this neighbour.
SCALE_NEIGHBOUR = 7
MEMORY_ADVICE = 'affinity="nearest_neighbors" needs no matrix.'
NEGATIVE_ADVICE = 'Spectral clustering needs none below 0. Use "rbf" or "nearest_neighbors".'
Affinities: TypeAlias = Floats | csr_array


def neighbour_graph(space: Space, k: int, *, locally_scaled: bool) -> csr_array:
    k = min(k, space.n_rows - 1)
    if not k:
        return csr_array((space.n_rows, space.n_rows))
    return affinity_graph(k_nearest(space, k), locally_scaled=locally_scaled)


def affinity_graph(neighbours: Neighbours, *, locally_scaled: bool) -> csr_array:
    """An edge has half its strength from each end that counts the other among its nearest."""
    strengths = local_strengths(neighbours) if locally_scaled else np.ones(neighbours.indices.shape)
    graph = directed_graph(neighbours.indices, strengths / 2)
    return graph + graph.T


def local_strengths(neighbours: Neighbours) -> Floats:
    """A Gaussian of each distance, in the scales of the rows at its two ends."""
    distances, indices = neighbours
    scales = distances[:, min(SCALE_NEIGHBOUR, indices.shape[1]) - 1].astype(float)
    spans = scales[:, None] * scales[indices]
    return np.exp(-np.divide(distances.astype(float) ** 2, spans, np.zeros_like(spans), where=spans > 0))


def directed_graph(indices: Ints, strengths: Floats) -> csr_array:
    n_rows, k = indices.shape
    return csr_array((strengths.ravel(), indices.ravel(), np.arange(0, indices.size + 1, k)), (n_rows, n_rows))


def gaussian_affinities(space: Space, gamma: float) -> Floats:
    space.require_matrix("The Gaussian affinity", MEMORY_ADVICE, copies=40 / space.rows.itemsize)
    return np.exp(-gamma * np.square(space.table(), dtype=float))


def checked_affinities(matrix: Affinities, if_negative: str = NEGATIVE_ADVICE) -> Affinities:
    """Affinities that are symmetric and not negative, with none from a row to itself."""
    if (least := matrix.min()) < 0:
        row, column = divmod(int(matrix.argmin()), matrix.shape[1])
        raise InputError(
            f"The affinities have negative values ({(matrix < 0).sum():,}, down to {least:g} at row {row}, "
            f"column {column}). {if_negative}"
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
        if matrix.diagonal().any():
            matrix.setdiag(0)
        matrix.eliminate_zeros()
    return matrix
