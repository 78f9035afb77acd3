"""Get a file's bytes, tell its format from them, and turn them into text."""

import gzip
import io
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from covey.engine.errors import InputError, InputTypeError
from covey.io.limits import STREAM_ADVICE, TEXT_FACTOR, require_room, require_unpacked

STANDARD_INPUT = "-"
GZIP_MARK = b"\x1f\x8b"
BLOCK_BYTES = 2**24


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
