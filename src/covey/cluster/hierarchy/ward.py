"""Ward's method (1963, doi:10.1080/01621459.1963.10500845) on centres, in rounds.

No merge brings a cluster nearer to any other, so all pairs that are each other's nearest can merge at once
(Yu, Wang, Gu, Dhulipala and Shun 2021, doi:10.14778/3489496.3489509). Only new clusters, and those
whose nearest has gone, then search the k-d tree again.
"""

from collections.abc import Iterator

import numpy as np

from covey.cluster.hierarchy.ward_chain import NOBODY, WardClusters, follow_chains, join
from covey.distance.compiled import BATCH, CompiledMetric, measure
from covey.distance.edges import Edges
from covey.distance.heap import is_nearer
from covey.distance.kdtree import BEGIN, END, MOST_DEPTH, RIGHT, KDTree, box_bounds, push_children
from covey.distance.named import euclidean_space
from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.blocks import MOST_WORK, for_each
from covey.engine.kernel import kernel
from covey.engine.lanes import at_most_bits, lane_count, load, lowest_bit, splat
from covey.engine.progress import track
from covey.engine.tiles import fill_tile, new_tile

# Rows on a grid can give one pair a round. If a round merges less than this share, chains take over for a while.
LEAST_SHARE = 0.01
# Far more than the rounding of a cost.
SLACK = 1 + 1e-12


def ward(rows: Floats, weights: Floats) -> Edges:
    n_rows = len(rows)
    merges = Edges.blank(len(rows) - 1)
    names = np.arange(n_rows, dtype=np.int32)
    nobody = np.full(n_rows, NOBODY, np.int32)
    clusters = WardClusters(rows.astype(float) - rows[0], weights.astype(float), names, nobody, np.empty(n_rows))
    for _ in track(_rounds(clusters, merges), "Rounds of merges"):
        pass
    return merges._replace(lengths=np.sqrt(2 * merges.lengths)).shortest_first()


