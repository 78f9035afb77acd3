"""Get a file's bytes, tell its format from them, and turn them into text."""

import codecs
import gzip
import io
import os
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from covey.engine.errors import InputError, InputTypeError, notify
from covey.io.limits import STREAM_ADVICE, TEXT_FACTOR, require_room, require_unpacked

STANDARD_INPUT = "-"
GZIP_MARK = b"\x1f\x8b"
BLOCK_BYTES = 2**24
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "cp950"]


class Source(NamedTuple):
    name: str
    content: bytes

    @property
    def is_parquet(self) -> bool:
        return self.content.startswith(b"PAR1") and b"\0" in self.content[:4096]

    @property
    def is_workbook(self) -> bool:
        return self.content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


@contextmanager
def reading_errors(name: str) -> Iterator[None]:
    try:
        yield
    except IsADirectoryError:
        raise InputError(f"{name} is a folder. {STREAM_ADVICE}") from None
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from error


def open_source(source: Any) -> Source:
    """Read a path, an open file or standard input, and undo gzip."""
    if isinstance(source, str) and source == STANDARD_INPUT:
        name = "standard input"
        content = sys.stdin.buffer.read()
    elif isinstance(source, str | os.PathLike):
        with reading_errors(name := os.fspath(source)):
            require_room(name, 3 * (path := Path(source).expanduser()).stat().st_size)
            content = path.read_bytes()
    elif hasattr(source, "read"):
        name = str(getattr(source, "name", "the table"))
        content = source.read()
        content = content.encode() if isinstance(content, str) else content
    else:
        raise InputTypeError(f"Expected a path or an open file, not {type(source).__name__}.")
    return Source(name, _unpacked(name, content) if content.startswith(GZIP_MARK) else content)


def _unpacked(name: str, content: bytes) -> bytes:
    """It is measured first, so that a file past the limit takes no memory."""
    with gzip_errors(name), gzip.open(io.BytesIO(content)) as file:
        if len(head := file.read(BLOCK_BYTES)) < BLOCK_BYTES:
            return head
        while file.read(BLOCK_BYTES):
            require_unpacked(name, file.tell())
            require_room(name, TEXT_FACTOR * file.tell())
        file.seek(0)
        return file.read()


@contextmanager
def gzip_errors(name: str) -> Iterator[None]:
    try:
        yield
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{name} is a gzip file that is damaged or cut short: {error}.") from None


def decode(source: Source, encoding: str | None, lines_before: int = 0) -> str:
    require_room(source.name, (TEXT_FACTOR - 1) * len(source.content))
    encoding = encoding or detect_encoding(source)
    try:
        text = source.content.decode(codecs.lookup(encoding).name)
    except LookupError:
        raise InputError(f'There is no encoding "{encoding}". Common ones are utf-8, utf-16 and cp1252.') from None
    except UnicodeError as error:
        line = lines_before + source.content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{source.name}, line {line} is not valid {encoding}. Pass the right --encoding.") from None
    if "\0" in text:
        raise InputError(f"{source.name} is not a table: it is neither text, Parquet nor a workbook.")
    return text.lstrip("\ufeff").rstrip("\x1a")


def detect_encoding(source: Source) -> str:
    content = source.content
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as the zero half of every separator and digit.
    even = content[:4096:2].count(0)
    odd = content[1:4096:2].count(0)
    if max(even, odd) > max(10 * min(even, odd), min(len(content), 4096) // 16):
        return "utf-16-be" if even > odd else "utf-16-le"
    if b"\0" in content:
        return "latin-1"
    try:
        content.decode()
    except UnicodeDecodeError:
        encoding = _guess_code_page(content)
        notify(f"{source.name} is not UTF-8, and was read as {encoding}. If text looks wrong, pass --encoding.")
        return encoding
    return "utf-8"


def _guess_code_page(content: bytes) -> str:
    """Western text has its accents one or two at a time, among plain letters. Other scripts come in runs."""
    import charset_normalizer

    lines = b"\n".join([line for line in content.splitlines() if not line.isascii()][:2000])
    runs = re.findall(rb"[\x80-\xff]+", lines)
    western = "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", content) else "cp1252"
    if western == "cp1252" and sum(map(len, runs)) < 1.5 * len(runs):
        return western
    best = charset_normalizer.from_bytes(lines, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else western
