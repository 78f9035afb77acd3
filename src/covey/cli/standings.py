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


def as_text(contest: ModelComparison, ignored: Sequence[str], paths: Mapping[str, Path]) -> None:
    print_steps(getattr(contest.tree, "steps_", []))
    terminal.say(sentences.headline(contest), *sentences.sentences(contest))
    print_columns(contest.columns, ignored)
    heading, lines = sentences.standings(contest)
    terminal.say("")
    terminal.print_table(heading, lines, right=range(1, len(heading)))
    for name, reason in contest.absent.items():
        terminal.say(f"{name} was left out. {reason}")
    if len(table := contest.best.report.table) <= MOST_CLASSES:
        terminal.say("")
        rows = (list(map(format_cell, cells)) for cells in table.itertuples(name=None))
        terminal.print_table(
            ["true \\ predicted", *map(format_cell, table.columns)], rows, right=range(1, len(table) + 1)
        )
    if contest.tree is contest.model.estimator_:
        rules = contest.tree.rules().splitlines()
        terminal.say(
            "", *(rules if len(rules) <= MOST_RULES else [f"The tree has {len(rules):,} rules. See the report."])
        )
    terminal.say("", f"Wrote {', '.join(map(str, paths.values()))}")


def as_json(contest: ModelComparison, ignored: Sequence[str], paths: Mapping[str, Path]) -> None:
    content = {
        "rows": len(contest.table),
        "rows_without_target": len(contest.table) - len(contest.best.choices),
        "target": contest.target_name,
        "classes": contest.target.classes,
        "sizes": contest.target.totals.astype(int),
        "folds": contest.n_folds,
        **_scores(contest.best),
        "baseline": _scores(contest.baseline),
        "beats_baseline": sentences.beats_baseline(contest),
        "methods": [_scores(result) for result in contest.results],
        "not_run": contest.absent,
        "confusion": contest.best.report.table.to_numpy(),
        "by_class": contest.best.report.by_class.to_dict("index"),
        "scale": contest.winner.scale,
        **column_fields(contest.columns, ignored),
        "notices": terminal.notices,
        "files": dict(paths),
    }
    if steps := getattr(contest.tree, "steps_", None):
        content["steps"] = [step.attrs | step.to_dict("split") for step in steps]
    terminal.print_json(content)


def _scores(result: CrossValidation) -> dict[str, Any]:
    scores = {
        name: getattr(result.report, name) for name in ("accuracy", "accuracy_interval", "balanced_accuracy", "kappa")
    }
    return {"method": result.name, **scores, "auc": result.auc, "cost": result.cost}
