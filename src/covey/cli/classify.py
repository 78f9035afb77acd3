"""`covey classify`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from covey.cli import options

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
    reading: "options.ReadOptions",
) -> None:
    """Learn to predict a column of classes, and say how well that goes.

    Writes DIR/predictions.csv (every row, as predicted without it), DIR/report.html and DIR/model.covey.
    """
    parameters = options.parsed_settings(settings)
    paths = options.output_paths(out, OUTPUTS, file)
    reading = options.with_columns_chosen(reading, columns, ignore)
    options.prepare_kernels(threads)

    from covey.cli.output.classification import publish
    from covey.cli.output.files import OutputOptions
    from covey.discover.spec import ModelOptions
    from covey.io.read import read_file
    from covey.workflows.classify.comparison import compare_classifiers

    table = read_file(file, reading._replace(labels=target))
    requested = ModelOptions(method, None, metric, scale, parameters, seed, steps)
    comparison = compare_classifiers(table.frame.drop(columns=table.ignored), table.labels, requested, folds, positive)
    publish(comparison, table, OutputOptions(paths, keep_formulas, as_json))
