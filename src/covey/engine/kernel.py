"""The one decorator that turns a function into machine code."""

import sys
from collections.abc import Callable
from functools import cache, partial, update_wrapper
from typing import Any, NoReturn, TypeVar, overload

from numba import config, njit
from numba.core.registry import CPUDispatcher

from covey.engine import progress
from covey.engine.cache import KernelCache, cache_folder
from covey.engine.compiling import Callee, CalleePipeline, Pipeline
from covey.engine.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])

# The command sets this, so that a slow first run is explained even in a log file.
always_announce = False
# Called when the process first has to compile.
at_first_miss: Callable[[], None] | None = None


class _Interruptible(CPUDispatcher):
    """Numba runs Python code to hand back an array. A Ctrl-C that is waiting fires there, and becomes a SystemError."""

    callee: Callee

    @property
    def _numba_type_(self) -> Any:
        return self.callee._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        try:
            return super().__call__(*arguments)
        except SystemError as error:
            cause = error.__cause__
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            raise cause or error from None


class _Disabled:
    """Stands in for a kernel under NUMBA_DISABLE_JIT. Vector instructions have no form in plain Python."""

    def __call__(self, *_: object) -> NoReturn:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, and Covey's kernels run only when compiled. Unset it, or set it to 0."
        )

    overloads = property(__call__)


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(*, inline: bool = False, sums: bool = False) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, *, inline: bool = False, sums: bool = False) -> Any:
    """Compile `function` on first use, as serial code that releases the GIL.

    A kernel takes arrays, numbers and named tuples of them. It takes no function and does
    not call itself, since either would defeat the cache.

    inline
        For a helper of other kernels. It is merged into its caller and counts no references,
        so it can neither allocate nor be called from Python.
    sums
        Let the compiler reorder and fuse additions, which vectorises a sum. NaN and
        infinity keep their meaning, and the kernels that it calls stay strict.
    """
    if function is None:
        return partial(kernel, inline=inline, sums=sums)
    if config.DISABLE_JIT:
        return update_wrapper(_Disabled(), function)
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    # Each option is spelled out because a callee inherits from its first caller any that is not.
    options |= {"fastmath": {"reassoc", "contract"} if sums else False}
    options |= {"forceinline": inline, "_nrt": not inline}
    callee = njit(**options, no_cpython_wrapper=True, pipeline_class=CalleePipeline)(function)
    callee.__class__ = Callee
    if inline:
        return callee
    compiled = njit(**options, no_cpython_wrapper=False, pipeline_class=Pipeline)(function)
    compiled.__class__ = _Interruptible
    compiled.callee = callee
    compiled._cache = KernelCache(function, on_miss=_announce)
    callee._cache = KernelCache(function, on_miss=_announce, role=".callee")
    return compiled


@cache
def _announce() -> None:
    if at_first_miss:
        at_first_miss()
    if always_announce or progress.wanted():
        kept = "They are kept, so later runs start at once."
        lost = "Set COVEY_CACHE_DIR to a folder that only you can write, to keep them."
        print(f"Compiling kernels for this processor. {kept if cache_folder() else lost}", file=sys.stderr)
