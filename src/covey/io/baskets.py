"""Read baskets and sequences from files."""

import io
import os
from collections import Counter
from collections.abc import Hashable, Mapping
from functools import partial
from itertools import chain
from typing import IO, Any, TypeAlias

import pandas as pd

from covey.columns.inputs import in_memory_only
from covey.dataset.dataset import Dataset
from covey.engine.errors import InputError
from covey.engine.parts import PartLocation, Parts, ThreadExecutor
from covey.engine.validation import one_of
from covey.io import chunks
from covey.io.chunks import files_in, plain_file
from covey.io.item_lines import SAMPLE_LINES, LineFormat, Lines, line_format, padded_table
from covey.io.layout.charsets import decode
from covey.io.layout.lines import with_line_offset
from covey.io.layout.text_chunks import ByteRange, spans_of
from covey.io.options import ReadOptions
from covey.io.read import read_file
from covey.io.source import Source, open_source
from covey.io.stream import stream_file
from covey.io.values.respelling import respellings
from covey.transactions.baskets import Baskets, as_baskets
from covey.transactions.layouts import AUTO, TABLE_LAYOUTS
from covey.transactions.partitioned import basket_parts

FileLike: TypeAlias = str | os.PathLike[str] | IO[Any]
FILE_LAYOUTS = (AUTO, "lines", "table")
# In an SPMF file.
END_OF_EVENT = -1
END_OF_SEQUENCE = -2


def read_baskets(
    source: FileLike,
    *,
    layout: str = "auto",
    basket: Hashable = None,
    item: Hashable = None,
    sep: str | None = None,
    encoding: str | None = None,
    keep_case: bool = False,
    stream: bool = False,
    header: bool | None = None,
    skip: int | None = None,
) -> Lines | Dataset[Any, Any]:
    """Read a list of items for each basket.

    Parameters
    ----------
    source : path or open file
    layout : {"auto", "lines", "table", "long", "padded", "quantities", "values"}
        One basket a line, as in FIMI files; or a table, perhaps of one of the layouts that
        `covey.patterns.frequent_itemsets` takes.
    basket, item : column, optional
        Of a long table.
    sep, encoding, keep_case, stream, header, skip
        As for `read_table`.

    Examples
    --------
    >>> read_baskets(io.StringIO("tea,milk\\nbread\\ntea,jam,bread"))
    [['tea', 'milk'], ['bread'], ['tea', 'jam', 'bread']]
    """
    options = ReadOptions(sep=sep, encoding=encoding, keep_case=keep_case, header=header, skip=skip)
    if basket is not None or item is not None:
        if stream:
            raise in_memory_only("A long table of baskets on disk", "A Dask frame, and a file of one basket a line,")
        layout = "table" if layout in FILE_LAYOUTS else layout
    if stream:
        dataset = stream_baskets(source, layout, options)
        if layout in FILE_LAYOUTS:
            return dataset
        return Dataset(basket_parts(dataset, layout=layout).map(Baskets.as_lists), prototype=[])
    content = baskets_or_table(source, layout, options)
    if isinstance(content, list):
        return content
    return as_baskets(content, basket, item, table_layout(layout)).as_lists()


def read_sequences(
    source: FileLike,
    *,
    layout: str = "auto",
    sep: str | None = None,
    encoding: str | None = None,
    keep_case: bool = False,
    header: bool | None = None,
    skip: int | None = None,
) -> list[Lines] | pd.DataFrame:
    """Read an SPMF file, or one sequence of single items a line, as lists of events.

    A table stays a table, with its times. The parameters are those of `read_baskets`.

    Examples
    --------
    >>> read_sequences(io.StringIO("1 2 -1 3 -1 -2\\n2 -1 -2"))
    [[[1, 2], [3]], [[2]]]
    """
    options = ReadOptions(sep=sep, encoding=encoding, keep_case=keep_case, header=header, skip=skip)
    return sequences_or_table(source, layout, options)


def table_layout(layout: str) -> str:
    """What the layout of a file leaves to be said of its table."""
    return AUTO if one_of("layout", layout, FILE_LAYOUTS + TABLE_LAYOUTS[1:]) in FILE_LAYOUTS else layout


def baskets_or_table(source: FileLike, layout: str, options: ReadOptions) -> Lines | pd.DataFrame:
    content = _lines_or_table(source, layout, options)
    if isinstance(content, list) and any(line[-1:] == [END_OF_SEQUENCE] for line in content[:SAMPLE_LINES]):
        raise InputError("The lines end in -2, so these are SPMF sequences. Use covey sequences, or read_sequences.")
    return content


