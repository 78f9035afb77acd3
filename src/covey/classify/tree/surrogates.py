"""The split on another column that best mimics a node's primary split, by the rules of R's rpart.

Its score is the weight of the rows that it sends the same way. It must send at least two rows each way.
"""

import numpy as np

from covey.classify.tree.cuts import GAIN_TOLERANCE, TrainingRows, weight_of
from covey.classify.tree.sorting import GAP_RANK, NodeRanges, rank_of, row_of
from covey.classify.tree.splits import NO_BRANCH, Splits, set_cut
from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.kernel import kernel

MIN_ROWS = 2


@kernel
def surrogate_cuts(
    splits: Splits, entries: Ints, nodes: NodeRanges, sent: Floats, sizes: Floats, sample: TrainingRows, sides: Ints
) -> None:
    """`sent` has the weight that each node's primary split sends each way, and `sizes` how many rows that is."""
    for node in range(len(sizes)):
        _surrogate_cut(splits, node, entries, nodes, sent[node, 0], sent[node, 1], sizes[node], sample, sides)


@kernel(inline=True)
def _surrogate_cut(
    splits: Splits,
    node: int,
    entries: Ints,
    nodes: NodeRanges,
    left: float,
    right: float,
    size: float,
    sample: TrainingRows,
    sides: Ints,
) -> None:
    begin = nodes.begins[node]
    end = nodes.ends[node]
    best = max(left, right)
    tolerance = GAIN_TOLERANCE * (left + right)
    while end > begin and rank_of(entries[end - 1]) == GAP_RANK:
        row = row_of(entries[end - 1])
        end -= 1
        weight = weight_of(sample, row)
        left -= weight * (sides[row] == 0)
        right -= weight * (sides[row] == 1)
        size -= max(weight, 1.0) * (sides[row] != NO_BRANCH)
    lead = 0.0
    passed = 0.0
    cut = 0
    lower_branch = 0
    for position in range(begin + 1, end):
        entry = entries[unsigned(position - 1)]
        side = sides[row_of(entry)]
        weight = weight_of(sample, row_of(entry))
        lead += weight * ((side == 0) - (side == 1))
        passed += max(weight, 1.0) * (side != NO_BRANCH)
        agreement = max(right + lead, left - lead)
        if (
            (agreement > best + tolerance)
            & (rank_of(entry) != rank_of(entries[unsigned(position)]))
            & (min(passed, size - passed) >= MIN_ROWS)
        ):
            best = agreement
            cut = position
            lower_branch = left - lead > right + lead
    if cut:
        splits.scores[node] = best
        set_cut(splits, node, sample.values, row_of(entries[cut - 1]), row_of(entries[cut]), lower_branch)


@kernel
def surrogate_subsets(
    splits: Splits, entries: Ints, nodes: NodeRanges, sent: Floats, sample: TrainingRows, sides: Ints
) -> None:
    """Each level goes where most of its rows went, or on a tie where most of all rows did."""
    weights = np.zeros(2)
    sizes = np.zeros(2)
    for node in range(len(sent)):
        key = splits.starts[node]
        agreement = 0.0
        size = 0.0
        majority = sent[node, 1] > sent[node, 0]
        weights[0] = weights[1] = sizes[0] = sizes[1] = 0
        for position in range(nodes.begins[node], nodes.ends[node]):
            row = row_of(entries[unsigned(position)])
            level = rank_of(entries[unsigned(position)])
            if level == GAP_RANK:
                break
            if sides[row] != NO_BRANCH:
                weights[unsigned(sides[row])] += weight_of(sample, row)
                size += max(weight_of(sample, row), 1.0)
            if size and (position + 1 == nodes.ends[node] or rank_of(entries[unsigned(position + 1)]) != level):
                branch = int(majority if weights[0] == weights[1] else weights[1] > weights[0])
                splits.keys[key] = level
                splits.branches[key] = branch
                key += 1
                agreement += weights[branch]
                sizes[branch] += size
                weights[0] = weights[1] = size = 0.0
        baseline = max(sent[node, 0], sent[node, 1])
        if min(sizes[0], sizes[1]) >= MIN_ROWS and agreement > baseline * (1 + GAIN_TOLERANCE):
            splits.scores[node] = agreement
            splits.lengths[node] = key - splits.starts[node]
