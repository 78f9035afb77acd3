"""The working of an agglomeration, as a textbook prints it."""

import numpy as np
import pandas as pd

from covey.cluster.hierarchy.linkage import Linkage, combine, prepare
from covey.cluster.spatial import Points
from covey.distance.edges import Edges

MOST_ROWS = 100
MOST_NAMED = 4


def shrinking_matrices(points: Points, merges: Edges, rule: Linkage) -> list[pd.DataFrame]:
    """The distances between the clusters before each merge, which `attrs["title"]` tells of."""
    matrix = points.space.table().astype(float)
    sizes = np.array(points.weights)
    steps = []
    for row, line in enumerate(matrix):
        prepare(rule, line, sizes, row)
    members = {row: [str(name)] for row, name in enumerate(points.names[points.rows])}
    home = np.arange(len(sizes))
    for first, second, height in zip(*merges, strict=True):
        a, b = sorted(home[[first, second]])
        left = list(members)
        names = [_name(members[cluster]) for cluster in left]
        steps.append(pd.DataFrame(rule.heights(matrix[np.ix_(left, left)]), names, names))
        steps[-1].attrs["title"] = f"Merge {_name(members[a])} and {_name(members[b])} at {height:.6g}"
        combine(rule, matrix[a], matrix[b], sizes, a, b)
        matrix[a, a], matrix[:, a], home[home == b] = 0, matrix[a], a
        sizes[a] += sizes[b]
        members[a] += members.pop(b)
    return steps


def _name(members: list[str]) -> str:
    if len(members) == 1:
        return members[0]
    return (
        "{" + (", ".join(members) if len(members) <= MOST_NAMED else f"{members[0]} and {len(members) - 1} more") + "}"
    )
