"""What `covey cluster` prints."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

import pandas as pd

from covey.cli import terminal
from covey.columns.column import KINDS, LEFT_OUT, Column
from covey.columns.labels import NOISE
from covey.discover.sweep import elbow
from covey.engine.formatting import format_cell, format_value
from covey.workflows.cluster.analysis import ClusterAnalysis
from covey.workflows.cluster.sentences import comparison_sentence, headline, method_sentences, sureness

MOST_NAMES = 40
MOST_COLUMNS = 12
MOST_CANDIDATES = 4


def as_text(analysis: ClusterAnalysis, ignored: Sequence[str], paths: Mapping[str, Path]) -> None:
    print_steps(_steps(analysis))
    terminal.say(headline(analysis))
    print_columns(analysis.columns, ignored)
    terminal.say("", *method_sentences(analysis))
    for story, stability in zip_longest(analysis.stories, analysis.stabilities):
        terminal.say("", story.heading, *(f"  {line}" for line in [*story.lines, sureness(stability)] if line))
    if others := analysis.candidates[1:MOST_CANDIDATES]:
        terminal.say("", f"Runners-up, to a score of {analysis.candidates[0]['score']:.2f}")
        for each in others:
            terminal.say(f"  {each['score']:.2f}  {each['command']}")
    if (medoids := analysis.medoids) is not None:
        terminal.say(
            "",
            "Medoids, the most central row of each group"
            + (f" (the first {MOST_COLUMNS} columns)" if medoids.shape[1] > MOST_COLUMNS else ""),
        )
        medoids = medoids.iloc[:, :MOST_COLUMNS]
        rows = ([str(group), *map(format_cell, cells)] for group, cells in enumerate(medoids.itertuples(name=None)))
        terminal.print_table(["group", "row", *map(str, medoids.columns)], rows)
    if comparison := analysis.comparison:
        terminal.say("", comparison_sentence(comparison))
        groups = ["noise" if group == NOISE else f"group {group}" for group in comparison.shown]
        rows = (list(map(format_cell, cells)) for cells in comparison.shown.itertuples(name=None))
        terminal.print_table([comparison.column, *groups], rows, right=range(1, len(groups) + 1))
    terminal.say("", f"Wrote {', '.join(map(str, paths.values()))}")


def as_json(analysis: ClusterAnalysis, ignored: Sequence[str], paths: Mapping[str, Path], **overrides: Any) -> None:
    content: dict[str, Any] = {
        "rows": analysis.n_rows,
        "method": analysis.spec.method,
        "n_clusters": len(analysis.sizes),
        "sizes": analysis.sizes,
        "noise": analysis.n_noise,
        "scale": analysis.spec.scale,
        **column_fields(analysis.columns, ignored),
        "inertia": getattr(analysis.model.estimator_, "inertia_", None),
        "bic": getattr(analysis.model.estimator_, "bic_", None),
        "log_likelihood": getattr(analysis.model.estimator_, "log_likelihood_", None),
        "silhouette": analysis.silhouette,
        "silhouette_metric": analysis.spec.metric,
        "silhouette_rows": len(analysis.scored),
        "cophenetic_correlation": analysis.cophenetic,
        "sweep": [trial._asdict() for trial in analysis.trials],
        "elbow": elbow(analysis.trials),
        "traits": [story.traits for story in analysis.stories],
        "groups": [story._asdict() for story in analysis.stories],
        "notices": terminal.notices,
        "files": dict(paths),
    }
    if (medoids := analysis.medoids) is not None:
        content["medoids"] = [{"row": row, "values": cells} for row, cells in medoids.to_dict("index").items()]
    if auto := analysis.auto:
        content |= {"reason": auto.reason_, "rows_searched": auto.n_rows_searched_, "stability": analysis.stabilities}
        content |= {"candidates": analysis.candidates, "segmentation": analysis.segmentation}
    if (results := getattr(analysis.model.estimator_, "results_", None)) is not None:
        content["covariance_type"] = results["covariance_type"][0]
        content["search"] = results.to_dict("records")
    if comparison := analysis.comparison:
        content["comparison"] = comparison._asdict() | {"confusion": comparison.confusion.to_dict("split")}
    if steps := _steps(analysis):
        content["steps"] = [step.attrs | step.to_dict("split") for step in steps]
    terminal.print_json(content | overrides)


def print_steps(steps: Sequence[pd.DataFrame]) -> None:
    for number, step in enumerate(steps, start=1):
        terminal.say(f"Step {number}" + (f": {step.attrs['title']}" if step.attrs else ""))
        rows = ([str(name), *map(_in_step, cells)] for name, *cells in step.itertuples(name=None))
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
        rest = f" and {len(names) - MOST_NAMES:,} more" if len(names) > MOST_NAMES else ""
        if names:
            terminal.say(f"  {role}: {', '.join(names[:MOST_NAMES])}{rest}")


def column_fields(columns: Sequence[Column], ignored: Sequence[str]) -> dict[str, Any]:
    return {
        "columns": {c.name: c.kind for c in columns if c.kind not in LEFT_OUT},
        "left_out": [*(c.name for c in columns if c.kind in LEFT_OUT), *ignored],
    }


def _steps(analysis: ClusterAnalysis) -> list[pd.DataFrame]:
    return getattr(analysis.model.estimator_, "steps_", [])


def _in_step(cell: Any) -> str:
    if isinstance(cell, float):
        return "" if cell != cell else f"{cell:.4f}" if 1e-3 <= abs(cell) < 1e9 or not cell else f"{cell:.4g}"
    return format_value(cell)
