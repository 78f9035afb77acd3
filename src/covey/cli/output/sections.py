"""The sections that several commands print, as text or as JSON."""

from collections.abc import Mapping, Sequence
from math import isnan
from pathlib import Path

import pandas as pd

from covey.cli import terminal
from covey.columns.column import KINDS, LEFT_OUT, Column
from covey.engine.formatting import format_cell, format_value

MAX_NAMES = 40


def print_confusion(corner: str, frame: pd.DataFrame) -> None:
    rows = (list(map(format_cell, cells)) for cells in frame.itertuples(name=None))
    terminal.print_table([corner, *map(format_cell, frame.columns)], rows, right=range(1, frame.shape[1] + 1))


def print_paths(paths: Mapping[str, Path]) -> None:
    terminal.say("", f"Wrote {', '.join(map(str, paths.values()))}")


def step_fields(steps: Sequence[pd.DataFrame]) -> dict[str, object]:
    return {"steps": [step.attrs | step.to_dict("split") for step in steps]} if steps else {}


def print_steps(steps: Sequence[pd.DataFrame]) -> None:
    for number, step in enumerate(steps, start=1):
        terminal.say(f"Step {number}" + (f": {step.attrs['title']}" if step.attrs else ""))
        rows = ([str(name), *map(_format_step_cell, cells)] for name, *cells in step.itertuples(name=None))
        terminal.print_table(["", *map(str, step.columns)], rows, right=range(1, step.shape[1] + 1))
        terminal.say("")


def print_columns(columns: Sequence[Column], ignored: Sequence[str]) -> None:
    if columns:
        terminal.say("", "Columns")
    roles = {
        f"{kind} (left out)" if kind in LEFT_OUT else kind: [c.name for c in columns if c.kind == kind]
        for kind in KINDS
    }
    for role, names in {**roles, "ignored": list(ignored)}.items():
        rest = f" and {len(names) - MAX_NAMES:,} more" if len(names) > MAX_NAMES else ""
        if names:
            terminal.say(f"  {role}: {', '.join(names[:MAX_NAMES])}{rest}")


def column_fields(columns: Sequence[Column], ignored: Sequence[str]) -> dict[str, object]:
    return {
        "columns": {c.name: c.kind for c in columns if c.kind not in LEFT_OUT},
        "left_out": [*(c.name for c in columns if c.kind in LEFT_OUT), *ignored],
    }


def _format_step_cell(cell: object) -> str:
    if not isinstance(cell, float):
        return format_value(cell)
    if isnan(cell):
        return ""
    return f"{cell:.4f}" if 1e-3 <= abs(cell) < 1e9 or not cell else f"{cell:.4g}"
