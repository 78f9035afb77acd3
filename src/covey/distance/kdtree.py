"""A k-d tree (Bentley 1975, doi:10.1145/361002.361007). `descent` searches it.

A space with no norm gets a tree of one leaf, and wide rows get large leaves, so one search serves
from a deep tree to brute force.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.blocks import for_each, split
from covey.engine.kernel import kernel
from covey.engine.lanes import lanes_of

# The fields of a node. Its left child is the next node, and a leaf has no RIGHT. FIRST is its lowest row number.
BEGIN, END, RIGHT, COLUMN, FIRST = range(5)
LOW, HIGH = 0, 1
MAX_DEPTH = 64
# Subtrees of at most this many rows go to a thread each.
MAX_ROWS_IN_A_TASK = 20_000


class KDTree(NamedTuple):
    rows: Floats  # in tree order
    order: Ints  # the original number of each row
    picks: Ints  # 0, 1, 2 and so on, padded
    nodes: Ints
    boxes: Floats
    caps: Floats  # as in `Norm`; the boxes have a side for each
    power: float

    @classmethod
    def of(cls, space: Space) -> "KDTree":
        """The tree of a space's `others`."""
        rows = space.others
        n_rows = len(rows)
        caps = np.array(space.norm.caps if space.norm else (), float)
        power = float(space.norm.power if space.norm else 1)
        leaf_size = _leaf_size(rows, len(caps))
        n_nodes = 2 * -(-n_rows // leaf_size) - 1
        picks = np.minimum(np.arange(n_rows + 2 * lanes_of(rows), dtype=np.int32), n_rows - 1)
        nodes = np.zeros((n_nodes, 5), np.int32)
        nodes[0, END] = n_rows
        boxes = np.empty((n_nodes, 2, len(caps)), rows.dtype)
        tree = cls(rows.copy(), picks[:n_rows].copy(), picks, nodes, boxes, caps, power)
        level = [0] if len(caps) else []
        while level:
            to_leaves = bool(nodes[level[0], END] - nodes[level[0], BEGIN] <= MAX_ROWS_IN_A_TASK)
            for_each(partial(_split, tree, leaf_size, to_leaves), level)
            level = [] if to_leaves else [child for node in level for child in (node + 1, int(nodes[node, RIGHT]))]
        return tree._replace(rows=frozen(tree.rows))

    @property
    def rows_visited(self) -> float:
        """Roughly how many rows a search for one neighbour measures."""
        return min(64 * 2.0 ** min(len(self.caps), 30), len(self.rows)) if len(self.caps) else len(self.rows)

    def blocks(self, rows: Floats, work: float) -> list[slice]:
        """Blocks of whole tiles of rows that search the tree, where one distance takes `work`."""
        return split(len(rows), self.rows_visited * work, lanes_of(rows))


def _leaf_size(rows: Floats, n_columns: int) -> int:
    if not n_columns:
        return len(rows)
    if n_columns <= 8:
        return lanes_of(rows)
    return lanes_of(rows) * (2 if n_columns <= 24 else 4)


@kernel
def _split(tree: KDTree, leaf_size: int, to_leaves: bool, root: int) -> None:
    """Split a node at the median of its widest column, rounded to whole leaves. With `to_leaves`, go on down."""
    size = tree.nodes[root, END] - tree.nodes[root, BEGIN]
    keys = np.empty(size, tree.rows.dtype)
    spare = np.empty((size // 2 + 1, tree.rows.shape[1]), tree.rows.dtype)
    spare_order = np.empty(size, np.int32)
    stack = np.empty(MAX_DEPTH, np.int32)
    stack[0] = root
    depth = 1
    while depth:
        depth -= 1
        node = stack[depth]
        begin, end = tree.nodes[node, BEGIN], tree.nodes[node, END]
        column = _fit_box(tree, node, begin, end)
        if end - begin > leaf_size:
            left_leaves = ((end - begin - 1) // leaf_size + 2) // 2
            middle = begin + left_leaves * leaf_size
            right = node + 2 * left_leaves
            _partition(tree, column, begin, middle, end, keys, spare, spare_order)
            tree.nodes[node, RIGHT], tree.nodes[node, COLUMN] = right, column
            tree.nodes[node + 1, BEGIN], tree.nodes[node + 1, END] = begin, middle
            tree.nodes[right, BEGIN], tree.nodes[right, END] = middle, end
            stack[depth] = right
            stack[depth + 1] = node + 1
            depth += 2 if to_leaves else 0


@kernel(inline=True)
def _fit_box(tree: KDTree, node: int, begin: int, end: int) -> int:
    """Set the node's bounding box, and return its widest column."""
    rows = tree.rows
    boxes = tree.boxes
    width = len(tree.caps)
    box = unsigned(node)
    for column in range(width):
        boxes[box, LOW, column] = boxes[box, HIGH, column] = rows[begin, column]
    # Short runs of rows stay in the cache while each column is read.
    for start in range(begin, end, 64):
        for column in range(width):
            low, high = boxes[box, LOW, column], boxes[box, HIGH, column]
            for row in range(start, min(start + 64, end)):
                value = rows[unsigned(row), column]
                low = value if value < low else low
                high = value if value > high else high
            boxes[box, LOW, column], boxes[box, HIGH, column] = low, high
    tree.nodes[node, FIRST] = tree.order[begin]
    widest = 0
    extent = 0.0
    for column in range(width):
        side = min(boxes[box, HIGH, column] - boxes[box, LOW, column], tree.caps[column])
        if side > extent:
            widest = column
            extent = side
    return widest


@kernel(inline=True)
def _partition(
    tree: KDTree, column: int, begin: int, middle: int, end: int, keys: Floats, spare: Floats, spare_order: Ints
) -> None:
    """Move the lowest rows before `middle`. Each side keeps its order, so a node's first row has its lowest number."""
    rows = tree.rows
    order = tree.order
    width = rows.shape[1]
    for row in range(begin, end):
        keys[unsigned(row - begin)] = rows[unsigned(row), unsigned(column)]
    median, n_below = _select(keys, end - begin, middle - begin - 1)
    n_ties = middle - begin - n_below
    left = unsigned(begin)
    right = unsigned(0)
    for row in range(begin, end):
        # Writing to both sides and moving on in one is faster than a branch that cannot be predicted.
        key = rows[unsigned(row), unsigned(column)]
        number = order[unsigned(row)]
        is_tie = (key == median) & (n_ties > 0)
        goes_left = (key < median) | is_tie
        for j in range(width):
            rows[left, j] = spare[right, j] = rows[unsigned(row), j]
        order[left] = spare_order[right] = number
        left += unsigned(goes_left)
        right += unsigned(not goes_left)
        n_ties -= is_tie
    for row in range(end - middle):
        order[unsigned(middle + row)] = spare_order[row]
        for j in range(width):
            rows[unsigned(middle + row), j] = spare[row, j]


@kernel(inline=True)
def _select(keys: Floats, size: int, rank: int) -> tuple[float, int]:
    """Quickselect: the key that would be at `rank` if the first `size` were sorted, and how many are less."""
    low = 0
    high = size
    seed = 0
    while True:
        # The pivots wander, so that no order of rows is slow.
        seed = (seed * 75 + 40_503) % 65_537
        a = keys[low + (high - low) * seed // 65_537]
        b = keys[(low + high) // 2]
        c = keys[rank]
        pivot = max(min(a, b), min(max(a, b), c))
        below = _move_forward(keys, low, high, pivot, False)
        if rank < below:
            high = below
        elif below > low:
            low = below
        else:
            low = _move_forward(keys, low, high, pivot, True)
            if rank < low:
                return pivot, below


@kernel(inline=True)
def _move_forward(keys: Floats, low: int, high: int, pivot: float, or_equal: bool) -> int:
    """Move the keys below the pivot to the front, and return where they end."""
    for i in range(low, high):
        key = keys[unsigned(i)]
        keys[unsigned(i)] = keys[unsigned(low)]
        keys[unsigned(low)] = key
        low += key <= pivot if or_equal else key < pivot
    return low
