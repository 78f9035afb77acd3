"""The few lines that open the terminal's output and the report, and the runners-up in words."""

from collections.abc import Iterator, Mapping, Sequence
from math import isnan
from typing import Any

from covey.discover.profiles import Profile
from covey.discover.traits.table import TraitRow, trait_table
from covey.discover.wording import listed
from covey.engine.errors import counted
from covey.engine.formatting import format_percent
from covey.workflows.cluster.analysis import ClusterAnalysis
from covey.workflows.cluster.sentences import FAIRLY_STABLE, LOOSE

MAX_GROUPS = 8
MAX_COLUMNS = 3
# As a share of the best column's part in the differences between groups.
MIN_RELATIVE_SHARE = 0.5
# Readings of the adjusted Rand index between a runner-up and the choice.
_LIKENESSES = [(0.9, "nearly the same as"), (0.65, "much like"), (0.3, "partly like")]


def summary_lines(analysis: ClusterAnalysis) -> list[str]:
    """A line for each of the largest groups, which goes under the headline."""
    if len(analysis.groups) < 2:
        return []
    groups = sorted(analysis.groups, key=lambda group: -group.share)
    n_shown = MAX_GROUPS if len(groups) > MAX_GROUPS + 1 else len(groups)
    lines = [
        f"Group {group.label} ({format_percent(group.share)}){': ' * bool(group.name)}{group.name}"
        for group in groups[:n_shown]
    ]
    if rest := groups[n_shown:]:
        lines.append(f"{counted(len(rest), 'smaller group')} ({format_percent(sum(each.share for each in rest))})")
    return lines


def summary_sentences(analysis: ClusterAnalysis, profiled: Sequence[Profile] = ()) -> list[str]:
    """What parts the groups, where they stand in the `profiled` columns, and how far to trust them."""
    if len(analysis.groups) < 2:
        return []
    rows = trait_table(analysis.profiles, profiled)
    return [*_differences(analysis.profiles, rows), *_extremes(rows), *_trust(analysis)]


def runner_up_sentence(candidate: Mapping[str, Any]) -> str:
    words = candidate.get("description") or f"{counted(candidate['n_clusters'], 'group')} by {candidate['method']}"
    if candidate["n_clusters"] == 1 or isnan(candidate["agreement"]):
        return str(words)
    likeness = next((each for least, each in _LIKENESSES if candidate["agreement"] >= least), "unlike")
    return f"{words.rstrip('.')}; {likeness} the choice"


def _differences(profiles: Sequence[Profile], rows: Sequence[TraitRow]) -> Iterator[str]:
    told = {row.column for row in rows if not row.is_profiled}
    repeated: set[str] = set()
    leading: list[Profile] = []
    for profile in profiles:
        name = profile.column.name
        if name in told - repeated and profile.between_share >= MIN_RELATIVE_SHARE * profiles[0].between_share:
            leading.append(profile)
            repeated.update(each for row in rows if row.column == name for each in row.repeats)
    if leading and len(profiles) > 1:
        yield f"They differ most in {listed([profile.title for profile in leading[:MAX_COLUMNS]])}."
    elif profiles and not told:
        yield "No single column sets them apart."


def _extremes(rows: Sequence[TraitRow]) -> Iterator[str]:
    """For each profiled column, by its first row."""
    firsts = {row.column: row for row in reversed(rows) if row.is_profiled}
    for row in list(reversed(firsts.values()))[:MAX_COLUMNS]:
        figures = [(cell.value, group) for group, cell in enumerate(row.cells) if not isnan(cell.value)]
        if not figures:
            continue
        (_, low), (_, high) = min(figures), max(figures)
        subject = f"The share with {row.heading.removesuffix(': yes')}" if row.overall.endswith("%") else row.heading
        if row.cells[low].text == row.cells[high].text:
            yield f"{subject} is {row.cells[low].text} in every group."
        else:
            yield (
                f"{subject} runs from {row.cells[low].text} in group {low} to {row.cells[high].text} in "
                f"group {high}, against {row.overall} overall."
            )


def _trust(analysis: ClusterAnalysis) -> Iterator[str]:
    known = {group: score for group, score in enumerate(analysis.stabilities) if not isnan(score)}
    doubtful = [str(group) for group, score in known.items() if score < FAIRLY_STABLE]
    if doubtful and len(doubtful) == len(known):
        yield "Take care: the groups change when the rows are resampled."
    elif doubtful:
        subject = f"group {doubtful[0]} changes" if len(doubtful) == 1 else f"groups {listed(doubtful, most=5)} change"
        yield f"Take care: {subject} when the rows are resampled. The rest hold."
    elif known:
        yield "The groups hold when the rows are resampled."
    elif (score := analysis.silhouette) is not None and score <= LOOSE and not analysis.model.estimator_._finds_shapes:
        yield "Take care: the groups run into one another, so a row near a border could belong to either."
