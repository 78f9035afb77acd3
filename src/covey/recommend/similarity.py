"""Similarities of one line of a sparse matrix to all its lines, worked out when they are needed and never kept."""

from typing import Any, NamedTuple

import numpy as np

from covey.distance.heap import is_nearer, sift_down, sift_up
from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.kernel import kernel


class Lines(NamedTuple):
    starts: Ints
    places: Ints
    values: Floats

    @classmethod
    def of(cls, matrix: Any) -> "Lines":
        return cls(frozen(matrix.indptr, np.int64), frozen(matrix.indices, np.int32), frozen(matrix.data))


class Vote(NamedTuple):
    shrinkage: float  # below 0 for none, and then dissimilar lines vote too
    n_neighbours: int
    damping: float
    over_all: bool  # whether the divisor is the weight of all lines, and not only of those that vote


@kernel
def similarities(out: Floats, lines: Lines, picks: Ints, across: Lines, shrinkage: float) -> None:
    sums = np.zeros((out.shape[1], 4))
    for at in range(len(picks)):
        _similarities(out[at], sums, lines, picks[at], across, shrinkage)


@kernel(inline=True)
def _similarities(out: Floats, sums: Floats, lines: Lines, line: int, across: Lines, shrinkage: float) -> None:
    """The cosine over the places that both have. Shrinking it takes that from one shared place to 0."""
    for cell in range(lines.starts[line], lines.starts[line + 1]):
        own, place = lines.values[cell], lines.places[cell]
        for at in range(across.starts[place], across.starts[place + 1]):
            other = unsigned(across.places[unsigned(at)])
            value = across.values[unsigned(at)]
            sums[other, 0] += own * value
            sums[other, 1] += own * own
            sums[other, 2] += value * value
            sums[other, 3] += 1
    for other in range(len(out)):
        squares = sums[other, 1] * sums[other, 2]
        shared = sums[other, 3]
        share = 1.0 if shrinkage < 0 else (shared - 1) / max(shared - 1 + shrinkage, 1e-300)
        out[other] = sums[other, 0] / np.sqrt(squares) * share if squares > 1e-40 else 0.0
        sums[other, 0] = sums[other, 1] = sums[other, 2] = sums[other, 3] = 0


@kernel
def voted(
    out: Floats, lines: Lines, picks: Ints, own: Ints, places: Ints, across: Lines, n_lines: int, vote: Vote
) -> None:
    """For each pair of a line and a place, the weighted mean of its neighbours there, or NaN. `own` is left out."""
    weights = np.empty(n_lines)
    sums = np.zeros((n_lines, 4))
    total = 0.0
    kept = np.empty(vote.n_neighbours)
    cells = np.empty(vote.n_neighbours, np.int32)
    for pair in range(len(out)):
        if not pair or picks[pair] != picks[pair - 1]:
            _similarities(weights, sums, lines, picks[pair], across, vote.shrinkage)
            total = 0.0
            for other in range(n_lines):
                weights[other] *= other != own[pair] and (vote.shrinkage < 0 or weights[other] > 0)
                total += abs(weights[other])
        size = 0
        start = across.starts[places[pair]]
        for at in range(across.starts[places[pair] + 1] - start):
            # The heap has the greatest on top, so the weights go in negated.
            key = -weights[across.places[start + at]]
            if key and size < len(kept):
                sift_up(kept, cells, size, key, at)
                size += 1
            elif key and is_nearer(key, at, kept[0], cells[0]):
                sift_down(kept, cells, 0, size, 0, key, at)
        above = below = 0.0
        for at in range(size):
            above = above - kept[at] * across.values[start + cells[at]]
            below = below + abs(kept[at])
        out[pair] = above / ((total if vote.over_all else below) + vote.damping) if size else np.nan


@kernel
def voted_by_own(out: Floats, weights: Floats, values: Floats, vote: Vote) -> None:
    """The same for every column of `weights`, whose lines are the neighbours that have `values`."""
    count = weights.shape[1]
    room = min(vote.n_neighbours, len(weights))
    kept = np.empty((count, room))
    cells = np.empty((count, room), np.int32)
    sizes = np.zeros(count, np.int64)
    for line in range(len(weights)):
        for column in range(count):
            key = -weights[line, column] * (vote.shrinkage < 0 or weights[line, column] > 0)
            if key and sizes[column] < room:
                sift_up(kept[column], cells[column], sizes[column], key, line)
                sizes[column] += 1
            elif key and is_nearer(key, line, kept[column, 0], cells[column, 0]):
                sift_down(kept[column], cells[column], 0, room, 0, key, line)
    for column in range(count):
        above = below = 0.0
        for at in range(sizes[column]):
            above = above - kept[column, at] * values[cells[column, at]]
            below = below + abs(kept[column, at])
        out[column] = above / (below + vote.damping) if sizes[column] else np.nan
