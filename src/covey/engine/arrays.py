"""Array types, and the one form in which a caller's array reaches a kernel."""

from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import psutil
from numpy.typing import DTypeLike, NDArray

from covey.engine.errors import InputError

# Kernels are generic in the width of their numbers, so these say what an array holds and leave its dtype open.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]
Labels: TypeAlias = NDArray[Any]  # of any type: classes, names or levels

# An unsigned index spares a kernel the test for a negative one, which would stop a loop from vectorising.
unsigned: Any = np.uintp
signed: Any = np.int64


def frozen(values: Any, dtype: DTypeLike | None = None) -> NDArray[Any]:
    """A contiguous, aligned, read-only view, copied only if it has to be.

    Numba compiles again for each layout and for the read-only flag. This leaves one
    form for each dtype, and a kernel that wrote to it would not compile.
    """
    array = np.ascontiguousarray(values, dtype)
    view = array.view() if array.flags.aligned else array.copy()
    view.flags.writeable = False
    return view


def free_memory() -> int:
    """What the machine has free, or less if the process or its container has a limit."""
    free = [psutil.virtual_memory().available]
    with suppress(AttributeError, OSError):
        process = psutil.Process()
        if (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
            free.append(limit - process.memory_info().vms)
    with suppress(OSError, ValueError):
        free.append(int(Path("/sys/fs/cgroup/memory.max").read_text()) - psutil.Process().memory_info().rss)
    return max(min(free), 0)


def require_memory(size: float, task: str, way_out: str) -> None:
    """Refuse at once a task whose `size` bytes would not fit."""
    free = free_memory() if size > 2**26 else size
    if size > free:
        raise InputError(f"{task} needs {size / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB are free. {way_out}")
