"""Read baskets and sequences from files."""

import csv
import io
import os
import re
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
from covey.io.charsets import decode
from covey.io.chunks import files_in, plain_file
from covey.io.delimited import SEPARATORS, SPACES, separator_of, without_hint
from covey.io.lines import with_line_offset
from covey.io.options import ReadOptions
from covey.io.read import read_file
from covey.io.respelling import respellings
from covey.io.source import open_source
from covey.io.stream import stream_file
from covey.io.text_chunks import ByteRange, spans_of
from covey.transactions.baskets import as_baskets

FileLike: TypeAlias = str | os.PathLike[str] | IO[Any]
# The cells of each line, which are all text or all whole numbers.
Lines: TypeAlias = list[list[Any]]
LAYOUTS = ("auto", "lines", "table")
SAMPLE_LINES = 500
_WHOLE_NUMBERS = re.compile(r"[-\d\s]*")
_COMMENT = re.compile(r"(?m)^[@#%].*$")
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
) -> Lines | Dataset[Any, Any]:
    """Read a list of items for each basket.

    Parameters
    ----------
    source : path or open file
    layout : {"auto", "lines", "table"}
        One basket a line, as in FIMI files; or a table that is long, one-hot or ordinary.
    basket, item : column, optional
        Of a long table.
    sep, encoding, keep_case, stream
        As for `read_table`.

    Examples
    --------
    >>> read_baskets(io.StringIO("tea,milk\\nbread\\ntea,jam,bread"))
    [['tea', 'milk'], ['bread'], ['tea', 'jam', 'bread']]
    """
    options = ReadOptions(sep=sep, encoding=encoding, keep_case=keep_case)
    if basket is not None or item is not None:
        if stream:
            raise in_memory_only("A long table of baskets on disk", "A Dask frame, and a file of one basket a line,")
        layout = "table"
    if stream:
        return stream_baskets(source, layout, options)
    content = baskets_or_table(source, layout, options)
    return as_baskets(content, basket, item).as_lists() if isinstance(content, pd.DataFrame) else content


def read_sequences(
    source: FileLike,
    *,
    layout: str = "auto",
    sep: str | None = None,
    encoding: str | None = None,
    keep_case: bool = False,
) -> list[Lines] | pd.DataFrame:
    """Read an SPMF file, or one sequence of single items a line, as lists of events.

    A table stays a table, with its times. The parameters are those of `read_baskets`.

    Examples
    --------
    >>> read_sequences(io.StringIO("1 2 -1 3 -1 -2\\n2 -1 -2"))
    [[[1, 2], [3]], [[2]]]
    """
    return sequences_or_table(source, layout, ReadOptions(sep=sep, encoding=encoding, keep_case=keep_case))


def baskets_or_table(source: FileLike, layout: str, options: ReadOptions) -> Lines | pd.DataFrame:
    content = _lines_or_table(source, layout, options)
    if isinstance(content, list) and any(line[-1:] == [END_OF_SEQUENCE] for line in content[:SAMPLE_LINES]):
        raise InputError("The lines end in -2, so these are SPMF sequences. Use covey sequences, or read_sequences.")
    return content


