"""A spanning tree from the approximate neighbour graph, which is nearly the minimum one.

Kruskal's method takes what it can from the graph. Where that is in pieces, Prim's joins them by their true shortest
edges, for which it measures every pair of rows in different pieces.
"""

from functools import partial

import numpy as np

from covey.distance.approximate import Approximate, search_approximately
from covey.distance.cells import group_by_cell
from covey.distance.compiled import BATCH, CompiledMetric, measure
from covey.distance.core_distances import cores_from, neighbours_needed
from covey.distance.edges import Edges, set_edge
from covey.distance.neighbours import Neighbours
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.blocks import for_each, split
from covey.engine.kernel import kernel
from covey.engine.lanes import greater, lane_count, less_bits, load, lowest_bit, splat
from covey.engine.progress import track
from covey.engine.tiles import fill_tile, new_tile, pad
from covey.engine.union_find import find_root

MIN_NEIGHBOURS = 15


def approximate_tree(
    space: Space, approximate: Approximate, weights: Floats, min_weight: float = 0, alpha: float = 1
) -> tuple[Edges, Floats] | None:
    """As `mutual_reachability_tree`, with distances divided by `alpha`. None where the search would be exact.

    The seed is fixed, so that a method with no `random_state` gives one answer.
    """
    k = max(neighbours_needed(weights, min_weight) if min_weight else 0, MIN_NEIGHBOURS)
    neighbours = search_approximately(space, k, approximate, np.random.default_rng(0))
    if neighbours is None:
        return None
    cores = cores_from(neighbours, weights, min_weight) if min_weight else np.zeros(space.n_rows, space.rows.dtype)
    edges = tree_of_graph(space, neighbours, cores * alpha)
    return edges._replace(lengths=edges.lengths.astype(float) / alpha).shortest_first(), cores


def tree_of_graph(space: Space, neighbours: Neighbours, cores: Floats) -> Edges:
    """No edge is shorter than the core distance of either end."""
    lengths = np.maximum(neighbours.distances, np.maximum(cores[:, None], cores[neighbours.indices]))
    edges = Edges.blank(space.n_rows - 1, lengths.dtype)
    roots = _kruskal(edges, np.argsort(lengths, axis=None, kind="stable"), neighbours.indices, lengths)
    piece_of_row = np.unique(roots, return_inverse=True)[1].astype(np.int32)
    _join_pieces(edges.at(slice(space.n_rows - 1 - piece_of_row.max(), None)), space, piece_of_row, cores)
    return edges


@kernel
def _kruskal(edges: Edges, order: Ints, indices: Ints, lengths: Floats) -> Ints:
    """Fill in the first edges, and return each row's root."""
    parents = np.arange(len(indices), dtype=np.int32)
    count = 0
    for position in order:
        row, rank = divmod(position, indices.shape[1])
        a = find_root(parents, row)
        b = find_root(parents, indices[row, rank])
        if a != b:
            parents[max(a, b)] = min(a, b)
            set_edge(edges, count, row, indices[row, rank], lengths[row, rank])
            count += 1
    for row in range(len(parents)):
        parents[row] = find_root(parents, row)
    return parents


def _join_pieces(bridges: Edges, space: Space, piece_of_row: Ints, cores: Floats) -> None:
    n_bridges = len(bridges.lengths)
    members, starts = group_by_cell(piece_of_row, n_bridges + 1)
    piece = np.diff(starts).argmax()
    # For each row that is outside the tree, its shortest edge to it.
    outside = Edges.blank(space.n_rows, cores.dtype)
    outside.first[:] = members[starts[piece]]
    outside.second[:] = np.arange(space.n_rows)
    outside.lengths[:] = np.inf
    for bridge in track(range(n_bridges), "Joining the graph's pieces", n_bridges):
        outside = outside.at(piece_of_row[outside.second] != piece)
        joined = members[starts[piece] : starts[piece + 1]]
        blocks = split(len(outside.lengths), len(joined) * space.work)
        shorten = partial(_shorten, joined, space.rows, cores, space.compiled_metric)
        for_each(shorten, [outside.at(block) for block in blocks])
        best = outside.lengths.argmin()
        bridges.first[bridge] = outside.first[best]
        bridges.second[bridge] = outside.second[best]
        bridges.lengths[bridge] = outside.lengths[best]
        piece = piece_of_row[outside.second[best]]


@kernel
def _shorten(joined: Ints, rows: Floats, cores: Floats, metric: CompiledMetric, outside: Edges) -> None:
    """Move each outside row's edge to one of the rows that have just joined, where that is shorter."""
    lanes = lane_count(rows)
    tile = new_tile(rows, rows.shape[1])
    out = new_tile(rows, BATCH)
    tile_cores = new_tile(rows, 1)
    picks = np.empty(len(joined) + 2 * lanes, np.int32)
    for slot in range(len(joined)):
        picks[slot] = joined[slot]
    pad(picks, len(joined), rows)
    for first in range(0, len(joined), lanes):
        fill_tile(tile, rows, picks, first)
        for lane in range(lanes):
            tile_cores[0, lane] = cores[picks[first + lane]]
        for start in range(0, len(outside.second), BATCH):
            count = min(BATCH, len(outside.second) - start)
            measure(metric, out, tile, rows, outside.second, start, count)
            for line in range(count):
                edge = unsigned(start + line)
                lengths = greater(load(out, line * lanes), load(tile_cores, 0))
                hits = less_bits(lengths, splat(outside.lengths[edge], out))
                while hits:
                    lane = lowest_bit(hits)
                    hits &= hits - np.uint64(1)
                    length = max(out[line, lane], tile_cores[0, lane], cores[outside.second[edge]])
                    if length < outside.lengths[edge]:
                        outside.first[edge] = picks[first + lane]
                        outside.lengths[edge] = length
