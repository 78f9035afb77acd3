"""How well a tree fits the distances, and what each merge costs, in linear memory."""

import numpy as np
import pandas as pd

from covey.cluster.hierarchy.tree import HEIGHT, LEFT, RIGHT, SIZE, Hierarchy
from covey.columns.inputs import weights_or_ones
from covey.distance.compiled import BATCH, CompiledMetric, measure
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.blocks import summarise
from covey.engine.kernel import kernel
from covey.engine.lanes import lane_count, load, multiply_add, splat, store
from covey.engine.tiles import all_rows, fill_tile, new_tile


def cophenetic_correlation(tree: Hierarchy, space: Space) -> float:
    """The correlation, over all pairs of rows, of their distance with the height at which they first meet."""
    weights = _weights(tree)
    sides = node_weights(frozen(tree.linkage), weights)[tree.linkage[:, :HEIGHT].astype(int)]
    # The copies that a weight stands for meet at height 0 and distance 0.
    copies = (weights * np.maximum(weights - 1, 0)).sum() / 2
    pairs = np.append(sides.prod(axis=1), copies)
    heights = np.append(tree.linkage[:, HEIGHT], 0)
    if not pairs.any() or not np.ptp(heights[pairs > 0]):
        return np.nan
    sums, squares = _across_merges(tree, space).T
    heights -= np.average(heights, weights=pairs)
    spread = (squares.sum() - sums.sum() ** 2 / pairs.sum()) * (pairs @ heights**2)
    return float(np.clip(sums @ heights[:-1] / np.sqrt(spread), -1, 1)) if spread > 0 else np.nan


def merge_statistics(tree: Hierarchy, space: Space, is_flat: bool, n_columns: int) -> pd.DataFrame:
    """Where the space is not flat, a cluster's sum of squares is that of its squared distances over its weight."""
    linkage = frozen(tree.linkage)
    children = tree.linkage[:, :HEIGHT].astype(int)
    sizes = node_weights(linkage, _weights(tree))
    if is_flat:
        increases = _squares_increases(linkage, sizes, space.rows.astype(float) - space.rows[0])
        squares = _node_totals(linkage, increases)
    else:
        squares = _node_totals(linkage, _across_merges(tree, space)[:, 1].copy()) / np.where(sizes > 0, sizes, 1)
        increases = squares[tree.n_rows :] - squares[children].sum(axis=1)
    freedom = n_columns * (sizes[tree.n_rows :] - 1)
    total = squares[-1] or np.nan
    columns = {
        "n_clusters": np.arange(tree.n_rows - 1, 0, -1),
        "size": linkage[:, SIZE].astype(int),
        "height": linkage[:, HEIGHT],
        "rmsstd": np.sqrt(squares[tree.n_rows :] / np.where(freedom > 0, freedom, np.nan)),
        "semipartial_r2": increases / total,
        "r2": np.append(np.cumsum(increases[:0:-1])[::-1], 0)[: len(increases)] / total,
    }
    return pd.DataFrame(columns).rename_axis("merge")


def _weights(tree: Hierarchy) -> Floats:
    return frozen(weights_or_ones(tree.weights, tree.n_rows))


def _across_merges(tree: Hierarchy, space: Space) -> Floats:
    """For each merge, the weighted sums of the distances, and of their squares, from one side to the other.

    With the rows in the order that they are drawn, two rows meet at the latest merge on any boundary between them.
    """
    offsets = tree.places()
    order = np.argsort(offsets[: tree.n_rows])
    boundaries = np.zeros(tree.n_rows, np.int32)
    boundaries[offsets[tree.linkage[:, RIGHT].astype(int)]] = np.arange(tree.n_rows - 1)
    space = space.among(order)
    weights = frozen(_weights(tree)[order])
    return summarise(
        lambda block: _sum_across(block.start, block.stop, space.rows, weights, boundaries, space.compiled_metric),
        space.blocks(),
    )


@kernel
def _sum_across(
    begin: int, end: int, rows: Floats, weights: Floats, boundaries: Ints, compiled_metric: CompiledMetric
) -> Floats:
    lanes = lane_count(rows)
    picks = all_rows(rows)
    sums = np.zeros((len(rows) - 1, 2))
    tile = new_tile(rows, rows.shape[1])
    out = new_tile(rows, BATCH)
    partial_sums = new_tile(rows, 2)
    meeting_merges = np.empty(lanes, np.int32)
    zero = splat(0, tile)
    for first in range(begin, end, lanes):
        fill_tile(tile, rows, picks, first)
        meeting_merges[:] = -1
        latest = -1
        for start in range(first + 1, len(rows), BATCH):
            count = min(BATCH, len(rows) - start)
            total = squares = zero
            measure(compiled_metric, out, tile, rows, picks, start, count)
            for other in range(start, start + count):
                distances = load(out, (other - start) * lanes)
                n_before = min(lanes, other - first)
                weighted = distances * splat(weights[other], tile)
                total = total + weighted
                squares = multiply_add(weighted, distances, squares)
                if other <= first + lanes:
                    for lane in range(n_before):
                        meeting_merges[lane] = max(meeting_merges[lane], boundaries[other])
                else:
                    latest = max(latest, boundaries[other])
                # Sums run on in lanes until some lane's merge changes.
                if other <= first + lanes or other == start + count - 1 or boundaries[other + 1] > latest:
                    store(partial_sums, 0, total)
                    store(partial_sums, lanes, squares)
                    total = squares = zero
                    for lane in range(n_before):
                        for power in range(2):
                            sums[max(meeting_merges[lane], latest), power] += (
                                partial_sums[power, lane] * weights[first + lane]
                            )
    return sums


def node_weights(linkage: Floats, weights: Floats) -> Floats:
    return _add_upwards(linkage, np.concatenate([weights, np.zeros(len(linkage))]))


def _node_totals(linkage: Floats, of_merges: Floats) -> Floats:
    return _add_upwards(linkage, np.concatenate([np.zeros(len(linkage) + 1), of_merges]))


@kernel
def _add_upwards(linkage: Floats, values: Floats) -> Floats:
    for merge in range(len(linkage)):
        values[len(linkage) + 1 + merge] += values[int(linkage[merge, LEFT])] + values[int(linkage[merge, RIGHT])]
    return values


@kernel
def _squares_increases(linkage: Floats, sizes: Floats, means: Floats) -> Floats:
    """How much each merge adds to the sum of squares. A cluster's mean overwrites that of one of its rows."""
    n_rows = len(means)
    increases = np.zeros(len(linkage))
    row_of_node = np.arange(len(sizes))
    for merge in range(len(linkage)):
        a, b = int(linkage[merge, LEFT]), int(linkage[merge, RIGHT])
        row_of_node[n_rows + merge] = row_of_node[a]
        share = sizes[b] / sizes[n_rows + merge] if sizes[b] else 0.0
        for column in range(means.shape[1]):
            difference = means[row_of_node[b], column] - means[row_of_node[a], column]
            means[row_of_node[a], column] += share * difference
            increases[merge] += sizes[a] * share * difference * difference
    return increases