def sequences_or_table(source: FileLike, layout: str, options: ReadOptions) -> list[Lines] | pd.DataFrame:
    content = _lines_or_table(source, layout, options)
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
    layout = one_of("layout", layout, LAYOUTS)
    if layout != "table" and not (files[0][1].is_parquet or files[0][1].is_workbook):
        spans = [span for file in files for span in spans_of(*file, options.encoding, chunks.CHUNK_BYTES // 4)]
        text = spans[0].text()
        sep = _separator(text, options)
        if _is_by_line(_lines(spans[0].name, text, sep), sep, layout, options):
            readers = [partial(_read_span, span, sep) for span in spans]
            parts = Parts.read_by(readers, [PartLocation(span.name) for span in spans], ThreadExecutor())
            if sep is None or options.keep_case:
                return Dataset(parts.persist(), prototype=[])
            changes = respellings(str(source), parts.map_reduce(_count_items))
            return Dataset(parts.map(partial(_respelled, changes)).persist(), prototype=[])
    table = stream_file(source, options)
    return table.dataset.drop(columns=table.ignored)


def _read_span(span: ByteRange, sep: str | None) -> Lines | None:
    try:
        return _without_blanks(_lines(span.name, span.text(), sep)) or None
    except InputError as error:
        raise with_line_offset(error, "line", span.lines_before) from None


def _lines_or_table(source: FileLike, layout: str, options: ReadOptions) -> Lines | pd.DataFrame:
    opened = open_source(source)
    layout = one_of("layout", layout, LAYOUTS)
    if layout != "table" and not (opened.is_parquet or opened.is_workbook):
        text = decode(opened, options.encoding)
        if not text.strip():
            raise InputError(f"{opened.name} is empty.")
        sep = _separator(text, options)
        lines = _lines(opened.name, text, sep)
        if _is_by_line(lines, sep, layout, options):
            lines = _without_blanks(lines)
            if sep is None or options.keep_case:
                return lines
            return _respelled(respellings(opened.name, _count_items(lines)), lines)
    file = io.BytesIO(opened.content)
    file.name = opened.name
    table = read_file(file, options)
    return table.frame.drop(columns=table.ignored)


def _separator(text: str, options: ReadOptions) -> str | None:
    """None for whole numbers between spaces, as in FIMI and SPMF files."""
    sep = separator_of(text, options.sep) if options.sep or text[:5].lstrip('"').startswith("sep=") else None
    bare = _COMMENT.sub("", without_hint(text))
    if sep in (None, SPACES) and bare.strip() and _WHOLE_NUMBERS.fullmatch(bare) and not re.search(r"\d-|-\D|-$", bare):
        return None
    return sep or max((*SEPARATORS, SPACES), key=lambda mark: text[:100_000].count(mark) if mark != SPACES else 0.5)


def _lines(name: str, text: str, sep: str | None) -> Lines:
    """The cells of each line that is not blank."""
    text = without_hint(text)
    if sep is None:
        try:
            return [list(map(int, words)) for line in _COMMENT.sub("", text).splitlines() if (words := line.split())]
        except ValueError as error:
            raise InputError(f"{name} begins with whole numbers, but later has an {error}.") from None
    reader = csv.reader(io.StringIO(text), delimiter=sep, skipinitialspace=True, strict=True)
    try:
        return [cells for line in reader if any(cells := [cell.strip() for cell in line])]
    except csv.Error:
        raise InputError(f"{name}, line {reader.line_num}: a quoted cell is not closed properly.") from None


def _is_by_line(lines: Lines, sep: str | None, layout: str, options: ReadOptions) -> bool:
    is_guessed = options.header is None and bool(lines)
    return layout == "lines" or (is_guessed and (sep is None or _are_baskets(lines[:SAMPLE_LINES])))


def _without_blanks(lines: Lines) -> Lines:
    return [[cell for cell in line if cell != ""] if "" in line else line for line in lines]


def _count_items(lines: list[list[str]]) -> Counter[str]:
    return Counter(chain.from_iterable(lines))


def _respelled(changes: Mapping[str, str], lines: list[list[str]]) -> list[list[str]]:
    return [[changes.get(cell, cell) for cell in line] for line in lines] if changes else lines


def _are_baskets(lines: list[list[str]]) -> bool:
    """Lines of a table have one length, and a header or columns of their own. A basket holds an item once."""
    [(width, count)] = Counter(map(len, lines)).most_common(1)
    if count < 0.9 * len(lines) or width == 1:
        return True
    lines = [line for line in lines if len(line) == width]
    filled = [[cell for cell in line if cell] for line in lines]
    body = {cell for line in lines[1:] for cell in line}
    columns = [set(column) - {""} for column in zip(*lines, strict=True)]
    is_shared = sum(map(len, columns)) > 1.2 * len(set().union(*columns))
    repeats = sum(len(set(line)) < len(line) for line in filled)
    return is_shared and repeats <= 0.02 * len(lines) and not body.isdisjoint(filled[0])