def sequences_or_table(source: FileLike, layout: str, options: ReadOptions) -> list[Lines] | pd.DataFrame:
    content = _lines_or_table(source, one_of("layout", layout, FILE_LAYOUTS), options)
    if isinstance(content, pd.DataFrame):
        return content
    if not any(END_OF_EVENT in line for line in content):
        return [[[item] for item in line] for line in content]
    sequences: list[Lines] = [[[]]]
    for line in content:
        for token in line if line[-1] == END_OF_SEQUENCE else [*line, END_OF_SEQUENCE]:
            if token == END_OF_SEQUENCE:
                sequences.append([[]])
            elif token == END_OF_EVENT:
                sequences[-1].append([])
            else:
                sequences[-1][-1].append(token)
    return [[event for event in events if event] for events in sequences[:-1]]


def stream_baskets(source: FileLike, layout: str, options: ReadOptions) -> Dataset[Any, Any]:
    """The first lines tell the layout, and a first pass the commonest spelling of each item."""
    files = [plain_file(name) for name, _ in files_in(source)]
    if _may_be_lines(layout, files[0][1]):
        size = chunks.CHUNK_BYTES // 4
        first_spans = spans_of(*files[0], options.encoding, size)
        first = line_format(first_spans[0].name, first_spans[0].text(), options, layout == "lines")
        if first is not None:
            readers = _span_readers(first_spans, first)
            for file in files[1:]:
                spans = spans_of(*file, options.encoding, size)
                # Each file has its own titles, but one whose baskets are single items shows no separator.
                form = line_format(spans[0].name, spans[0].text(), options._replace(sep=first.sep), is_forced=True)
                readers += _span_readers(spans, (form or first)._replace(sep=first.sep, keys=first.keys))
            places = [PartLocation(reader.args[0].name) for reader in readers]
            parts = Parts.read_by(readers, places, ThreadExecutor())
            if first.sep is not None and not options.keep_case:
                parts = parts.map(partial(_respelled, respellings(str(source), parts.map_reduce(_count_items))))
            return Dataset(parts.persist(), prototype=[])
    table = stream_file(source, options)
    return table.dataset.drop(columns=table.ignored)


def _may_be_lines(layout: str, source: Source) -> bool:
    is_table = table_layout(layout) != AUTO or layout == "table"
    return not (is_table or source.is_parquet or source.is_workbook)


def _span_readers(spans: list[ByteRange], form: LineFormat) -> list[partial[Lines | None]]:
    return [partial(_read_span, span, form._replace(n_skipped=0) if i else form) for i, span in enumerate(spans)]


def _read_span(span: ByteRange, form: LineFormat) -> Lines | None:
    try:
        lines = form.split(span.name, span.text())
    except InputError as error:
        raise with_line_offset(error, "line", span.lines_before) from None
    return ([line[len(form.keys) :] for line in lines] if form.keys else lines) or None


def _parsed(name: str, text: str, form: LineFormat, keep_case: bool) -> Lines | pd.DataFrame:
    """Lines that begin with a key become a padded table, which keeps the names of the baskets."""
    lines = form.split(name, text)
    n_keys = len(form.keys)
    items = [line[n_keys:] for line in lines] if n_keys else lines
    if form.sep is not None and not keep_case:
        items = _respelled(respellings(name, _count_items(items)), items)
    if not (n_keys and lines):
        return items
    keys = padded_table([line[:n_keys] for line in lines]).rename(columns=lambda i: form.keys[i - 1] or "id")
    table = padded_table(items).reindex(columns=range(1, max(2, *map(len, items)) + 1))
    return pd.concat([keys, table.add_prefix("item")], axis=1)


def _lines_or_table(source: FileLike, layout: str, options: ReadOptions) -> Lines | pd.DataFrame:
    opened = open_source(source)
    if _may_be_lines(layout, opened):
        text = decode(opened, options.encoding)
        if not text.strip():
            raise InputError(f"{opened.name} is empty.")
        form = line_format(opened.name, text, options, is_forced=layout == "lines")
        if form is not None:
            return _parsed(opened.name, text, form, options.keep_case)
    file = io.BytesIO(opened.content)
    file.name = opened.name
    table = read_file(file, options)
    return table.frame.drop(columns=table.ignored)


def _count_items(lines: list[list[str]]) -> Counter[str]:
    return Counter(chain.from_iterable(lines))


def _respelled(changes: Mapping[str, str], lines: list[list[str]]) -> list[list[str]]:
    return [[changes.get(cell, cell) for cell in line] for line in lines] if changes else lines
