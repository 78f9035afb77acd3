"""`covey describe`."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

from covey.cli import options, terminal
from covey.engine.errors import counted
from covey.engine.formatting import format_percent, format_value

if TYPE_CHECKING:
    from covey.io.values.plans import ColumnPlan

FIGURES = ("mean", "sd", "min", "median", "max")
HEADING = ("column", "kind", "gaps", "distinct", *FIGURES, "commonest")
MAX_LEVEL_LENGTH = 30


@options.reads_a_file()
def describe(file: options.File, as_json: options.AsJson = False, *, reading: Any) -> None:
    """Show the kind of each column, with a summary, and how its cells were read."""
    from covey.io.read import read_file
    from covey.table.summary import describe as summarise

    table = read_file(file, reading)
    n_rows = len(table.frame)
    lines = summarise(table.frame).reset_index().to_dict("records")
    if as_json:
        columns = [line | _how_read(plan) for line, plan in zip(lines, table.plans, strict=True)]
        terminal.print_json({"rows": n_rows, "columns": columns, "notices": terminal.notices})
        return
    terminal.say(f"{counted(n_rows, 'row')}, {counted(len(lines), 'column')}", "")
    terminal.print_table(HEADING, map(_table_row, lines), right=range(2, 9))
    sections = {
        "Labels": [f"  {plan.column.name}: {plan.request.label}" for plan in table.plans if plan.request.label],
        "How the cells were read": [f"  {plan.column.name}: {each}" for plan in table.plans for each in plan.decisions],
    }
    for title, section in sections.items():
        if section:
            terminal.say("", title, *section)


def _how_read(plan: "ColumnPlan") -> dict[Hashable, object]:
    return {"format": plan.format.settings(), "decisions": [str(decision) for decision in plan.decisions]}


def _table_row(line: Mapping[Hashable, Any]) -> list[str]:
    # NaN, which differs from itself, is a figure that the column's kind does not have.
    figures = [format_value(line[field], line["sd"]) if line[field] == line[field] else "" for field in FIGURES]
    has_top = line["top_share"] == line["top_share"]
    top = f"{str(line['top'])[:MAX_LEVEL_LENGTH]} ({format_percent(line['top_share'])})" if has_top else ""
    return [line["column"], line["kind"], f"{line['gaps']:,}", f"{line['distinct']:,}", *figures, top]
