"""A k-d tree (Bentley 1975, doi:10.1145/361002.361007) that is searched for a whole tile of rows at once.

Rows that are neighbours in tree order visit much the same leaves, so they share one walk. A node
is skipped when its box is too far from every lane. A space with no norm gets a tree of one leaf,
and wide rows get large leaves, so one search serves from a deep tree to plain tiles.
"""

from typing import Any, NamedTuple

import numpy as np

from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.blocks import for_each, split
from covey.engine.kernel import kernel
from covey.engine.lanes import greater, lane_count, lanes_of, lesser, load, multiply_add, splat

# The fields of a node. Its left child is the next node, and a leaf has no RIGHT. FIRST is its lowest row number.
BEGIN, END, RIGHT, COLUMN, FIRST = range(5)
LOW, HIGH = 0, 1
MOST_DEPTH = 64
# Subtrees of at most this many rows go to a thread each.
MOST_ROWS_IN_A_TASK = 20_000


class KDTree(NamedTuple):
    rows: Floats  # in tree order
    order: Ints  # the number that each had
    picks: Ints  # 0, 1, 2 and so on, padded
    nodes: Ints
    boxes: Floats
    caps: Floats  # as in `Norm`; the boxes have a side for each
    power: float

    @classmethod
    def of(cls, space: Space) -> "KDTree":
        """The tree of a space's `others`."""
        norm = space.norm
        return cls.grown(space.others, norm.caps, norm.power) if norm else cls.grown(space.others, np.empty(0), 1)

    @classmethod
    def grown(cls, rows: Floats, caps: Floats, power: float) -> "KDTree":
        n_rows, lanes = len(rows), lanes_of(rows)
        leaf = lanes * (1 if len(caps) <= 8 else 2 if len(caps) <= 24 else 4) if len(caps) else n_rows
        n_nodes = 2 * -(-n_rows // leaf) - 1
        picks = np.minimum(np.arange(n_rows + 2 * lanes, dtype=np.int32), n_rows - 1)
        nodes = np.zeros((n_nodes, 5), np.int32)
        boxes = np.empty((n_nodes, 2, len(caps)), rows.dtype)
        tree = cls(rows.copy(), picks[:n_rows].copy(), picks, nodes, boxes, np.array(caps, float), float(power))
        nodes[0, END] = n_rows
        level = [0] if len(caps) else []
        while level:
            deep = nodes[level[0], END] - nodes[level[0], BEGIN] <= MOST_ROWS_IN_A_TASK
            for_each(lambda node, deep=deep: _grow(tree, node, leaf, bool(deep)), level)  # type: ignore[misc]
            level = [] if deep else [child for node in level for child in (node + 1, int(nodes[node, RIGHT]))]
        return tree._replace(rows=frozen(tree.rows))

    def blocks(self, rows: Floats, work: float) -> list[slice]:
        """Blocks of whole tiles of rows that search the tree, where one distance takes `work`."""
        visited = 64 * 2.0 ** min(len(self.caps), 30) if len(self.caps) else np.inf
        return split(len(rows), min(visited, len(self.rows)) * work, lanes_of(rows))


@kernel(inline=True)
def box_bounds(tree: KDTree, node: int, tile: Floats) -> Any:
    """For each lane, the least that the norm's ruler could give for a row of the node.

    The sums run as the ruler's do, and rounding never reverses an order, so the bound needs no slack.
    """
    lanes = lane_count(tile)
    at = unsigned(node)
    bounds = zero = splat(0, tile)
    for column in range(len(tree.caps)):
        values = load(tile, column * lanes)
        below, above = splat(tree.boxes[at, LOW, column], tile), splat(tree.boxes[at, HIGH, column], tile)
        gap = greater(greater(below - values, values - above), zero)
        if tree.power == 2:
            bounds = multiply_add(gap, gap, bounds)
        elif tree.power == 1:
            bounds += lesser(gap, splat(tree.caps[column], tile))
        else:
            bounds = greater(gap, bounds)
    return bounds


@kernel(inline=True)
def push_children(tree: KDTree, node: int, tile: Floats, stack: Ints, depth: int) -> int:
    """Stack a node's children, with the one that is nearer to the tile on top. Returns the new depth."""
    left = node + 1
    right = tree.nodes[node, RIGHT]
    column = tree.nodes[node, COLUMN]
    left_leads = tile[column, lane_count(tile) // 2] <= tree.boxes[left, HIGH, column]
    stack[depth] = right if left_leads else left
    stack[depth + 1] = left if left_leads else right
    return depth + 2


@kernel
def _grow(tree: KDTree, root: int, leaf: int, deep: bool) -> None:
    """Split a node at the median of its widest column, rounded to whole leaves. With `deep`, go on down."""
    size = tree.nodes[root, END] - tree.nodes[root, BEGIN]
    keys = np.empty(size, tree.rows.dtype)
    spare = np.empty((size // 2 + 1, tree.rows.shape[1]), tree.rows.dtype)
    spare_order = np.empty(size, np.int32)
    stack = np.empty(MOST_DEPTH, np.int32)
    depth = 1
    stack[0] = root
    while depth:
        depth -= 1
        node = stack[depth]
        begin, end = tree.nodes[node, BEGIN], tree.nodes[node, END]
        column = _measure_box(tree, node, begin, end)
        if end - begin > leaf:
            left_leaves = ((end - begin - 1) // leaf + 2) // 2
            middle = begin + left_leaves * leaf
            right = node + 2 * left_leaves
            _partition(tree, column, begin, middle, end, keys, spare, spare_order)
            tree.nodes[node, RIGHT], tree.nodes[node, COLUMN] = right, column
            tree.nodes[node + 1, BEGIN], tree.nodes[node + 1, END] = begin, middle
            tree.nodes[right, BEGIN], tree.nodes[right, END] = middle, end
            stack[depth] = right
            stack[depth + 1] = node + 1
            depth += 2 * deep


@kernel(inline=True)
def _measure_box(tree: KDTree, node: int, begin: int, end: int) -> int:
    """Returns the widest column."""
    rows = tree.rows
    boxes = tree.boxes
    width = len(tree.caps)
    at = unsigned(node)
    for column in range(width):
        boxes[at, LOW, column] = boxes[at, HIGH, column] = rows[begin, column]
    # Short runs of rows stay in the cache while each column is read.
    for start in range(begin, end, 64):
        for column in range(width):
            low, high = boxes[at, LOW, column], boxes[at, HIGH, column]
            for row in range(start, min(start + 64, end)):
                value = rows[unsigned(row), column]
                low = value if value < low else low
                high = value if value > high else high
            boxes[at, LOW, column], boxes[at, HIGH, column] = low, high
    tree.nodes[node, FIRST] = tree.order[begin]
    widest = 0
    extent = 0.0
    for column in range(width):
        side = min(boxes[at, HIGH, column] - boxes[at, LOW, column], tree.caps[column])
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
    width = tree.rows.shape[1]
    for row in range(begin, end):
        keys[unsigned(row - begin)] = rows[unsigned(row), unsigned(column)]
    cut, n_below = _select(keys, end - begin, middle - begin - 1)
    n_level = middle - begin - n_below
    left = unsigned(begin)
    right = unsigned(0)
    for row in range(begin, end):
        # Writing to both sides and moving on in one is faster than a branch that cannot be predicted.
        key = rows[unsigned(row), unsigned(column)]
        number = order[unsigned(row)]
        is_level = (key == cut) & (n_level > 0)
        goes_left = (key < cut) | is_level
        for j in range(width):
            rows[left, j] = spare[right, j] = rows[unsigned(row), j]
        order[left] = spare_order[right] = number
        left = left + unsigned(goes_left)
        right = right + unsigned(not goes_left)
        n_level = n_level - is_level
    for row in range(end - middle):
        order[unsigned(middle + row)] = spare_order[row]
        for j in range(width):
            rows[unsigned(middle + row), j] = spare[row, j]


@kernel(inline=True)
def _select(keys: Floats, size: int, rank: int) -> tuple[float, int]:
    """The key that would be at `rank` if the first `size` were sorted, and how many are less."""
    low = 0
    high = size
    turn = 0
    while True:
        # The pivots wander, so that no order of rows is slow.
        turn = (turn * 75 + 40_503) % 65_537
        a = keys[low + (high - low) * turn // 65_537]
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
    for at in range(low, high):
        key = keys[unsigned(at)]
        keys[unsigned(at)] = keys[unsigned(low)]
        keys[unsigned(low)] = key
        low += key <= pivot if or_equal else key < pivot
    return low
