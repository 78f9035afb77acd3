"""The one way from a table, and perhaps a formula, to the rows that a model is fitted to."""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from sklearn.exceptions import DataConversionWarning

from covey.columns.column import CATEGORY, LEFT_OUT, NUMBER, Column
from covey.columns.inputs import TableLike, WeightsLike, as_frame, as_table, as_weights, weights_or_ones
from covey.columns.kinds import column_name, infer_columns
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.dataset import Dataset
from covey.dataset.part import is_weightless
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.errors import InputError, counted, notify
from covey.engine.parts import Parts, keep_first, map_parts, map_reduce, merge_each, persist
from covey.engine.storable import saved, storable
from covey.estimator.base import Estimator, learn_schema
from covey.regress.design import Design, Seen, numbers_of
from covey.regress.expressions import columns_in
from covey.regress.formula import Formula, Variable
from covey.regress.newton import Observed

INTERCEPT = "(intercept)"


class Cases(NamedTuple):
    """The rows that have every value and some weight."""

    schema: Schema
    design: Design
    matrix: Floats
    responses: pd.DataFrame
    weights: Floats  # empty if all are 1
    offsets: Floats
    rows: Ints  # their places in the table
    n_gaps: int  # rows left out
    is_flat: bool  # whether the response was given as one column with no second axis

    @property
    def full_weights(self) -> Floats:
        return weights_or_ones(self.weights, len(self.rows))

    def observed(self, outcomes: Floats) -> Observed:
        return Observed(self.matrix, outcomes, self.full_weights, self.offsets)

    def first(self) -> "Cases":
        own = {name: getattr(self, name)[:1].copy() for name in ("matrix", "responses", "weights", "offsets", "rows")}
        return self._replace(**own)

    def numbers(self) -> Floats:
        for name, cells in self.responses.items():
            if cells.dtype.kind not in "biuf" and pd.to_numeric(cells.astype(object), errors="coerce").isna().any():
                raise InputError(f'The response "{name}" holds classes, not numbers. LogisticRegression takes those.')
        values = self.responses.to_numpy(float)
        if (is_bad := ~(np.abs(values) < 1e145)).any():
            row, column = np.argwhere(is_bad)[0]
            raise InputError(
                f'Row {self.rows[row]} of the response "{self.responses.columns[column]}" is {values[row, column]:g}.'
            )
        return values

    def single(self, owner: str) -> pd.Series:
        if self.responses.shape[1] != 1:
            raise InputError(f"{owner} takes one response, not {self.responses.shape[1]}.")
        if not self.is_flat:
            notify(
                "A column-vector y was passed when a 1d array was expected. Its column is used.", DataConversionWarning
            )
        return self.responses.iloc[:, 0]


class _Read(NamedTuple):
    """A table, or a part of one, before there is a design."""

    encoded: EncodedTable
    responses: pd.DataFrame
    weights: Floats
    offsets: Floats
    rows: Ints  # that have every value and some weight
    gaps: Ints  # by their numbers in the whole table
    is_flat: bool

    @classmethod
    def of(cls, schema: Schema, formula: Formula, owner: str, by_name: bool, *batch: Any) -> "_Read":
        X, first_row, y, sample_weight, offset = batch
        table = as_frame(X).rename(columns=str) if by_name else as_table(X)
        weights = np.zeros(len(table)) if is_weightless(sample_weight) else as_weights(sample_weight, len(table))
        encoded = _encoded(schema, table, owner)
        responses = _responses(formula, table, y, owner)
        is_gap = responses.isna().to_numpy().any(axis=1) | np.isnan(offsets := _as_offsets(offset, len(table)))
        if encoded.has_gaps:
            is_gap |= np.isnan(encoded.values).any(axis=1)
        rows = np.flatnonzero(~is_gap & (weights > 0 if len(weights) else True))
        is_flat = responses.shape[1] == 1 and (y is None or len(getattr(y, "shape", "1")) == 1)
        return cls(encoded, responses, weights, offsets, rows, first_row + np.flatnonzero(is_gap), is_flat)

    def counts(self) -> tuple[int, int, float]:
        return len(self.rows), len(self.gaps), int(self.gaps[0]) if len(self.gaps) else np.inf

    def seen(self) -> Seen:
        return Seen(self.encoded, self.rows, self.weights)

    def as_cases(self, schema: Schema, design: Design, n_gaps: int) -> Cases:
        encoded, responses, weights, offsets, rows, _, is_flat = self
        picks = slice(None) if len(rows) == len(offsets) else rows
        matrix = design.matrix(encoded)[picks]
        if not design.is_plain and (is_new := np.isnan(matrix).any(axis=1)).any():
            raise InputError(
                f"Row {rows[is_new.argmax()]} has a level that the first rows did not. Give those every level."
            )
        weights = frozen(weights[picks]) if len(weights) else weights
        offsets = (offsets + design.offset(encoded))[picks]
        return Cases(schema, design, matrix, responses.iloc[picks], weights, offsets, rows, n_gaps, is_flat)


