"""Names for the objects that Numba and llvmlite hand to an intrinsic."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from llvmlite import ir
from numba.core.base import BaseContext
from numba.core.types import Type
from numba.core.typing import Signature

NumbaType: TypeAlias = Type
Context: TypeAlias = BaseContext
Builder: TypeAlias = ir.IRBuilder
Value: TypeAlias = ir.Value
Values: TypeAlias = Sequence[ir.Value]
# What an intrinsic returns for the types of its arguments: a signature and the code for it, or None if they do not fit.
Overload: TypeAlias = tuple[Signature, Callable[..., Value | None]] | None
