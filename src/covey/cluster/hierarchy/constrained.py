"""Merges held to a graph of neighbours. scikit-learn does this, and its tree becomes ours."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from sklearn.cluster import linkage_tree, ward_tree

from covey.cluster.spatial import Points
from covey.distance.edges import Edges
from covey.engine.arrays import Floats
from covey.engine.errors import InputError

LINKAGES = ("ward", "single", "complete", "average")
METRICS = ("euclidean", "manhattan", "cosine", "precomputed")
Connectivity: TypeAlias = ArrayLike | Callable[[Floats], ArrayLike]


def by_connectivity(points: Points, linkage: str, connectivity: Connectivity) -> Edges:
    values = np.array(points.fitted.encoded.values, float)
    metric = points.fitted.metric.name
    is_plain = not points.fitted.encoded.has_gaps and not len(points.fitted.weights) and values.ndim == 2
    metrics = ("euclidean",) if linkage == "ward" else METRICS
    if not is_plain or linkage not in LINKAGES or metric not in metrics:
        raise InputError(
            f"connectivity takes no gaps or weights, and needs Euclidean Ward, or {', '.join(LINKAGES[1:])} linkage "
            f"with one of these metrics: {', '.join(METRICS)}."
        )
    graph = connectivity(values) if callable(connectivity) else connectivity
    if np.shape(graph) != (len(values),) * 2:
        raise InputError(f"connectivity must be {len(values):,} by {len(values):,}, not of shape {np.shape(graph)}.")
    if linkage == "ward":
        children, *_, heights = ward_tree(values, connectivity=graph, return_distance=True)
    else:
        children, *_, heights = linkage_tree(
            values, connectivity=graph, linkage=linkage, affinity=metric, return_distance=True
        )
    row_of_node = list(range(len(values)))
    for left in children[:, 0]:
        row_of_node.append(row_of_node[left])
    first, second = np.array(row_of_node)[children.T]
    return Edges(first, second, heights)
