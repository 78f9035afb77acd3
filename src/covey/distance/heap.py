"""Heaps of neighbours, with the farthest on top. Of two at one distance, the later row counts as farther.

A heap is a run of two flat arrays, from `base` on.
"""

from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.kernel import kernel


@kernel(inline=True)
def is_nearer(distance: float, row: int, other_distance: float, other_row: int) -> bool:
    return (distance < other_distance) | ((distance == other_distance) & (row < other_row))


@kernel(inline=True)
def sift_down(distances: Floats, rows: Ints, base: int, size: int, at: int, distance: float, row: int) -> None:
    """Put a neighbour in place of the one `at`, and let it sink to its level."""
    while 2 * at + 1 < size:
        child = 2 * at + 1
        a = unsigned(base + child)
        b = unsigned(base + min(child + 1, size - 1))
        child += is_nearer(distances[a], rows[a], distances[b], rows[b])
        farther, here = unsigned(base + child), unsigned(base + at)
        if not is_nearer(distance, row, distances[farther], rows[farther]):
            break
        distances[here] = distances[farther]
        rows[here] = rows[farther]
        at = child
    distances[unsigned(base + at)] = distance
    rows[unsigned(base + at)] = row


@kernel(inline=True)
def sift_up(distances: Floats, rows: Ints, size: int, distance: float, row: int) -> None:
    """Add one to a heap that starts at 0."""
    at = size
    while at and is_nearer(distances[(at - 1) // 2], rows[(at - 1) // 2], distance, row):
        distances[at] = distances[(at - 1) // 2]
        rows[at] = rows[(at - 1) // 2]
        at = (at - 1) // 2
    distances[at] = distance
    rows[at] = row


@kernel(inline=True)
def make_heap(distances: Floats, rows: Ints, base: int, size: int) -> None:
    for at in range(size // 2 - 1, -1, -1):
        sift_down(distances, rows, base, size, at, distances[base + at], rows[base + at])


@kernel(inline=True)
def sort_heap(distances: Floats, rows: Ints, base: int, size: int) -> None:
    """Nearest first."""
    for last in range(size - 1, 0, -1):
        distance, row = distances[base + last], rows[base + last]
        distances[base + last], rows[base + last] = distances[base], rows[base]
        sift_down(distances, rows, base, last, 0, distance, row)
