"""From a table to the matrix of a model, in the same way for new rows."""

from collections.abc import Mapping, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from covey.columns.column import ORDERED, Column
from covey.columns.labels import class_index
from covey.columns.schema import EncodedTable
from covey.engine.arrays import Floats, Ints, frozen, require_memory
from covey.engine.errors import InputError
from covey.engine.formatting import format_cell
from covey.engine.parts import map_parts, map_reduce
from covey.engine.storable import storable
from covey.regress.expressions import Expression, columns_in, evaluated
from covey.regress.formula import Formula, Variable


class Seen(NamedTuple):
    """The rows, of a table or of a part, that a design is learnt from."""

    encoded: EncodedTable
    counting: Ints
    weights: Floats

    def numbers(self, variable: Variable) -> tuple[Floats, Floats]:
        weights = self.weights[self.counting] if len(self.weights) else np.ones(len(self.counting))
        return numbers_of(variable.label, variable.expression, self.encoded)[self.counting], weights


@storable("design_factor", "label expression levels names recurrence")
class Factor(NamedTuple):
    """One variable of a term. It has levels, or else is a number, of which it may take orthogonal polynomials."""

    label: str
    expression: Expression
    levels: Floats  # the reference first
    names: tuple[str, ...]  # of the levels or the degrees
    recurrence: Floats  # for each degree, what is subtracted and what is then divided by

    @classmethod
    def learn(cls, variable: Variable, columns: Mapping[str, Column], seen: Any, reference: Any) -> "Factor":
        label, expression, wrapper, option = variable
        none = np.empty(0)
        column = columns.get(variable.column or "")
        has_levels = wrapper == "C" or bool(column and not wrapper and (column.is_nominal or column.kind == ORDERED))
        _require_numbers(label, [] if column and has_levels else [columns[name] for name in columns_in(expression)])
        if not (has_levels or wrapper in ("poly", "scale", "center")):
            return cls(label, expression, none, (label,), none)
        numbers = map_parts(seen, lambda part: part.numbers(variable))
        if has_levels:
            levels = map_reduce(numbers, lambda part: np.unique(part[0]), np.union1d)
            spelled = [format_cell(each) for each in (column.decode(levels) if column else levels).tolist()]
            first = (
                0
                if (asked := reference if option is None else option) is None
                else class_index(format_cell(asked), spelled)
            )
            order = [first, *np.delete(np.arange(len(levels)), first)]
            names = (label if column and column.is_flag and levels[at] else f"{label}={spelled[at]}" for at in order)
            return cls(label, expression, levels[order], tuple(names), none)
        if wrapper == "poly":
            if len(map_reduce(numbers, lambda part: np.unique(part[0])[: int(option) + 1], np.union1d)) <= option:
                raise InputError(f'"{label}" needs more than {option} different values.')
            names_of_degrees = tuple(f"{label}{degree + 1}" for degree in range(int(option)))
            return cls(label, expression, none, names_of_degrees, _recurrence(numbers, int(option)))
        [[mean, _, length]] = _recurrence(numbers, 1)
        weight = map_reduce(numbers, lambda part: part[1].sum())
        spread = length / np.sqrt(max(weight - 1, 1e-300)) if wrapper == "scale" else 1
        return cls(label, expression, none, (label,), np.array([[mean, 0, spread or 1]]))

    def columns(self, encoded: EncodedTable, is_full: bool) -> Floats:
        values = numbers_of(self.label, self.expression, encoded)[:, None]
        if len(self.levels):
            flags = values == self.levels
            return np.where(flags.any(axis=1, keepdims=True), flags, np.nan)[
                :, int(not is_full and len(self.levels) > 1) :
            ]
        return np.hstack(_polynomials(values, self.recurrence)[2:] or [values])


def _polynomials(values: Floats, recurrence: Any) -> list[Floats]:
    """From 0 and the constant on."""
    found = [0 * values, 1 + 0 * values]
    for centre, back, length in recurrence:
        found.append(((values - centre) * found[-1] - back * found[-2]) / length)
    return found


def _recurrence(numbers: Any, degree: int) -> Floats:
    """Of the polynomials of R's `poly`, which are orthogonal and of length 1 over the rows."""
    lines: list[tuple[float, float, float]] = []
    for _ in range(degree):
        above, square, across, before = map_reduce(numbers, partial(_products, [*lines]))
        centre = above / square
        back = across / (before or 1)
        lines.append((centre, back, np.sqrt(map_reduce(numbers, partial(_products, [*lines, (centre, back, 1.0)]))[1])))
    return np.array(lines)


