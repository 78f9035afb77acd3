"""Minimum spanning trees and connected components of a space, in linear memory."""

import numpy as np

from covey.distance.boruvka import MIN_LISTED, boruvka
from covey.distance.core_distances import core_distances, cores_from, neighbours_needed
from covey.distance.edges import Edges
from covey.distance.kdtree import KDTree
from covey.distance.neighbours import nearest_in_tree
from covey.distance.prim import prim
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints

# Beyond this a tree prunes too little for Borůvka's several rounds to beat Prim's one pass over the pairs.
MAX_COLUMNS_FOR_A_TREE = 32
MIN_ROWS_FOR_A_TREE = 500


def spanning_tree(space: Space) -> Edges:
    """The edges, shortest first."""
    return mutual_reachability_tree(space, np.ones(space.n_rows), 1)[0]


def mutual_reachability_tree(space: Space, weights: Floats, min_weight: float) -> tuple[Edges, Floats]:
    """The spanning tree where no edge is shorter than the core distance of either end, and those distances."""
    reduced = space.reduced()
    if space.norm and space.rows.shape[1] <= MAX_COLUMNS_FOR_A_TREE and space.n_rows >= MIN_ROWS_FOR_A_TREE:
        tree = KDTree.of(reduced)
        cores = np.empty(space.n_rows, space.rows.dtype)
        listed = nearest_in_tree(tree, reduced, max(neighbours_needed(weights, min_weight), MIN_LISTED))
        cores[tree.order] = cores_in_tree = cores_from(listed, weights[tree.order], min_weight)
        edges = boruvka(reduced, tree, listed, cores_in_tree)[0]
    else:
        cores = core_distances(reduced, weights, min_weight)
        edges = prim(reduced, cores)
    lengths = space.restored(edges.lengths).astype(float, copy=False)
    return edges._replace(lengths=lengths).shortest_first(), space.restored(cores)


def components(space: Space, radius: float) -> Ints:
    """Rows share a number if steps of at most the radius lead from one to the other."""
    if space.n_rows == 1:
        return np.zeros(1, np.int32)
    reduced = space.reduced()
    dtype = space.rows.dtype
    tree = KDTree.of(reduced)
    threshold = np.nextafter(dtype.type(space.reduced_radius(radius)), dtype.type(np.inf))
    listed = nearest_in_tree(tree, reduced, min(MIN_LISTED, space.n_rows - 1))
    labels = np.empty(space.n_rows, np.int32)
    labels[tree.order] = boruvka(reduced, tree, listed, np.zeros(space.n_rows, dtype), float(threshold))[1]
    return labels
