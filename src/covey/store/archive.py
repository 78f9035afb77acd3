"""A model file is a zip of `model.json` and the arrays that it refers to."""

import hashlib
import json
import math
import os
import zipfile
import zlib
from importlib import import_module
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from covey import __version__
from covey.engine.errors import InputError
from covey.engine.files import atomic_write
from covey.engine.machine import require_memory
from covey.engine.storable import layout_of
from covey.store.migration import migrate
from covey.store.serialize import flatten, rebuild

FORMAT = "covey"
FORMAT_VERSION = 2
MANIFEST = "model.json"
MAX_UNPACKED, MAX_MANIFEST = 2**36, 2**30
# Floats are slow to compress, and seldom shrink by much.
MAX_FLOAT_BYTES_PACKED = 2**24
# Parsed JSON takes about so many times its size in memory.
JSON_FACTOR = 16
# What the readers of zip, JSON and .npy raise at a damaged file.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, TokenError, SyntaxError),
    *(LookupError, ValueError, TypeError, AttributeError, RuntimeError, OverflowError),
)
# Importing these registers every class that a file may name.
_HOMES = (
    "covey.table",
    "covey.cluster",
    "covey.mixture",
    "covey.classify",
    "covey.decompose",
    "covey.regress",
    "covey.recommend",
    "covey.discover",
    "covey.groups.groups",
)


def save(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a Covey model to a file. If anything fails, an earlier file of that name is left whole."""
    with atomic_write(Path(path)) as [draft]:
        write_archive(model, draft)


def write_archive(model: Any, path: Path) -> None:
    if not layout_of(type(model)):
        raise InputError(f"save takes one of Covey's own models first and a path second, not a {type(model).__name__}.")
    if hasattr(model, "_require_fit"):
        model._require_fit()
    with zipfile.ZipFile(path, "w") as archive:

        def entry(name: str, is_packed: bool = True) -> Any:
            # With no date, the same model always gives the same bytes.
            info = zipfile.ZipInfo(name)
            info.compress_type = zipfile.ZIP_DEFLATED if is_packed else zipfile.ZIP_STORED
            return archive.open(info, "w", force_zip64=True)

        def keep(array: np.ndarray) -> int:
            number = len(archive.filelist)
            with entry(f"{number}.npy", array.dtype.kind != "f" or array.nbytes <= MAX_FLOAT_BYTES_PACKED) as file:
                np.lib.format.write_array(file, array, allow_pickle=False)
            return number

        manifest = {"format": FORMAT, "version": FORMAT_VERSION, "covey": __version__, "model": flatten(model, keep)}
        manifest["digest"] = _digest(archive, manifest)
        with entry(MANIFEST) as file:
            file.write(json.dumps(manifest, allow_nan=False).encode())
        _require_within_limits("The model", archive)


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model that `save` or `covey cluster` wrote. No pickle is run, and only Covey's classes are built."""
    for home in _HOMES:
        import_module(home)
    try:
        file = Path(path).open("rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    try:
        with file, zipfile.ZipFile(file) as archive:
            return _read_archive(os.fspath(path), archive)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path} is not a Covey model file, or is damaged: {error}.") from error


def _read_archive(name: str, archive: zipfile.ZipFile) -> Any:
    unpacked = _require_within_limits(name, archive) + JSON_FACTOR * archive.getinfo(MANIFEST).file_size
    require_memory(unpacked, f"Opening {name}", "Open it on a larger machine.")
    with archive.open(MANIFEST) as file:
        manifest = json.loads(file.read(archive.getinfo(MANIFEST).file_size))
    if manifest["format"] != FORMAT:
        raise ValueError("its manifest is of another format")
    if manifest["version"] > FORMAT_VERSION:
        raise InputError(
            f"{name} is in format version {manifest['version']}, from a newer Covey. This one reads up "
            f"to version {FORMAT_VERSION}. Upgrade Covey."
        )
    # Each is taken once, so that a small file cannot fill the memory by repeating one.
    unread = {entry.filename: entry for entry in archive.filelist}
    tree = migrate(manifest["model"], manifest["version"])
    model = rebuild(tree, lambda number: _read_array(archive, unread.pop(f"{number}.npy")))
    if not layout_of(type(model)):
        raise ValueError("it holds no model")
    if manifest["digest"] != _digest(archive, manifest):
        raise ValueError("it was changed after it was saved")
    return model


def _read_array(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> np.ndarray:
    with archive.open(entry) as file:
        is_short = np.lib.format.read_magic(file) == (1, 0)
        shape, _, dtype = (np.lib.format.read_array_header_1_0 if is_short else np.lib.format.read_array_header_2_0)(
            file
        )
        if not dtype.hasobject and math.prod(shape) * dtype.itemsize != entry.file_size - file.tell():
            raise ValueError(f"{entry.filename} is not of the size that it states")
        file.seek(0)
        return np.lib.format.read_array(file, allow_pickle=False)


def _digest(archive: zipfile.ZipFile, manifest: dict[str, Any]) -> str:
    """Kernels trust that a model's arrays suit one another, so the parts of two files must not pass for one."""
    checksums = sorted([entry.filename, entry.CRC] for entry in archive.filelist if entry.filename.endswith(".npy"))
    return hashlib.sha256(json.dumps([manifest["model"], checksums]).encode()).hexdigest()


def _require_within_limits(name: str, archive: zipfile.ZipFile) -> int:
    """Returns the unpacked size. The reader of a zip never gives more than an entry states."""
    size = sum(entry.file_size for entry in archive.filelist)
    if size > MAX_UNPACKED or archive.getinfo(MANIFEST).file_size > MAX_MANIFEST:
        raise InputError(
            f"{name} unpacks to more than the limit for a model file, which is {MAX_UNPACKED // 2**30} GB, with "
            f"{MAX_MANIFEST // 2**30} GB of it for names and levels."
        )
    return size
