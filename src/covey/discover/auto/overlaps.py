"""Compare every two candidates: how far they agree, and whether one parts a group of the other by a real border."""

from typing import NamedTuple

import numpy as np

from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.blocks import summarise
from covey.engine.kernel import kernel

# A group lies inside another if this share of it does.
INSIDE = 0.85
MIN_SUBGROUP_SHARE = 0.04
N_BLOCKS = 4
# What is found for each group, as the most over the other candidates. The best Jaccard index by method follows.
HIDDEN, SUBGROUP, HIDDEN_IN_VIEW, SUBGROUP_IN_VIEW, MATCH_IN_OTHER_VIEW, MATCHES = range(6)


class Partitions(NamedTuple):
    """The groups of all the candidates stand end to end."""

    labels: Ints
    starts: Ints  # of each candidate's groups, and their end
    sizes: Floats
    separations: Floats  # the probability that the group's weakest border is real
    views: Ints
    methods: Ints


def compare(partitions: Partitions, n_methods: int) -> tuple[Floats, Floats]:
    """The adjusted Rand index of each pair, and the findings for each group."""
    partitions = Partitions(*map(frozen, partitions))
    rands = np.eye(len(partitions.labels))

    def of_block(block: int) -> Floats:
        findings = np.zeros((len(partitions.sizes), MATCHES + n_methods))
        _compare(rands, findings, partitions, block)
        return findings

    return rands, summarise(of_block, range(N_BLOCKS), np.maximum)


@kernel
def _compare(rands: Floats, findings: Floats, partitions: Partitions, block: int) -> None:
    labels, starts, sizes, separations, views, methods = partitions
    n_rows = labels.shape[1]
    all_pairs = n_rows * (n_rows - 1) / 2
    most = 0
    pairs = np.zeros(len(labels))
    for candidate in range(len(labels)):
        most = max(most, starts[candidate + 1] - starts[candidate])
        for group in range(starts[candidate], starts[candidate + 1]):
            pairs[candidate] += sizes[group] * (sizes[group] - 1) / 2
    table = np.zeros(most * most, np.int32)
    hidden = np.zeros(len(sizes))
    for a in range(block, len(labels), N_BLOCKS):
        for b in range(a):
            n_across = starts[b + 1] - starts[b]
            for row in range(n_rows):
                table[np.uintp(labels[a, row] * n_across + labels[b, row])] += 1
            is_same_view = views[a] == views[b]
            shared_pairs = 0.0
            for cell in range((starts[a + 1] - starts[a]) * n_across):
                shared = table[cell]
                if not shared:
                    continue
                table[cell] = 0
                shared_pairs += shared * (shared - 1) / 2
                first = starts[a] + cell // n_across
                second = starts[b] + cell % n_across
                jaccard = shared / (sizes[first] + sizes[second] - shared)
                for group, other, method in ((first, second, methods[b]), (second, first, methods[a])):
                    found = findings[group]
                    found[MATCHES + method] = max(found[MATCHES + method], jaccard)
                    if not is_same_view:
                        found[MATCH_IN_OTHER_VIEW] = max(found[MATCH_IN_OTHER_VIEW], jaccard)
                    if shared >= INSIDE * sizes[other]:
                        inside = shared / sizes[group]
                        # The share of the group's pairs of rows that the other candidate parts by real borders.
                        hidden[group] += inside * (1 - inside) * separations[other]
                        if abs(inside - 0.5) < 0.5 - MIN_SUBGROUP_SHARE:
                            kind = SUBGROUP_IN_VIEW if is_same_view else SUBGROUP
                            found[kind] = max(found[kind], separations[other])
            kind = HIDDEN_IN_VIEW if is_same_view else HIDDEN
            for candidate in (a, b):
                for group in range(starts[candidate], starts[candidate + 1]):
                    findings[group, kind] = max(findings[group, kind], hidden[group])
                    hidden[group] = 0
            expected = pairs[a] * pairs[b] / all_pairs
            rands[a, b] = (shared_pairs - expected) / max((pairs[a] + pairs[b]) / 2 - expected, 1e-9)
            rands[b, a] = rands[a, b]
