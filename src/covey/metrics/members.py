"""Clusters as the scores take them, with the one rule for noise: its rows are left out."""

from typing import NamedTuple

import numpy as np

from covey.columns.inputs import ColumnLike
from covey.columns.labels import NOISE, as_codes, sort_by_group
from covey.engine.arrays import Ints
from covey.engine.errors import InputError


class ClusterMembers(NamedTuple):
    """The rows that are not noise, cluster by cluster."""

    order: Ints
    ends: Ints  # of each cluster in `order`
    n_rows: int  # noise included

    @classmethod
    def of(cls, labels: ColumnLike, n_rows: int, score: str, min_clusters: int = 2) -> "ClusterMembers":
        codes, levels = as_codes(labels, n_rows=n_rows)
        order = sort_by_group(codes, len(levels))[0]
        sizes = np.bincount(codes)
        if NOISE in levels:
            order = order[codes[order] != levels.index(NOISE)]
            sizes = np.delete(sizes, levels.index(NOISE))
        if len(sizes) < min_clusters:
            raise InputError(
                f"{score} compares clusters, so it needs at least {min_clusters}, but the labels hold {len(sizes)}."
            )
        return cls(order, np.cumsum(sizes), n_rows)

    @property
    def sizes(self) -> Ints:
        return np.diff(self.ends, prepend=0)

    @property
    def codes(self) -> Ints:
        """The cluster of each row in `order`."""
        return np.repeat(np.arange(len(self.ends), dtype=np.int32), self.sizes)

    @property
    def members(self) -> list[Ints]:
        return np.split(self.order, self.ends[:-1])
