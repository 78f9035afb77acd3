"""The Numba type of a vector, and the LLVM plumbing behind `lanes` and `tiles`."""

from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import models, register_model

from covey.engine.intrinsics import Builder, Context, NumbaType, Value, Values


def register_bytes(features: str) -> int:
    """The width of a vector register: AVX-512, AVX, or else NEON and SSE."""
    enabled = features.split(",")
    return 64 if "+avx512f" in enabled else 32 if "+avx" in enabled else 16


# The width follows Numba's target, so NUMBA_CPU_NAME and NUMBA_CPU_FEATURES narrow it.
CPU_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
REGISTER_BYTES = register_bytes(CPU_FEATURES)
# Four registers make four independent chains, which hide the latency of multiply-add.
LANES_BYTES = 4 * REGISTER_BYTES


class Lanes(types.Type):
    def __init__(self, dtype: types.Float, count: int = 0) -> None:
        self.dtype = dtype
        self.count = count or 8 * LANES_BYTES // dtype.bitwidth
        super().__init__(f"Lanes({dtype} x {self.count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def is_contiguous(array: NumbaType) -> bool:
    return isinstance(array, types.Array) and array.layout == "C"


def vector_address(
    context: Context, builder: Builder, kind: types.Array, array: Value, offset: Value, count: int
) -> Value:
    """A pointer to `count` values from a flat offset, checked under NUMBA_BOUNDSCHECK."""
    parts = context.make_array(kind)(context, builder, array)
    if context.enable_boundscheck:
        for end in (offset, builder.add(offset, offset.type(count - 1))):
            cgutils.do_boundscheck(context, builder, end, parts.nitems)
    vector = ir.VectorType(context.get_value_type(kind.dtype), count)
    return builder.bitcast(builder.gep(parts.data, [offset]), vector.as_pointer())


def shuffle(builder: Builder, first: Value, second: Value, picks: list[int]) -> Value:
    mask = ir.Constant(ir.VectorType(cgutils.int32_t, len(picks)), picks)
    return builder.shuffle_vector(first, second, mask)


def call_llvm(builder: Builder, name: str, lanes: Lanes, arguments: Values) -> Value:
    """Call one of LLVM's lane-by-lane functions."""
    shape = ir.FunctionType(arguments[0].type, [each.type for each in arguments])
    full_name = f"llvm.{name}.v{lanes.count}f{lanes.dtype.bitwidth}"
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, full_name), arguments)
