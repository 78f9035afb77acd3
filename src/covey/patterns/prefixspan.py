"""PrefixSpan (Pei et al. 2004, doi:10.1109/TKDE.2004.77), on pointers into the sequences.

A pattern's projection is every cell at which it can end, since a gap limit may rule out the earliest. In the trie,
an item that begins an event is twice its number, and one that joins the last event is one more.
"""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from covey.engine.arrays import Floats, Ints, signed, unsigned
from covey.engine.kernel import kernel
from covey.patterns.limits import MAX_OVERSHOOT, SearchLimits
from covey.patterns.tries import NO_PARENT, grown, mine_in_shares, set_node
from covey.transactions.sequences import Sequences

# For each pattern on the stack: its parent, last item, count and length, and where its cells begin and end.
_FIELDS = 6


class SequenceItems(NamedTuple):
    """The cells of the sequences. Each is one item of one event."""

    items: Ints
    owners: Ints
    event_ends: Ints
    # The run of cells that may follow each, in a later event.
    firsts: Ints
    ends: Ints


def mine(data: Sequences, limits: SearchLimits, gaps: tuple[float, float]) -> Ints:
    n_items = len(data.items)
    events = np.repeat(np.arange(len(data.owners)), np.diff(data.events.indptr))
    items = data.events.indices
    counts = np.bincount(pd.unique(data.owners[events] * n_items + items) % max(n_items, 1), minlength=n_items)
    is_frequent = counts >= limits.min_count
    cells = _cells(data, events[is_frequent[items]], items[is_frequent[items]], gaps)
    by_item = np.argsort(cells.items, kind="stable")
    item_starts = np.searchsorted(cells.items[by_item], np.arange(n_items + 1))

    def task(roots: Ints) -> Ints:
        return _mine(roots, counts, by_item, item_starts, cells, limits)

    return mine_in_shares(task, np.flatnonzero(is_frequent), limits, MAX_OVERSHOOT * limits.max_results, "patterns")


def _cells(data: Sequences, events: Ints, items: Ints, gaps: tuple[float, float]) -> SequenceItems:
    starts = np.searchsorted(events, np.arange(len(data.owners) + 1))
    keys = data.owners + 1j * data.times

    def first_at(times: Floats, side: Literal["left", "right"]) -> Ints:
        """Complex numbers sort by owner and then by time."""
        return np.searchsorted(keys, np.column_stack([data.owners, times]).view(complex)[:, 0], side)

    # Days from dates are not exact.
    slack = 1e-12 * np.abs(data.times)
    nexts = np.arange(len(keys)) + 1
    firsts = np.maximum(first_at(data.times + gaps[0] - slack, "left"), nexts)
    ends = first_at(data.times + gaps[1] + slack, "right")
    fields = (items, data.owners[events], *(starts[bounds][events] for bounds in (nexts, firsts, ends)))
    return SequenceItems(*(field.astype(np.int32) for field in fields))


@kernel
def _mine(
    roots: Ints, counts: Ints, by_item: Ints, item_starts: Ints, cells: SequenceItems, limits: SearchLimits
) -> Ints:
    trie = np.empty(4096, np.int32)
    stack = np.empty(1024 * _FIELDS, np.int32)
    projections = np.empty(4096, np.int32)
    n_nodes = 0
    n_found = 0
    width = 2 * len(counts)
    # For each extension: the last sequence that had it, how many have, and in how many cells.
    tallies = np.zeros((width, 3), np.int32)
    seen = np.empty(width + 1, np.int32)
    for root in roots:
        size = item_starts[root + 1] - item_starts[root]
        if size > len(projections):
            projections = grown(projections, size)
        for i in range(size):
            projections[i] = by_item[item_starts[root] + i]
        _push(stack, 0, NO_PARENT, 2 * root, counts[root], 1, 0, size)
        n_stacked = 1
        while n_stacked and n_found <= limits.max_results and n_nodes <= MAX_OVERSHOOT * limits.max_results:
            n_stacked -= 1
            entry = n_stacked * _FIELDS
            length = stack[entry + 3]
            begin = signed(stack[entry + 4])
            end = signed(stack[entry + 5])
            if 4 * n_nodes + 4 > len(trie):
                trie = grown(trie, 4 * n_nodes + 4)
            count = stack[entry + 2] if length >= limits.min_length else 0
            set_node(trie, n_nodes, stack[entry], stack[entry + 1], count, length)
            n_nodes += 1
            n_found += length >= limits.min_length
            top = end
            n_seen = _sweep(tallies, seen, projections, begin, end, cells, False) if length < limits.max_length else 0
            if (n_stacked + n_seen) * _FIELDS > len(stack):
                stack = grown(stack, (n_stacked + n_seen) * _FIELDS)
            for extension in seen[:n_seen]:
                size = signed(tallies[extension, 2])
                tallies[extension, 2] = -1
                if tallies[extension, 1] >= limits.min_count:
                    _push(stack, n_stacked, n_nodes - 1, extension, tallies[extension, 1], length + 1, top, top + size)
                    n_stacked += 1
                    tallies[extension, 2] = top
                    top += size
            if top > end:
                if top > len(projections):
                    projections = grown(projections, top)
                _sweep(tallies, seen, projections, begin, end, cells, True)
            for extension in seen[:n_seen]:
                tallies[extension, 0] = tallies[extension, 1] = tallies[extension, 2] = 0
    return trie[: 4 * n_nodes]


@kernel(inline=True)
def _push(stack: Ints, place: int, parent: int, extension: int, count: int, length: int, begin: int, end: int) -> None:
    entry = place * _FIELDS
    stack[entry] = parent
    stack[entry + 1] = extension
    stack[entry + 2] = count
    stack[entry + 3] = length
    stack[entry + 4] = begin
    stack[entry + 5] = end


@kernel(inline=True)
def _sweep(
    tallies: Ints, seen: Ints, projections: Ints, begin: int, end: int, cells: SequenceItems, delivers: bool
) -> int:
    """Visit each cell that can extend the pattern, once: to count it, or to hand it to a frequent extension."""
    n_seen = reached = 0
    for i in range(begin, end):
        cell = unsigned(projections[unsigned(i)])
        for joins in range(2):
            start = signed(cell) + 1 if joins else max(signed(cells.firsts[cell]), reached)
            for other in range(start, cells.event_ends[cell] if joins else cells.ends[cell]):
                extension = unsigned(2 * cells.items[unsigned(other)] + joins)
                if not delivers:
                    seen[unsigned(n_seen)] = extension
                    n_seen += tallies[extension, 2] == 0
                    tallies[extension, 1] += tallies[extension, 0] != cells.owners[cell] + 1
                    tallies[extension, 0] = cells.owners[cell] + 1
                    tallies[extension, 2] += 1
                elif tallies[extension, 2] >= 0:
                    projections[unsigned(tallies[extension, 2])] = other
                    tallies[extension, 2] += 1
        reached = max(signed(cells.ends[cell]), reached)
    return n_seen
