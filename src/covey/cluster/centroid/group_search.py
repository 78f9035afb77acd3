"""Find each row's nearest centre, searching only the groups of centres that its bounds leave open.

A row in doubt is searched on rounded rows, which tightens its bounds. The few that are still in doubt are searched
again on the rows themselves, so every label is the one that `find_nearest` gives among all centres.
"""

from typing import NamedTuple

import numpy as np

from covey.cluster.centroid.measure import BEST, INDEX, NEAREST_LINES, SECOND, Measure, find_nearest, relative_error
from covey.cluster.centroid.rounded import (
    CENTRES_AT_ONCE,
    ROUND_DOWN,
    ROUND_UP,
    RoundedRows,
    bound_gap,
    bound_nearest,
    origin_among,
    product_error,
)
from covey.distance.byte_lanes import MULTIPLIES_IN_PAIRS
from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.blocks import MAX_WORK, for_each, split
from covey.engine.kernel import kernel
from covey.engine.lanes import lane_count, lanes_of
from covey.engine.tiles import fill_tile, new_tile, pad
from covey.engine.vectors import REGISTER_BYTES

# With fewer columns, or fewer registers' worth of values in the centres, the bounds take longer than they save.
MIN_COLUMNS = 12
MIN_REGISTERS = 80
# Multiply-adds in a full search. Less is not worth the wait for these kernels to compile.
MIN_WORK = 30_000_000
# A group has at least this many centres, and this many values in them.
MIN_GROUP_SIZE = 32
MIN_GROUP_VALUES = 2048
# So few are still in the cache when they have been rounded.
MAX_VALUES_IN_A_BLOCK = 2**19
# More than a cost can lose by underflow.
UNDERFLOW = 1e-30
# Less than a cost that has overflowed.
OVERFLOW = np.float32(1e36)
NO_CENTRE = 2**31 - 1


def suits_group_search(rows: Floats, n_clusters: int, measure: Measure) -> bool:
    width = rows.shape[1]
    is_wide = width >= MIN_COLUMNS and n_clusters * width * rows.itemsize >= MIN_REGISTERS * REGISTER_BYTES
    is_plain = measure.n_numbers == width and not (measure.manhattan or measure.gaps)
    return MULTIPLIES_IN_PAIRS and is_wide and is_plain and rows.size * n_clusters >= MIN_WORK


