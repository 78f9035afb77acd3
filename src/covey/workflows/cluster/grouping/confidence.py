"""How sure it is that a row belongs to its group, from 0 to 1.

A method with probabilities or memberships gives its own. For any other it is b² / (a² + b²), where a is the distance to
the row's own group and b that to the nearest other: the membership of fuzzy c-means between those two. A row that went
through a split is as sure as the least sure choice on its way.
"""

import numpy as np

from covey.engine.arrays import Floats, Ints, Mask
from covey.workflows.cluster.grouping.extents import ClusterExtents
from covey.workflows.cluster.grouping.predictors import Predictor, ScaledRows, by_cluster, estimator_of, take
from covey.workflows.cluster.grouping.tree import GroupTree

CELLS_IN_BLOCK = 2**22


def confidence_and_outliers(
    predictor: Predictor, extents: ClusterExtents, tree: GroupTree, scaled: ScaledRows, leaves: Ints
) -> tuple[Floats, Mask]:
    """Noise has no confidence, and fits no group."""
    confidence = np.zeros(len(leaves), np.float32)
    is_outlier = leaves < 0
    estimator = estimator_of(predictor)
    grouped = np.flatnonzero(leaves >= 0)
    size = max(len(leaves) if estimator._is_sequential else CELLS_IN_BLOCK // extents.width, 1)
    leads_to = _groups_by_cluster(tree)
    for start in range(0, len(grouped), size):
        rows = grouped[start : start + size]
        block = take(scaled, rows)
        clusters = tree.clusters(leaves[rows])
        is_own = leads_to[tree.groups(leaves[rows])]
        distances = extents.distances(predictor, block)
        is_outlier[rows] = distances[np.arange(len(rows)), clusters] > extents.fences[clusters]
        if hasattr(estimator, "predict_proba"):
            shares = by_cluster(predictor, estimator.predict_proba(block))[:, : tree.n_clusters]
            sureness = np.sum(shares, axis=1, where=is_own)
        else:
            own = np.fmin.reduce(distances, axis=1, where=is_own, initial=np.inf)
            rival = np.fmin.reduce(distances, axis=1, where=~is_own, initial=np.inf)
            sureness = _share(own**2, rival**2)
        confidence[rows] = np.clip(np.minimum(sureness, _of_splits(extents, tree, block, leaves[rows])), 0, 1)
    return confidence, is_outlier


def _share(own: Floats, rival: Floats) -> Floats:
    """From squared distances. It is 0 for a row that has nothing to be measured by."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.isfinite(own), np.where(own == rival, 0.5, 1 / (1 + own / rival)), 0)


def _groups_by_cluster(tree: GroupTree) -> Mask:
    """Groups by clusters: whether some of the cluster's rows end in the group."""
    leads_to = np.zeros((tree.n_groups, tree.n_clusters), bool)
    leads_to[tree.group_of_leaf, tree.clusters(np.arange(len(tree.group_of_leaf)))] = True
    return leads_to


def _of_splits(extents: ClusterExtents, tree: GroupTree, scaled: ScaledRows, leaves: Ints) -> Floats:
    sureness = np.ones(len(leaves))
    groups = tree.groups(leaves)
    # The leaves that each one has been divided into, by the splits that are later than the one at hand.
    below = {leaf: [leaf] for leaf in range(len(tree.group_of_leaf))}
    for new_leaf, split in reversed(list(tree.numbered_splits())):
        sides = below[split.leaf], below[new_leaf]
        for side in (0, 1):
            is_at_stake = np.isin(leaves, sides[side]) & ~np.isin(groups, tree.group_of_leaf[sides[1 - side]])
            if len(rows := np.flatnonzero(is_at_stake)):
                squares = split.squared_distances(extents.coordinates, take(scaled, rows))
                sureness[rows] = np.minimum(sureness[rows], _share(squares[:, side], squares[:, 1 - side]))
        below[split.leaf] = sides[0] + sides[1]
    return sureness
