"""Edges between rows: those of a spanning tree, or the merges of a hierarchy."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from covey.engine.arrays import Floats, Ints, Mask
from covey.engine.kernel import kernel


class Edges(NamedTuple):
    first: Ints
    second: Ints
    lengths: Floats

    @classmethod
    def blank(cls, count: int, dtype: DTypeLike = float) -> "Edges":
        return cls(np.zeros(count, np.int32), np.zeros(count, np.int32), np.zeros(count, dtype))

    def at(self, picks: Ints | Mask | slice) -> "Edges":
        return Edges(self.first[picks], self.second[picks], self.lengths[picks])

    def shortest_first(self) -> "Edges":
        """Of edges of one length, that with the lowest row leads."""
        order = np.argsort(self.lengths)
        # Sorting on three keys is slow, so only ties are sorted again.
        is_tied = np.diff(self.lengths[order], prepend=-np.inf, append=np.inf) == 0
        places = np.flatnonzero(is_tied[1:] | is_tied[:-1])
        a, b, lengths = self.at(order[places])
        order[places] = order[places][np.lexsort((np.maximum(a, b), np.minimum(a, b), lengths))]
        return self.at(order)


@kernel(inline=True)
def set_edge(edges: Edges, position: int, first: int, second: int, length: float) -> None:
    edges.first[position] = first
    edges.second[position] = second
    edges.lengths[position] = length