class CentreGroups(NamedTuple):
    members: Ints  # one group after another, each in rising order
    starts: Ints
    group_of: Ints

    @classmethod
    def single(cls, count: int) -> "CentreGroups":
        return cls(np.arange(count, dtype=np.int32), np.array([0, count]), np.zeros(count, np.int32))

    @classmethod
    def of_near(cls, centres: Floats) -> "CentreGroups":
        """Groups of near centres, few enough for a row's bounds to take about the memory of its words at most."""
        count, width = centres.shape
        size = max(MIN_GROUP_SIZE, MIN_GROUP_VALUES // width, 2 * count // width)
        size += -size % CENTRES_AT_ONCE
        with np.errstate(all="ignore"):
            groups = _bisected(centres.astype(float), np.arange(count, dtype=np.int32), size)
        sizes = [len(group) for group in groups]
        members = np.concatenate(groups)
        group_of = np.repeat(np.arange(len(groups), dtype=np.int32), sizes)[np.argsort(members)]
        return cls(members, np.cumsum([0, *sizes]), group_of)


def _bisected(centres: Floats, members: Ints, size: int) -> list[Ints]:
    """Cut across the direction of most spread, which a few steps of the power method find well enough."""
    n_groups = round(len(members) / size)
    if n_groups < 2:
        return [np.sort(members)]
    centred = centres[members] - centres[members].mean(axis=0)
    places = np.einsum("ij,j->i", centred, centred[0])
    for _ in range(4):
        direction = np.einsum("ij,i->j", centred, places / (np.abs(places).max() or 1))
        places = np.einsum("ij,j->i", centred, direction)
    halves = np.split(members[np.argsort(places)], [n_groups // 2 * size])
    return [group for half in halves for group in _bisected(centres, half, size)]


class RowBounds(NamedTuple):
    labels: Ints
    upper: Floats  # on the distance to the row's centre, with room for the rounding of costs
    lower: Floats  # a line for each group, on the distance to any other centre in it

    @classmethod
    def unknown(cls, labels: Ints, groups: CentreGroups) -> "RowBounds":
        """Puts every row at centre 0, and leaves every group open."""
        labels[:] = 0
        lower = np.zeros((len(groups.starts) - 1, len(labels)), np.float32)
        return cls(labels, np.full(len(labels), np.inf, np.float32), lower)


class _Finds(NamedTuple):
    """For each row in doubt, the nearest centre so far, its cost, and the next cost in the same group."""

    centres: Ints
    costs: Floats
    seconds: Floats


def nearest_by_rounding(rows: Floats, centres: Floats, measure: Measure) -> Ints:
    """The label of each row, for rows that are searched only once."""
    labels = np.empty(len(rows), np.int32)
    origin = origin_among(centres)
    groups = CentreGroups.single(len(centres))
    shared = (centres, RoundedRows.of(centres, origin), groups, measure)

    def task(block: slice) -> None:
        bounds = RowBounds.unknown(labels[block], groups)
        search_groups(bounds, rows[block], RoundedRows.of(rows[block], origin), *shared)

    work_per_row = rows.shape[1] * max(len(centres), MAX_WORK // MAX_VALUES_IN_A_BLOCK)
    for_each(task, split(len(rows), work_per_row, lanes_of(rows)))
    return labels


@kernel
def search_groups(
    bounds: RowBounds,
    rows: Floats,
    rounded_rows: RoundedRows,
    centres: Floats,
    rounded_centres: RoundedRows,
    groups: CentreGroups,
    measure: Measure,
) -> None:
    """Bring the labels and the bounds up to date."""
    words = rounded_rows.words
    tile, nearest = new_tile(centres, rows.shape[1]), new_tile(centres, NEAREST_LINES)
    word_tile, word_nearest = new_tile(words, words.shape[1]), new_tile(words, NEAREST_LINES)
    picks = np.empty(len(rows) + 2 * lane_count(words), np.int32)
    doubtful = np.empty(len(rows), np.int32)
    finds = _Finds(np.empty(len(rows), np.int32), np.empty(len(rows)), np.empty(len(rows), np.float32))
    for is_exact in (False, True):
        if not is_exact and rounded_rows.error + rounded_centres.error == np.inf:
            continue
        n_doubtful = _list_doubtful(doubtful, bounds, finds)
        shrink = 1 - relative_error(rows) if is_exact else 1.0
        for group in range(len(bounds.lower)):
            members = groups.members[groups.starts[group] : groups.starts[group + 1]]
            n_picks = _list_open(picks, doubtful, n_doubtful, bounds, groups, group)
            pad(picks, n_picks, words)
            for start in range(0, n_picks, lane_count(rows) if is_exact else lane_count(words)):
                if is_exact:
                    fill_tile(tile, rows, picks, start)
                    find_nearest(nearest, tile, centres, members, len(members), measure)
                    _take_finds(finds, bounds.lower[group], nearest, picks[start:n_picks], shrink)
                else:
                    fill_tile(word_tile, words, picks, start)
                    error = product_error(rounded_rows, rounded_centres)
                    bound_nearest(word_nearest, word_tile, rounded_centres.words, members, error)
                    _take_finds(finds, bounds.lower[group], word_nearest, picks[start:n_picks], shrink)
        for i in range(n_doubtful):
            row = unsigned(doubtful[i])
            label = finds.centres[row]
            gap = 0.0 if is_exact else bound_gap(rounded_rows, row, rounded_centres, label)
            highest = np.float32((finds.costs[row] + gap) * (1 + 4 * relative_error(rows)) + UNDERFLOW)
            bounds.labels[row] = label
            bounds.upper[row] = np.sqrt(highest) * ROUND_UP
            bounds.lower[unsigned(groups.group_of[unsigned(label)]), row] = _root_below(finds.seconds[row])


@kernel(inline=True)
def _root_below(cost: float) -> float:
    return np.sqrt(min(max(np.float32(cost), np.float32(0)), OVERFLOW)) * ROUND_DOWN


@kernel(inline=True)
def _list_doubtful(doubtful: Ints, bounds: RowBounds, finds: _Finds) -> int:
    """List the rows that may be nearer to another centre than to their own, and clear the finds."""
    least = finds.seconds
    for row in range(len(least)):
        least[row] = bounds.lower[0, row]
        finds.centres[row] = NO_CENTRE
        finds.costs[row] = np.inf
    for group in range(1, len(bounds.lower)):
        for row in range(len(least)):
            least[row] = min(least[row], bounds.lower[unsigned(group), row])
    count = 0
    for row in range(len(least)):
        doubtful[unsigned(count)] = row
        count += least[row] <= bounds.upper[row]
    return count


@kernel(inline=True)
def _list_open(
    picks: Ints, doubtful: Ints, n_doubtful: int, bounds: RowBounds, groups: CentreGroups, group: int
) -> int:
    """List the rows in doubt whose own centre is in a group, or that may have a nearer one there."""
    count = 0
    for i in range(n_doubtful):
        row = unsigned(doubtful[i])
        picks[unsigned(count)] = row
        is_own = groups.group_of[unsigned(bounds.labels[row])] == group
        count += is_own | (bounds.lower[group, row] <= bounds.upper[row])
    return count


@kernel(inline=True)
def _take_finds(finds: _Finds, lower: Floats, nearest: Floats, picks: Ints, shrink: float) -> None:
    """Take in a tile's search of one group. `shrink` turns its costs into lower bounds."""
    for lane in range(min(lane_count(nearest), len(picks))):
        row = unsigned(picks[lane])
        cost = nearest[BEST, lane]
        centre = np.int32(nearest[INDEX, lane])
        lower[row] = _root_below(cost * shrink)
        if cost < finds.costs[row] or (cost == finds.costs[row] and centre < finds.centres[row]):
            finds.centres[row] = centre
            finds.costs[row] = cost
            finds.seconds[row] = nearest[SECOND, lane] * shrink
