"""`covey export`."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from covey.cli import options
from covey.cli.cluster import OUTPUTS
from covey.engine.errors import InputError, notify
from covey.engine.formatting import printable

if TYPE_CHECKING:
    from covey.groups.groups import Groups


def export(
    model: Annotated[Path, Argument(metavar="MODEL", help="A model file of groups, or the folder that holds it.")],
    sql: Annotated[bool, Option("--sql", help="Print one SELECT of the table's columns plus cluster.")] = False,
    table: Annotated[
        str | None, Option(metavar="NAME", help="The table in the database. [default: the input's name]")
    ] = None,
    dialect: Annotated[
        str | None, Option(metavar="NAME", help="sqlite, duckdb or postgresql. [default: standard, for all three]")
    ] = None,
    excel: Annotated[Path | None, Option(metavar="FILE", help="Write a workbook: summary, profiles and rows.")] = None,
    threads: options.Threads = None,
) -> None:
    """Take the groups away, as a query that assigns rows in a database or as a workbook."""
    if sql == (excel is not None):
        raise InputError("Pass either --sql or --excel FILE.")
    if excel and (table is not None or dialect is not None):
        raise InputError("--table and --dialect are for --sql. Leave them out.")
    if excel and excel.suffix.lower() != ".xlsx":
        raise InputError(f"--excel takes a name that ends in .xlsx, without which Excel will not open it, not {excel}.")
    model = model / OUTPUTS["model"] if model.is_dir() else model
    options.refuse_overwriting([excel] if excel else [], model)
    options.prepare_kernels(threads)

    from covey.cli.output.sections import print_paths
    from covey.export.sql.statement import clustering_statement
    from covey.groups.groups import Groups, load_groups
    from covey.store.archive import load

    if excel:
        with _with_labels_file(load_groups(model), model) as groups:
            groups.to_excel(excel)
        return print_paths({"workbook": excel})
    loaded = load(model)
    if not isinstance(loaded, Groups):
        return _print_sql(clustering_statement(loaded, "data" if table is None else table, dialect).sql)
    if table is None:
        source = loaded._result.run.source
        table = (source.partition(".")[0] if "." in source else "") or "data"
    if loaded._result.fitted.has_rows:
        return _print_sql(loaded.to_sql(table, dialect))
    with _with_labels_file(loaded, model) as groups:
        return _print_sql(groups.to_sql(table, dialect))


@contextmanager
def _with_labels_file(groups: "Groups", model: Path) -> Iterator["Groups"]:
    """The labels beside a model have its identifiers and other columns, and every row of a streamed table."""
    from covey.groups.groups import Groups
    from covey.workflows.cluster.grouping.labels_file import LabelsFile
    from covey.workflows.cluster.grouping.reopening import streamed_rows, with_saved_rows

    result = groups._result
    with ExitStack() as stack:
        if model.name == OUTPUTS["model"] and LabelsFile.found_in(model.parent):
            try:
                file = LabelsFile.at(model.parent)
                if result.is_streamed:
                    groups = Groups._of_streamed(result, stack.enter_context(streamed_rows(result, file)))
                else:
                    groups = Groups(with_saved_rows(result, file)[0])
            except InputError as error:
                notify(f"{error} The export has only what the model holds.")
        yield groups


def _print_sql(sql: str) -> None:
    """To a terminal, with control characters spelled out. To anything else, in UTF-8."""
    if not (is_terminal := sys.stdout.isatty()) and hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    print(printable(sql, keep="\n") if is_terminal else sql)
