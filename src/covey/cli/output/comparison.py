"""What `covey compare` prints."""

from collections.abc import Mapping
from pathlib import Path

from covey.cli import terminal
from covey.cli.output.sections import print_paths
from covey.columns.labels import NOISE
from covey.discover.wording import format_share
from covey.engine.errors import counted
from covey.workflows.cluster.comparison import GroupingComparison
from covey.workflows.cluster.grouping.naming import plain_name
from covey.workflows.cluster.vectors.sentences import excerpt

NAME_LENGTH = 40


def print_text(comparison: GroupingComparison, top: int, out: Path | None) -> None:
    names_a, names_b = comparison.a.names, comparison.b.names
    n_rows, n_moved = comparison.n_rows, comparison.n_moved
    terminal.say(
        f"{n_moved:,} of {counted(n_rows, 'row')} moved ({format_share(n_moved / n_rows)})"
        if n_moved
        else f"No row moved: the {counted(n_rows, 'row')} are in the same groups",
        f"The adjusted Rand index is {comparison.adjusted_rand:.3f}; chance scores 0 and agreement 1.",
        "",
    )
    matches = (
        [_title(a, names_a), f"{size_a:,}", _title(b, names_b), f"{size_b:,}", f"{shared:,}"]
        for a, b, size_a, size_b, shared in comparison.matches
    )
    terminal.print_table(["Group in A", "rows", "Its match in B", "rows", "stayed"], matches, right=(1, 3, 4))
    if shown := comparison.moves[:top]:
        terminal.say("")
        moves = ([_title(a, names_a), _title(b, names_b), f"{rows:,}", ", ".join(who)] for a, b, rows, who in shown)
        heading = ["Moved from, in A", "to, in B", "rows", f"such as {comparison.identifier or 'row'}"]
        terminal.print_table(heading, moves, right=(2,))
        if rest := comparison.moves[top:]:
            terminal.say(f"and {counted(sum(move.rows for move in rest), 'row')} in {counted(len(rest), 'other move')}")
    if out:
        print_paths({"moved": out})
    elif n_moved:
        terminal.say("", "--out FILE writes every row that moved.")


def print_json(comparison: GroupingComparison, out: Path | None) -> None:
    def with_names(fields: dict[str, int]) -> dict[str, object]:
        return fields | {"name_a": comparison.a.names.get(fields["a"]), "name_b": comparison.b.names.get(fields["b"])}

    terminal.print_json(
        {
            "rows": comparison.n_rows,
            "moved": comparison.n_moved,
            "agreement": 1 - comparison.n_moved / comparison.n_rows,
            "adjusted_rand": comparison.adjusted_rand,
            "matches": [with_names(match._asdict()) for match in comparison.matches],
            "moves": [with_names(move._asdict()) for move in comparison.moves],
            "notices": terminal.notices,
            "files": {"moved": out} if out else {},
        }
    )


def _title(group: int | None, names: Mapping[int, str]) -> str:
    if group is None:
        return "(no match)"
    if group == NOISE or names[group] == plain_name(group):
        return names[group]
    return f"{group}: {excerpt(names[group], NAME_LENGTH)}"
