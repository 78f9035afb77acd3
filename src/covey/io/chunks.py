"""Cut a file, or a folder of them, into chunks that can each be read alone, here or on another machine."""

import atexit
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from io import BufferedIOBase
from pathlib import Path
from typing import IO, NamedTuple
from urllib.parse import unquote

import pyarrow as pa

from covey.columns.kinds import natural_order
from covey.engine.errors import InputError
from covey.engine.scratch import scratch_folder
from covey.io.formats.compression import compression_of, decompressed
from covey.io.formats.signatures import HEAD_BYTES
from covey.io.grid import ColumnInfo, Grid
from covey.io.source import MAX_COMPRESSIONS, STANDARD_INPUT, FileLike, Source, reading_errors, refuse_table_formats

# About what a chunk takes in memory. Dask's are larger, since each is a task for its scheduler.
CHUNK_BYTES = 2**23
DASK_FACTOR = 8
MIN_FREE_BYTES = 2**26


class FileChunks(NamedTuple):
    """One file."""

    name: str
    headings: list[str] | None
    chunks: list[Callable[[], Grid]]
    schema: pa.Schema | None = None  # of a Parquet or Feather file
    info: Mapping[int, ColumnInfo] = {}
    separator: str | None = None  # of a text file
    is_typed: bool = False  # whether the format has types, so that its text is text on purpose


def files_in(source: FileLike) -> list[tuple[str, dict[str, str]]]:
    """Each with the values that its folders give it, as in year=2024. Names that begin with . or _ are no tables."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"To be streamed, a table must be given by its path, not as a {type(source).__name__}.")
    if not (folder := Path(source).expanduser()).is_dir():
        return [(os.fspath(source), {})]
    refuse_table_formats(folder)
    found = [path.relative_to(folder) for path in folder.rglob("*") if not path.is_dir()]
    if not (found := [path for path in found if not any(part[0] in "._" for part in path.parts)]):
        raise InputError(f"{source} is a folder with no table in it.")
    return [
        (
            str(folder / path),
            {unquote(key): unquote(value) for key, value in re.findall(r"([^/=]+)=([^/]*)/", path.as_posix())},
        )
        for path in sorted(found, key=lambda path: natural_order(f"/{path}"))
    ]


def plain_file(name: str) -> tuple[Path, Source]:
    """A file in which to seek, and its first bytes. What is compressed or piped is first copied to scratch space."""
    path = Path(name).expanduser().absolute()
    if name == STANDARD_INPUT:
        name = "standard input"
        path = spool(read_blocks(sys.stdin.buffer))
    with reading_errors(name):
        if not path.is_file():
            with path.open("rb") as pipe:
                path = spool(read_blocks(pipe))
        for _ in range(MAX_COMPRESSIONS):
            with path.open("rb") as file:
                if codec := compression_of(name, file):
                    with decompressed(name, file, codec) as content:
                        path = spool(read_blocks(content))
        with path.open("rb") as file:
            head = Source(name, file.read(HEAD_BYTES))
    head.require_readable()
    return path, head


def read_blocks(file: IO[bytes] | BufferedIOBase) -> Iterator[bytes]:
    return iter(partial(file.read, 2**20), b"")


def spool(blocks: Iterator[bytes]) -> Path:
    handle, name = tempfile.mkstemp(prefix="covey-", dir=scratch_folder())
    atexit.register(Path(name).unlink, missing_ok=True)
    with os.fdopen(handle, "wb") as file:
        for block in blocks:
            if shutil.disk_usage(name).free < MIN_FREE_BYTES:
                Path(name).unlink()
                raise InputError(f"{scratch_folder()} has no room to unpack the table. Set TMPDIR to a larger disk.")
            file.write(block)
    return Path(name)
