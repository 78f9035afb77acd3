"""Get a file's bytes, whatever they are compressed with."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple, TypeAlias

from covey.engine.errors import InputError, InputTypeError, collect_notices
from covey.io.formats.compression import compression_of, decompressed
from covey.io.formats.signatures import PARQUET, TEXT, WORKBOOK, format_of, unreadable_format
from covey.io.limits import STREAM_ADVICE, TEXT_FACTOR, require_room, require_unpacked

FileLike: TypeAlias = str | os.PathLike[str] | IO[bytes] | IO[str]

STANDARD_INPUT = "-"
BLOCK_BYTES = 2**24
# Such as a gzip file in a zip archive.
MAX_COMPRESSIONS = 2


class Source(NamedTuple):
    name: str
    content: bytes  # all of it, or its first bytes

    @property
    def format(self) -> str:
        return format_of(self.content)

    @property
    def is_text(self) -> bool:
        """Lines of cells, and no format with a structure of its own."""
        return self.format == TEXT

    @property
    def is_parquet(self) -> bool:
        return self.format == PARQUET

    @property
    def is_workbook(self) -> bool:
        return self.format == WORKBOOK

    def require_readable(self) -> None:
        if self.is_text and (unreadable := unreadable_format(self.content)):
            what, way_out = unreadable
            raise InputError(f"{self.name} is not a table that Covey reads: it is {what}. {way_out}".rstrip())


@contextmanager
def reading_errors(name: str) -> Iterator[None]:
    try:
        yield
    except IsADirectoryError:
        refuse_table_formats(Path(name).expanduser())
        raise InputError(f"{name} is a folder. {STREAM_ADVICE}") from None
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from error


def refuse_table_formats(folder: Path) -> None:
    """In these, only a log says which of the Parquet files are current. A partition's log is in a folder above it."""
    root = folder.resolve()
    while "=" in root.name:
        root = root.parent
    for log, what in {"_delta_log": "a Delta Lake", ".hoodie": "a Hudi", "*.metadata.json": "an Iceberg"}.items():
        if any(root.glob(log)) or any(root.glob(f"*/{log}")):
            raise InputError(
                f"{folder} holds {what} table, whose folder also keeps rows that were deleted. Read it with its own "
                "library, and pass the result or save it as plain Parquet."
            )


def open_source(source: FileLike) -> Source:
    """Read a path, an open file or standard input."""
    if isinstance(source, str) and source == STANDARD_INPUT:
        name = "standard input"
        content = sys.stdin.buffer.read()
    elif isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        path = Path(source).expanduser()
        with reading_errors(name):
            require_room(name, 3 * path.stat().st_size)
            content = path.read_bytes()
    elif hasattr(source, "read"):
        name = str(getattr(source, "name", "the table"))
        data = source.read()
        content = data.encode() if isinstance(data, str) else data
    else:
        raise InputTypeError(f"Expected a path or an open file, not {type(source).__name__}.")
    for _ in range(MAX_COMPRESSIONS):
        if codec := compression_of(name, io.BytesIO(content)):
            content = _decompress(name, content, codec)
    opened = Source(name, content)
    opened.require_readable()
    return opened


def _decompress(name: str, content: bytes, codec: str) -> bytes:
    """It is measured first, so that a file past the limit takes no memory."""
    with decompressed(name, io.BytesIO(content), codec) as file:
        head = file.read(BLOCK_BYTES)
        size = len(head)
        while block := file.read(BLOCK_BYTES):
            size += len(block)
            require_unpacked(name, size)
            require_room(name, TEXT_FACTOR * size)
    if size == len(head):
        return head
    with collect_notices(), decompressed(name, io.BytesIO(content), codec) as file:
        return file.read()
