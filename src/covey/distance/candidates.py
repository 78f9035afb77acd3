"""The nearest rows that an approximate search has met so far, in a heap for each row."""

from typing import NamedTuple

import numpy as np

from covey.distance.heap import sift_down, sort_heap
from covey.distance.neighbours import Neighbours
from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.blocks import for_each, split
from covey.engine.kernel import kernel
from covey.engine.tiles import CACHE_LINE, prefetch

# In a place that no row has taken yet.
VACANT = -1


class Candidates(NamedTuple):
    distances: Floats  # flat, as are the indices
    indices: Ints
    size: int  # of each heap

    @classmethod
    def vacant(cls, rows: Floats, size: int) -> "Candidates":
        return cls(np.full(len(rows) * size, np.inf, rows.dtype), np.full(len(rows) * size, VACANT, np.int32), size)

    def unsorted(self) -> Neighbours:
        return Neighbours(self.distances.reshape(-1, self.size), self.indices.reshape(-1, self.size))

    def nearest_first(self) -> Neighbours:
        ordered = Candidates(self.distances.copy(), self.indices.copy(), self.size)
        n_rows = len(self.indices) // self.size
        for_each(lambda block: _sort(ordered, block.start, block.stop), split(n_rows, 500 * self.size))
        return ordered.unsorted()


@kernel(inline=True)
def farthest(candidates: Candidates, row: int) -> float:
    return candidates.distances[unsigned(row * candidates.size)]


@kernel(inline=True)
def is_listed(candidates: Candidates, row: int, other: int) -> bool:
    listed = False
    for slot in range(candidates.size):
        listed |= candidates.indices[unsigned(row * candidates.size + slot)] == other
    return listed


@kernel(inline=True)
def replace_farthest(candidates: Candidates, row: int, distance: float, other: int) -> None:
    sift_down(candidates.distances, candidates.indices, row * candidates.size, candidates.size, 0, distance, other)


@kernel(inline=True)
def prefetch_candidates(candidates: Candidates, row: int) -> None:
    for slot in (row * candidates.size, (row + 1) * candidates.size - 1):
        prefetch(candidates.distances, slot)
        prefetch(candidates.indices, slot)


@kernel
def _sort(candidates: Candidates, begin: int, end: int) -> None:
    for row in range(begin, end):
        sort_heap(candidates.distances, candidates.indices, row * candidates.size, candidates.size)


@kernel(inline=True)
def prefetch_row(rows: Floats, row: int) -> None:
    width = rows.shape[1]
    for column in range(0, width, CACHE_LINE // rows.itemsize):
        prefetch(rows, row * width + column)
    prefetch(rows, row * width + width - 1)
