"""What `covey regress` and `covey pca` write and print."""

from pathlib import Path

import pandas as pd

from covey.cli import terminal
from covey.cli.output.files import OutputOptions, write_files
from covey.cli.output.sections import print_paths
from covey.decompose.base import PrincipalComponents
from covey.io.file_table import FileTable
from covey.io.write import with_columns
from covey.regress.base import Regression
from covey.report.estimates import format_loadings, render, summary_of
from covey.workflows.predict import added_columns


def publish(
    model: Regression | PrincipalComponents, name: str, table: FileTable, output: OutputOptions, level: float = 0.95
) -> None:
    summary = summary_of(model, level)
    frame = table.frame.drop(columns=table.ignored)
    rows = with_columns(table.cells, added_columns(model, frame, level))
    write_files(output, rows, render(model, name, frame, Path(table.name).name, level, terminal.notices), model)
    loadings = getattr(model, "loadings_", None)
    if output.as_json:
        estimates = pd.DataFrame(summary).to_dict("index")
        content = {"rows": len(frame), "method": name, "table": estimates, "statistics": summary.statistics}
        if loadings is not None:
            content["loadings"] = loadings.to_dict("index")
        terminal.print_json(content | {"notices": terminal.notices, "files": dict(output.paths)})
        return
    terminal.say(summary.title, "")
    _print_text_frame(summary.as_text())
    terminal.say("", *summary.closing_lines())
    if loadings is not None:
        terminal.say("", "Loadings")
        _print_text_frame(format_loadings(loadings))
    print_paths(output.paths)


def _print_text_frame(frame: pd.DataFrame) -> None:
    terminal.print_table(["", *frame.columns], frame.itertuples(name=None), right=range(1, frame.shape[1] + 1))
