"""The split on another column that best mimics a node's own, by the rules of R's rpart.

Its score is the weight of the rows that it sends the same way. It must send at least two rows each way.
"""

import numpy as np

from covey.classify.tree.cuts import SLACK, TrainingRows, weight_of
from covey.classify.tree.sorting import GAP_RANK, Runs, rank_of, row_of
from covey.classify.tree.splits import NO_BRANCH, Splits, set_cut
from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.kernel import kernel

LEAST_ROWS = 2


@kernel
def mimic_cuts(
    found: Splits, entries: Ints, nodes: Runs, sent: Floats, sizes: Floats, sample: TrainingRows, sides: Ints
) -> None:
    """`sent` has the weight that each node's own split sends each way, and `sizes` how many rows that is."""
    for node in range(len(sizes)):
        _mimic_cut(found, node, entries, nodes, sent[node, 0], sent[node, 1], sizes[node], sample, sides)


@kernel(inline=True)
def _mimic_cut(
    found: Splits,
    node: int,
    entries: Ints,
    nodes: Runs,
    left: float,
    right: float,
    size: float,
    sample: TrainingRows,
    sides: Ints,
) -> None:
    begin = nodes.begins[node]
    end = nodes.ends[node]
    best = max(left, right)
    slack = SLACK * (left + right)
    while end > begin and rank_of(entries[end - 1]) == GAP_RANK:
        row = row_of(entries[end - 1])
        end = end - 1
        weight = weight_of(sample, row)
        left = left - weight * (sides[row] == 0)
        right = right - weight * (sides[row] == 1)
        size -= max(weight, 1.0) * (sides[row] != NO_BRANCH)
    lead = 0.0
    passed = 0.0
    cut = 0
    lower_branch = 0
    for at in range(begin + 1, end):
        entry = entries[unsigned(at - 1)]
        side = sides[row_of(entry)]
        weight = weight_of(sample, row_of(entry))
        lead = lead + weight * ((side == 0) - (side == 1))
        passed = passed + max(weight, 1.0) * (side != NO_BRANCH)
        agreement = max(right + lead, left - lead)
        if (
            (agreement > best + slack)
            & (rank_of(entry) != rank_of(entries[unsigned(at)]))
            & (min(passed, size - passed) >= LEAST_ROWS)
        ):
            best = agreement
            cut = at
            lower_branch = left - lead > right + lead
    if cut:
        column = found.columns[node]
        found.scores[node] = best
        below = sample.values[row_of(entries[cut - 1]), column]
        above = sample.values[row_of(entries[cut]), column]
        set_cut(found, node, below, above, lower_branch)


@kernel
def mimic_subsets(found: Splits, entries: Ints, nodes: Runs, sent: Floats, sample: TrainingRows, sides: Ints) -> None:
    """Each level goes where most of its rows went, or on a tie where most of all rows did."""
    weights, sizes = np.zeros(2), np.zeros(2)
    for node in range(len(sent)):
        key = found.starts[node]
        agreement = 0.0
        size = 0.0
        usual = sent[node, 1] > sent[node, 0]
        weights[0] = weights[1] = sizes[0] = sizes[1] = 0
        for at in range(nodes.begins[node], nodes.ends[node]):
            row, level = row_of(entries[unsigned(at)]), rank_of(entries[unsigned(at)])
            if level == GAP_RANK:
                break
            if sides[row] != NO_BRANCH:
                weights[unsigned(sides[row])] += weight_of(sample, row)
                size += max(weight_of(sample, row), 1.0)
            if size and (at + 1 == nodes.ends[node] or rank_of(entries[unsigned(at + 1)]) != level):
                branch = int(usual if weights[0] == weights[1] else weights[1] > weights[0])
                found.keys[key] = level
                found.branches[key] = branch
                key = key + 1
                agreement = agreement + weights[branch]
                sizes[branch] = sizes[branch] + size
                weights[0] = weights[1] = size = 0.0
        if min(sizes[0], sizes[1]) >= LEAST_ROWS and agreement > max(sent[node, 0], sent[node, 1]) * (1 + SLACK):
            found.scores[node] = agreement
            found.lengths[node] = key - found.starts[node]