def _rounds(clusters: WardClusters, merges: Edges) -> Iterator[None]:
    space = euclidean_space(clusters.centres).reduced()
    stalled = False
    while (count := len(clusters.names)) > 1:
        tree = KDTree.of(space._replace(others=clusters.centres))
        clusters = _in_order(clusters, tree.order)
        tree = tree._replace(rows=frozen(clusters.centres))
        lightest = _lightest(tree, clusters.sizes)
        done = len(merges.first) + 1 - count
        if stalled:
            most = min(count // 2, int(MOST_WORK / (min(count, 64 * 2.0 ** min(len(tree.caps), 30)) * space.work)))
            follow_chains(merges, done, max(most, 1), clusters, tree, lightest)
        else:
            _find_nearest(clusters, tree, lightest, space.compiled_metric, space.work)
            _merge_pairs(merges, done, clusters)
        clusters = _in_order(clusters, np.flatnonzero(clusters.sizes).astype(np.int32))
        stalled = not stalled and count - len(clusters.names) < max(LEAST_SHARE * count, 1)
        yield


def _find_nearest(
    clusters: WardClusters, tree: KDTree, lightest: Floats, compiled_metric: CompiledMetric, work: float
) -> None:
    asking = np.flatnonzero(clusters.nearest == NOBODY).astype(np.int32)
    padded = np.append(asking, asking[-1:].repeat(len(tree.picks) - len(tree.rows)))
    for_each(
        lambda at: _search(padded, at.start, at.stop, clusters, tree, lightest, compiled_metric),
        tree.blocks(tree.rows[: len(asking)], work),
    )


@kernel
def _in_order(old: WardClusters, order: Ints) -> WardClusters:
    """The clusters that `order` lists. One whose nearest is not among them has none."""
    count = len(order)
    places = np.full(len(old.names) + 1, NOBODY, np.int32)
    centres = np.empty((count, old.centres.shape[1]))
    names = np.empty(count, np.int32)
    new = WardClusters(centres, np.empty(count), names, np.empty_like(names), np.empty(count))
    for at in range(count):
        places[unsigned(order[at])] = at
    for at in range(count):
        was = unsigned(order[at])
        for column in range(centres.shape[1]):
            centres[at, column] = old.centres[was, column]
        new.sizes[at] = old.sizes[was]
        names[at] = old.names[was]
        new.costs[at] = old.costs[was]
        new.nearest[at] = places[old.nearest[was]]
    return new


@kernel
def _lightest(tree: KDTree, sizes: Floats) -> Floats:
    lightest = np.full(len(tree.nodes), np.inf)
    for node in range(len(tree.nodes) - 1, -1, -1):
        if tree.nodes[node, RIGHT]:
            lightest[node] = min(lightest[node + 1], lightest[tree.nodes[node, RIGHT]])
        else:
            for at in range(tree.nodes[node, BEGIN], tree.nodes[node, END]):
                lightest[node] = min(lightest[node], sizes[unsigned(at)])
    return lightest


@kernel
def _search(
    asking: Ints,
    begin: int,
    end: int,
    clusters: WardClusters,
    tree: KDTree,
    lightest: Floats,
    compiled_metric: CompiledMetric,
) -> None:
    """The cost of a merge is the squared distance over the sum of the reciprocal sizes. Lanes test it undivided."""
    rows = tree.rows
    lanes = lane_count(tree.rows)
    names = clusters.names
    tile = new_tile(rows, rows.shape[1])
    out = new_tile(rows, BATCH)
    stack = np.empty(MOST_DEPTH, np.int32)
    limits, reciprocals = new_tile(rows, 1), new_tile(rows, 1)
    for first in range(begin, end, lanes):
        fill_tile(tile, rows, asking, first)
        for lane in range(lanes):
            limits[0, lane] = -np.inf
            reciprocals[0, lane] = 1 / clusters.sizes[unsigned(asking[first + lane])]
            if first + lane < end:
                limits[0, lane] = clusters.costs[unsigned(asking[first + lane])] = np.inf
        stack[0] = 0
        depth = 1
        while depth:
            depth -= 1
            node = stack[depth]
            reach = load(limits, 0) * (load(reciprocals, 0) + splat(1 / lightest[node], tile))
            if not at_most_bits(box_bounds(tree, node, tile), reach):
                continue
            if tree.nodes[node, RIGHT]:
                depth = push_children(tree, node, tile, stack, depth)
                continue
            for start in range(tree.nodes[node, BEGIN], tree.nodes[node, END], BATCH):
                count = min(BATCH, tree.nodes[node, END] - start)
                measure(compiled_metric, out, tile, rows, tree.picks, start, count)
                for line in range(count):
                    other = start + line
                    theirs = 1 / clusters.sizes[unsigned(other)]
                    reach = load(limits, 0) * (load(reciprocals, 0) + splat(theirs, tile))
                    hits = at_most_bits(load(out, line * lanes), reach)
                    while hits:
                        lane = lowest_bit(hits)
                        hits &= hits - np.uint64(1)
                        own = asking[unsigned(first + lane)]
                        cost = out[line, lane] / (reciprocals[0, lane] + theirs)
                        if own != other and is_nearer(
                            cost, names[other], clusters.costs[own], names[clusters.nearest[own]]
                        ):
                            clusters.costs[own] = cost
                            clusters.nearest[own] = other
                            limits[0, lane] = cost * SLACK


@kernel
def _merge_pairs(merges: Edges, done: int, clusters: WardClusters) -> None:
    nearest = clusters.nearest
    changed = np.zeros(len(clusters.names), np.bool_)
    for own in range(len(nearest)):
        if own < nearest[own] and nearest[unsigned(nearest[own])] == own:
            join(merges, done, clusters, own, nearest[own], clusters.costs[own])
            changed[own] = True
            done = done + 1
    for own in range(len(nearest)):
        if changed[unsigned(nearest[own])] or changed[own]:
            nearest[own] = NOBODY
