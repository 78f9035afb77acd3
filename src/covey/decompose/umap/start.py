"""Where the points are before the first epoch."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.stats import rankdata

from covey.cluster.graph.laplacian import least_eigenvectors
from covey.decompose.signs import signs_of
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints
from covey.engine.blocks import one_blas_thread
from covey.stats.distinct import distinct_rows

STARTS = ("spectral", "pca", "random")
SIDE = 10.0  # of the cube that the points start in
JITTER = 1e-4  # parts points that start in one place, where there is no gradient
MAX_LANDMARKS = 200
# The epochs untangle a piece this small from any start.
MAX_ROWS_AT_RANDOM = 10
EIGEN_TOLERANCE = 1e-4
MAX_BANDWIDTH = 500
# The share of its box's side that a piece of the graph leaves clear at each end.
MARGIN = 0.1


def starting_places(name: str, graph: csr_array, space: Space, width: int, rng: np.random.Generator) -> Floats:
    with one_blas_thread():
        if name == "spectral":
            places = _spectral_by_pieces(graph, space, width, rng)
        elif name == "pca":
            places = _principal_coordinates(space, width, rng)
        else:
            places = rng.random((space.n_rows, width))
    return SIDE * _in_unit_cube(places) + rng.normal(0, JITTER, places.shape)


def without_ties(places: Floats, rng: np.random.Generator) -> Floats:
    """The caller's places, with a jitter on any that repeats an earlier one."""
    places = places.astype(np.float32)
    jitter = rng.normal(0, JITTER * max(1, np.abs(places).max() / SIDE), places.shape)
    jitter[distinct_rows(places)[0]] = 0
    return places + jitter


def _spectral_by_pieces(graph: csr_array, space: Space, width: int, rng: np.random.Generator) -> Floats:
    """No edge says where one connected piece lies from another. So each gets a box, and near ones get near boxes."""
    graph = graph.astype(float)
    n_pieces, pieces = connected_components(graph, directed=False)
    if n_pieces == 1:
        return _spectral(graph, width, rng)
    sizes = np.bincount(pieces)
    ends = sizes.cumsum()
    # Piece by piece, and in each its best connected row first, which stands for it.
    order = np.lexsort((-graph.sum(axis=1), pieces))
    graph = graph[order][:, order]
    centres = _principal_coordinates(space.among(order[ends - sizes]), width, rng)
    places = np.empty((space.n_rows, width))
    for piece, corner, sides in _boxes(centres, sizes):
        span = slice(ends[piece] - sizes[piece], ends[piece])
        shares = MARGIN + (1 - 2 * MARGIN) * _in_unit_cube(_spectral(graph[span, span], width, rng))
        places[order[span]] = corner + sides * shares
    return places


def _spectral(graph: csr_array, width: int, rng: np.random.Generator) -> Floats:
    """The least eigenvectors of a connected graph's normalised Laplacian, after the first (algorithm 4).

    Each is given as ranks, since a few loosely tied rows can take up most of its range, and crowd the rest together.
    """
    n_rows = graph.shape[0]
    if n_rows <= max(MAX_ROWS_AT_RANDOM, width + 1):
        return rng.random((n_rows, width))
    one_piece = np.zeros(n_rows, np.int32)
    _, vectors = least_eigenvectors(graph, graph.sum(axis=1), one_piece, width + 1, EIGEN_TOLERANCE, MAX_BANDWIDTH)
    return rankdata(vectors[:, 1:] * signs_of(vectors[:, 1:]), axis=0)


def _principal_coordinates(space: Space, width: int, rng: np.random.Generator) -> Floats:
    """Classical scaling from landmarks (de Silva and Tenenbaum 2004). Of Euclidean rows it is the landmarks' PCA."""
    landmarks = np.sort(rng.permutation(space.n_rows)[:MAX_LANDMARKS])
    distances = space.to(landmarks).table().T.astype(float)
    longest = distances.max(where=np.isfinite(distances), initial=0) or 1
    squares = np.minimum(distances / longest, 1) ** 2
    squares -= squares[landmarks].mean(axis=0)
    products = (squares.mean(axis=1, keepdims=True) - squares) / 2
    values, axes = np.linalg.eigh(products[landmarks])
    kept = np.flatnonzero(values > 1e-6 * abs(values[-1]))[::-1][:width]
    coordinates = np.zeros((space.n_rows, width))
    coordinates[:, : len(kept)] = products @ (axes[:, kept] / np.sqrt(values[kept]))
    return coordinates * signs_of(coordinates)


def _boxes(centres: Floats, sizes: Ints) -> Iterator[tuple[int, Floats, Floats]]:
    """Cut the unit cube into a box for each piece, with a volume that follows its size: its number, corner and sides.

    Each cut goes through the widest gap between centres, and for choice across a long side.
    """
    width = centres.shape[1]
    stack = [(np.arange(len(sizes)), np.zeros(width), np.ones(width))]
    while stack:
        pieces, corner, sides = stack.pop()
        if len(pieces) == 1:
            yield pieces[0], corner, sides
            continue
        axis = np.argmax((np.ptp(centres[pieces], axis=0) + 1e-9) * sides)
        pieces = pieces[np.argsort(centres[pieces, axis], kind="stable")]
        n_before = np.arange(1, len(pieces))
        # Of equal gaps the middle one is best, since it keeps the boxes from growing thin.
        cut = 1 + np.argmax((np.diff(centres[pieces, axis]) + 1e-9) * n_before * n_before[::-1])
        lower = sides.copy()
        lower[axis] *= sizes[pieces[:cut]].sum() / sizes[pieces].sum()
        shift = np.where(np.arange(width) == axis, lower, 0)
        stack.append((pieces[:cut], corner, lower))
        stack.append((pieces[cut:], corner + shift, sides - shift))


def _in_unit_cube(places: Floats) -> Floats:
    ranges = np.ptp(places, axis=0)
    return (places - places.min(axis=0)) / np.where(ranges > 0, ranges, 1)
