"""Similarities of one row of a sparse matrix to all its rows, worked out when they are needed and never kept."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from covey.distance.heap import is_nearer, sift_down, sift_up
from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.kernel import kernel


class SparseRows(NamedTuple):
    starts: Ints
    columns: Ints
    values: Floats

    @classmethod
    def of(cls, matrix: csr_array) -> "SparseRows":
        return cls(frozen(matrix.indptr, np.int64), frozen(matrix.indices, np.int32), frozen(matrix.data))


class VoteSettings(NamedTuple):
    shrinkage: float  # below 0 for none, and then dissimilar rows vote too
    n_neighbours: int
    damping: float
    over_all: bool  # whether the divisor is the weight of all rows, and not only of those that vote


@kernel
def similarities(out: Floats, rows: SparseRows, picks: Ints, transposed: SparseRows, shrinkage: float) -> None:
    sums = np.zeros((out.shape[1], 4))
    for i in range(len(picks)):
        _similarities(out[i], sums, rows, picks[i], transposed, shrinkage)


@kernel(inline=True)
def _similarities(
    out: Floats, sums: Floats, rows: SparseRows, row: int, transposed: SparseRows, shrinkage: float
) -> None:
    """The cosine over the columns that both have. Shrinking it takes that from one shared column to 0."""
    for cell in range(rows.starts[row], rows.starts[row + 1]):
        value = rows.values[cell]
        column = rows.columns[cell]
        for i in range(transposed.starts[column], transposed.starts[column + 1]):
            other = unsigned(transposed.columns[unsigned(i)])
            other_value = transposed.values[unsigned(i)]
            sums[other, 0] += value * other_value
            sums[other, 1] += value * value
            sums[other, 2] += other_value * other_value
            sums[other, 3] += 1
    for other in range(len(out)):
        squares = sums[other, 1] * sums[other, 2]
        shared = sums[other, 3]
        share = 1.0 if shrinkage < 0 else (shared - 1) / max(shared - 1 + shrinkage, 1e-300)
        out[other] = sums[other, 0] / np.sqrt(squares) * share if squares > 1e-40 else 0.0
        sums[other, 0] = sums[other, 1] = sums[other, 2] = sums[other, 3] = 0


@kernel
def vote_by_neighbours(
    out: Floats,
    rows: SparseRows,
    picks: Ints,
    skipped: Ints,
    columns: Ints,
    transposed: SparseRows,
    n_rows: int,
    vote: VoteSettings,
) -> None:
    """For each row and column, the weighted mean of its neighbours there, or NaN. It leaves out `skipped`."""
    weights = np.empty(n_rows)
    sums = np.zeros((n_rows, 4))
    total = 0.0
    keys = np.empty(vote.n_neighbours)
    cells = np.empty(vote.n_neighbours, np.int32)
    for pair in range(len(out)):
        if not pair or picks[pair] != picks[pair - 1]:
            _similarities(weights, sums, rows, picks[pair], transposed, vote.shrinkage)
            total = 0.0
            for other in range(n_rows):
                # A product, since a branch here could not be predicted.
                weights[other] *= other != skipped[pair] and (vote.shrinkage < 0 or weights[other] > 0)
                total += abs(weights[other])
        size = 0
        start = transposed.starts[columns[pair]]
        for i in range(transposed.starts[columns[pair] + 1] - start):
            # The heap has the greatest on top, so the weights go in negated.
            key = -weights[transposed.columns[start + i]]
            if key and size < len(keys):
                sift_up(keys, cells, size, key, i)
                size += 1
            elif key and is_nearer(key, i, keys[0], cells[0]):
                sift_down(keys, cells, 0, size, 0, key, i)
        numerator = denominator = 0.0
        for i in range(size):
            numerator -= keys[i] * transposed.values[start + cells[i]]
            denominator += abs(keys[i])
        out[pair] = numerator / ((total if vote.over_all else denominator) + vote.damping) if size else np.nan


@kernel
def vote_by_history(out: Floats, weights: Floats, values: Floats, vote: VoteSettings) -> None:
    """The same for every column of `weights`, whose rows are the neighbours that have `values`."""
    count = weights.shape[1]
    room = min(vote.n_neighbours, len(weights))
    keys = np.empty((count, room))
    cells = np.empty((count, room), np.int32)
    sizes = np.zeros(count, np.int64)
    for row in range(len(weights)):
        for column in range(count):
            key = -weights[row, column] if vote.shrinkage < 0 or weights[row, column] > 0 else 0.0
            if key and sizes[column] < room:
                sift_up(keys[column], cells[column], sizes[column], key, row)
                sizes[column] += 1
            elif key and is_nearer(key, row, keys[column, 0], cells[column, 0]):
                sift_down(keys[column], cells[column], 0, room, 0, key, row)
    for column in range(count):
        numerator = denominator = 0.0
        for i in range(sizes[column]):
            numerator -= keys[column, i] * values[cells[column, i]]
            denominator += abs(keys[column, i])
        out[column] = numerator / (denominator + vote.damping) if sizes[column] else np.nan
