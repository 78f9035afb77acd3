"""Array types, and the one form in which a caller's array reaches a kernel."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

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
