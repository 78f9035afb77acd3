"""The product of a space's distances with a few columns of weights, without the matrix."""

import numpy as np

from covey.distance.compiled import BATCH, CompiledMetric, measure
from covey.distance.space import Space
from covey.engine.arrays import Floats, frozen, unsigned
from covey.engine.blocks import for_each
from covey.engine.kernel import kernel
from covey.engine.lanes import lane_count, load, multiply_add, splat
from covey.engine.tiles import add_lanes, all_rows, fill_tile, new_tile


def weighted_sums(space: Space, weights: Floats, *, squared: bool = False) -> Floats:
    """For each row, the sum over `others` of distance times weight. `weights` is one column or several."""
    columns = frozen(weights.reshape(len(weights), -1), float)
    sums = np.empty((space.n_rows, columns.shape[1]))
    blocks = space._replace(work=space.work + columns.shape[1]).blocks()
    metric = space.compiled_metric
    for_each(lambda block: _add_up(sums[block], space.rows[block], space.others, columns, squared, metric), blocks)
    return sums.reshape(space.n_rows, *weights.shape[1:])


def medoid_of(space: Space, weights: Floats) -> int:
    """The first of the rows whose weighted distances to the rest have the least sum."""
    sums = weighted_sums(space, weights)
    return int((sums <= sums.min() * (1 + 8 * np.finfo(space.rows.dtype).eps)).argmax())


@kernel
def _add_up(sums: Floats, rows: Floats, others: Floats, weights: Floats, squared: bool, metric: CompiledMetric) -> None:
    lanes = lane_count(rows)
    picks = all_rows(rows)
    other_picks = all_rows(others)
    tile = new_tile(rows, rows.shape[1])
    out = new_tile(rows, BATCH)
    scratch = new_tile(rows, 1)
    totals = np.empty((weights.shape[1], lanes))
    for first in range(0, len(rows), lanes):
        fill_tile(tile, rows, picks, first)
        totals[:] = 0
        for start in range(0, len(others), BATCH):
            count = min(BATCH, len(others) - start)
            measure(metric, out, tile, others, other_picks, start, count)
            for column in range(weights.shape[1]):
                total = splat(0, tile)
                for line in range(count):
                    distances = load(out, line * lanes)
                    weight = splat(weights[unsigned(start + line), column], tile)
                    total = multiply_add(distances * distances if squared else distances, weight, total)
                add_lanes(totals, column, total, scratch)
        for lane in range(min(lanes, len(rows) - first)):
            for column in range(weights.shape[1]):
                sums[first + lane, column] = totals[column, lane]
