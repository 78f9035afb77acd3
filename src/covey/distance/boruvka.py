"""The minimum spanning tree by Borůvka's rounds on a k-d tree (after March, Ram and Gray, KDD 2010).

In each round every component takes its shortest edge to another. A few nearest neighbours of each
row, found once, give most of those edges. A row searches the tree only if its list is used up and
it might still beat its component's best. Rows go by their place in the tree throughout.
"""

from typing import NamedTuple

import numpy as np

from covey.distance.compiled import BATCH, CompiledMetric, measure
from covey.distance.edges import Edges
from covey.distance.kdtree import BEGIN, END, MOST_DEPTH, RIGHT, KDTree, box_bounds, push_children
from covey.distance.neighbours import Neighbours
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.blocks import summarise
from covey.engine.kernel import kernel
from covey.engine.lanes import greatest_of, lane_count, less_bits, load, lowest_bit
from covey.engine.tiles import fill_tile, new_tile
from covey.engine.union_find import find_root

LISTED = 3
# A tile gathers the rows that must search from at most this many tiles of neighbours.
SPAN = 4
MIXED = -1
# A block remembers its best edge for this many components.
REMEMBERED = 256


class Forest(NamedTuple):
    components: Ints  # of each row
    of_nodes: Ints  # the component of all of a node's rows, or MIXED
    floors: Floats  # no row of another component is nearer than this, unless it is listed
    cores: Floats
    bar: float


def boruvka(space: Space, tree: KDTree, listed: Neighbours, cores: Floats, bar: float = np.inf) -> tuple[Edges, Ints]:
    """The edges, none shorter than the core distance of either end, and the component of each row of the tree.

    With a `bar`, only edges below it are taken. Any such edge will then do, so they need not be the shortest.
    """
    n_rows = space.n_rows
    floors = np.maximum(listed.distances[:, -1], cores)
    forest = Forest(np.arange(n_rows, dtype=np.int32), np.empty(len(tree.nodes), np.int32), floors, cores, bar)
    edges = Edges.blank(n_rows - 1, space.rows.dtype)
    blocks = tree.blocks(tree.rows, space.work)
    hopeful = np.arange(n_rows, dtype=np.int32)
    count = n_rows
    before = 0
    while count not in (1, before):
        best = Edges.blank(count, space.rows.dtype)
        hopeful = hopeful[: _offer_listed(best, hopeful, listed, forest)]
        limits = best.lengths.copy() if bar == np.inf else np.where(best.lengths < bar, -np.inf, best.lengths)
        # One component can sit out a round, and the largest has the most rows to search from.
        resting = _mark_nodes(tree, forest, count)
        limits[resting] = -np.inf
        best.lengths[resting] = bar
        for found in _search_all(tree, forest, limits, space.compiled_metric, blocks):
            _offer(best, found, forest.components)
        before = count
        count = _join(edges, best, forest.components, bar)
    return Edges(tree.order[edges.first], tree.order[edges.second], edges.lengths), forest.components


def _search_all(
    tree: KDTree, forest: Forest, bests: Floats, compiled_metric: CompiledMetric, blocks: list[slice]
) -> list[Edges]:
    return summarise(lambda at: [_search(at.start, at.stop, tree, forest, bests, compiled_metric)], blocks)


@kernel
def _offer_listed(best: Edges, hopeful: Ints, listed: Neighbours, forest: Forest) -> int:
    """Offer each row's listed neighbours in other components. Keeps the rows that had any, and counts them."""
    components = forest.components
    cores = forest.cores
    best.lengths[:] = forest.bar
    kept = 0
    for row in hopeful:
        own = components[unsigned(row)]
        has_any = False
        for rank in range(listed.indices.shape[1]):
            other = listed.indices[unsigned(row), rank]
            if components[unsigned(other)] != own:
                length = max(listed.distances[unsigned(row), rank], cores[unsigned(row)])
                has_any = True
                if length >= best.lengths[unsigned(own)]:
                    break
                length = max(length, cores[unsigned(other)])
                if length < best.lengths[unsigned(own)]:
                    best.first[own] = row
                    best.second[own] = other
                    best.lengths[own] = length
        hopeful[unsigned(kept)] = row
        kept += has_any
    return kept


@kernel
def _offer(best: Edges, found: Edges, components: Ints) -> None:
    for at in range(len(found.first)):
        own = components[found.first[at]]
        if found.lengths[at] < best.lengths[own]:
            best.first[own] = found.first[at]
            best.second[own] = found.second[at]
            best.lengths[own] = found.lengths[at]


@kernel
def _mark_nodes(tree: KDTree, forest: Forest, count: int) -> int:
    """Returns the component that has the most whole leaves."""
    leaves = np.zeros(count, np.int32)
    for node in range(len(tree.nodes) - 1, -1, -1):
        own = forest.components[tree.nodes[node, BEGIN]]
        agree = True
        if tree.nodes[node, RIGHT]:
            agree = forest.of_nodes[node + 1] == own and forest.of_nodes[tree.nodes[node, RIGHT]] == own
        else:
            for row in range(tree.nodes[node, BEGIN], tree.nodes[node, END]):
                agree &= forest.components[unsigned(row)] == own
            leaves[own] += agree
        forest.of_nodes[node] = own if agree else MIXED
    return int(leaves.argmax())


