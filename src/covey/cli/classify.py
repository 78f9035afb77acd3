"""`covey classify`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from covey.cli import options, terminal

OUTPUTS = {"predictions": "predictions.csv", "report": "report.html", "model": "model.covey"}


@options.reads_a_file()
def classify(
    file: options.File,
    target: Annotated[str, Option(metavar="COLUMN", help="The column of classes to predict.")],
    method: Annotated[
        str | None,
        Option(metavar="NAME", help="tree, naive-bayes, logistic, lda, qda, knn or svm. [default: the best]"),
    ] = None,
    folds: Annotated[int, Option(metavar="N", min=2, help="How many folds to cross-validate by.")] = 5,
    positive: Annotated[
        str | None, Option(metavar="CLASS", help="The class of the ROC and gains curves. [default: the later of two]")
    ] = None,
    metric: Annotated[str | None, Option(metavar="NAME", help="The distance of knn.")] = None,
    scale: Annotated[
        str | None, Option(metavar="HOW", help="standard, range, robust, whiten or none. [default: as each needs]")
    ] = None,
    columns: options.Columns = None,
    ignore: options.Ignore = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    steps: Annotated[bool, Option("--steps", help="Print each round of pruning the tree, for a small table.")] = False,
    out: options.Folder = Path("covey-out"),
    as_json: options.AsJson = False,
    keep_formulas: options.KeepFormulas = False,
    threads: options.Threads = None,
    *,
    reading: Any,
) -> None:
    """Learn to predict a column of classes, and say how well that goes.

    Writes DIR/predictions.csv (every row, as predicted without it), DIR/report.html and DIR/model.covey.
    """
    given = options.parsed_settings(settings)
    paths = options.output_paths(out, OUTPUTS, file)
    reading = options.with_columns_chosen(reading, columns, ignore)
    options.prepare_kernels(threads)

    from covey.cli import standings
    from covey.cli.drafts import drafts_of
    from covey.discover.pipeline import prediction_columns
    from covey.discover.spec import ClusterOptions
    from covey.io.read import read_file
    from covey.io.write import with_columns, write_csv
    from covey.report.classification import render
    from covey.workflows.classify.comparison import compare_classifiers

    table = read_file(file, reading._replace(labels=target))
    requested = ClusterOptions(method, None, metric, scale, given, seed, steps)
    comparison = compare_classifiers(table.frame.drop(columns=table.ignored), table.labels, requested, folds, positive)
    ignored = [name for name in table.ignored if name != comparison.target_name]
    rows = with_columns(table.cells, prediction_columns(comparison.target.classes, *comparison.predictions()))
    with drafts_of(paths) as drafts:
        drafts.finish(render(comparison, Path(table.name).name, ignored, terminal.notices), comparison.model)
        write_csv([rows], drafts.rows, keep_formulas)
    (standings.as_json if as_json else standings.as_text)(comparison, ignored, paths)
