"""`covey cluster` and `covey predict` on texts, or on a block of vectors."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from covey.cli import terminal
from covey.cli.options import flags_of, refuse_overwriting
from covey.cli.output.files import OutputOptions, write_files
from covey.cli.output.vectors import print_json, print_text
from covey.discover.spec import NO_SCALING, ModelOptions
from covey.engine.errors import InputError
from covey.io.formats.arrays import array_format
from covey.io.options import ReadOptions
from covey.io.write import with_columns
from covey.report.vectors import render
from covey.text.embedding import SentenceModel
from covey.workflows.cluster.vectors import inputs
from covey.workflows.cluster.vectors.analysis import analyse_vectors, vector_spec
from covey.workflows.cluster.vectors.model import VectorClustering


class VectorFlags(NamedTuple):
    text: str | None = None
    embed: str | None = None
    embed_model: Path | None = None
    companion: str | None = None  # --with
    stream: bool | None = None
    scheduler: str | None = None


def takes_vectors(file: str, flags: VectorFlags, reading: ReadOptions) -> bool:
    """Whether the rows are to be clustered as texts or vectors, and not as a table of columns."""
    if flags.embed_model and flags.embed is None:
        raise InputError("--embed-model goes with --embed COLUMN.")
    if flags.text is not None or flags.embed is not None or array_format(file):
        return True
    if inputs.chosen_vector_column(file, reading):
        return True
    if flags.companion and Path(file).expanduser().exists():
        raise InputError(f"--with goes with a file of vectors, and {file} holds none.")
    return False


def cluster_vectors(
    file: str, flags: VectorFlags, reading: ReadOptions, options: ModelOptions, output: OutputOptions
) -> None:
    unsuited = {
        "--scale": options.scale not in (None, NO_SCALING),
        "--steps": options.steps,
        "--stream": flags.stream,
        "--scheduler": flags.scheduler,
        "--kind, --categorical or --ordered": reading.kinds,
    }
    way_out = "Leave it out."
    if not (flags.text or flags.embed or array_format(file)):
        way_out = "Leave it out, or pass the column of vectors as --ignore to cluster the other columns."
    _refuse(unsuited, "texts or vectors, which are clustered in memory as one block", way_out)
    if flags.companion:
        refuse_overwriting(list(output.paths.values()), flags.companion)
    # A mistake in the options is told before the texts are embedded.
    vector_spec(options, is_unit=True)
    table = _read(file, flags, reading)
    analysis = analyse_vectors(table, options)
    rows = with_columns(table.cells, {"cluster": analysis.labels})
    page = render(analysis, "standard input" if file == "-" else Path(file).name, options.seed, terminal.notices)
    write_files(output, rows, page, analysis.model)
    show = print_json if output.as_json else print_text
    show(analysis, output.paths)


def predicted_rows(model: VectorClustering, file: str, flags: VectorFlags, reading: ReadOptions) -> pa.Table:
    _refuse({"--stream": flags.stream}, "a model of texts or vectors")
    _refuse({"--with": model.encoder and flags.companion}, "a model of texts")
    if flags.embed_model:
        if not isinstance(model.encoder, SentenceModel):
            raise InputError("--embed-model does not apply to a model that was fitted without --embed.")
        model = model._replace(encoder=model.encoder._replace(folder=str(flags.embed_model.expanduser())))
    table = inputs.read_for_model(model, file, flags.companion, reading)
    return with_columns(table.cells, {"cluster": model.label(table.block)})


def _read(file: str, flags: VectorFlags, reading: ReadOptions) -> inputs.VectorTable:
    choices = {"--columns": reading.columns, "--ignore": reading.ignore}
    if array_format(file):
        _refuse({"--embed": flags.embed, **choices}, f"{file}, which is one block of vectors")
        if not flags.companion:
            of_a_table = {"--text": flags.text} | dict.fromkeys(flags_of(reading)[:1], True)
            _refuse(of_a_table, f"{file} alone, which has no columns", "Pass a table of its rows as --with.")
        return inputs.read_vectors(file, None, flags.companion, flags.text, reading)
    # Beside vectors that were asked for, --text only says which column names the groups.
    if flags.embed is None and (flags.text is None or reading.columns or flags.companion):
        column = inputs.chosen_vector_column(file, reading)
        if column:
            return inputs.read_vectors(file, column, flags.companion, flags.text, reading)
    _refuse({"--with": flags.companion, **choices}, "--text or --embed, which cluster one column of a table")
    if flags.embed is None:
        return inputs.read_words(file, flags.text or "", reading)
    if flags.text is not None:
        raise InputError("Pass --text or --embed, not both.")
    return inputs.read_embedded(file, flags.embed, flags.embed_model, reading)


def _refuse(flags: Mapping[str, object], subject: str, way_out: str = "Leave it out.") -> None:
    for flag, value in flags.items():
        if value:
            raise InputError(f"{flag} does not apply to {subject}. {way_out}")
