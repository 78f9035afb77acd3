"""The working of an agglomeration, as a textbook prints it."""

import numpy as np
import pandas as pd

from covey.cluster.hierarchy.linkage import Linkage, lance_williams_update, to_linkage_scale
from covey.cluster.spatial import Points
from covey.distance.edges import Edges

MAX_ROWS = 100
MAX_NAMED = 4


def shrinking_matrices(points: Points, merges: Edges, linkage: Linkage) -> list[pd.DataFrame]:
    """The distances between the clusters before each merge, which `attrs["title"]` tells of."""
    matrix = points.space.table().astype(float)
    sizes = np.array(points.weights)
    for row, line in enumerate(matrix):
        to_linkage_scale(linkage, line, sizes, row)
    members = {row: [str(name)] for row, name in enumerate(points.names[points.rows])}
    cluster_of = np.arange(len(sizes))
    steps = []
    for first, second, height in zip(*merges, strict=True):
        a, b = sorted(cluster_of[[first, second]])
        remaining = list(members)
        names = [_name(members[cluster]) for cluster in remaining]
        steps.append(pd.DataFrame(linkage.heights(matrix[np.ix_(remaining, remaining)]), names, names))
        steps[-1].attrs["title"] = f"Merge {_name(members[a])} and {_name(members[b])} at {height:.6g}"
        lance_williams_update(linkage, matrix[a], matrix[b], sizes, a, b)
        matrix[a, a] = 0
        matrix[:, a] = matrix[a]
        cluster_of[cluster_of == b] = a
        sizes[a] += sizes[b]
        members[a] += members.pop(b)
    return steps


def _name(members: list[str]) -> str:
    if len(members) == 1:
        return members[0]
    listed = ", ".join(members) if len(members) <= MAX_NAMED else f"{members[0]} and {len(members) - 1} more"
    return f"{{{listed}}}"
