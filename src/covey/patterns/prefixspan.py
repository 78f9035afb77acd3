"""PrefixSpan (Pei et al. 2004, doi:10.1109/TKDE.2004.77), on pointers into the sequences.

A pattern's projection is every cell at which it can end, since a gap limit may rule out the earliest. In the trie,
an item that begins an event is twice its number, and one that joins the last event is one more.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from covey.engine.arrays import Floats, Ints, signed, unsigned
from covey.engine.kernel import kernel
from covey.patterns.limits import DETOUR, SearchLimits
from covey.patterns.tries import NO_PARENT, gathered, set_node, with_room
from covey.transactions.sequences import Sequences

# For each pattern that waits: its parent, last item, count and length, and where its cells begin and end.
_FIELDS = 6


class SequenceItems(NamedTuple):
    """Each is one item of one event."""

    items: Ints
    owners: Ints
    event_ends: Ints
    # The run of cells that may follow each, in a later event.
    firsts: Ints
    ends: Ints


def mine(data: Sequences, limits: SearchLimits, gaps: tuple[float, float]) -> Ints:
    cells, by_item, roots, counts = _cells(data, limits.least, gaps)

    def check(n_nodes: int, n_found: int) -> None:
        if n_found > limits.budget or n_nodes > DETOUR * limits.budget:
            raise limits.refusal("patterns")

    return gathered(lambda share: _mine(share, counts, *by_item, cells, limits).reshape(-1, 4), roots, check)


def _cells(
    data: Sequences, least: int, gaps: tuple[float, float]
) -> tuple[SequenceItems, tuple[Ints, Ints], Ints, Ints]:
    events = np.repeat(np.arange(len(data.owners)), np.diff(data.events.indptr))
    items = data.events.indices
    width = len(data.items)
    counts = np.bincount(pd.unique(data.owners[events] * width + items) % max(width, 1), minlength=width)
    events, items = events[counts[items] >= least], items[counts[items] >= least]
    starts = np.searchsorted(events, np.arange(len(data.owners) + 1))
    keys = data.owners + 1j * data.times

    def first_at(times: Floats, side: str) -> Ints:
        """Complex numbers sort by owner and then by time."""
        return np.searchsorted(keys, np.column_stack([data.owners, times]).view(complex)[:, 0], side)  # type: ignore[call-overload]

    # Days from dates are not exact.
    slack = 1e-12 * np.abs(data.times)
    firsts = np.maximum(first_at(data.times + gaps[0] - slack, "left"), np.arange(len(keys)) + 1)
    reaches = (
        starts[each][events]
        for each in (np.arange(len(keys)) + 1, firsts, first_at(data.times + gaps[1] + slack, "right"))
    )
    cells = SequenceItems(*(part.astype(np.int32) for part in (items, data.owners[events], *reaches)))
    order = np.argsort(items, kind="stable")
    return cells, (order, np.searchsorted(items[order], np.arange(width + 1))), np.flatnonzero(counts >= least), counts


@kernel
def _mine(
    roots: Ints, counts: Ints, by_item: Ints, item_starts: Ints, cells: SequenceItems, limits: SearchLimits
) -> Ints:
    trie = np.empty(4096, np.int32)
    waiting = np.empty(1024 * _FIELDS, np.int32)
    pool = np.empty(4096, np.int32)
    n_nodes = 0
    n_found = 0
    width = 2 * len(counts)
    # For each way to extend: the last sequence that had it, how many have, and in how many cells.
    tallies = np.zeros((width, 3), np.int32)
    met = np.empty(width + 1, np.int32)
    for root in roots:
        size = item_starts[root + 1] - item_starts[root]
        pool = pool if size <= len(pool) else with_room(pool, size)
        for at in range(size):
            pool[at] = by_item[item_starts[root] + at]
        _wait(waiting, 0, NO_PARENT, 2 * root, counts[root], 1, 0, size)
        n_waiting = 1
        while n_waiting and n_found <= limits.budget and n_nodes <= DETOUR * limits.budget:
            n_waiting -= 1
            own = n_waiting * _FIELDS
            length = waiting[own + 3]
            begin = signed(waiting[own + 4])
            end = signed(waiting[own + 5])
            trie = trie if 4 * n_nodes + 4 <= len(trie) else with_room(trie, 4 * n_nodes + 4)
            set_node(
                trie, n_nodes, waiting[own], waiting[own + 1], waiting[own + 2] * (length >= limits.shortest), length
            )
            n_nodes = n_nodes + 1
            n_found = n_found + (length >= limits.shortest)
            top = end
            n_met = _sweep(tallies, met, pool, begin, end, cells, False) if length < limits.longest else 0
            waiting = (
                waiting
                if (n_waiting + n_met) * _FIELDS <= len(waiting)
                else with_room(waiting, (n_waiting + n_met) * _FIELDS)
            )
            for way in met[:n_met]:
                size = signed(tallies[way, 2])
                tallies[way, 2] = -1
                if tallies[way, 1] >= limits.least:
                    _wait(waiting, n_waiting, n_nodes - 1, way, tallies[way, 1], length + 1, top, top + size)
                    n_waiting = n_waiting + 1
                    tallies[way, 2] = top
                    top = top + size
            if top > end:
                pool = pool if top <= len(pool) else with_room(pool, top)
                _sweep(tallies, met, pool, begin, end, cells, True)
            for way in met[:n_met]:
                tallies[way, 0] = tallies[way, 1] = tallies[way, 2] = 0
    return trie[: 4 * n_nodes]


@kernel(inline=True)
def _wait(waiting: Ints, place: int, parent: int, way: int, count: int, length: int, begin: int, end: int) -> None:
    own = place * _FIELDS
    waiting[own] = parent
    waiting[own + 1] = way
    waiting[own + 2] = count
    waiting[own + 3] = length
    waiting[own + 4] = begin
    waiting[own + 5] = end


@kernel(inline=True)
def _sweep(tallies: Ints, met: Ints, pool: Ints, begin: int, end: int, cells: SequenceItems, delivers: bool) -> int:
    """Visit each cell that can extend the pattern, once: to count it, or to hand it to a frequent extension."""
    n_met = reached = 0
    for at in range(begin, end):
        cell = unsigned(pool[unsigned(at)])
        for joins in range(2):
            start = signed(cell) + 1 if joins else max(signed(cells.firsts[cell]), reached)
            for other in range(start, cells.event_ends[cell] if joins else cells.ends[cell]):
                way = unsigned(2 * cells.items[unsigned(other)] + joins)
                if not delivers:
                    met[unsigned(n_met)] = way
                    n_met += tallies[way, 2] == 0
                    tallies[way, 1] += tallies[way, 0] != cells.owners[cell] + 1
                    tallies[way, 0], tallies[way, 2] = cells.owners[cell] + 1, tallies[way, 2] + 1
                elif tallies[way, 2] >= 0:
                    pool[unsigned(tallies[way, 2])] = other
                    tallies[way, 2] += 1
        reached = max(signed(cells.ends[cell]), reached)
    return n_met
