"""`covey describe`."""

from typing import Any

from covey.cli import options, terminal
from covey.engine.errors import counted
from covey.engine.formatting import format_percent, format_value

HEADING = ("column", "kind", "gaps", "distinct", "mean", "sd", "min", "median", "max", "commonest")
LONGEST_LEVEL = 30


@options.reads_a_file()
def describe(file: options.File, as_json: options.AsJson = False, *, reading: Any) -> None:
    """Show the kind of each column, with a summary."""
    from covey.io.read import read_file
    from covey.table.summary import describe as summarise

    frame = read_file(file, reading).frame
    lines = summarise(frame)
    if as_json:
        terminal.print_json({"rows": len(frame), "columns": lines.reset_index().to_dict("records")})
        return
    terminal.say(f"{counted(len(frame), 'row')}, {counted(frame.shape[1], 'column')}", "")
    terminal.print_table(HEADING, (_line(name, line) for name, line in lines.iterrows()), right=range(2, 9))
    if "label" in lines:
        terminal.say("", *(f"{name}: {label}" for name, label in lines["label"].dropna().items()))


def _line(name: str, line: Any) -> list[str]:
    figures = [format_value(line[field], line["sd"]) if line[field] == line[field] else "" for field in HEADING[4:9]]
    has_top = line["top_share"] == line["top_share"]
    top = f"{str(line['top'])[:LONGEST_LEVEL]} ({format_percent(line['top_share'])})" if has_top else ""
    return [name, line["kind"], f"{line['gaps']:,}", f"{line['distinct']:,}", *figures, top]
