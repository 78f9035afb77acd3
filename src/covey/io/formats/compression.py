"""Undo gzip, bzip2, xz, Zstandard and LZ4, and take the one table out of a zip archive."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import PurePosixPath
from typing import IO, BinaryIO

import pyarrow as pa

from covey.engine.errors import InputError, notify, quoted
from covey.io.formats.signatures import AS_ARRAY

ZIP = "zip"
_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](?:1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\0",
    "Zstandard": rb"\x28\xb5\x2f\xfd",
    "LZ4": rb"\x04\x22\x4d\x18",
    ZIP: rb"PK(?:\x03\x04|\x05\x06)",
}
_OPENERS: dict[str, Callable[[BinaryIO], BufferedIOBase]] = {
    "gzip": lambda file: gzip.GzipFile(fileobj=file),
    "bzip2": bz2.BZ2File,
    "xz": lzma.LZMAFile,
    "Zstandard": lambda file: pa.CompressedInputStream(_Borrowed(file), "zstd"),
    "LZ4": lambda file: pa.CompressedInputStream(_Borrowed(file), "lz4"),
}
# Zip files that are documents, by a member that only they have.
_DOCUMENTS = {
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
    "Index/Document.iwa": "an Apple Numbers or Pages document",
    "model.json": "a Covey model",
}
# Folders, and what an operating system leaves in them.
_HIDDEN = re.compile(r"/$|(^|/)(\.[^./]|__MACOSX/|Thumbs\.db$)")
_COMPANION = re.compile(r"(?i)^(readme|licen[cs]e|citation)\b|\.(pdf|docx?|html?|png|jpe?g|names)$")
_DAMAGE = (
    ValueError,
    NotImplementedError,
    zipfile.BadZipFile,
    EOFError,
    OSError,
    zlib.error,
    lzma.LZMAError,
    pa.ArrowException,
)


def compression_of(name: str, file: BinaryIO) -> str | None:
    """A workbook is a zip file too, but is read as it is."""
    file.seek(0)
    head = file.read(16)
    file.seek(0)
    codec = next((codec for codec, signature in _SIGNATURES.items() if re.match(signature, head)), None)
    return None if codec == ZIP and _is_workbook(name, file) else codec


@contextmanager
def decompressed(name: str, file: BinaryIO, codec: str) -> Iterator[BufferedIOBase | IO[bytes]]:
    file.seek(0)
    try:
        with _only_table(name, file) if codec == ZIP else _OPENERS[codec](file) as content:
            yield content
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{name} is a {codec} file that is damaged or cut short: {error}.") from None


class _Borrowed:
    """Arrow closes the file that it reads, which the caller still needs."""

    closed = False

    def __init__(self, file: BinaryIO) -> None:
        self.read = file.read

    def close(self) -> None:
        self.closed = True


def _is_workbook(name: str, file: BinaryIO) -> bool:
    try:
        with zipfile.ZipFile(file) as archive:
            return any(member.startswith("xl/") or member == "content.xml" for member in archive.namelist())
    except _DAMAGE:
        return not name.lower().endswith(".zip")


def _only_table(name: str, file: BinaryIO) -> IO[bytes]:
    archive = zipfile.ZipFile(file)
    members = [member for member in archive.namelist() if not _HIDDEN.search(member)]
    for member, document in _DOCUMENTS.items():
        if member in members and len(members) > 1:
            raise InputError(f"{name} is not a table: it is {document}.")
    if members and all(member.endswith(".npy") for member in members):
        raise InputError(f"{name} is a NumPy archive (.npz). {AS_ARRAY}")
    tables = [member for member in members if not _COMPANION.search(PurePosixPath(member).name)] or members
    if not tables:
        raise InputError(f"{name} is a zip archive with no file in it.")
    if len(tables) > 1:
        raise InputError(f"{name} is a zip archive of several files: {quoted(tables)}. Unpack it, and pass one.")
    if len(members) > 1:
        notify(f'{name}: read "{tables[0]}", and not {quoted(sorted(set(members) - set(tables)))}.')
    try:
        return archive.open(tables[0])
    except (RuntimeError, NotImplementedError):
        raise InputError(f"{name} is a zip archive with a password or an unusual method. Unpack it first.") from None
