"""Dense units: cells of a grid over just some of the columns, found level by level as in Apriori."""

from collections.abc import Iterator
from itertools import combinations, groupby
from typing import NamedTuple

import numpy as np

from covey.cluster.grid.cells import occupied
from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.blocks import summarise
from covey.engine.errors import InputError
from covey.engine.kernel import kernel
from covey.engine.progress import track

Subspace = tuple[int, ...]
MAX_SUBSPACES = 50_000
SUBSPACES_IN_A_TASK = 8
# A subspace with more cells than this is counted by hashing.
MAX_CELLS_IN_A_TABLE = 2**18


class Units(NamedTuple):
    cells: Ints
    weights: Floats


def dense_units(
    bins: Ints, weights: Floats, thresholds: list[Floats], max_columns: int, advice: str
) -> dict[Subspace, Units]:
    """`bins` has a line for each column, where a gap is the bin after the last.

    A unit is dense if it is above the thresholds of all its bins. So are its projections in fewer columns,
    which means that a subspace need be counted only if all those one column smaller have dense units.
    """
    all_dense: dict[Subspace, Units] = {}
    level: list[Subspace] = [(column,) for column in range(len(bins))]

    def count(batch: list[Subspace]) -> list[tuple[Subspace, Units]]:
        return [(columns, _dense(bins, weights, thresholds, columns)) for columns in batch]

    for size in track(range(1, max_columns + 1), "Columns at a time"):
        if len(level) > MAX_SUBSPACES:
            raise InputError(f"{len(level):,} sets of {size} columns may hold clusters, which is too many. {advice}")
        if not level:
            break
        batches = [level[start : start + SUBSPACES_IN_A_TASK] for start in range(0, len(level), SUBSPACES_IN_A_TASK)]
        dense = {columns: units for columns, units in summarise(count, batches) if len(units.cells)}
        all_dense |= dense
        level = list(_candidates(dense)) if size < max_columns else []
    return all_dense


def _candidates(dense: dict[Subspace, Units]) -> Iterator[Subspace]:
    for _, alike in groupby(dense, lambda columns: columns[:-1]):
        for a, b in combinations(alike, 2):
            if all(fewer in dense for fewer in combinations((*a, b[-1]), len(a))):
                yield (*a, b[-1])


def _dense(bins: Ints, weights: Floats, thresholds: list[Floats], columns: Subspace) -> Units:
    shape = np.array([len(thresholds[column]) + 1 for column in columns])
    if shape.prod(dtype=float) <= MAX_CELLS_IN_A_TABLE:
        table = _count(bins, weights, np.array(columns), shape)
        keys = np.flatnonzero(table > max(thresholds[column].min() for column in columns))
        cells = np.column_stack(np.unravel_index(keys, shape))
        totals = table[keys]
    else:
        cells, totals, _ = occupied(bins[list(columns)].T, weights)
    is_dense = np.ones(len(cells), bool)
    for column, places in zip(columns, cells.T, strict=True):
        is_dense &= totals > np.append(thresholds[column], np.inf)[places]
    return Units(cells[is_dense].astype(np.int32), totals[is_dense])


@kernel
def _count(bins: Ints, weights: Floats, columns: Ints, shape: Ints) -> Floats:
    table = np.zeros(shape.prod())
    keys = np.empty(1024, np.int32)
    for start in range(0, len(weights), len(keys)):
        count = min(len(keys), len(weights) - start)
        keys[:] = 0
        for axis in range(len(columns)):
            line = bins[columns[axis], start:]
            size = np.int32(shape[axis])
            for row in range(count):
                keys[row] = keys[row] * size + line[row]
        for row in range(count):
            table[unsigned(keys[row])] += weights[unsigned(start + row)]
    return table
