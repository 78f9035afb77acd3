"""Room on disk, for what is slow to make and too large to keep in memory."""

import os
import pickle
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from io import FileIO
from typing import Any, TypeVar

import numpy as np

Value = TypeVar("Value")


def scratch_folder() -> str:
    """TMPDIR, or else /var/tmp, because /tmp is often memory."""
    return "/var/tmp" if "TMPDIR" not in os.environ and os.access("/var/tmp", os.W_OK) else tempfile.gettempdir()


class Scratch:
    """A file with no name, so it is gone however the process ends. It leaves free at least as much as it takes."""

    def __init__(self) -> None:
        self._file: FileIO | None = None
        self._size = 0
        self._lock = threading.Lock()

    def cached(self, make: Callable[[], Value]) -> Callable[[], Value]:
        """Where there is no room, it is made again each time."""
        kept: list[Any] = []

        def recall() -> Value:
            if kept:
                return self._read(*kept)
            made = make()
            with suppress(OSError):
                kept.extend(self._write(made))
            return made

        return recall

    def _write(self, value: object) -> tuple[Any, ...]:
        arrays: list[pickle.PickleBuffer] = []
        parts = [memoryview(pickle.dumps(value, 5, buffer_callback=arrays.append)), *(each.raw() for each in arrays)]
        sizes = [part.nbytes for part in parts]
        with self._lock:
            if shutil.disk_usage(scratch_folder()).free < self._size + 2 * sum(sizes):
                return ()
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0, dir=scratch_folder())  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            start = self._file.seek(self._size)
            if list(map(self._file.write, parts)) != sizes:
                return ()
            self._size += sum(sizes)
        return start, sizes

    def _read(self, start: int, sizes: list[int]) -> Any:
        parts = [np.empty(size, np.uint8) for size in sizes]
        assert self._file is not None
        with self._lock:
            self._file.seek(start)
            for part in parts:
                self._file.readinto(part.data)
        return pickle.loads(parts[0].data, buffers=parts[1:])