def _products(recurrence: Any, numbers: tuple[Floats, Floats]) -> Floats:
    values, weights = numbers
    before, last = _polynomials(numbers[0], recurrence)[-2:]
    return np.array([weights @ each for each in (values * last**2, last**2, values * last * before, before**2)])


def _require_numbers(label: str, columns: Sequence[Column]) -> None:
    if nominal := [column.name for column in columns if column.is_nominal and not column.is_flag]:
        raise InputError(f'"{label}" needs numbers, but "{nominal[0]}" holds categories.')


def numbers_of(label: str, expression: Expression, encoded: EncodedTable) -> Floats:
    """A gap stays a gap. Any other cell that has no finite result is an error."""
    places = {column.name: at for at, column in enumerate(encoded.columns)}
    columns = {name: encoded.values[:, places[name]].astype(float) for name in columns_in(expression)}
    values = evaluated(expression, columns)
    if expression[0] != "column" and (is_bad := ~(np.abs(values) < 1e145) & ~np.isnan(sum(columns.values()))).any():
        cells = ", ".join(f"{name} = {cells[is_bad.argmax()]:g}" for name, cells in columns.items())
        raise InputError(
            f'Row {is_bad.argmax()}: "{label}" has no finite value at {cells}. Fix the cell, or change the formula.'
        )
    return values


@storable("design", "terms offsets has_intercept is_plain")
class Design(NamedTuple):
    """A term is factors, each with a column for every level or for all but its reference. The intercept has none."""

    terms: tuple[tuple[tuple[Factor, bool], ...], ...]
    offsets: tuple[Factor, ...]
    has_intercept: bool
    is_plain: bool  # whether the matrix is the encoded table itself

    @classmethod
    def learn(cls, formula: Formula, columns: Sequence[Column], seen: Any, references: Mapping[str, Any]) -> "Design":
        """As in R, a factor loses its reference if the term without it came earlier."""
        every = {each: None for term in formula.terms for each in term}
        by_name = {column.name: column for column in columns}
        factors = {each: Factor.learn(each, by_name, seen, references.get(each.label)) for each in every}
        offsets = [term for term in formula.terms if any(each.wrapper == "offset" for each in term)]
        if any(len(term) > 1 for term in offsets):
            raise InputError("An offset stands alone in a formula, and is in no interaction.")
        earlier = [frozenset[str]()] * formula.has_intercept
        terms = []
        for term in (term for term in formula.terms if term not in offsets):
            labels = frozenset(each.label for each in term)
            terms.append(tuple((factors[each], labels - {each.label} not in earlier) for each in term))
            earlier += [labels, *[frozenset()] * (len(term) == 1 and len(factors[term[0]].levels) > 0)]
        bare = [
            term[0][0].expression
            for term in terms
            if len(term) == 1 and not (term[0][0].levels.size or term[0][0].recurrence.size)
        ]
        is_plain = len(bare) == len(terms) and bare == [("column", column.name) for column in columns]
        return cls(tuple(terms), tuple(factors[term[0]] for term in offsets), formula.has_intercept, is_plain)

    @property
    def names(self) -> list[str]:
        found = []
        for term in self.terms:
            parts = [factor.names[int(len(factor.levels) > 1 and not is_full) :] for factor, is_full in term]
            found += reduce(lambda a, b: [f"{first}:{second}" for second in b for first in a], map(list, parts))
        return found

    def matrix(self, encoded: EncodedTable) -> Floats:
        """A gap, or a level that the fit did not see, is NaN. A table of plain numbers is not copied."""
        if self.is_plain:
            return encoded.values
        n_rows = len(encoded.values)
        require_memory(
            16 * n_rows * len(self.names),
            f"A matrix of {len(self.names):,} columns",
            "Use fewer levels or interactions.",
        )
        parts = [
            reduce(
                lambda a, b: (b[:, :, None] * a[:, None]).reshape(n_rows, -1),
                (each.columns(encoded, full) for each, full in term),
            )
            for term in self.terms
        ]
        return frozen(np.hstack([np.empty((n_rows, 0)), *parts]))

    def offset(self, encoded: EncodedTable) -> Floats:
        return sum((each.columns(encoded, True)[:, 0] for each in self.offsets), np.zeros(len(encoded.values)))
