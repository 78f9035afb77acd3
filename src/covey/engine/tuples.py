"""Many Python tuples at once. Making them one by one would take longer than the search that found them."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from covey.engine.arrays import Ints, frozen
from covey.engine.kernel import kernel


def as_tuples(names: Any, codes: Ints, ends: Ints) -> Any:
    """An array of tuples of `names`, one for each run of `codes`."""
    names = np.ascontiguousarray(names, object)
    found = np.empty(len(ends), object)
    if len(codes) and not 0 <= codes.min() <= codes.max() < len(names):
        raise IndexError("A code has no name.")
    if not _fill(found.ctypes.data, names.ctypes.data, frozen(codes, np.int32), frozen(ends, np.int64)):
        raise MemoryError
    return found


@kernel
def _fill(found: int, names: int, codes: Ints, ends: Ints) -> bool:
    state = _take_interpreter()
    start = 0
    is_whole = True
    for at in range(len(ends)):
        made = _new_tuple(ends[at] - start)
        if not made:
            is_whole = False
            break
        for place in range(ends[at] - start):
            _set_item(made, place, names, codes[start + place])
        _store(found, at, made)
        start = ends[at]
    _release_interpreter(state)
    return is_whole


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    form = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, form, name), arguments)


def _slot(builder: Any, array: Any, at: Any) -> Any:
    return builder.gep(builder.inttoptr(array, cgutils.voidptr_t.as_pointer()), [at])


@intrinsic
def _take_interpreter(_: Any) -> Any:
    return types.int32(), lambda _, builder, *__: _call(builder, "PyGILState_Ensure", cgutils.int32_t)


@intrinsic
def _release_interpreter(_: Any, state: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        _call(builder, "PyGILState_Release", ir.VoidType(), *arguments)

    return types.void(types.int32), build


@intrinsic
def _new_tuple(_: Any, size: Any) -> Any:
    """Its address, or 0 if there is no memory."""

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        made = _call(builder, "PyTuple_New", cgutils.voidptr_t, *arguments)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, made)):
            _call(builder, "PyErr_Clear", ir.VoidType())
        return builder.ptrtoint(made, cgutils.intp_t)

    return types.intp(types.intp), build


@intrinsic
def _set_item(_: Any, made: Any, place: Any, names: Any, code: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        own = builder.inttoptr(arguments[0], cgutils.voidptr_t)
        name = builder.load(_slot(builder, *arguments[2:]))
        _call(builder, "Py_IncRef", ir.VoidType(), name)
        _call(builder, "PyTuple_SetItem", cgutils.int32_t, own, arguments[1], name)

    return types.void(*[types.intp] * 4), build


@intrinsic
def _store(_: Any, found: Any, at: Any, made: Any) -> Any:
    """Python would look through the tuple for cycles, only to find that it need not."""

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        slot = _slot(builder, *arguments[:2])
        own = builder.inttoptr(arguments[2], cgutils.voidptr_t)
        _call(builder, "PyObject_GC_UnTrack", ir.VoidType(), own)
        _call(builder, "Py_DecRef", ir.VoidType(), builder.load(slot))
        builder.store(own, slot)

    return types.void(*[types.intp] * 3), build
