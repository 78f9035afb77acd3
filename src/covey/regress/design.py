"""The design matrix of a formula's terms, built in the same way for the fit and for new rows."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from covey.columns.column import Column
from covey.columns.labels import class_index
from covey.columns.schema import EncodedTable
from covey.engine.arrays import Floats, frozen
from covey.engine.errors import InputError
from covey.engine.formatting import format_cell
from covey.engine.machine import require_memory
from covey.engine.parts import WholeOrParts, map_reduce
from covey.engine.storable import storable
from covey.regress.expressions import LEVEL_VALUES, Expression, columns_in, evaluate_term, level_values
from covey.regress.formula import Formula, Variable

INTERCEPT = "(intercept)"
_EMPTY = frozen(np.empty(0))

# The values of one variable, and their weights.
WeightedValues: TypeAlias = tuple[Floats, Floats]
# Gives those in the rows that a design is learnt from.
ValuesOf: TypeAlias = Callable[[Variable], WholeOrParts[WeightedValues]]


@storable("design_factor", "label expression levels names recurrence")
class Factor(NamedTuple):
    """One variable of a term. It has levels, or else is a number, of which it may take orthogonal polynomials."""

    label: str
    expression: Expression
    levels: Floats  # the reference first
    names: tuple[str, ...]  # of the levels or the degrees
    recurrence: Floats  # for each degree, what is subtracted and what is then divided by

    @classmethod
    def learn(
        cls, variable: Variable, columns: Mapping[str, Column], values_of: ValuesOf, reference: object
    ) -> "Factor":
        inputs = [columns[name] for name in columns_in(variable.expression)]
        column = None if variable.is_arithmetic else inputs[0]
        if variable.is_arithmetic and any(source.levels for source in inputs):
            _require_numbers(variable.label, inputs)
            variable = variable._replace(expression=(LEVEL_VALUES, variable.expression))
        label, expression, wrapper, option = variable
        has_levels = wrapper == "C" or bool(column and column.levels)
        factor = cls(label, expression, _EMPTY, (label,), _EMPTY)
        if not has_levels and wrapper in ("", "offset"):
            return factor
        values = values_of(variable)
        if has_levels:
            return factor._with_levels(values, column, reference if option is None else option)
        if wrapper == "poly":
            return factor._with_polynomials(values, int(option))
        [[mean, _, norm]] = _recurrence(values, 1)
        weight = map_reduce(values, lambda part: part[1].sum())
        scale = norm / np.sqrt(max(weight - 1, 1e-300)) if wrapper == "scale" else 1
        return factor._replace(recurrence=np.array([[mean, 0, scale or 1]]))

    def first_column(self, is_full: bool) -> int:
        """1 if the reference level has no column."""
        return int(len(self.levels) > 1 and not is_full)

    def columns(self, encoded: EncodedTable, is_full: bool) -> Floats:
        values = evaluate_term(self.label, self.expression, encoded)[:, None]
        if len(self.levels):
            indicators = values == self.levels
            is_known = indicators.any(axis=1, keepdims=True)
            return np.where(is_known, indicators, np.nan)[:, self.first_column(is_full) :]
        return np.hstack(_polynomials(values, self.recurrence)[2:] or [values])

    def _with_levels(self, values: WholeOrParts[WeightedValues], column: Column | None, reference: object) -> "Factor":
        levels = map_reduce(values, lambda part: np.unique(part[0]), np.union1d)
        spellings = [format_cell(level) for level in (column.decode(levels) if column else levels).tolist()]
        names = [f"{self.label}={spelling}" for spelling in spellings]
        if column and column.is_flag and levels[-1]:
            names[-1] = self.label
        first = 0 if reference is None else class_index(format_cell(reference), spellings)
        order = [first, *np.delete(np.arange(len(levels)), first)]
        return self._replace(levels=levels[order], names=tuple(names[index] for index in order))

    def _with_polynomials(self, values: WholeOrParts[WeightedValues], degree: int) -> "Factor":
        if len(map_reduce(values, lambda part: np.unique(part[0])[: degree + 1], np.union1d)) <= degree:
            raise InputError(f'"{self.label}" needs more than {degree} different values.')
        names = tuple(f"{self.label}{power + 1}" for power in range(degree))
        return self._replace(names=names, recurrence=_recurrence(values, degree))


def _polynomials(values: Floats, recurrence: Floats) -> list[Floats]:
    """From 0 and the constant on."""
    polynomials = [0 * values, 1 + 0 * values]
    for alpha, beta, norm in recurrence:
        polynomials.append(((values - alpha) * polynomials[-1] - beta * polynomials[-2]) / norm)
    return polynomials


def _recurrence(values: WholeOrParts[WeightedValues], degree: int) -> Floats:
    """The three-term recurrence of R's `poly`, whose polynomials are orthonormal over the rows."""
    recurrence = np.empty((0, 3))
    for _ in range(degree):
        moment, square, cross, previous_square = map_reduce(values, partial(_inner_products, recurrence))
        recurrence = np.vstack([recurrence, [moment / square, cross / (previous_square or 1), 1]])
        recurrence[-1, 2] = np.sqrt(map_reduce(values, partial(_inner_products, recurrence.copy()))[1])
    return recurrence


