"""From the user's files or tables to a block of vectors, with the columns that go with its rows."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.sparse import issparse

from covey.engine.errors import InputError, counted, quoted
from covey.io.formats.arrays import array_format, read_array
from covey.io.formats.list_columns import vector_columns
from covey.io.options import ReadOptions
from covey.io.raw_table import PathOrTable, RawTable, source_name
from covey.io.values.cells import is_text
from covey.io.write import with_columns
from covey.text.embedding import SentenceModel
from covey.text.tfidf import TfIdf, WordCounts, words_of
from covey.workflows.cluster.agreement import require_labels
from covey.workflows.cluster.vectors.model import Encoder, VectorBlock, VectorClustering

# The column of text is told by so many rows.
SAMPLED_ROWS = 1000


class Texts(NamedTuple):
    column: str
    texts: list[str]
    words: WordCounts

    @classmethod
    def of(cls, table: RawTable, column: str) -> "Texts":
        texts = table.texts(column)
        return cls(table.name_of(column), texts, WordCounts.of(texts))


class VectorTable(NamedTuple):
    block: VectorBlock
    cells: pa.Table  # which are written out beside the labels
    column: str | None = None  # that the vectors come from
    encoder: Encoder | None = None
    texts: Texts | None = None
    known: pd.Series | None = None  # labels to compare with


def is_block(source: PathOrTable) -> bool:
    """Whether it is an array of numbers, in a file or in memory."""
    if isinstance(source, str):
        return array_format(source) is not None
    return issparse(source) or (isinstance(source, np.ndarray) and source.ndim == 2 and source.dtype.kind in "biuf")


def is_absent(source: PathOrTable) -> bool:
    """The reader will say so, which is more use than to be told that it holds no vectors."""
    return isinstance(source, str) and source != "-" and not Path(source).expanduser().exists()


def chosen_vector_column(source: PathOrTable, reading: ReadOptions) -> str | None:
    """The table's column of vectors, unless --columns or --ignore leaves it out."""
    wanted = _listed(reading.columns)
    names = [name for name in vector_columns(source, wanted) if name not in _listed(reading.ignore)]
    names = [name for name in names if name in wanted or not wanted]
    if len(names) > 1:
        raise InputError(
            f"{source_name(source)} has several columns of vectors: {quoted(names)}. Choose one with --columns."
        )
    if names and wanted - {names[0], *names[0].split(",")}:
        raise InputError(f'The vectors in "{names[0]}" are clustered by themselves. Give --columns no other column.')
    return names[0] if names else None


def read_words(source: PathOrTable, column: str, reading: ReadOptions) -> VectorTable:
    table = RawTable.read(source, reading, column)
    known = _known_labels(table)
    texts = Texts.of(table, column)
    if not texts.words.words:
        raise InputError(
            f'No two texts in column "{texts.column}" share a word, beyond the likes of "the", so words cannot group '
            "them. Name another column, or try --embed."
        )
    encoder = TfIdf.of(texts.words)
    block = VectorBlock.of_texts(encoder.weigh(texts.words.counts))
    return VectorTable(block, table.cells, texts.column, encoder, texts, known)


def read_embedded(source: PathOrTable, column: str, folder: Path | None, reading: ReadOptions) -> VectorTable:
    table = RawTable.read(source, reading, column)
    known = _known_labels(table)
    texts = Texts.of(table, column)
    encoder = SentenceModel.at(folder)
    block = VectorBlock.of_texts(encoder.encode(texts.texts))
    return VectorTable(block, table.cells, texts.column, encoder, texts, known)


def read_vectors(
    source: PathOrTable, column: str | None, companion: PathOrTable | None, text: str | None, reading: ReadOptions
) -> VectorTable:
    """The texts and the known labels are from the companion, if there is one."""
    block, cells, table = _vectors_and_table(source, column, companion, text or reading.labels, reading)
    if table is None:
        return VectorTable(block, cells)
    text = text or _wordiest_column(table)
    return VectorTable(block, cells, column, None, Texts.of(table, text) if text else None, _known_labels(table))


def read_for_model(
    model: VectorClustering, source: PathOrTable, companion: PathOrTable | None, reading: ReadOptions
) -> VectorTable:
    if model.encoder and model.column:
        if is_block(source):
            raise InputError(
                f'{source_name(source)} holds vectors, and the model takes a table with texts in "{model.column}".'
            )
        table = RawTable.read(source, reading, model.column)
        return VectorTable(model.block_in(table, model.column), table.cells)
    has_column = model.column is not None and model.column in vector_columns(source, [model.column])
    column = model.column if has_column else chosen_vector_column(source, reading)
    if column is None and not is_absent(source) and not is_block(source):
        raise InputError(
            f"The model takes vectors, and {source_name(source)} holds none. Pass .npy, .npz, Matrix Market, "
            "or Parquet or Feather with a column of lists."
        )
    block, cells, _ = _vectors_and_table(source, column, companion, None, reading, model.width)
    return VectorTable(block, cells)


def _vectors_and_table(
    source: PathOrTable,
    column: str | None,
    companion: PathOrTable | None,
    wanted: str | None,
    reading: ReadOptions,
    width: int | None = None,
) -> tuple[VectorBlock, pa.Table, RawTable | None]:
    table = None
    if column is None:
        array = read_array(source) if isinstance(source, str) else source
        block = VectorBlock.of_array(source_name(source), array, width)
        cells = pa.table({"row": np.arange(1, len(block.is_missing) + 1)})
    else:
        table = RawTable.read(source, reading)
        block = VectorBlock(*table.vectors(column))
        cells = table.cells
    if companion is None:
        return block, cells, table
    table = RawTable.read(companion, reading, wanted, len(cells))
    if table.n_rows != len(cells):
        advice = " Is its first line a header?" if abs(table.n_rows - len(cells)) == 1 else ""
        raise InputError(
            f"{source_name(source)} has {counted(len(cells), 'vector')}, and {source_name(companion)} has "
            f"{counted(table.n_rows, 'row')}. --with needs a row for each vector, in the same order.{advice}"
        )
    if column is None:
        return block, table.cells, table
    added = {name: cells.combine_chunks() for name, cells in zip(table.names, table.cells.columns, strict=True)}
    return block, with_columns(cells, added), table


def _listed(keys: Sequence[str]) -> set[str]:
    return {*keys, *(part.strip() for key in keys for part in key.split(","))}


def _known_labels(table: RawTable) -> pd.Series | None:
    if not table.options.labels:
        return None
    known = table.classes(table.options.labels)
    require_labels(known)
    return known


def _wordiest_column(table: RawTable) -> str | None:
    """The one in whose distinct cells are the most words of letters. The known labels do not name the groups."""
    left_out = _listed(table.options.ignore)
    if table.options.labels:
        left_out.add(table.name_of(table.options.labels))
    n_words = {}
    for name, cells in zip(table.names, table.grid.columns, strict=True):
        if name not in left_out and is_text(cells):
            sample = set(cells[:: max(table.n_rows // SAMPLED_ROWS, 1)].drop_null().to_pylist())
            n_words[name] = sum(not any(map(str.isdigit, word)) for text in sample for word in words_of(text))
    return max(n_words, key=n_words.__getitem__) if any(n_words.values()) else None
