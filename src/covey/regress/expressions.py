"""The arithmetic of a formula, held as data. Only what is listed here can ever be done with it."""

import ast
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from covey.columns.column import Column
from covey.columns.schema import EncodedTable
from covey.engine.arrays import Floats
from covey.engine.errors import InputError, quoted

# An operation's name and then its arguments; or "column" and a name; or "number" and a value.
Expression = tuple[Any, ...]
# At the top of an expression, this says that levels stand for their own numbers. Without it they stand for their
# codes, as they do in a factor and in the models of format 1.
LEVEL_VALUES = "level_values"
# Beyond this a sum of squares could overflow.
MAX_MAGNITUDE = 1e145

FUNCTIONS: dict[str, np.ufunc] = {
    "I": np.positive,
    **{name: getattr(np, name) for name in ("abs", "cos", "exp", "log", "log10", "log1p", "log2", "sin", "sqrt")},
}
# These take a whole column, so they stand only at the top of a term.
WRAPPERS = ("C", "factor", "relevel", "poly", "scale", "center", "offset")
_OPERATORS: dict[str, np.ufunc] = {
    "Add": np.add,
    "Sub": np.subtract,
    "Mult": np.multiply,
    "Div": np.divide,
    "Pow": np.power,
    "USub": np.negative,
    "Lt": np.less,
    "LtE": np.less_equal,
    "Gt": np.greater,
    "GtE": np.greater_equal,
    "Eq": np.equal,
    "NotEq": np.not_equal,
}


def compile_expression(node: ast.expr, columns: Mapping[str, str]) -> Expression:
    """`columns` has the column that each name in the tree stands for."""
    parts: Sequence[ast.expr]
    match node:
        case ast.Name(id=name) if name in columns:
            return "column", columns[name]
        case ast.Constant(value=int() | float() as value) if abs(value) < 1e300:
            return "number", float(value)
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in FUNCTIONS:
            parts = [argument]
        case ast.BinOp(left=left, op=op, right=right) if (name := type(op).__name__) in _OPERATORS:
            parts = [left, right]
        case ast.Compare(left=left, ops=[test], comparators=[right]) if (name := type(test).__name__) in _OPERATORS:
            parts = [left, right]
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            name = "USub"
            parts = [operand]
        case _:
            raise InputError(
                f"A formula can hold only columns, numbers, arithmetic and {quoted([*FUNCTIONS, *WRAPPERS], 30)}. "
                "Add anything else to the table as a column."
            )
    return name, *(compile_expression(part, columns) for part in parts)


def columns_in(expression: Expression) -> list[str]:
    name, *parts = expression
    if name == "column":
        return parts
    return [] if name == "number" else [column for part in parts for column in columns_in(part)]


def level_values(column: Column) -> Floats:
    """The number that each level is, or NaN."""
    return pd.to_numeric(np.array(column.levels, object), errors="coerce").astype(float)


def evaluate_term(label: str, expression: Expression, encoded: EncodedTable) -> Floats:
    """A gap stays a gap. Any other cell that has no finite result is an error."""
    decodes = expression[0] == LEVEL_VALUES
    if decodes:
        expression = expression[1]
    positions = {column.name: position for position, column in enumerate(encoded.columns)}
    columns = {}
    for name in columns_in(expression):
        column = encoded.columns[positions[name]]
        cells = encoded.values[:, positions[name]].astype(float)
        if decodes and column.levels:
            # A gap, or a level that the fit did not see, takes the last place.
            cells = np.append(level_values(column), np.nan)[np.fmin(cells, len(column.levels)).astype(int)]
        columns[name] = cells
    values = _evaluate(expression, columns)
    if expression[0] == "column":
        return values
    is_bad = ~(np.abs(values) < MAX_MAGNITUDE) & ~np.isnan(sum(columns.values()))
    if is_bad.any():
        row = is_bad.argmax()
        inputs = ", ".join(f"{name} = {cells[row]:g}" for name, cells in columns.items())
        raise InputError(f'Row {row}: "{label}" has no finite value at {inputs}. Fix the cell, or change the formula.')
    return values


def _evaluate(expression: Expression, columns: Mapping[str, Floats]) -> Any:
    name, *parts = expression
    if name == "column":
        return columns[parts[0]]
    if name == "number":
        return float(parts[0])
    if not (operation := (FUNCTIONS | _OPERATORS).get(name)):
        raise InputError(f'The model\'s formula has "{name}", which is not among the transforms that Covey allows.')
    # NumPy would write its result over any further argument.
    arguments = [_evaluate(part, columns) for part in parts[: operation.nin]]
    with np.errstate(all="ignore"):
        return np.where(np.isnan(sum(arguments)), np.nan, operation(*arguments))
