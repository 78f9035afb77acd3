"""What `covey classify` prints."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from covey.cli import terminal
from covey.cli.summary import column_fields, print_columns, print_steps
from covey.engine.formatting import format_cell
from covey.workflows.classify import sentences
from covey.workflows.classify.comparison import CrossValidation, ModelComparison

MOST_CLASSES = 12
MOST_RULES = 20


def as_text(comparison: ModelComparison, ignored: Sequence[str], paths: Mapping[str, Path]) -> None:
    print_steps(getattr(comparison.tree, "steps_", []))
    terminal.say(sentences.headline(comparison), *sentences.sentences(comparison))
    print_columns(comparison.columns, ignored)
    heading, lines = sentences.standings(comparison)
    terminal.say("")
    terminal.print_table(heading, lines, right=range(1, len(heading)))
    for name, reason in comparison.absent.items():
        terminal.say(f"{name} was left out. {reason}")
    if len(table := comparison.best.report.table) <= MOST_CLASSES:
        terminal.say("")
        rows = (list(map(format_cell, cells)) for cells in table.itertuples(name=None))
        terminal.print_table(
            ["true \\ predicted", *map(format_cell, table.columns)], rows, right=range(1, len(table) + 1)
        )
    if comparison.tree is comparison.model.estimator_:
        rules = comparison.tree.rules().splitlines()
        terminal.say(
            "", *(rules if len(rules) <= MOST_RULES else [f"The tree has {len(rules):,} rules. See the report."])
        )
    terminal.say("", f"Wrote {', '.join(map(str, paths.values()))}")


def as_json(comparison: ModelComparison, ignored: Sequence[str], paths: Mapping[str, Path]) -> None:
    content = {
        "rows": len(comparison.table),
        "rows_without_target": len(comparison.table) - len(comparison.best.choices),
        "target": comparison.target_name,
        "classes": comparison.target.classes,
        "sizes": comparison.target.totals.astype(int),
        "folds": comparison.n_folds,
        **_scores(comparison.best),
        "baseline": _scores(comparison.baseline),
        "beats_baseline": sentences.beats_baseline(comparison),
        "methods": [_scores(result) for result in comparison.results],
        "not_run": comparison.absent,
        "confusion": comparison.best.report.table.to_numpy(),
        "by_class": comparison.best.report.by_class.to_dict("index"),
        "scale": comparison.winner.scale,
        **column_fields(comparison.columns, ignored),
        "notices": terminal.notices,
        "files": dict(paths),
    }
    if steps := getattr(comparison.tree, "steps_", None):
        content["steps"] = [step.attrs | step.to_dict("split") for step in steps]
    terminal.print_json(content)


def _scores(result: CrossValidation) -> dict[str, Any]:
    scores = {
        name: getattr(result.report, name) for name in ("accuracy", "accuracy_interval", "balanced_accuracy", "kappa")
    }
    return {"method": result.name, **scores, "auc": result.auc, "cost": result.cost}
