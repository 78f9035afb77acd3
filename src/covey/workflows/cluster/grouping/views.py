"""Coarser and finer views of some groups, and how they nest."""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from covey.discover.explanation import as_size
from covey.engine.arrays import Floats, Ints
from covey.workflows.cluster.grouping.editing import Division, GroupEditor
from covey.workflows.cluster.grouping.naming import distinct_names

N_COARSER = 2
N_FINER = 2


class GroupView(NamedTuple):
    labels: Ints  # of the rows that the result holds
    names: tuple[str, ...]
    sizes: list[float]
    parents: list[int]  # each group's number in the view before, and none for the coarsest
    is_result: bool  # whether these are the groups as they are

    def named(self, found: Sequence[str]) -> "GroupView":
        """With these names for the groups that the user has not named."""
        return self._replace(names=distinct_names(self.names, found))


def nested_views(editor: GroupEditor, division: Division, weights: Floats | None) -> list[GroupView]:
    """From the coarsest, of two groups or more, to the finest. The groups as they are come between.

    A name is empty unless the user gave it.
    """
    coarser = list(islice(editor.coarser(division), max(min(N_COARSER, division.n_filled - 2), 0)))
    views: list[GroupView] = []
    for each in [*reversed(coarser), division, *islice(editor.finer(division), N_FINER)]:
        labels = each.labels
        groups, first_rows = np.unique(labels, return_index=True)
        parents = views[-1].labels[first_rows[groups >= 0]].tolist() if views else []
        sizes = list(map(as_size, np.bincount(labels + 1, weights)[1:]))
        views.append(GroupView(labels, each.given_names[: len(sizes)], sizes, parents, each is division))
    return views
