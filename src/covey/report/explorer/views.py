"""The views as a page shows them. A group keeps its colour from one view to the next, though its number may change."""

from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from covey.columns.labels import NOISE
from covey.engine.errors import counted
from covey.engine.formatting import format_value
from covey.engine.palette import colour_of
from covey.workflows.cluster.grouping.naming import plain_name
from covey.workflows.cluster.grouping.views import GroupView
from covey.workflows.cluster.outlines import ViewOutline

MAX_GROUPS_SHOWN = 100


class ShownGroup(NamedTuple):
    label: int
    name: str  # empty if it has none but its number
    size: str
    share: float
    colour: str
    origin: list[int]  # the groups of the result that it joins, or the one that it is or is a part of


class ShownView(NamedTuple):
    outline: ViewOutline
    groups: list[ShownGroup]
    noise: ShownGroup | None
    nested: list[ShownGroup]  # in an order that keeps the parts of each coarser group together

    @property
    def is_result(self) -> bool:
        return self.outline.view.is_result

    @property
    def shown(self) -> list[ShownGroup]:
        return self.groups[:MAX_GROUPS_SHOWN]


class Split(NamedTuple):
    """The step from one view to the next finer."""

    whole: ShownGroup
    parts: list[ShownGroup]


def shown_views(outlines: Sequence[ViewOutline], noise_size: float, is_weighted: bool) -> list[ShownView]:
    """From the coarsest to the finest."""
    views = [outline.view for outline in outlines]
    at_result = next(at for at, view in enumerate(views) if view.is_result)
    total = sum(views[at_result].sizes) + noise_size
    colours = _colour_numbers(views, at_result)

    def size_text(size: float) -> str:
        return f"weight {format_value(size)}" if is_weighted else counted(round(size), "row")

    noise = ShownGroup(NOISE, "", size_text(noise_size), noise_size / total, colour_of(NOISE), [])
    shown: list[ShownView] = []
    for at, view in enumerate(views):
        # The other views of a streamed table are of its sample.
        scale = (total - noise_size) / sum(view.sizes) if view.sizes else 1
        about = "" if np.isclose(scale, 1) else "about "
        origins = _origins(views, at, at_result)
        groups = [
            ShownGroup(
                label,
                "" if name == plain_name(label) else name,
                about + size_text(size * scale),
                size * scale / total,
                colour_of(colours[at][label]),
                origins[label],
            )
            for label, (name, size) in enumerate(zip(view.names, view.sizes, strict=True))
        ]
        nested = [part for whole in shown[-1].nested for part in _parts(whole, groups, view)] if shown else groups
        shown.append(ShownView(outlines[at], groups, noise if noise_size else None, nested))
    return shown


def split_between(coarser: ShownView, finer: ShownView) -> Split:
    splits = (Split(whole, _parts(whole, finer.groups, finer.outline.view)) for whole in coarser.groups)
    return max(splits, key=lambda split: len(split.parts))


def _parts(whole: ShownGroup, groups: list[ShownGroup], view: GroupView) -> list[ShownGroup]:
    return [group for group, parent in zip(groups, view.parents, strict=False) if parent == whole.label]


def _colour_numbers(views: Sequence[GroupView], at_result: int) -> dict[int, list[int]]:
    """A group shares its colour with its largest part, which has the lowest number. Other parts get new ones."""
    colours = {at_result: list(range(len(views[at_result].sizes)))}
    unused = count(len(colours[at_result]))
    for at in reversed(range(at_result)):
        parents = views[at + 1].parents
        colours[at] = [colours[at + 1][parents.index(group)] for group in range(len(views[at].sizes))]
    for at in range(at_result + 1, len(views)):
        parents = views[at].parents
        colours[at] = [
            colours[at - 1][parent] if parents.index(parent) == group else next(unused)
            for group, parent in enumerate(parents)
        ]
    return colours


def _origins(views: Sequence[GroupView], at: int, at_result: int) -> list[list[int]]:
    coarser, finer = sorted([at, at_result])
    holders = np.arange(len(views[finer].sizes))
    for view in reversed(views[coarser + 1 : finer + 1]):
        holders = np.array(view.parents)[holders]
    if at >= at_result:
        return [[holder] for holder in holders.tolist()]
    return [np.flatnonzero(holders == group).tolist() for group in range(len(views[at].sizes))]
