"""BIRCH's tree of cluster features.

A feature is a weight, a mean and a sum of squared deviations (Lang and Schubert 2020, arXiv:2006.12881).
Unlike the sums of squares of the original, these do not cancel far from the origin. A node keeps its
means column by column, so that one pass of lanes finds the nearest.
"""

from typing import NamedTuple

import numpy as np

from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.kernel import kernel
from covey.engine.storable import storable

# The lines of a node after those of its means.
WEIGHT, SQUARES = -2, -1
ROOT, N_NODES, DEPTH = range(3)
# Nodes are searched this many entries at a time.
STRIDE = 4


@storable("cf_tree", "nodes children counts state branching")
class CFTree(NamedTuple):
    nodes: Floats  # by node, line and entry. There is room for one entry too many.
    children: Ints  # by node and entry; -1 in a leaf
    counts: Ints
    state: Ints
    branching: int

    @classmethod
    def empty(cls, width: int, branching: int) -> "CFTree":
        capacity = -(-(branching + 1) // STRIDE) * STRIDE
        nodes = np.zeros((1, width + 2, capacity))
        children = np.full((1, capacity), -1, np.int32)
        return cls(nodes, children, np.zeros(1, np.int32), np.array([0, 1, 1]), branching)

    @property
    def node_bytes(self) -> int:
        return self.nodes[0].nbytes + self.children[0].nbytes + self.counts.itemsize

    def resized(self, n_nodes: int) -> "CFTree":
        """A copy with room for this many nodes."""
        used = self.state[N_NODES]
        nodes, children, counts = (np.zeros((n_nodes, *part.shape[1:]), part.dtype) for part in self[:3])
        nodes[:used] = self.nodes[:used]
        children[:used] = self.children[:used]
        counts[:used] = self.counts[:used]
        return CFTree(nodes, children, counts, self.state.copy(), self.branching)

    def subclusters(self) -> tuple[Floats, Floats, Floats]:
        """The means, weights and sums of squares in the leaves."""
        in_leaves = (np.arange(self.children.shape[1]) < self.counts[:, None]) & (self.children < 0)
        features = self.nodes.transpose(0, 2, 1)[in_leaves]
        return frozen(features[:, :WEIGHT]), frozen(features[:, WEIGHT]), frozen(features[:, SQUARES])


@kernel
def insert(tree: CFTree, means: Floats, weights: Floats, squares: Floats, threshold: float) -> int:
    """Insert features, or with no `squares` rows, until the tree has no room. Returns how many went in.

    A run of equal rows goes in as one, which is how a weight acts.
    """
    width = means.shape[1]
    row = 0
    feature = np.empty(width + 2)
    distances = np.empty((3, tree.children.shape[1]))
    path = np.empty((len(tree.counts), 2), np.int32)
    while row < len(means) and tree.state[N_NODES] + tree.state[DEPTH] < len(tree.counts):
        for column in range(width):
            feature[column] = means[row, column]
        feature[WEIGHT] = feature[SQUARES] = 0
        is_same = True
        while is_same:
            feature[WEIGHT] += weights[row] if len(weights) else 1.0
            feature[SQUARES] += squares[row] if len(squares) else 0.0
            row += 1
            is_same = row < len(means)
            for column in range(width if is_same else 0):
                is_same &= means[row, column] == feature[column]
        if feature[WEIGHT]:
            _insert_feature(tree, feature, threshold, path, distances)
    return row


@kernel(inline=True)
def _insert_feature(tree: CFTree, feature: Floats, threshold: float, path: Ints, distances: Floats) -> None:
    node = tree.state[ROOT]
    depth = tree.state[DEPTH] - 1
    for level in range(depth):
        entry = _nearest(tree, node, feature, distances[0])
        _absorb(tree.nodes[node], entry, feature)
        path[level, 0] = node
        path[level, 1] = entry
        node = tree.children[node, entry]
    if tree.counts[node]:
        entry = _nearest(tree, node, feature, distances[0])
        leaf = tree.nodes[node]
        total = leaf[WEIGHT, entry] + feature[WEIGHT]
        added = feature[SQUARES] + distances[0, entry] * leaf[WEIGHT, entry] * feature[WEIGHT] / total
        if leaf[SQUARES, entry] + added <= threshold * threshold * total or not added:
            _absorb(leaf, entry, feature)
            return
    _append(tree, node, feature, -1)
    while tree.counts[node] > tree.branching:
        sibling = _split(tree, node, feature, distances)
        if depth:
            depth -= 1
            parent, entry = path[depth, 0], path[depth, 1]
        else:
            parent = _new_node(tree)
            entry = 0
            tree.state[ROOT] = parent
            tree.state[DEPTH] += 1
            _append(tree, parent, feature, node)
        _append(tree, parent, feature, sibling)
        _summarise_child(tree, parent, entry, feature)
        _summarise_child(tree, parent, tree.counts[parent] - 1, feature)
        node = parent


@kernel
def _nearest(tree: CFTree, node: int, feature: Floats, distances: Floats) -> int:
    """Also leaves the squared distance to each entry."""
    lines = tree.nodes[node]
    count = tree.counts[node]
    padded = (count + STRIDE - 1) // STRIDE * STRIDE
    for entry in range(padded):
        distances[entry] = 0
    for column in range(len(feature) - 2):
        value = feature[column]
        for entry in range(padded):
            distances[entry] += (lines[column, entry] - value) * (lines[column, entry] - value)
    best = 0
    least = np.inf
    for entry in range(count):
        best = entry if distances[entry] < least else best
        least = min(least, distances[entry])
    return best


@kernel(inline=True)
def _absorb(lines: Floats, entry: int, feature: Floats) -> None:
    index = unsigned(entry)
    weight = lines[WEIGHT, entry]
    square = 0.0
    share = feature[WEIGHT] / (weight + feature[WEIGHT])
    for column in range(len(feature) - 2):
        difference = feature[column] - lines[column, index]
        lines[column, index] += share * difference
        square += difference * difference
    lines[WEIGHT, index] += feature[WEIGHT]
    lines[SQUARES, index] += feature[SQUARES] + square * weight * share


@kernel
def _append(tree: CFTree, node: int, feature: Floats, child: int) -> None:
    entry = tree.counts[node]
    for line in range(len(feature)):
        tree.nodes[node, line, entry] = feature[line]
    tree.children[node, entry] = child
    tree.counts[node] = entry + 1


@kernel(inline=True)
def _new_node(tree: CFTree) -> int:
    tree.state[N_NODES] += 1
    return tree.state[N_NODES] - 1


@kernel
def _fetch(feature: Floats, tree: CFTree, node: int, entry: int) -> None:
    for line in range(len(feature)):
        feature[line] = tree.nodes[node, line, entry]


@kernel
def _split(tree: CFTree, node: int, scratch: Floats, distances: Floats) -> int:
    """Deal a node's entries between it and a new one, each to the nearer of the two that are farthest apart."""
    count = tree.counts[node]
    a, b = 0, 1
    widest = 0.0
    for entry in range(count):
        _fetch(scratch, tree, node, entry)
        _nearest(tree, node, scratch, distances[0])
        for other in range(entry + 1, count):
            if distances[0, other] > widest:
                a, b = entry, other
                widest = distances[0, other]
    for line, seed in ((1, a), (2, b)):
        _fetch(scratch, tree, node, seed)
        _nearest(tree, node, scratch, distances[line])
    sibling = _new_node(tree)
    tree.counts[node] = 0
    for entry in range(count):
        _fetch(scratch, tree, node, entry)
        stays = distances[1, entry] < distances[2, entry] or entry == a
        _append(tree, node if stays else sibling, scratch, tree.children[node, entry])
    return sibling


@kernel
def _summarise_child(tree: CFTree, node: int, entry: int, scratch: Floats) -> None:
    """Make an entry the feature of all that its child holds."""
    child = tree.children[node, entry]
    tree.nodes[node, :, entry] = 0
    for below in range(tree.counts[child]):
        _fetch(scratch, tree, child, below)
        _absorb(tree.nodes[node], entry, scratch)
