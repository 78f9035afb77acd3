"""Call one kernel from another by its address.

A kernel that took a function would be compiled anew for each, and could not be cached.
An address is just a number, so every method is compiled once and works with every metric.
"""

from typing import Any

from numba import typeof, types
from numba.core import cgutils
from numba.extending import intrinsic

from covey.engine.intrinsics import Builder, Context, NumbaType, Overload, Values


def address_of(function: Any, *arguments: Any) -> int:
    """Where a kernel that returns nothing starts, once compiled for arguments like these."""
    signature = tuple(map(typeof, arguments))
    if signature not in function.overloads:
        function.compile(signature)
    compiled = function.overloads[signature]
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


@intrinsic
def call_kernel(_: object, address: NumbaType, arguments: types.BaseTuple) -> Overload:
    """Nothing checks that the tuple of arguments has the types that `address_of` was given."""

    def emit(context: Context, builder: Builder, _: object, args: Values) -> None:
        convention = context.call_conv
        kinds = tuple(arguments)
        function = builder.inttoptr(args[0], convention.get_function_type(types.none, kinds).as_pointer())
        # The calling convention reads the type of the result from a function's first argument.
        function.args = [function.function_type.args[0](None)]
        values = cgutils.unpack_tuple(builder, args[1])
        status, _result = convention.call_function(builder, function, types.none, kinds, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)

    return types.void(types.intp, arguments), emit
