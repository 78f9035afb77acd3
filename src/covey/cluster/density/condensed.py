"""HDBSCAN's condensed tree: only the splits that leave enough rows on both sides. Levels are 1 / distance."""

from typing import NamedTuple

import numpy as np

from covey.cluster.hierarchy.tree import LEFT, RIGHT
from covey.columns.labels import NOISE
from covey.engine.arrays import Floats, Ints
from covey.engine.kernel import kernel

ROOT = 0


class CondensedTree(NamedTuple):
    # For each cluster. A parent comes before its children.
    parents: Ints
    births: Floats
    deaths: Floats
    sizes: Floats
    stabilities: Floats
    # For each point: the last cluster that it is in, and the level at which it leaves.
    last_clusters: Ints
    exit_levels: Floats


@kernel
def condense(linkage: Floats, weights: Floats, levels: Floats, min_size: float) -> CondensedTree:
    """`weights` and `levels` are those of the nodes. A point's level is that of its core distance."""
    n_points = len(linkage) + 1
    count = 1
    parents = np.zeros(2 * n_points, np.int32)
    births = np.zeros(2 * n_points)
    deaths = np.zeros(2 * n_points)
    sizes = np.zeros(2 * n_points)
    stabilities = np.zeros(2 * n_points)
    last_clusters = np.zeros(len(weights), np.int32)
    exit_levels = np.full(len(weights), -1.0)
    parents[ROOT] = -1
    sizes[ROOT] = weights[-1]
    for node in range(len(weights) - 1, -1, -1):
        cluster = last_clusters[node]
        level = levels[node]
        is_inside = exit_levels[node] < 0
        if is_inside:
            deaths[cluster] = max(deaths[cluster], level)
        if node < n_points:
            if is_inside:
                stabilities[cluster] += weights[node] * (level - births[cluster])
                exit_levels[node] = level
            continue
        left, right = int(linkage[node - n_points, LEFT]), int(linkage[node - n_points, RIGHT])
        splits = min(weights[left], weights[right]) >= min_size
        for side in (left, right):
            last_clusters[side] = cluster
            exit_levels[side] = exit_levels[node]
            if is_inside and (splits or weights[side] < min_size):
                stabilities[cluster] += weights[side] * (level - births[cluster])
                if splits:
                    last_clusters[side] = count
                    parents[count] = cluster
                    births[count] = level
                    sizes[count] = weights[side]
                    count += 1
                else:
                    exit_levels[side] = level
    return CondensedTree(
        parents[:count],
        births[:count],
        deaths[:count],
        sizes[:count],
        stabilities[:count],
        last_clusters[:n_points],
        exit_levels[:n_points],
    )


@kernel
def select(tree: CondensedTree, leaves_only: bool, allow_root: bool, max_size: float, max_birth: float) -> Ints:
    """For each cluster, the chosen one that it is or lies in, or NOISE."""
    count = len(tree.parents)
    is_chosen = np.zeros(count, np.bool_)
    child_stabilities = np.zeros(count)
    is_leaf = np.ones(count, np.bool_)
    for cluster in range(count - 1, -1, -1):
        beats_children = tree.stabilities[cluster] >= child_stabilities[cluster] and tree.sizes[cluster] <= max_size
        is_chosen[cluster] = (is_leaf[cluster] if leaves_only else beats_children) and (cluster != ROOT or allow_root)
        if cluster != ROOT:
            parent = tree.parents[cluster]
            child_stabilities[parent] += tree.stabilities[cluster] if is_chosen[cluster] else child_stabilities[cluster]
            is_leaf[parent] = False
    # A cluster that split off at too short a distance gives way to its parent.
    for cluster in range(count - 1, 0, -1):
        parent = tree.parents[cluster]
        if is_chosen[cluster] and tree.births[cluster] > max_birth and (parent != ROOT or allow_root):
            is_chosen[parent] = True
    selected = np.full(count, NOISE, np.int32)
    for cluster in range(count):
        of_parent = NOISE if cluster == ROOT else selected[tree.parents[cluster]]
        selected[cluster] = cluster if of_parent == NOISE and is_chosen[cluster] else of_parent
    return selected
