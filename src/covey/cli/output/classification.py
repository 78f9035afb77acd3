"""What `covey classify` writes and prints."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from covey.cli import terminal
from covey.cli.output.files import OutputOptions, write_files
from covey.cli.output.sections import (
    column_fields,
    print_columns,
    print_confusion,
    print_paths,
    print_steps,
    step_fields,
)
from covey.io.file_table import FileTable
from covey.io.write import with_columns
from covey.report.classification import render
from covey.workflows.classify import sentences
from covey.workflows.classify.comparison import CrossValidation, ModelComparison
from covey.workflows.predict import class_columns

MAX_CLASSES = 12
MAX_RULES = 20


def publish(comparison: ModelComparison, table: FileTable, output: OutputOptions) -> None:
    ignored = [name for name in table.ignored if name != comparison.target_name]
    rows = with_columns(table.cells, class_columns(comparison.target.classes, *comparison.predictions()))
    write_files(output, rows, render(comparison, Path(table.name).name, ignored, terminal.notices), comparison.model)
    show = print_json if output.as_json else print_text
    show(comparison, ignored, output.paths)


def print_text(comparison: ModelComparison, ignored: Sequence[str], paths: Mapping[str, Path]) -> None:
    print_steps(getattr(comparison.tree, "steps_", []))
    terminal.say(sentences.headline(comparison), *sentences.sentences(comparison))
    print_columns(comparison.columns, ignored)
    heading, lines = sentences.methods_table(comparison)
    terminal.say("")
    terminal.print_table(heading, lines, right=range(1, len(heading)))
    for name, reason in comparison.not_run.items():
        terminal.say(f"{name} was left out. {reason}")
    if len(comparison.best.report.table) <= MAX_CLASSES:
        terminal.say("")
        print_confusion("true \\ predicted", comparison.best.report.table)
    if comparison.tree is comparison.model.estimator_:
        rules = comparison.model.estimator_.rules().splitlines()
        if len(rules) > MAX_RULES:
            rules = [f"The tree has {len(rules):,} rules. See the report."]
        terminal.say("", *rules)
    print_paths(paths)


def print_json(comparison: ModelComparison, ignored: Sequence[str], paths: Mapping[str, Path]) -> None:
    content = {
        "rows": len(comparison.table),
        "rows_without_target": len(comparison.table) - len(comparison.best.predicted),
        "target": comparison.target_name,
        "classes": comparison.target.classes,
        "sizes": comparison.target.totals.astype(int),
        "folds": comparison.n_folds,
        **_scores(comparison.best),
        "baseline": _scores(comparison.baseline),
        "beats_baseline": sentences.beats_baseline(comparison),
        "methods": [_scores(result) for result in comparison.results],
        "not_run": comparison.not_run,
        "confusion": comparison.best.report.table.to_numpy(),
        "by_class": comparison.best.report.by_class.to_dict("index"),
        "scale": comparison.winner.scale,
        **column_fields(comparison.columns, ignored),
        "notices": terminal.notices,
        "files": dict(paths),
    }
    terminal.print_json(content | step_fields(getattr(comparison.tree, "steps_", [])))


def _scores(result: CrossValidation) -> dict[str, object]:
    names = ("accuracy", "accuracy_interval", "balanced_accuracy", "kappa")
    scores = {name: getattr(result.report, name) for name in names}
    return {"method": result.name, **scores, "auc": result.auc, "cost": result.cost}
