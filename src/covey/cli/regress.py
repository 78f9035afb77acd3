"""`covey regress`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from covey.cli import options

OUTPUTS = {"predictions": "predictions.csv", "report": "report.html", "model": "model.covey"}


@options.reads_a_file()
def regress(
    file: options.File,
    formula: Annotated[str, Option(metavar="'y ~ a + b'", help="The response and its terms.")],
    model: Annotated[
        str | None,
        Option(
            "--method",
            "--model",
            metavar="NAME",
            help="linear, logistic, ordinal, poisson, pls or pcr. [default: by the response]",
        ),
    ] = None,
    weights: Annotated[str | None, Option(metavar="COLUMN", help="How many rows each stands for.")] = None,
    level: options.Level = 0.95,
    ignore: options.Ignore = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    out: options.Folder = Path("covey-out"),
    as_json: options.AsJson = False,
    keep_formulas: options.KeepFormulas = False,
    threads: options.Threads = None,
    *,
    reading: "options.ReadOptions",
) -> None:
    """Fit a regression, with its standard errors and tests.

    Writes DIR/predictions.csv (every row, plus its fitted value), DIR/report.html and DIR/model.covey.
    """
    parameters = options.parsed_settings(settings)
    paths = options.output_paths(out, OUTPUTS, file)
    options.prepare_kernels(threads)

    from covey.cli.output.estimates import publish
    from covey.cli.output.files import OutputOptions
    from covey.io.read import read_file
    from covey.workflows.regress import fit_regression

    table = read_file(file, reading._replace(ignore=ignore or ()))
    name, fitted = fit_regression(table.frame.drop(columns=table.ignored), formula, model, parameters, weights, seed)
    publish(fitted, name, table, OutputOptions(paths, keep_formulas, as_json), level)
