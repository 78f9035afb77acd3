"""Read baskets and sequences from files."""

import csv
import io
import os
import re
from collections import Counter
from collections.abc import Mapping
from functools import partial
from itertools import chain
from typing import Any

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

LAYOUTS = ("auto", "lines", "table")
SAMPLE_LINES = 500
_WHOLE_NUMBERS, _COMMENT = re.compile(r"[-\d\s]*"), re.compile(r"(?m)^[@#%].*$")


def read_baskets(
    source: Any,
    *,
    layout: str = "auto",
    basket: Any = None,
    item: Any = None,
    sep: str | None = None,
    encoding: str | None = None,
    keep_case: bool = False,
    stream: bool = False,
) -> Any:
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
    if stream and not basket is item is None:
        raise in_memory_only("A long table of baskets on disk", "A Dask frame, and a file of one basket a line,")
    found = (stream_baskets if stream else baskets_or_table)(
        source, layout if basket is item is None else "table", options
    )
    return as_baskets(found, basket, item).as_lists() if isinstance(found, pd.DataFrame) else found


def read_sequences(
    source: Any, *, layout: str = "auto", sep: str | None = None, encoding: str | None = None, keep_case: bool = False
) -> Any:
    """Read an SPMF file, or one sequence of single items a line, as lists of events.

    A table stays a table, with its times. The parameters are those of `read_baskets`.

    Examples
    --------
    >>> read_sequences(io.StringIO("1 2 -1 3 -1 -2\\n2 -1 -2"))
    [[[1, 2], [3]], [[2]]]
    """
    return sequences_or_table(source, layout, ReadOptions(sep=sep, encoding=encoding, keep_case=keep_case))


def baskets_or_table(source: Any, layout: str, options: ReadOptions) -> Any:
    found = _lines_or_table(source, layout, options)
    if isinstance(found, list) and any(line[-1:] == [-2] for line in found[:SAMPLE_LINES]):
        raise InputError("The lines end in -2, so these are SPMF sequences. Use covey sequences, or read_sequences.")
    return found


def sequences_or_table(source: Any, layout: str, options: ReadOptions) -> Any:
    found = _lines_or_table(source, layout, options)
    if isinstance(found, pd.DataFrame):
        return found
    if not any(-1 in line for line in found):
        return [[[each] for each in line] for line in found]
    sequences: list[list[list[int]]] = [[[]]]
    for token in (token for line in found for token in (line if line[-1] == -2 else [*line, -2])):
        if token == -2:
            sequences.append([[]])
        elif token == -1:
            sequences[-1].append([])
        else:
            sequences[-1][-1].append(token)
    return [[event for event in events if event] for events in sequences[:-1]]


def stream_baskets(source: Any, layout: str, options: ReadOptions) -> Dataset[Any, Any]:
    """The first lines tell the layout, and a first pass the commonest spelling of each item."""
    files = [plain_file(name) for name, _ in files_in(source)]
    layout = one_of("layout", layout, LAYOUTS)
    if layout != "table" and not (files[0][1].is_parquet or files[0][1].is_workbook):
        spans = [span for file in files for span in spans_of(*file, options.encoding, chunks.CHUNK_BYTES // 4)]
        sep = _separator(text := spans[0].text(), options)
        if _is_by_line(_lines(spans[0].name, text, sep), sep, layout, options):
            parts = Parts.read_by(
                [partial(_in_span, span, sep) for span in spans],
                [PartLocation(s.name) for s in spans],
                ThreadExecutor(),
            )
            if sep is None or options.keep_case:
                return Dataset(parts.persist(), prototype=[])
            changes = respellings(os.fspath(source), parts.map_reduce(_counted))
            return Dataset(parts.map(partial(_respelled, changes)).persist(), prototype=[])
    table = stream_file(source, options)
    return table.dataset.drop(columns=table.ignored)


def _in_span(span: ByteRange, sep: str | None) -> list[list[Any]] | None:
    try:
        return _without_blanks(_lines(span.name, span.text(), sep)) or None
    except InputError as error:
        raise with_line_offset(error, "line", span.lines_before) from None


def _lines_or_table(source: Any, layout: str, options: ReadOptions) -> Any:
    opened = open_source(source)
    layout = one_of("layout", layout, LAYOUTS)
    if layout != "table" and not (opened.is_parquet or opened.is_workbook):
        if not (text := decode(opened, options.encoding)).strip():
            raise InputError(f"{opened.name} is empty.")
        lines = _lines(opened.name, text, sep := _separator(text, options))
        if _is_by_line(lines, sep, layout, options):
            lines = _without_blanks(lines)
            return (
                lines
                if sep is None or options.keep_case
                else _respelled(respellings(opened.name, _counted(lines)), lines)
            )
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
    return sep or max((*SEPARATORS, SPACES), key=lambda each: text[:100_000].count(each) if each != SPACES else 0.5)


def _lines(name: str, text: str, sep: str | None) -> list[list[Any]]:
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


def _is_by_line(lines: list[list[Any]], sep: str | None, layout: str, options: ReadOptions) -> bool:
    is_guessed = options.header is None and bool(lines)
    return layout == "lines" or (is_guessed and (sep is None or _are_baskets(lines[:SAMPLE_LINES])))


def _without_blanks(lines: list[list[Any]]) -> list[list[Any]]:
    return [[cell for cell in line if cell != ""] if "" in line else line for line in lines]


def _counted(lines: list[list[str]]) -> Counter[str]:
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
