"""What `covey regress` and `covey pca` write and print."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from covey.cli import terminal
from covey.cli.drafts import drafts_of
from covey.estimator.summary import format_estimate
from covey.io.file_table import FileTable
from covey.io.write import with_columns, write_csv
from covey.report.fits import MOST_COMPONENTS_LISTED, render, summary_of
from covey.workflows.predict import added_columns


def publish(
    model: Any, name: str, table: FileTable, paths: Mapping[str, Path], level: float, as_json: bool, keep_formulas: bool
) -> None:
    summary = summary_of(model, level)
    frame = table.frame.drop(columns=table.ignored)
    rows = with_columns(table.cells, added_columns(model, frame, level))
    loadings = getattr(model, "loadings_", None)
    with drafts_of(paths) as drafts:
        drafts.finish(render(model, name, frame, Path(table.name).name, level, terminal.notices), model)
        write_csv([rows], drafts.rows, keep_formulas)
    if as_json:
        content = {
            "rows": len(frame),
            "method": name,
            "table": pd.DataFrame(summary).to_dict("index"),
            "statistics": summary.statistics,
        }
        content |= {} if loadings is None else {"loadings": loadings.to_dict("index")}
        terminal.print_json(content | {"notices": terminal.notices, "files": dict(paths)})
        return
    terminal.say(summary.title, "")
    _print_frame(summary.as_text())
    terminal.say("", *summary.closing_lines())
    if loadings is not None:
        terminal.say("", "Loadings")
        _print_frame(loadings.iloc[:, :MOST_COMPONENTS_LISTED].round(3).map(format_estimate))
    terminal.say("", f"Wrote {', '.join(map(str, paths.values()))}")


def _print_frame(frame: pd.DataFrame) -> None:
    terminal.print_table(["", *frame.columns], frame.itertuples(name=None), right=range(1, frame.shape[1] + 1))
