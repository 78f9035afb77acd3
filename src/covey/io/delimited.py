"""Split CSV, TSV and their kin into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from covey.engine.errors import InputError, counted
from covey.io.grid import Grid, text_columns, title_rows
from covey.io.limits import MOST_COLUMNS, require_columns

SPACES = " "
# In order of preference: a comma may be a decimal mark, and the others are seldom inside a cell.
SEPARATORS = ("\t", ";", "|", ",")
SPELLED = {"tab": "\t", "\\t": "\t", "space": SPACES, "comma": ",", "semicolon": ";"}
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\n')
_NO_SEPARATOR = "\0"
SAMPLE_ROWS = 200
SAMPLE_CHARACTERS = 2**20


def separator_of(text: str, said: str | None) -> str:
    text = _with_line_feeds(text[: 2 * SAMPLE_CHARACTERS])
    if said is None and (hint := _EXCEL_HINT.match(text)):
        return hint[1]
    sep = _detect_separator(text[:SAMPLE_CHARACTERS]) if said is None else SPELLED.get(said, said)
    if len(sep) != 1 or sep in '"\n':
        raise InputError(f'The separator must be one character, "tab" or "space", not "{sep}".')
    return sep


def without_hint(text: str) -> str:
    """With line feeds alone, and a blank line in place of Excel's sep= line."""
    text = _with_line_feeds(text)
    return text[hint.end() - 1 :] if (hint := _EXCEL_HINT.match(text)) else text


def _with_line_feeds(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def split_text(name: str, text: str, sep: str | None) -> Grid:
    sep = separator_of(text, sep)
    text = without_hint(text)
    if (line := text[: 64 * MOST_COLUMNS].lstrip().partition("\n")[0]).count(sep) >= MOST_COLUMNS and sep != SPACES:
        require_columns(name, max(map(len, _sample(line, sep))))

    def place(row: int) -> str:
        return f"line {next(islice(_records(name, text, sep), row, None))[0]}"

    return Grid(name, _split_quickly(text, sep) or _split_carefully(name, text, sep), place)


def _records(name: str, text: str, sep: str, strict: bool = True) -> Iterator[tuple[int, list[str]]]:
    """Each row, with the line that it starts on. A blank line is a row only in a table of one column."""
    csv.field_size_limit(max(csv.field_size_limit(), min(len(text), 2**31 - 1)))
    lines = (line.replace("\t", " ").strip() + "\n" if sep == SPACES else line for line in io.StringIO(text))
    spaced = sep == SPACES or (sep != "\t" and _is_spaced(text, sep))
    reader = csv.reader(lines, delimiter=sep, skipinitialspace=spaced, strict=strict)
    line = 1
    try:
        for cells in reader:
            if len(cells) > 1 or "".join(cells).strip() or sep == _NO_SEPARATOR:
                yield line, cells or [""]
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, line {line}: a quoted cell is not closed properly. Close it, and double any quote inside it."
        ) from None


def _is_spaced(text: str, sep: str) -> bool:
    """Whether the writer put a space after the separators."""
    start = text[:4096]
    return 2 * start.count(sep + " ") > start.count(sep)


def _sample(text: str, sep: str) -> list[list[str]]:
    return [cells for _, cells in islice(_records("", text, sep, strict=False), SAMPLE_ROWS)]


def _usual_width(rows: list[list[str]]) -> tuple[int, float]:
    """The commonest number of cells, or the earliest of those, and the share of rows that have it."""
    [(width, count)] = Counter(map(len, rows)).most_common(1) or [(0, 0)]
    return width, count / max(len(rows), 1)


def _detect_separator(text: str) -> str:
    best = _NO_SEPARATOR
    best_share = 0.0
    for sep in SEPARATORS:
        rows = _sample(text, sep)
        width, share = _usual_width(rows)
        if width > 1 and share > best_share:
            lone_name = len(rows[0]) == 1 and width == 2
            if not (lone_name and sep == "," and all(cell.strip("-").isdecimal() for cell in rows[-1])):
                best = sep
                best_share = share
    if best_share >= 0.9:
        return best
    rows = _sample(text, SPACES)
    width, share = _usual_width(rows[1:] or rows)
    # Two words a line are more often a name than two columns, unless one is a number.
    tabular = width > 2 or (width == 2 and any(re.fullmatch(r"[-+.\deE]+", cell) for cell in rows[-1]))
    if tabular and share > max(best_share, 0.9) and len(rows[0]) >= max(width - 1, 2):
        return SPACES
    # With no usual width the file is ragged, and the header's separator gives the error that says so.
    in_header = (sep for sep in SEPARATORS for cells in _sample(text, sep)[:1] if len(cells) > 1)
    return best if best_share else next(in_header, best)


def _split_quickly(text: str, sep: str) -> list[pa.Array] | None:
    """Arrow's reader, for a file with nothing odd in it. It would let an open quote swallow rows."""
    if sep in (SPACES, _NO_SEPARATOR) or not sep.isascii() or f'{sep} "' in text:
        return None
    names = [str(i) for i in range(_usual_width(_sample(text[:SAMPLE_CHARACTERS], sep))[0])]
    if len(names) > MOST_COLUMNS:
        return None
    with suppress(pa.ArrowInvalid):
        table = arrow_csv.read_csv(
            pa.BufferReader(text.encode()),
            arrow_csv.ReadOptions(column_names=names),
            arrow_csv.ParseOptions(delimiter=sep, newlines_in_values=True),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
        columns = [column.combine_chunks() for column in table.columns]
        if '"' not in text or not any(pc.any(pc.match_substring(column, "\n")).as_py() for column in columns):
            return [pc.utf8_ltrim(column, " ") for column in columns] if _is_spaced(text, sep) else columns
    return None


def _split_carefully(name: str, text: str, sep: str) -> list[pa.Array]:
    records = list(_records(name, text, sep))
    rows = [cells for _, cells in records]
    usual = _usual_width(rows)[0]
    # R leaves the column of row names out of the header.
    lacks_one = len(rows) > 2 and all(len(cells) == len(rows[0]) + 1 for cells in rows[1:])
    if lacks_one and (usual > 2 or not _is_title(records)):
        rows[0].insert(0 if any(cells[-1] for cells in rows[1:]) else usual, "")
    titles = title_rows([len(cells) for cells in rows[:SAMPLE_ROWS]], usual > 1)
    width = len(rows[titles]) if rows else 0
    while width > usual and not rows[titles][width - 1]:
        width -= 1
    require_columns(name, width)
    for row, (line, cells) in enumerate(records):
        if (len(cells) < width and row >= titles and any(cells)) or any(cell.strip() for cell in cells[width:]):
            raise InputError(
                f"{name}, line {line} has {counted(len(cells), 'cell')}, but line {records[titles][0]} has {width}. "
                "Fix the line, quote any cell that holds the separator, or pass the right --sep."
            )
        cells[:] = cells[:width] + [""] * (width - len(cells))
    return text_columns(rows)


def _is_title(records: list[tuple[int, list[str]]]) -> bool:
    """Of one cell above two columns. R would leave no blank line below it, and repeat no row's name."""
    return records[1][0] > records[0][0] + 1 or len({cells[0] for _, cells in records}) < len(records)
