"""`covey compare`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from covey.cli import options


def compare(
    a: Annotated[Path, Argument(metavar="A", help="A folder from `covey cluster`, or a file with a column cluster.")],
    b: Annotated[Path, Argument(metavar="B", help="Another, of the same rows.")],
    on: Annotated[
        str | None, Option(metavar="COLUMN", help="Pair the rows by this identifier. [default: by all their cells]")
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="For the rows that moved: CSV, or .parquet.")] = None,
    top: Annotated[int, Option(metavar="N", min=0, help="How many of the largest moves to print.")] = 10,
    as_json: options.AsJson = False,
    keep_formulas: options.KeepFormulas = False,
) -> None:
    """Match two groupings of the same rows, and show who moved."""
    from covey.cli.output.comparison import print_json, print_text
    from covey.engine.files import atomic_write
    from covey.io.write import write_rows
    from covey.workflows.cluster.comparison import GroupingComparison, LabelledRows

    comparison = GroupingComparison(LabelledRows.read(a), LabelledRows.read(b), on)
    if out:
        options.refuse_overwriting([out], comparison.a.path, comparison.b.path)
        with atomic_write(out) as [draft]:
            write_rows([comparison.moved_rows()], draft, out.suffix.lower() == ".parquet", keep_formulas)
    if as_json:
        print_json(comparison, out)
    else:
        print_text(comparison, top, out)
