"""What it would cost to make a row a medoid, for all k swaps in one pass over the rows.

After Schubert and Rousseeuw (2021, doi:10.1016/j.is.2021.101804). Any row that is nearer to the
candidate than to its medoid gains, whichever medoid goes. The other rows of the medoid that goes
lose: each moves to the candidate or to its second medoid. Candidates are the lanes of a tile.
"""

from typing import NamedTuple

import numpy as np

from covey.cluster.medoid.assignment import Assignment, NearestMedoids
from covey.columns.labels import sort_by_group
from covey.distance.compiled import BATCH, CompiledMetric, measure
from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.blocks import for_each, split
from covey.engine.kernel import kernel
from covey.engine.lanes import greater, lane_count, lanes_of, lesser, load, multiply_add, splat
from covey.engine.tiles import add_lanes, all_rows, fill_tile, new_tile


class SwapCosts(NamedTuple):
    gains: Floats  # for each candidate
    losses: Floats  # for each candidate and medoid
    rounding: float  # as a share of either

    @property
    def changes(self) -> Floats:
        """The change in the total cost. One that is lost in rounding is 0."""
        changes = self.losses - self.gains[:, None]
        return np.where(np.abs(changes) > self.rounding * self.gains[:, None], changes, 0)


class SwapEvaluator:
    """The costs of candidates against an assignment as it stands, over all its rows or only the `references`."""

    def __init__(self, assignment: Assignment, references: Ints | None = None) -> None:
        self.assignment = assignment
        nearest = assignment.neighbours.nearest[slice(None) if references is None else references]
        self.order, self.ends = sort_by_group(nearest, len(assignment.medoids))
        if references is not None:
            self.order = references[self.order].astype(np.int32)

    def __call__(self, candidates: Ints | slice, *, squared: bool = False) -> SwapCosts:
        """With `squared`, the sums of the squares of the rows' gains and losses."""
        space = self.assignment.space
        rows = frozen(space.rows[candidates])
        sums = np.empty((len(rows), len(self.ends) + 1))
        references = (space.others, self.order, self.ends, self.assignment.neighbours, self.assignment.weights)
        for_each(
            lambda block: _sum_changes(sums[block], rows[block], *references, squared, space.compiled_metric),
            split(len(rows), len(self.order) * space.work, lanes_of(rows)),
        )
        return SwapCosts(sums[:, -1], sums[:, :-1], 8 * float(np.finfo(rows.dtype).eps))


@kernel
def _sum_changes(
    sums: Floats,
    candidates: Floats,
    others: Floats,
    order: Ints,
    ends: Ints,
    neighbours: NearestMedoids,
    weights: Floats,
    squared: bool,
    compiled_metric: CompiledMetric,
) -> None:
    lanes = lane_count(candidates)
    picks = all_rows(candidates)
    k = len(ends)
    tile = new_tile(candidates, candidates.shape[1])
    out = new_tile(candidates, BATCH)
    totals = np.empty((k + 1, lanes))
    zero = splat(0, tile)
    for first in range(0, len(candidates), lanes):
        fill_tile(tile, candidates, picks, first)
        totals[:] = 0
        begin = 0
        for medoid in range(k):
            for start in range(begin, ends[medoid], BATCH):
                count = min(BATCH, ends[medoid] - start)
                gain = loss = zero
                measure(compiled_metric, out, tile, others, order, start, count)
                for line in range(count):
                    row = unsigned(order[unsigned(start + line)])
                    weight = splat(weights[row], tile)
                    distance = lesser(load(out, line * lanes), splat(neighbours.second_distance[row], tile))
                    change = distance - splat(neighbours.distance[row], tile)
                    down = lesser(change, zero)
                    up = greater(change, zero)
                    if squared:
                        down = zero - down * down * weight
                        up = up * up * weight
                    gain = multiply_add(down, weight, gain)
                    loss = multiply_add(up, weight, loss)
                add_lanes(totals, medoid, loss, out)
                add_lanes(totals, k, zero - gain, out)
            begin = ends[medoid]
        for lane in range(min(lanes, len(candidates) - first)):
            for column in range(k + 1):
                sums[first + lane, column] = totals[column, lane]
