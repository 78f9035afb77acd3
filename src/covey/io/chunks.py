"""Cut a file, or a folder of them, into chunks that can each be read alone, here or on another machine."""

import atexit
import gzip
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

from covey.columns.kinds import natural_order
from covey.engine.errors import InputError
from covey.engine.scratch import scratch_folder
from covey.io.grid import ColumnInfo, Grid
from covey.io.source import GZIP_MARK, STANDARD_INPUT, Source, gzip_errors, reading_errors

# About what a chunk takes in memory. Dask's are larger, since each is a task for its scheduler.
CHUNK_BYTES = 2**23
DASK_FACTOR = 8
HEAD_BYTES = 2**16
LEAST_FREE_BYTES = 2**26


class FileChunks(NamedTuple):
    """One file."""

    name: str
    headings: list[str] | None
    chunks: list[Callable[[], Grid]]
    schema: Any = None  # of a Parquet file
    info: Mapping[int, ColumnInfo] = {}


def files_in(source: Any) -> list[tuple[str, dict[str, str]]]:
    """Each with the values that its folders give it, as in year=2024. Names that begin with . or _ are no tables."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"To be streamed, a table must be given by its path, not as a {type(source).__name__}.")
    if not (folder := Path(source).expanduser()).is_dir():
        return [(os.fspath(source), {})]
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
    """A file in which to seek, and its first bytes. Gzip, a pipe or standard input is unpacked to scratch space."""
    with ExitStack() as stack, reading_errors(name):
        path = Path(name).expanduser().absolute()
        file: Any = sys.stdin.buffer if name == STANDARD_INPUT else stack.enter_context(path.open("rb"))
        if name == STANDARD_INPUT or not path.is_file():
            return _unpacked("standard input" if name == STANDARD_INPUT else name, spool(read_blocks(file)))
    return _unpacked(name, path)


def _unpacked(name: str, path: Path) -> tuple[Path, Source]:
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if not head.startswith(GZIP_MARK):
        return path, Source(name, head)
    with gzip_errors(name), gzip.open(path) as packed:
        path = spool(read_blocks(packed))
    with path.open("rb") as file:
        return path, Source(name, file.read(HEAD_BYTES))


def read_blocks(file: Any) -> Iterator[bytes]:
    return iter(partial(file.read, 2**20), b"")


def spool(blocks: Iterator[bytes]) -> Path:
    handle, name = tempfile.mkstemp(prefix="covey-", dir=scratch_folder())
    atexit.register(Path(name).unlink, missing_ok=True)
    with os.fdopen(handle, "wb") as file:
        for block in blocks:
            if shutil.disk_usage(name).free < LEAST_FREE_BYTES:
                Path(name).unlink()
                raise InputError(f"{scratch_folder()} has no room to unpack the table. Set TMPDIR to a larger disk.")
            file.write(block)
    return Path(name)
