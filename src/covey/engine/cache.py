"""The disk cache of compiled kernels.

Numba's own cache misses edits to a helper in another file, fails at import when no folder
is writable, and shares an index between processes that can race. This one keeps a file for
each kernel and signature, stamped with every source file that the kernel can reach.
"""

import hashlib
import os
import pickle
import re
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize

_IMPORT = re.compile(r"^\s*from ([\w.]+) import (\([^)]*\)|.*)|^\s*import ([\w.]+)", re.MULTILINE)


@cache
def cache_folder() -> Path | None:
    """The folder for compiled kernels, or None if there is no safe one."""
    try:
        chosen = os.environ.get("COVEY_CACHE_DIR")
        base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        folder = Path(chosen) if chosen else Path(base or Path.home() / ".cache", "covey")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder = folder.resolve()
        return folder if _is_private(folder) else None
    except (OSError, RuntimeError):
        return None


def _is_private(folder: Path) -> bool:
    """The cache holds machine code, so nobody else may write to it or swap it for another folder."""
    if not hasattr(os, "getuid"):
        return True
    own = folder.stat()
    if own.st_uid != os.getuid() or own.st_mode & 0o022:
        return False
    sticky = 0o1000
    open_to_all = 0o002
    return all(parent.stat().st_mode & (sticky | open_to_all) != open_to_all for parent in folder.parents)


@cache
def source_stamp(module: str) -> bytes:
    """A hash of a module's source, and of all that it imports from its own package, however indirectly."""
    package = module.partition(".")[0]
    root = Path(sys.modules[package].__file__ or "").parent
    root = root.parent if hasattr(sys.modules[package], "__path__") else root
    reached = {}
    queue = [module]
    while queue:
        name = queue.pop()
        if name not in reached and name.partition(".")[0] == package:
            reached[name], imports = _read_module(root, name)
            queue.extend(imports)
    return hashlib.sha256(repr(sorted(reached.items())).encode()).digest()


@cache
def _read_module(root: Path, module: str) -> tuple[str, list[str]]:
    """The hash of a module's source, and the names of what it might import."""
    stem = root.joinpath(*module.split("."))
    for path in (stem.with_suffix(".py"), stem / "__init__.py"):
        if path.is_file():
            source = path.read_text(encoding="utf-8")
            imports = []
            for origin, names, whole in _IMPORT.findall(source):
                imports += [origin or whole, *(f"{origin}.{name}" for name in re.findall(r"\w+", names))]
            return hashlib.sha256(source.encode()).hexdigest(), imports
    return "", []


class KernelCache(caching.NullCache):
    """Loads and saves the compiled forms of one kernel. Any trouble with the disk means compiling."""

    def __init__(self, function: Callable[..., Any], on_miss: Callable[[], None], role: str = "") -> None:
        self.module = function.__module__
        self.name = function.__qualname__ + role
        self.on_miss = on_miss

    def load_overload(self, signature: Any, context: Any) -> Any:
        path = self._path(signature, context.codegen())
        try:
            content = path.read_bytes() if path else b""
        except OSError:
            content = b""
        seal = content[:32]
        payload = content[32:]
        if seal != self._seal(payload):
            self.on_miss()
            return None
        context.refresh()
        return compiler.CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, result: Any) -> None:
        path = self._path(signature, result.codegen)
        if path is None or result.library.has_dynamic_globals:
            return
        payload = serialize.dumps(result._reduce())
        draft = path.with_suffix(f".{os.getpid()}-{threading.get_ident()}")
        with suppress(OSError):
            try:
                draft.touch(mode=0o600)
                draft.write_bytes(self._seal(payload) + payload)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def _seal(self, payload: bytes) -> bytes:
        """Matches only a whole file that was compiled from today's source."""
        return hashlib.sha256(source_stamp(self.module) + payload).digest()

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        folder = cache_folder()
        versions = (sys.version, numba.__version__, np.__version__)
        key = (str(signature), codegen.magic_tuple(), versions, numba.config.BOUNDSCHECK, __file__)
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:20]
        return folder and folder / f"{self.module}.{self.name.strip('<>')}.{digest}.kernel"