def _inner_products(recurrence: Floats, part: WeightedValues) -> Floats:
    values, weights = part
    previous, last = _polynomials(values, recurrence)[-2:]
    return np.array([weights @ terms for terms in (values * last**2, last**2, values * last * previous, previous**2)])


def _require_numbers(label: str, columns: Sequence[Column]) -> None:
    for column in columns:
        if (is_text := np.isnan(level_values(column))).any():
            raise InputError(
                f'"{label}" needs numbers, but "{column.name}" holds categories, such as '
                f'"{column.levels[is_text.argmax()]}". Their order gives no amounts, so add a column that has those.'
            )


@storable("design", "terms offsets has_intercept is_plain")
class Design(NamedTuple):
    """A term is factors, each with a column for every level or for all but its reference. The intercept has none."""

    terms: tuple[tuple[tuple[Factor, bool], ...], ...]
    offsets: tuple[Factor, ...]
    has_intercept: bool
    is_plain: bool  # whether the matrix is the encoded table itself

    @classmethod
    def learn(
        cls, formula: Formula, columns: Sequence[Column], values_of: ValuesOf, references: Mapping[str, object]
    ) -> "Design":
        """As in R, a factor loses its reference if the term without it came earlier."""
        by_name = {column.name: column for column in columns}
        factors = {
            variable: Factor.learn(variable, by_name, values_of, references.get(variable.label))
            for variable in formula.variables
        }
        earlier = [set[str]()] if formula.has_intercept else []
        terms = []
        offsets = []
        numeric_terms = []
        for term in formula.terms:
            first = factors[term[0]]
            if any(variable.wrapper == "offset" for variable in term):
                if len(term) > 1:
                    raise InputError("An offset stands alone in a formula, and is in no interaction.")
                offsets.append(first)
                continue
            labels = {variable.label for variable in term}
            terms.append(tuple((factors[variable], labels - {variable.label} not in earlier) for variable in term))
            earlier.append(labels)
            if len(term) == 1 and first.levels.size:
                # Its levels span the intercept.
                earlier.append(set())
            elif len(term) == 1 and not first.recurrence.size:
                numeric_terms.append(first.expression)
        is_plain = len(terms) == len(columns) and numeric_terms == [("column", name) for name in by_name]
        return cls(tuple(terms), tuple(offsets), formula.has_intercept, is_plain)

    @property
    def first_estimate(self) -> int:
        """Where the estimates begin, in a line that has a place for the intercept."""
        return 0 if self.has_intercept else 1

    @property
    def names(self) -> list[str]:
        names: list[str] = []
        for term in self.terms:
            by_factor = [list(factor.names[factor.first_column(is_full) :]) for factor, is_full in term]
            names += reduce(lambda a, b: [f"{first}:{second}" for second in b for first in a], by_factor)
        return names

    def matrix(self, encoded: EncodedTable) -> Floats:
        """A gap, or a level that the fit did not see, is NaN. A table of plain numbers is not copied."""
        if self.is_plain:
            return encoded.values
        n_rows = len(encoded.values)
        width = len(self.names)
        require_memory(16 * n_rows * width, f"A matrix of {width:,} columns", "Use fewer levels or interactions.")
        blocks = [np.empty((n_rows, 0))]
        for term in self.terms:
            blocks.append(reduce(_interaction, (factor.columns(encoded, is_full) for factor, is_full in term)))
        return frozen(np.hstack(blocks))

    def offset(self, encoded: EncodedTable) -> Floats:
        return sum((factor.columns(encoded, True)[:, 0] for factor in self.offsets), np.zeros(len(encoded.values)))


def _interaction(first: Floats, second: Floats) -> Floats:
    return (second[:, :, None] * first[:, None]).reshape(len(first), -1)
