"""Naive references and comparisons that the tests of several clusterings share."""

from itertools import combinations

import numpy as np
from samples import same_partition


def same_labels(a, b):
    return same_partition(a, b) and np.array_equal(np.less(a, 0), np.less(b, 0))


def merged_greedily(clusters, cost, k):
    while len(clusters) > k:
        a, b = min(combinations(clusters, 2), key=lambda pair: cost(*pair))
        clusters = sorted([sorted(a + b), *(c for c in clusters if c not in (a, b))])
    labels = np.empty(sum(map(len, clusters)), int)
    for label, members in enumerate(clusters):
        labels[members] = label
    return labels


def by_first_column(points):
    return points[points[:, 0].argsort()]
