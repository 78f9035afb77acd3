"""The minimum spanning tree by Borůvka's rounds on a k-d tree (after March, Ram and Gray, KDD 2010).

In each round every component takes its shortest edge to another. A few nearest neighbours of each
row, found once, give most of those edges. A row searches the tree only if its list is used up and
it might still beat its component's best. Rows are numbered by their place in the tree throughout.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from covey.distance.compiled import CompiledMetric
from covey.distance.descent import box_bounds, depth_first, measure_batch, search_buffers, start_descent
from covey.distance.edges import Edges, set_edge
from covey.distance.kdtree import BEGIN, END, RIGHT, KDTree
from covey.distance.neighbours import Neighbours
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.blocks import summarise
from covey.engine.kernel import kernel
from covey.engine.lanes import greatest_of, lane_count, less_bits, load, lowest_bit
from covey.engine.tiles import fill_tile
from covey.engine.union_find import find_root

# How many neighbours of each row to list, at the least.
MIN_LISTED = 3
# A tile gathers the rows that must search from at most this many tiles of neighbours.
MAX_TILES_SPANNED = 4
# A block caches the length of its best edge for this many components.
CACHE_SIZE = 256
# In place of a component: that of a node, and that of a tile, whose rows are in several.
MIXED_NODE = -1
MIXED_TILE = -2


class Forest(NamedTuple):
    components: Ints  # of each row
    node_components: Ints
    lower_bounds: Floats  # no row of another component is nearer than this, unless it is listed
    cores: Floats
    threshold: float


def boruvka(
    space: Space, tree: KDTree, listed: Neighbours, cores: Floats, threshold: float = np.inf
) -> tuple[Edges, Ints]:
    """The edges, none shorter than the core distance of either end, and the component of each row of the tree.

    With a `threshold`, only edges below it are taken. Any such edge will then do, so they need not be the shortest.
    """
    components = np.arange(space.n_rows, dtype=np.int32)
    lower_bounds = np.maximum(listed.distances[:, -1], cores)
    forest = Forest(components, np.empty(len(tree.nodes), np.int32), lower_bounds, cores, threshold)
    edges = Edges.blank(space.n_rows - 1, space.rows.dtype)
    blocks = tree.blocks(tree.rows, space.work)
    candidates = components.copy()

    def search(limits: Floats, block: slice) -> list[Edges]:
        return [_search(block.start, block.stop, tree, forest, limits, space.compiled_metric)]

    n_components = space.n_rows
    n_before = 0
    while n_components not in (1, n_before):
        best = Edges.blank(n_components, space.rows.dtype)
        candidates = candidates[: _offer_listed(best, candidates, listed, forest)]
        limits = best.lengths.copy()
        if threshold < np.inf:
            limits[limits < threshold] = -np.inf
        # One component can sit out a round, and the largest has the most rows to search from.
        largest = _mark_nodes(tree, forest, n_components)
        limits[largest] = -np.inf
        best.lengths[largest] = threshold
        for offers in summarise(partial(search, limits), blocks):
            _offer(best, offers, components)
        n_before = n_components
        n_components = _join(edges, best, components, threshold)
    return Edges(tree.order[edges.first], tree.order[edges.second], edges.lengths), components


@kernel
def _offer_listed(best: Edges, candidates: Ints, listed: Neighbours, forest: Forest) -> int:
    """Offer each row's listed neighbours in other components. Keeps the rows that had any, and counts them."""
    components = forest.components
    cores = forest.cores
    best.lengths[:] = forest.threshold
    n_kept = 0
    for row in candidates:
        component = components[unsigned(row)]
        has_any = False
        for rank in range(listed.indices.shape[1]):
            other = listed.indices[unsigned(row), rank]
            if components[unsigned(other)] != component:
                has_any = True
                length = max(listed.distances[unsigned(row), rank], cores[unsigned(row)])
                if length >= best.lengths[unsigned(component)]:
                    break
                length = max(length, cores[unsigned(other)])
                if length < best.lengths[unsigned(component)]:
                    set_edge(best, component, row, other, length)
        candidates[unsigned(n_kept)] = row
        n_kept += has_any
    return n_kept


@kernel
def _offer(best: Edges, offers: Edges, components: Ints) -> None:
    for i in range(len(offers.first)):
        component = components[offers.first[i]]
        if offers.lengths[i] < best.lengths[component]:
            set_edge(best, component, offers.first[i], offers.second[i], offers.lengths[i])


@kernel
def _mark_nodes(tree: KDTree, forest: Forest, n_components: int) -> int:
    """Set each node's component, and return the component that has the most whole leaves."""
    n_leaves = np.zeros(n_components, np.int32)
    for node in range(len(tree.nodes) - 1, -1, -1):
        component = forest.components[tree.nodes[node, BEGIN]]
        right = tree.nodes[node, RIGHT]
        if right:
            is_pure = forest.node_components[node + 1] == forest.node_components[right] == component
        else:
            is_pure = True
            for row in range(tree.nodes[node, BEGIN], tree.nodes[node, END]):
                is_pure &= forest.components[unsigned(row)] == component
            n_leaves[component] += is_pure
        forest.node_components[node] = component if is_pure else MIXED_NODE
    return int(n_leaves.argmax())