def head_of(cases: Any) -> Cases:
    """Cases in memory, or else the first row of them, which has all that is the same in every part."""
    return cases.cached_reduce(Cases.first, keep_first) if isinstance(cases, Parts) else cases


class Regression(Estimator):
    formula: str | None
    reference: Any
    _design: Design
    _instead_in_parts = "LinearRegression, LogisticRegression and PoissonRegression"
    _state = saved("columns_ n_rows_left_out_", design="_design", has_one_response="_is_flat", responses="_responses")

    def _cases(
        self, X: TableLike, y: Any, sample_weight: WeightsLike, offset: Any = None, goes_on: bool = False
    ) -> Any:
        """`Cases`, or `Parts` of them."""
        source = Dataset.of(X)
        owner = type(self).__name__
        reads_columns = self.formula or not goes_on
        formula, schema = self._read_formula(source.prototype) if reads_columns else (Formula.of_all([]), self._schema)
        schema = self._schema if goes_on else schema
        parts = source.batches(y=y, sample_weight=sample_weight, offset=offset)
        by_name = bool(self.formula)
        read = persist(map_parts(parts, lambda batch: _Read.of(schema, formula, owner, by_name, *batch)))
        n_rows, n_gaps, first_gap = map_reduce(read, _Read.counts, merge_each(operator.add, operator.add, min))
        if not n_rows:
            raise InputError("Every row has a weight of zero, or a gap in the response or in a column that is used.")
        read = map_parts(read, lambda part: part if len(part.rows) else None)
        names = [column.name for column in schema.columns]
        references = {column_name(key, names): level for key, level in (self.reference or {}).items()}
        design = (
            self._design if goes_on else Design.learn(formula, schema.used, map_parts(read, _Read.seen), references)
        )
        cases = persist(map_parts(read, lambda part: part.as_cases(schema, design, n_gaps)), is_cheap=design.is_plain)
        if n_gaps:
            notify(f"Left out {counted(n_gaps, 'row')} with gaps (the first is row {first_gap}).")
        return cases

    def _read_formula(self, table: Any) -> tuple[Formula, Schema]:
        if self.formula is None:
            schema = learn_schema(table, type(self).__name__)
            formula = Formula.of_all([column.name for column in schema.kept])
        else:
            frame = as_frame(table).rename(columns=str)
            inferred = infer_columns(frame) if "." in str(self.formula) else ()
            formula = Formula.parse(
                self.formula, list(frame.columns), [c.name for c in inferred if c.kind not in LEFT_OUT]
            )
            schema = _schema_of(frame, formula.inputs)
        return formula._replace(has_intercept=formula.has_intercept and getattr(self, "fit_intercept", True)), schema

    def _keep_cases(self, cases: Cases) -> None:
        self._set_schema(cases.schema)
        self._design = cases.design
        self._is_flat = cases.is_flat
        self.columns_ = tuple(cases.design.names)
        self._responses = [str(name) for name in cases.responses]
        self.n_rows_left_out_ = cases.n_gaps

    def _new_rows(self, X: TableLike, offset: Any = None, stand_ins: Floats | None = None) -> tuple[Floats, Floats]:
        """The matrix and the offsets. A gap is NaN, unless there are `stand_ins`."""
        self._require_fit()
        table = as_table(X)
        encoded = _encoded(
            self._schema, as_frame(table).rename(columns=str) if self.formula else table, type(self).__name__
        )
        matrix = self._design.matrix(encoded)
        offsets = self._design.offset(encoded) + _as_offsets(offset, len(table))
        if (encoded.has_gaps or not self._design.is_plain) and (is_gap := np.isnan(matrix).any(axis=1)).any():
            fate = "They get no prediction." if stand_ins is None else "The column's mean stands in."
            rows = f"{counted(int(is_gap.sum()), 'row')} (the first is row {is_gap.argmax()})"
            notify(f"There are gaps or new levels in {rows}. {fate}")
            matrix = matrix if stand_ins is None else np.where(np.isnan(matrix), stand_ins, matrix)
        return matrix, offsets

    def _truth(self, X: TableLike, y: Any) -> Any:
        """The response that is given, or else the formula's."""
        if y is not None:
            return y
        responses = _responses(self._read_formula(table := as_table(X))[0], table, None, type(self).__name__)
        return responses.iloc[:, 0] if responses.shape[1] == 1 else responses

    def _title(self, model: str) -> str:
        return f"{model}: {self.formula}" if self.formula else model


