"""Each view of some groups, coarser or finer, with its names and its table of traits."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from covey.discover.explanation import names_and_traits
from covey.discover.profiles import Profile
from covey.discover.traits.selection import TraitFinder
from covey.discover.traits.table import TraitRow, trait_table
from covey.discover.wording import column_title, listed
from covey.engine.arrays import Floats, Ints
from covey.workflows.cluster.analysis import ClusterAnalysis
from covey.workflows.cluster.description import profile_table
from covey.workflows.cluster.grouping.coordinates import sample_of_each
from covey.workflows.cluster.grouping.views import GroupView

# Among more groups than this, two more or two fewer make no view worth the wait.
MAX_GROUPS_FOR_VIEWS = 50
# The other views of a larger table are described by a sample of about so many rows.
MAX_ROWS_DESCRIBED = 20_000
MAX_REPEATS_NAMED = 3


class TraitFigures(NamedTuple):
    """One trait in every group."""

    heading: str
    figures: list[str]
    effects: list[float]  # from −1 to 1, as in `TraitCell`
    overall: str
    note: str = ""


class ViewOutline(NamedTuple):
    view: GroupView
    traits: list[TraitFigures]
    sentences: Sequence[Sequence[str]] = ()  # for each group
    # If each group has traits of its own, such as words: their places in `traits`, best first.
    leading: list[list[int]] | None = None
    n_sampled: int = 0  # the rows that the figures are from, unless they are from all


def views_around(result: GroupView, find_views: Callable[[], Sequence[GroupView]]) -> list[GroupView]:
    """The groups as they are, among their coarser and finer views if they have any."""
    # The sample of a streamed table may miss a small group, which then has no place in the nesting.
    is_complete = np.bincount(result.labels + 1, minlength=len(result.sizes) + 1)[1:].all()
    views = find_views() if is_complete and 0 < len(result.sizes) <= MAX_GROUPS_FOR_VIEWS else ()
    return [result._replace(parents=view.parents) if view.is_result else view for view in views] or [result]


def table_outlines(analysis: ClusterAnalysis, seed: int) -> list[ViewOutline]:
    groups = analysis.groups
    result = GroupView(analysis.labels, tuple(each.name for each in groups), [each.size for each in groups], [], True)
    views = views_around(result, analysis.find_views)
    rows, weights = _described_rows(views[-1].labels, analysis.weights, seed)
    table = analysis.table.iloc[rows]
    columns, profiled = (
        [profile.column for profile in sorted(profiles, key=lambda profile: profile.position)]
        for profiles in (analysis.profiles, analysis.profiled)
    )

    def outline(view: GroupView) -> ViewOutline:
        if view.is_result:
            sentences = [[*group.traits, *group.profiled] for group in groups]
            return ViewOutline(view, _traits(analysis.profiles, analysis.profiled), sentences)
        if not columns:
            return ViewOutline(view.named([]), [])
        _, profiles, others = profile_table(table, columns, profiled, view.labels[rows], weights)
        names, traits = zip(*names_and_traits(TraitFinder(profiles), profiles[0].grouping.n_groups), strict=True)
        n_sampled = len(rows) if len(rows) < analysis.n_rows else 0
        return ViewOutline(view.named(names), _traits(profiles, others), traits, n_sampled=n_sampled)

    return list(map(outline, views))


def _described_rows(labels: Ints, weights: Floats | None, seed: int) -> tuple[Ints, Floats | None]:
    """A sample has some rows of every group and of the noise, which share the weight of the whole."""
    if len(labels) <= MAX_ROWS_DESCRIBED:
        return np.arange(len(labels)), weights
    strata = labels + 1
    rows = sample_of_each(strata, max(MAX_ROWS_DESCRIBED // max(strata.max(), 1), 1), seed, weights)
    own_weights = np.ones(len(rows)) if weights is None else weights[rows]
    sampled = np.bincount(strata[rows], own_weights)
    return rows, own_weights * np.bincount(strata, weights)[strata[rows]] / sampled[strata[rows]]


def _traits(profiles: Sequence[Profile], profiled: Sequence[Profile]) -> list[TraitFigures]:
    return [
        TraitFigures(
            row.heading, [cell.text for cell in row.cells], [cell.effect for cell in row.cells], row.overall, _note(row)
        )
        for row in trait_table(profiles, profiled)
    ]


def _note(row: TraitRow) -> str:
    if row.is_profiled:
        return "not used to form the groups"
    titles = [column_title(name) for name in row.repeats]
    return f"goes with {listed(titles, most=MAX_REPEATS_NAMED)}" if titles else ""
