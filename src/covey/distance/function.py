"""A Python function of two rows as the metric. Kernels call back for each tile, so memory stays linear."""

import ctypes
import math
import threading
from collections.abc import Callable

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from covey.columns.column import NUMBER
from covey.columns.schema import EncodedTable, Schema
from covey.distance.compiled import CompiledMetric
from covey.distance.metric import Metric
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.errors import InputError
from covey.engine.kernel import kernel
from covey.engine.lanes import lane_count, lanes_of

# Takes the addresses of a line of distances and of a tile, and another row's number. Returns 1 on failure.
_Callback = ctypes.CFUNCTYPE(*[ctypes.c_ssize_t] * 4)
_failure = threading.local()


class FunctionMetric(Metric):
    """The function gets arrays of floats if every column holds numbers, and else arrays of the cells."""

    def __init__(self, function: Callable[..., float], schema: Schema, parameters: dict[str, object]) -> None:
        self.name = getattr(function, "__name__", "function")
        self.schema = schema
        self.function = function
        self.parameters = parameters

    def space(self, encoded: EncodedTable, points: Floats | None = None) -> Space:
        cells = self._as_cells(encoded.values)
        other_cells = cells if points is None else self._as_cells(points)
        rows, others = (frozen(np.arange(len(side))[:, None], float) for side in (cells, other_cells))
        line = ctypes.c_double * lanes_of(rows)

        def fill(out: int, tile: int, other: int) -> int:
            try:
                numbers = [int(number) for number in line.from_address(tile)]
                distances = dict.fromkeys(numbers, 0.0)
                for row in distances:
                    if points is not None or row != other:
                        distances[row] = self._distance(cells[row], other_cells[other], row)
                line.from_address(out)[:] = [distances[row] for row in numbers]
            except BaseException as error:
                _failure.error = error
                return 1
            return 0

        callback = _Callback(fill)
        address = np.array([ctypes.cast(callback, ctypes.c_void_p).value])
        compiled_metric = CompiledMetric.of(_from_function, rows, address)
        return Space(rows, rows if points is None else others, compiled_metric, 100_000, keep_alive=callback)

    def _as_cells(self, values: Floats) -> np.ndarray:
        numbers = all(column.kind == NUMBER for column in self.schema.kept)
        return frozen(values) if numbers else self.schema.decode(values).to_numpy(object)

    def _distance(self, a: np.ndarray, b: np.ndarray, row: int) -> float:
        distance = float(self.function(a, b, **self.parameters))
        if not -1e-9 <= distance < math.inf:
            raise InputError(f"The metric gave {distance} for row {row}. Distances are finite and never negative.")
        return max(distance, 0.0)


class _FunctionFailed(Exception):
    """A kernel can raise only a class that it was compiled with, so making this one raises the real error."""

    def __init__(self) -> None:
        raise vars(_failure).pop("error", KeyboardInterrupt())


@intrinsic
def _call_back(_: object, address: types.Type, out: types.Type, tile: types.Type, other: types.Type) -> tuple:
    def emit(_: object, builder: ir.IRBuilder, __: object, args: list[ir.Value]) -> ir.Value:
        shape = ir.FunctionType(args[0].type, [args[0].type] * 3)
        return builder.call(builder.inttoptr(args[0], shape.as_pointer()), args[1:])

    return types.intp(*[types.intp] * 4), emit


@kernel
def _from_function(
    out: Floats, tile: Floats, others: Floats, picks: Ints, start: int, count: int, address: Floats, _: Floats
) -> None:
    for i in range(count):
        line = np.intp(out.ctypes.data) + i * lane_count(out) * out.itemsize
        if _call_back(int(address[0]), line, np.intp(tile.ctypes.data), int(others[picks[start + i], 0])):
            raise _FunctionFailed
