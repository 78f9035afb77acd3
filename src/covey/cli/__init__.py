"""The `covey` command.

Each command is a module that parses its flags, calls a workflow, and hands the result to `output`.
It imports the library inside its function, so that `--help` answers at once.
"""

import gc
import sys
from typing import Annotated

import typer

from covey import __version__
from covey.cli.classify import classify
from covey.cli.cluster import cluster
from covey.cli.compare import compare
from covey.cli.describe import describe
from covey.cli.edit import edit
from covey.cli.export import export
from covey.cli.methods import methods
from covey.cli.patterns import rules, sequences
from covey.cli.pca import pca
from covey.cli.predict import predict
from covey.cli.recommend import recommend
from covey.cli.regress import regress
from covey.cli.terminal import fail, notices_on_screen
from covey.engine.errors import InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
ON_GROUPS = (cluster, edit, compare, export)
for command in (*ON_GROUPS, classify, regress, pca, rules, sequences, recommend, predict, describe, methods):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"covey {__version__}")
        raise typer.Exit


@app.callback()
def _covey(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")] = False,
) -> None:
    """Find the groups in a table."""


def main(arguments: list[str] | None = None) -> None:
    # The libraries make many lasting objects as they load, and sweeping those again and again is slow.
    gc.set_threshold(100_000)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with notices_on_screen():
            app(arguments, prog_name="covey")
    except InputError as error:
        fail(str(error))
    except OSError as error:
        fail(f"Cannot write {error.filename or 'the output'}: {error.strerror}.")
    except MemoryError:
        fail("There is not enough memory for this table. Use fewer rows or columns.")
