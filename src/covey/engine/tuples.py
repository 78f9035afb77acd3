"""Many Python tuples at once. Making them one by one would take longer than the search that found them."""

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from covey.engine.arrays import Ints, Labels, frozen
from covey.engine.intrinsics import Builder, Context, NumbaType, Overload, Value, Values
from covey.engine.kernel import kernel


def as_tuples(names: Labels, codes: Ints, ends: Ints) -> Labels:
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


def _call(builder: Builder, name: str, result: ir.Type, *arguments: Value) -> Value:
    form = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, form, name), arguments)


def _slot(builder: Builder, array: Value, at: Value) -> Value:
    return builder.gep(builder.inttoptr(array, cgutils.voidptr_t.as_pointer()), [at])


@intrinsic
def _take_interpreter(_: object) -> Overload:
    return types.int32(), lambda _, builder, *__: _call(builder, "PyGILState_Ensure", cgutils.int32_t)


@intrinsic
def _release_interpreter(_: object, state: NumbaType) -> Overload:
    def build(context: Context, builder: Builder, _: object, arguments: Values) -> None:
        _call(builder, "PyGILState_Release", ir.VoidType(), *arguments)

    return types.void(types.int32), build


@intrinsic
def _new_tuple(_: object, size: NumbaType) -> Overload:
    """Its address, or 0 if there is no memory."""

    def build(context: Context, builder: Builder, _: object, arguments: Values) -> Value:
        made = _call(builder, "PyTuple_New", cgutils.voidptr_t, *arguments)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, made)):
            _call(builder, "PyErr_Clear", ir.VoidType())
        return builder.ptrtoint(made, cgutils.intp_t)

    return types.intp(types.intp), build


@intrinsic
def _set_item(_: object, made: NumbaType, place: NumbaType, names: NumbaType, code: NumbaType) -> Overload:
    def build(context: Context, builder: Builder, _: object, arguments: Values) -> None:
        own = builder.inttoptr(arguments[0], cgutils.voidptr_t)
        name = builder.load(_slot(builder, *arguments[2:]))
        _call(builder, "Py_IncRef", ir.VoidType(), name)
        _call(builder, "PyTuple_SetItem", cgutils.int32_t, own, arguments[1], name)

    return types.void(*[types.intp] * 4), build


@intrinsic
def _store(_: object, found: NumbaType, at: NumbaType, made: NumbaType) -> Overload:
    """Python would look through the tuple for cycles, only to find that it need not."""

    def build(context: Context, builder: Builder, _: object, arguments: Values) -> None:
        slot = _slot(builder, *arguments[:2])
        own = builder.inttoptr(arguments[2], cgutils.voidptr_t)
        _call(builder, "PyObject_GC_UnTrack", ir.VoidType(), own)
        _call(builder, "Py_DecRef", ir.VoidType(), builder.load(slot))
        builder.store(own, slot)

    return types.void(*[types.intp] * 3), build
