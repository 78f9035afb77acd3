"""HDBSCAN's condensed tree: only the splits that leave enough rows on both sides. Levels are 1 / distance."""

from typing import NamedTuple

import numpy as np

from covey.cluster.hierarchy.tree import LEFT, RIGHT
from covey.columns.labels import NOISE
from covey.engine.arrays import Floats, Ints
from covey.engine.kernel import kernel

ROOT = 0


class Condensed(NamedTuple):
    # For each cluster. A parent comes before its children.
    parents: Ints
    births: Floats
    deaths: Floats
    sizes: Floats
    stabilities: Floats
    # For each point: the last cluster that it is in, and the level at which it leaves.
    homes: Ints
    exits: Floats


@kernel
def condense(linkage: Floats, masses: Floats, levels: Floats, least_size: float) -> Condensed:
    """`masses` and `levels` are those of the nodes. A point's level is that of its core distance."""
    n_points = len(linkage) + 1
    count = 1
    parents = np.zeros(2 * n_points, np.int32)
    facts = np.zeros((4, 2 * n_points))
    births = facts[0]
    deaths = facts[1]
    sizes = facts[2]
    stabilities = facts[3]
    homes = np.zeros(len(masses), np.int32)
    exits = np.full(len(masses), -1.0)
    parents[ROOT] = -1
    sizes[ROOT] = masses[-1]
    for node in range(len(masses) - 1, -1, -1):
        home = homes[node]
        level = levels[node]
        is_inside = exits[node] < 0
        deaths[home] = max(deaths[home], level * is_inside)
        if node < n_points:
            stabilities[home] += masses[node] * (level - births[home]) * is_inside
            exits[node] = level if is_inside else exits[node]
            continue
        left, right = int(linkage[node - n_points, LEFT]), int(linkage[node - n_points, RIGHT])
        splits = min(masses[left], masses[right]) >= least_size
        for side in (left, right):
            homes[side] = home
            exits[side] = exits[node]
            if is_inside and (splits or masses[side] < least_size):
                stabilities[home] += masses[side] * (level - births[home])
                if splits:
                    homes[side] = count
                    parents[count] = home
                    births[count] = level
                    sizes[count] = masses[side]
                    count += 1
                else:
                    exits[side] = level
    return Condensed(
        parents[:count],
        births[:count],
        deaths[:count],
        sizes[:count],
        stabilities[:count],
        homes[:n_points],
        exits[:n_points],
    )


@kernel
def select(tree: Condensed, leaves_only: bool, may_be_root: bool, most_size: float, highest_birth: float) -> Ints:
    """For each cluster, the chosen one that it is or lies in, or NOISE."""
    count = len(tree.parents)
    is_chosen = np.zeros(count, np.bool_)
    below = np.zeros(count)
    is_leaf = np.ones(count, np.bool_)
    for cluster in range(count - 1, -1, -1):
        beats_children = tree.stabilities[cluster] >= below[cluster] and tree.sizes[cluster] <= most_size
        is_chosen[cluster] = (is_leaf[cluster] if leaves_only else beats_children) and (cluster != ROOT or may_be_root)
        if cluster != ROOT:
            below[tree.parents[cluster]] += tree.stabilities[cluster] if is_chosen[cluster] else below[cluster]
            is_leaf[tree.parents[cluster]] = False
    # A cluster that split off at too short a distance gives way to its parent.
    for cluster in range(count - 1, 0, -1):
        if (
            is_chosen[cluster]
            and tree.births[cluster] > highest_birth
            and (tree.parents[cluster] != ROOT or may_be_root)
        ):
            is_chosen[tree.parents[cluster]] = True
    owners = np.full(count, NOISE, np.int32)
    for cluster in range(count):
        above = NOISE if cluster == ROOT else owners[tree.parents[cluster]]
        owners[cluster] = cluster if above == NOISE and is_chosen[cluster] else above
    return owners
