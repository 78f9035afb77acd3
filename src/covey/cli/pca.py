"""`covey pca`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from covey.cli import options

OUTPUTS = {"scores": "scores.csv", "report": "report.html", "model": "model.covey"}


@options.reads_a_file()
def pca(
    file: options.File,
    k: Annotated[
        int | None, Option("-k", metavar="N", min=1, help="How many components to keep. [default: all]")
    ] = None,
    scale: Annotated[str, Option(metavar="HOW", help="standard or none.")] = "standard",
    solver: Annotated[
        str, Option(metavar="NAME", help="svd, eigen, nipals (for gaps) or randomized (for a wide table, with -k).")
    ] = "auto",
    mixed: Annotated[bool, Option("--mixed", help="Use the categories too, by factor analysis of mixed data.")] = False,
    columns: options.Columns = None,
    ignore: options.Ignore = None,
    out: options.Folder = Path("covey-out"),
    as_json: options.AsJson = False,
    keep_formulas: options.KeepFormulas = False,
    threads: options.Threads = None,
    *,
    reading: "options.ReadOptions",
) -> None:
    """Find the principal components of a table's numbers, or with --mixed of all its columns.

    Writes DIR/scores.csv (every row, plus its scores), DIR/report.html and DIR/model.covey.
    """
    paths = options.output_paths(out, OUTPUTS, file)
    reading = options.with_columns_chosen(reading, columns, ignore)
    options.prepare_kernels(threads)

    from covey.cli.output.estimates import publish
    from covey.cli.output.files import OutputOptions
    from covey.io.read import read_file
    from covey.workflows.pca import fit_pca

    table = read_file(file, reading)
    fitted = fit_pca(table.frame.drop(columns=table.ignored), k, scale, solver, mixed)
    publish(fitted, "pca", table, OutputOptions(paths, keep_formulas, as_json))
