"""Read a block of vectors from .npy, .npz or Matrix Market. No pickle is ever run."""

import io
import math
import zipfile
import zlib
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any, BinaryIO, TypeAlias

import numpy as np
import pandas as pd
from numpy.lib import format as npy
from scipy.sparse import csr_array, issparse, load_npz

from covey.engine.arrays import Floats
from covey.engine.errors import InputError, notify, quoted
from covey.engine.machine import require_memory
from covey.io.formats.compression import ZIP, compression_of, decompressed
from covey.io.layout.header import unnamed
from covey.io.source import reading_errors

# A row for each vector.
Vectors: TypeAlias = Floats | csr_array

NPY = "NumPy"
NPZ = "NumPy archive"
MATRIX_MARKET = "Matrix Market"
_SIGNATURES = {NPY: b"\x93numpy", MATRIX_MARKET: b"%%matrixmarket"}
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, TokenError, SyntaxError),
    *(LookupError, ValueError, TypeError, RuntimeError, OverflowError),
)


def array_format(name: str) -> str | None:
    """None for any other file. A pipe is not looked at, since that would use up its first bytes."""
    path = Path(name).expanduser()
    if name == "-" or not path.is_file():
        return None
    with reading_errors(name), path.open("rb") as file:
        if compression_of(name, file) == ZIP:
            return NPZ if _holds_only_arrays(file) else None
        with _unpacked(name, file) as content:
            head = content.read(16).lower()
    return next((format for format, signature in _SIGNATURES.items() if head.startswith(signature)), None)


def read_array(name: str) -> Any:
    """Dense or sparse, as the file has it."""
    format = array_format(name)
    with reading_errors(name), Path(name).expanduser().open("rb") as file:
        try:
            if format == NPZ:
                return _read_npz(name, file)
            with _unpacked(name, file) as content:
                return _read_npy(name, content) if format == NPY else _read_matrix_market(content)
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(f"{name} is a {format} file that is damaged or cut short: {error}") from None


def array_table(name: str) -> pd.DataFrame | csr_array:
    """For `read_table`. A sparse array stays one, and a dense one gets the names of a table without a header."""
    array = read_array(name)
    if issparse(array):
        return csr_array(array)
    columns = array[:, None] if array.ndim == 1 else array
    _require_block(name, columns.shape, columns.dtype)
    dtype = np.promote_types(columns.dtype, np.float32) if columns.dtype.kind == "f" else columns.dtype
    return pd.DataFrame(columns.astype(dtype.newbyteorder("=")), columns=list(map(unnamed, range(columns.shape[1]))))


def as_vectors(name: str, array: Any) -> Vectors:
    """In float32 if that holds every value of the type, and otherwise in float64."""
    _require_block(name, array.shape, array.dtype)
    dtype = np.float32 if np.can_cast(array.dtype, np.float32) else np.float64
    if issparse(array):
        vectors = csr_array(array, dtype=dtype, copy=True)
        vectors.sum_duplicates()
        vectors.eliminate_zeros()
        bad_rows = np.searchsorted(vectors.indptr, np.flatnonzero(~np.isfinite(vectors.data)), side="right") - 1
    else:
        vectors = np.ascontiguousarray(array, dtype)
        bad_rows = np.flatnonzero(~np.isfinite(vectors).all(axis=1))
    if len(bad_rows):
        raise InputError(f"{name}, row {bad_rows[0] + 1}: the vector has a gap or an infinity. Mend or remove the row.")
    return vectors


def _require_numbers(name: str, dtype: np.dtype) -> None:
    if dtype.hasobject:
        raise InputError(f"{name} holds Python objects in a pickle, which could run code. Save an array of numbers.")
    if dtype.kind not in "biuf":
        raise InputError(f"{name} holds values of the type {dtype}. Save an array of real numbers.")


def _require_block(name: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
    _require_numbers(name, dtype)
    if len(shape) != 2 or 0 in shape:
        raise InputError(f"{name} holds an array of shape {shape}. Save one of two dimensions, with a row a vector.")


def _unpacked(name: str, file: BinaryIO) -> AbstractContextManager[Any]:
    codec = compression_of(name, file)
    return decompressed(name, file, codec) if codec else nullcontext(file)


def _holds_only_arrays(file: BinaryIO) -> bool:
    try:
        with zipfile.ZipFile(file) as archive:
            return {Path(member).suffix for member in archive.namelist()} == {".npy"}
    except _DAMAGE:
        return Path(file.name).suffix == ".npz"


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    is_short = npy.read_magic(file) == (1, 0)
    return npy.read_array_header_1_0(file) if is_short else npy.read_array_header_2_0(file)


def _read_npy(name: str, file: IO[bytes]) -> np.ndarray:
    shape, is_by_column, dtype = _npy_header(file)
    _require_numbers(name, dtype)
    size = math.prod(shape) * dtype.itemsize
    require_memory(3 * size, f"Reading {name}", "Use fewer rows.")
    return np.frombuffer(file.read(size), dtype).reshape(shape, order="F" if is_by_column else "C")


def _read_npz(name: str, file: BinaryIO) -> Any:
    with zipfile.ZipFile(file) as archive:
        members = archive.namelist()
        if {"format.npy", "shape.npy", "data.npy"} <= set(members):
            require_memory(3 * sum(entry.file_size for entry in archive.filelist), f"Reading {name}", "Use fewer rows.")
            file.seek(0)
            array = load_npz(file)
            if hasattr(array, "check_format"):
                array.check_format(full_check=True)
            return array
        blocks = members
        if len(members) > 1:
            blocks = [member for member in members if len(_npy_header(archive.open(member))[0]) == 2]
            if len(blocks) != 1:
                raise InputError(f"{name} holds several arrays: {quoted(members)}. Save the vectors by themselves.")
            others = [member.removesuffix(".npy") for member in members if member not in blocks]
            notify(f'{name}: read the array "{blocks[0].removesuffix(".npy")}", and not {quoted(others)}.')
        return _read_npy(name, archive.open(blocks[0]))


def _read_matrix_market(file: IO[bytes]) -> Any:
    from scipy.io import mmread

    return mmread(io.BytesIO(file.read() + b"\n"))