def _schema_of(frame: pd.DataFrame, names: list[str]) -> Schema:
    """A column that a formula names is used, even if it looks like an identifier."""
    named = [column.name for column in infer_columns(frame[names]) if column.kind in LEFT_OUT]
    kinds = {name: NUMBER if frame[name].dtype.kind in "iuf" else CATEGORY for name in named}
    return Schema(infer_columns(frame[names], kinds), named=True)


def _encoded(schema: Schema, table: Any, owner: str) -> EncodedTable:
    return schema.encode(table, owner) if schema.columns else EncodedTable(np.empty((len(table), 0)), (), False)


def _responses(formula: Formula, table: Any, y: Any, owner: str) -> pd.DataFrame:
    if y is None and not formula.responses:
        raise InputError(
            f"{owner} requires y to be passed, but the target y is None. Pass it, or a formula that has it."
        )
    if y is None:
        frame = as_frame(table).rename(columns=str)
        return pd.DataFrame({each.label: _response(each, frame) for each in formula.responses})
    if not isinstance(y, pd.Series | pd.DataFrame) and not hasattr(y, "__arrow_c_stream__"):
        y = np.array(y, object if isinstance(y, list | tuple) else None)
        y = y[:, None] if y.ndim == 1 else y
    responses = as_frame(y).infer_objects()
    if len(responses) != len(table):
        raise InputError(f"The response has {counted(len(responses), 'label')}, but there are {len(table):,} rows.")
    return responses.set_axis(["y"], axis=1) if list(responses.columns) == [0] else responses


def _response(variable: Variable, frame: pd.DataFrame) -> Any:
    if variable.column and variable.wrapper in ("", "C"):
        return frame[variable.column].array
    if variable.wrapper:
        raise InputError(f'The response cannot be "{variable.label}". Add it to the table as a column.')
    schema = Schema(tuple(Column(name, NUMBER) for name in dict.fromkeys(columns_in(variable.expression))), named=True)
    return numbers_of(variable.label, variable.expression, schema.encode(frame))


def _as_offsets(offset: Any, n_rows: int) -> Floats:
    if offset is None:
        return np.zeros(n_rows)
    offsets = np.asarray(offset, float)
    if offsets.shape not in ((), (n_rows,)) or np.isinf(offsets).any():
        raise InputError(f"offset must hold a finite number for each of the {n_rows:,} rows.")
    return offsets + np.zeros(n_rows)


Model = TypeVar("Model", bound=type[Regression])

MODELS: dict[str, type[Regression]] = {}


def model(name: str) -> Callable[[Model], Model]:
    """Give a regression its name in the command, and with that a model file."""

    def register(cls: Model) -> Model:
        MODELS[name] = storable(cls.__name__)(cls)
        return cls

    return register
