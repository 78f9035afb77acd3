"""Heaps of neighbours, with the farthest on top. Of two at one distance, the later row counts as farther.

A heap is a run of two flat arrays, from `base` on.
"""

from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.kernel import kernel


@kernel(inline=True)
def is_nearer(distance: float, row: int, other_distance: float, other_row: int) -> bool:
    return (distance < other_distance) | ((distance == other_distance) & (row < other_row))


@kernel(inline=True)
def sift_down(distances: Floats, rows: Ints, base: int, size: int, slot: int, distance: float, row: int) -> None:
    """Put a neighbour in place of the one in `slot`, and let it sink to its level."""
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        a = unsigned(base + child)
        b = unsigned(base + min(child + 1, size - 1))
        child += is_nearer(distances[a], rows[a], distances[b], rows[b])
        farther = unsigned(base + child)
        parent = unsigned(base + slot)
        if not is_nearer(distance, row, distances[farther], rows[farther]):
            break
        distances[parent] = distances[farther]
        rows[parent] = rows[farther]
        slot = child
    distances[unsigned(base + slot)] = distance
    rows[unsigned(base + slot)] = row


@kernel(inline=True)
def sift_up(distances: Floats, rows: Ints, size: int, distance: float, row: int) -> None:
    """Add one to a heap that starts at 0."""
    slot = size
    while slot and is_nearer(distances[(slot - 1) // 2], rows[(slot - 1) // 2], distance, row):
        distances[slot] = distances[(slot - 1) // 2]
        rows[slot] = rows[(slot - 1) // 2]
        slot = (slot - 1) // 2
    distances[slot] = distance
    rows[slot] = row


@kernel(inline=True)
def make_heap(distances: Floats, rows: Ints, base: int, size: int) -> None:
    for slot in range(size // 2 - 1, -1, -1):
        sift_down(distances, rows, base, size, slot, distances[base + slot], rows[base + slot])


@kernel(inline=True)
def sort_heap(distances: Floats, rows: Ints, base: int, size: int) -> None:
    """Nearest first."""
    for last in range(size - 1, 0, -1):
        distance, row = distances[base + last], rows[base + last]
        distances[base + last], rows[base + last] = distances[base], rows[base]
        sift_down(distances, rows, base, last, 0, distance, row)