@kernel
def _search(
    begin: int, end: int, tree: KDTree, forest: Forest, bests: Floats, compiled_metric: CompiledMetric
) -> Edges:
    """Edges from some rows that are shorter than their components' best."""
    rows = tree.rows
    components = forest.components
    lanes = lane_count(tree.rows)
    found = Edges(np.empty(end - begin, np.int32), np.empty(end - begin, np.int32), np.empty(end - begin, rows.dtype))
    tile = new_tile(rows, rows.shape[1])
    out = new_tile(rows, BATCH)
    limits = new_tile(rows, 1)
    seen = np.full(REMEMBERED, MIXED, np.int32)
    seen_limits = np.empty(REMEMBERED, rows.dtype)
    stack = np.empty(MOST_DEPTH, np.int32)
    picks = np.empty(2 * lanes, np.int32)
    owners = np.empty(lanes, np.int32)
    targets = np.empty(lanes, np.int32)
    count = 0
    row = begin
    while row < end:
        filled = 0
        stop = min(row + SPAN * lanes, end)
        while row < stop and filled < lanes:
            own = components[unsigned(row)]
            limit = seen_limits[own % REMEMBERED] if seen[own % REMEMBERED] == own else bests[unsigned(own)]
            picks[filled] = row
            owners[filled] = own
            limits[0, filled] = limit
            targets[filled] = -1
            filled = filled + (forest.floors[unsigned(row)] < limit)
            row = row + 1
        if not filled:
            continue
        common = owners[0]
        for lane in range(2 * lanes):
            if lane >= filled:
                picks[lane] = picks[filled - 1]
            elif owners[lane] != common:
                common = MIXED - 1
        limits[0, filled:] = -np.inf
        fill_tile(tile, rows, picks, 0)
        _walk(tree, forest, compiled_metric, tile, out, stack, limits, picks, owners, targets, filled, common)
        for lane in range(filled):
            own = owners[lane]
            # Under a bar, a component stops at its first edge with a limit below 0, which raises no floor.
            limit = limits[0, lane]
            forest.floors[picks[lane]] = max(limit, forest.floors[picks[lane]])
            if targets[lane] >= 0:
                found.first[count] = picks[lane]
                found.second[count] = targets[lane]
                found.lengths[count] = limits[0, lane]
                seen[own % REMEMBERED] = own
                seen_limits[own % REMEMBERED] = limit
                count += 1
    return Edges(found.first[:count].copy(), found.second[:count].copy(), found.lengths[:count].copy())


@kernel(inline=True)
def _walk(
    tree: KDTree,
    forest: Forest,
    compiled_metric: CompiledMetric,
    tile: Floats,
    out: Floats,
    stack: Ints,
    limits: Floats,
    picks: Ints,
    owners: Ints,
    targets: Ints,
    filled: int,
    common: int,
) -> None:
    """Lanes of one component share a limit, and only the lane that set it keeps a target."""
    stack[0] = 0
    depth = 1
    while depth:
        depth -= 1
        node = stack[depth]
        if forest.of_nodes[node] == common or not less_bits(box_bounds(tree, node, tile), load(limits, 0)):
            continue
        if tree.nodes[node, RIGHT]:
            depth = push_children(tree, node, tile, stack, depth)
            continue
        for start in range(tree.nodes[node, BEGIN], tree.nodes[node, END], BATCH):
            if greatest_of(load(limits, 0)) < 0:
                return
            count = min(BATCH, tree.nodes[node, END] - start)
            measure(compiled_metric, out, tile, tree.rows, tree.picks, start, count)
            for line in range(count):
                theirs = forest.components[unsigned(start + line)]
                hits = less_bits(load(out, line * lane_count(tile)), load(limits, 0))
                while hits and theirs != common:
                    lane = lowest_bit(hits)
                    hits &= hits - np.uint64(1)
                    length = max(out[line, lane], forest.cores[picks[lane]], forest.cores[start + line])
                    if owners[lane] != theirs and length < limits[0, lane]:
                        for mate in range(filled):
                            if owners[mate] == owners[lane]:
                                limits[0, mate] = length if forest.bar == np.inf else -np.inf
                                targets[mate] = -1
                        targets[lane] = start + line


@kernel
def _join(edges: Edges, best: Edges, components: Ints, bar: float) -> int:
    """Add each component's edge, unless a tie has closed a ring. Renumbers the components, and counts them."""
    count = len(best.first)
    parents = np.arange(count, dtype=np.int32)
    added = len(components) - count
    for own in range(count):
        a = find_root(parents, own)
        b = find_root(parents, components[unsigned(best.second[own])])
        if a != b and best.lengths[own] < bar:
            parents[max(a, b)] = min(a, b)
            edges.first[added], edges.second[added] = best.first[own], best.second[own]
            edges.lengths[added] = best.lengths[own]
            added += 1
    # A parent has a lower number than its child, so it is renumbered first.
    remaining = 0
    for own in range(count):
        is_root = parents[own] == own
        parents[own] = remaining if is_root else parents[unsigned(parents[own])]
        remaining += is_root
    for row in range(len(components)):
        components[row] = parents[unsigned(components[row])]
    return remaining
