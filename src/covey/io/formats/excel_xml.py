"""What a zipped workbook's XML shows and its reader does not: how far the sheets reach, and which cells have failed."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from covey.engine.errors import counted, notify
from covey.io.limits import require_sheet, require_unpacked
from covey.io.source import Source

BLOCK_BYTES = 2**24
# The letters and the number of a cell that holds something.
_CELL = re.compile(rb'<(?:\w+:)?c [^<>]*?\br="([A-Z]{1,3})(\d{1,9})"[^<>]*(?<!/)>')
_ERROR = re.compile(rb' t="e"[^<>]*>(?:<f[^<>]*(?:/>|>[^<]*</f>))?<v>([^<]*)')
_NOT_CALCULATED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")
_REFERENCE = re.compile(rb'\br="(\w+)"')


def require_within_limits(source: Source) -> None:
    """The reader takes its memory all at once, and ends the process if it is not there."""
    if not source.content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        require_unpacked(source.name, sum(entry.file_size for entry in archive.filelist), "Save the sheet as CSV.")
        for entry in archive.filelist:
            require_sheet(source.name, *_span(_blocks(archive, entry)))


def notify_failed_cells(source: Source, sheet: str) -> None:
    """The reader gives an empty cell for an error, and for a formula that was saved without its result."""
    if not source.content.startswith(b"PK"):
        return
    errors = []
    formulas = []
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        entry = _entry_of(archive, sheet)
        for block in _blocks(archive, entry) if entry else ():
            for match in _ERROR.finditer(block):
                errors.append(f"{match[1].decode()} in {_reference(_cell_tag(block, match.end()))}")
            tags = (_cell_tag(block, match.start()) for match in _NOT_CALCULATED.finditer(block))
            # The result of a formula may be empty text.
            formulas += [_reference(tag) for tag in tags if b't="str"' not in tag]
    if errors:
        notify(f"{source.name}: read {counted(len(errors), 'error')} as gaps (the first is {errors[0]}).")
    if formulas:
        notify(
            f"{source.name}: read {counted(len(formulas), 'formula')} with no stored result as gaps (the first is in "
            f"{formulas[0]}). To calculate them, open the workbook in a spreadsheet and save it."
        )


def _blocks(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[bytes]:
    """Each ends just before a cell, if one begins near its end."""
    rest = b""
    with archive.open(entry) as file:
        while block := file.read(BLOCK_BYTES):
            block = rest + block
            near_end = max(len(block) - 2**16, 0)
            end = max(block.rfind(b"<c ", near_end), block.rfind(b":c ", near_end) - 16, near_end)
            yield block[:end]
            rest = block[end:]
    yield rest


def _span(blocks: Iterator[bytes]) -> tuple[int, int]:
    n_rows = 0
    letters = {b""}
    for block in blocks:
        if cells := _CELL.findall(block):
            n_rows = max(n_rows, *map(int, {number for _, number in cells}))
            letters.update(column for column, _ in cells)
    last = max(letters, key=lambda column: (len(column), column))
    return n_rows, sum((letter - ord("@")) * 26**place for place, letter in enumerate(last[::-1]))


def _entry_of(archive: zipfile.ZipFile, sheet: str) -> zipfile.ZipInfo | None:
    """None unless the workbook is laid out as Excel writes it."""
    try:
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        [element] = [element for element in book.iterfind(".//{*}sheet") if element.get("name") == sheet]
        [link_id] = [value for key, value in element.items() if key.endswith("}id")]
        [target] = [link.attrib["Target"] for link in links if link.get("Id") == link_id]
        return archive.getinfo(posixpath.join("xl", target).lstrip("/"))
    except (KeyError, ValueError, ElementTree.ParseError):
        return None


def _cell_tag(block: bytes, position: int) -> bytes:
    """The opening tag of the cell in which the position lies."""
    start = max(block.rfind(b"<c ", 0, position), 0)
    return block[start : block.find(b">", start)]


def _reference(tag: bytes) -> str:
    match = _REFERENCE.search(tag)
    return match[1].decode() if match else "a cell"
