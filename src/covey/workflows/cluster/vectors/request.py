"""Whether a table is to be grouped as texts or vectors, and by which of them. The way in for the command and Python."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse import issparse

from covey.discover.spec import NO_SCALING, ModelOptions
from covey.engine.errors import InputError
from covey.io.options import ReadOptions
from covey.io.raw_table import PathOrTable, source_name
from covey.text.embedding import SentenceModel
from covey.workflows.cluster.vectors import inputs
from covey.workflows.cluster.vectors.analysis import VectorAnalysis, analyse_vectors, has_unit_rows, vector_spec
from covey.workflows.cluster.vectors.model import VectorClustering


class VectorFlags(NamedTuple):
    text: str | None = None
    embed: str | None = None
    embed_model: Path | None = None
    companion: PathOrTable | None = None  # --with
    stream: bool | None = None
    scheduler: str | None = None

    @property
    def names_texts(self) -> bool:
        return self.text is not None or self.embed is not None


def takes_vectors(source: PathOrTable, flags: VectorFlags, reading: ReadOptions) -> bool:
    """Whether the rows are to be clustered as texts or vectors, and not as a table of columns.

    A dense array in memory may be either. It is vectors if they have unit length, or come with a table of their rows.
    """
    if flags.embed_model and flags.embed is None:
        raise InputError("--embed-model goes with --embed COLUMN.")
    if flags.names_texts or issparse(source):
        return True
    if inputs.is_block(source):
        if not isinstance(source, np.ndarray) or flags.companion is not None:
            return True
        return source.dtype.kind == "f" and has_unit_rows(source)
    if inputs.chosen_vector_column(source, reading):
        return True
    if flags.companion is not None and not inputs.is_absent(source):
        raise InputError(f"--with goes with a file of vectors, and {source_name(source)} holds none.")
    return False


def group_vectors(
    source: PathOrTable, flags: VectorFlags, reading: ReadOptions, options: ModelOptions
) -> VectorAnalysis:
    unsuited = {
        "--scale": options.scale not in (None, NO_SCALING),
        "--view": options.view,
        "--steps": options.steps,
        "--stream": flags.stream,
        "--scheduler": flags.scheduler,
        "--kind, --categorical or --ordered": reading.kinds,
    }
    way_out = "Leave it out."
    if not (flags.names_texts or inputs.is_block(source)):
        way_out = "Leave it out, or pass the column of vectors as --ignore to cluster the other columns."
    _refuse(unsuited, "texts or vectors, which are clustered in memory as one block", way_out)
    # A mistake in the options is told before the texts are embedded.
    vector_spec(options, is_unit=True)
    return analyse_vectors(_read(source, flags, reading), options)


def read_new_rows(
    model: VectorClustering, source: PathOrTable, flags: VectorFlags, reading: ReadOptions
) -> inputs.VectorTable:
    _refuse({"--stream": flags.stream}, "a model of texts or vectors")
    _refuse({"--with": model.encoder and flags.companion is not None}, "a model of texts")
    if flags.embed_model:
        if not isinstance(model.encoder, SentenceModel):
            raise InputError("--embed-model does not apply to a model that was fitted without --embed.")
        model = model._replace(encoder=model.encoder._replace(folder=str(flags.embed_model.expanduser())))
    return inputs.read_for_model(model, source, flags.companion, reading)


def _read(source: PathOrTable, flags: VectorFlags, reading: ReadOptions) -> inputs.VectorTable:
    choices = {"--columns": reading.columns, "--ignore": reading.ignore}
    has_companion = flags.companion is not None
    if inputs.is_block(source):
        name = source_name(source)
        _refuse({"--embed": flags.embed, **choices}, f"{name}, which is one block of vectors")
        if not has_companion:
            is_given = any(reading._replace(as_indicators=False)) or reading.header is False
            of_a_table = {"--text": flags.text, "--compare": reading.labels, "A flag for reading a table": is_given}
            _refuse(of_a_table, f"{name} alone, which has no columns", "Pass a table of its rows as --with.")
        return inputs.read_vectors(source, None, flags.companion, flags.text, reading)
    # Beside vectors that were asked for, --text only says which column names the groups.
    if flags.embed is None and (flags.text is None or reading.columns or has_companion):
        column = inputs.chosen_vector_column(source, reading)
        if column:
            return inputs.read_vectors(source, column, flags.companion, flags.text, reading)
    _refuse({"--with": has_companion, **choices}, "--text or --embed, which cluster one column of a table")
    if flags.embed is None:
        return inputs.read_words(source, flags.text or "", reading)
    if flags.text is not None:
        raise InputError("Pass --text or --embed, not both.")
    return inputs.read_embedded(source, flags.embed, flags.embed_model, reading)


def _refuse(flags: Mapping[str, object], subject: str, way_out: str = "Leave it out.") -> None:
    for flag, value in flags.items():
        if value:
            raise InputError(f"{flag} does not apply to {subject}. {way_out}")