@kernel(inline=True)
def _may_hold_shorter_edge(tree: KDTree, node: int, tile: Floats, state: tuple[Floats, Ints, int]) -> bool:
    limits, node_components, tile_component = state
    return node_components[node] != tile_component and less_bits(box_bounds(tree, node, tile), load(limits, 0)) != 0


_next_batch = depth_first(_may_hold_shorter_edge)


class SearchTile(NamedTuple):
    """Rows that search together, one in each lane."""

    values: Floats
    rows: Ints
    components: Ints
    limits: Floats  # lanes of one component share a limit
    targets: Ints  # the other end of the edge that set the limit, or -1 if another lane's did


@kernel
def _search(begin: int, end: int, tree: KDTree, forest: Forest, best_lengths: Floats, metric: CompiledMetric) -> Edges:
    """Edges from some rows that are shorter than their components' best."""
    rows = tree.rows
    lanes = lane_count(rows)
    offers = Edges(np.empty(end - begin, np.int32), np.empty(end - begin, np.int32), np.empty(end - begin, rows.dtype))
    picks = np.empty(2 * lanes, np.int32)
    components = np.empty(lanes, np.int32)
    targets = np.empty(lanes, np.int32)
    values, out, limits, descent = search_buffers(rows)
    tile = SearchTile(values, picks, components, limits, targets)
    cached_components = np.full(CACHE_SIZE, -1, np.int32)
    cached_limits = np.empty(CACHE_SIZE, rows.dtype)
    n_offers = 0
    row = begin
    while row < end:
        filled = 0
        stop = min(row + MAX_TILES_SPANNED * lanes, end)
        while row < stop and filled < lanes:
            component = forest.components[unsigned(row)]
            slot = component % CACHE_SIZE
            limit = cached_limits[slot] if cached_components[slot] == component else best_lengths[unsigned(component)]
            picks[filled] = row
            components[filled] = component
            limits[0, filled] = limit
            targets[filled] = -1
            filled += forest.lower_bounds[unsigned(row)] < limit
            row += 1
        if not filled:
            continue
        picks[filled:] = picks[filled - 1]
        limits[0, filled:] = -np.inf
        fill_tile(values, rows, picks, 0)
        _search_tile(tile, filled, tree, forest, metric, out, descent)
        for lane in range(filled):
            # Under a threshold, a component stops at its first edge with a limit below 0, which raises no bound.
            limit = limits[0, lane]
            forest.lower_bounds[picks[lane]] = max(limit, forest.lower_bounds[picks[lane]])
            if targets[lane] >= 0:
                set_edge(offers, n_offers, picks[lane], targets[lane], limit)
                n_offers += 1
                cached_components[components[lane] % CACHE_SIZE] = components[lane]
                cached_limits[components[lane] % CACHE_SIZE] = limit
    return Edges(offers.first[:n_offers].copy(), offers.second[:n_offers].copy(), offers.lengths[:n_offers].copy())


@kernel(inline=True)
def _search_tile(
    tile: SearchTile, filled: int, tree: KDTree, forest: Forest, metric: CompiledMetric, out: Floats, descent: Ints
) -> None:
    values, rows, components, limits, targets = tile
    tile_component = components[0]
    for lane in range(filled):
        if components[lane] != tile_component:
            tile_component = MIXED_TILE
    state = (limits, forest.node_components, tile_component)
    start_descent(descent)
    while greatest_of(load(limits, 0)) >= 0 and _next_batch(tree, descent, values, state):
        start, count = measure_batch(metric, out, values, tree, descent)
        for line in range(count):
            other_component = forest.components[unsigned(start + line)]
            hits = less_bits(load(out, line * lane_count(out)), load(limits, 0))
            while hits and other_component != tile_component:
                lane = lowest_bit(hits)
                hits &= hits - np.uint64(1)
                length = max(out[line, lane], forest.cores[rows[lane]], forest.cores[start + line])
                if components[lane] != other_component and length < limits[0, lane]:
                    for other_lane in range(filled):
                        if components[other_lane] == components[lane]:
                            limits[0, other_lane] = length if forest.threshold == np.inf else -np.inf
                            targets[other_lane] = -1
                    targets[lane] = start + line


@kernel
def _join(edges: Edges, best: Edges, components: Ints, threshold: float) -> int:
    """Add each component's edge, unless a tie has closed a cycle. Renumbers the components, and counts them."""
    count = len(best.first)
    parents = np.arange(count, dtype=np.int32)
    n_edges = len(components) - count
    for component in range(count):
        a = find_root(parents, component)
        b = find_root(parents, components[unsigned(best.second[component])])
        if a != b and best.lengths[component] < threshold:
            parents[max(a, b)] = min(a, b)
            set_edge(edges, n_edges, best.first[component], best.second[component], best.lengths[component])
            n_edges += 1
    # A parent has a lower number than its child, so it is renumbered first.
    n_roots = 0
    for component in range(count):
        is_root = parents[component] == component
        parents[component] = n_roots if is_root else parents[unsigned(parents[component])]
        n_roots += is_root
    for row in range(len(components)):
        components[row] = parents[unsigned(components[row])]
    return n_roots
