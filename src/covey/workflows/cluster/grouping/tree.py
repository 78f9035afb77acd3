"""How the clusters of a fit become the groups that the user sees.

Each cluster starts as a leaf. A split moves some rows of a leaf to a new one, and a group is one or more leaves.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from covey.columns.labels import NOISE
from covey.engine.arrays import Floats, Ints, Mask
from covey.engine.storable import storable
from covey.workflows.cluster.grouping.coordinates import SQUARED_METRICS, Coordinates
from covey.workflows.cluster.grouping.predictors import ScaledRows, take


@storable("group_split", "leaf estimator")
class GroupSplit(NamedTuple):
    leaf: int
    estimator: Any  # of two centres or medoids. The rows of the second go to the new leaf.

    def moves(self, coordinates: Coordinates, scaled: ScaledRows) -> Mask:
        return self.estimator.predict(self._rows(coordinates, scaled)) == 1

    def squared_distances(self, coordinates: Coordinates, scaled: ScaledRows) -> Floats:
        distances = np.asarray(self.estimator.transform(self._rows(coordinates, scaled)), float)
        return distances if getattr(self.estimator, "metric", "mismatch") in SQUARED_METRICS else distances**2

    def _rows(self, coordinates: Coordinates, scaled: Any) -> ScaledRows:
        if coordinates.metric.name == "precomputed":
            return scaled[[column.name for column in self.estimator._schema.columns]]
        return coordinates.rows(scaled)


@storable("group_tree", "splits group_of_leaf")
class GroupTree(NamedTuple):
    splits: tuple[GroupSplit, ...]  # in the order in which they apply. Each makes the next leaf.
    group_of_leaf: Ints

    @classmethod
    def of_clusters(cls, count: int) -> "GroupTree":
        return cls((), np.arange(count, dtype=np.int32))

    @property
    def n_clusters(self) -> int:
        return len(self.group_of_leaf) - len(self.splits)

    @property
    def n_groups(self) -> int:
        return int(self.group_of_leaf.max(initial=NOISE)) + 1

    @property
    def is_plain(self) -> bool:
        """Whether the groups are the clusters, under the same numbers."""
        return not self.splits and np.array_equal(self.group_of_leaf, np.arange(self.n_clusters))

    def numbered_splits(self) -> Iterator[tuple[int, GroupSplit]]:
        """Each with the leaf that it makes."""
        return enumerate(self.splits, start=self.n_clusters)

    def leaves(self, coordinates: Coordinates, scaled: ScaledRows, clusters: Ints) -> Ints:
        leaves = clusters.astype(np.int32)
        for new_leaf, split in self.numbered_splits():
            if len(rows := np.flatnonzero(leaves == split.leaf)):
                leaves[rows[split.moves(coordinates, take(scaled, rows))]] = new_leaf
        return leaves

    def groups(self, leaves: Ints) -> Ints:
        return np.append(self.group_of_leaf, NOISE).astype(np.int32)[leaves]

    def clusters(self, leaves: Ints) -> Ints:
        cluster_of_leaf = list(range(self.n_clusters))
        for split in self.splits:
            cluster_of_leaf.append(cluster_of_leaf[split.leaf])
        return np.array([*cluster_of_leaf, NOISE], np.int32)[leaves]
