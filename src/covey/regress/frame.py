"""The model frame: the rows that a regression is fitted to, with their design matrix, responses and weights."""

import operator
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from sklearn.exceptions import DataConversionWarning

from covey.classify.target import PartLabels
from covey.columns.choices import indicator_names
from covey.columns.column import CATEGORY, CHOICES, LEFT_OUT, NUMBER, Column
from covey.columns.inputs import ArrayOrFrame, ColumnLike, TableLike, as_frame, as_table, as_weights, weights_or_ones
from covey.columns.kinds import column_name, infer_columns
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.part import is_weightless
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.errors import InputError, counted, notify
from covey.engine.parts import WholeOrParts, cached_reduce, keep_first, map_parts, map_reduce, merge_each, persist
from covey.estimator.base import learn_schema
from covey.regress.design import Design, WeightedValues
from covey.regress.expressions import MAX_MAGNITUDE, columns_in, evaluate_term, level_values
from covey.regress.formula import Formula, Variable
from covey.regress.newton import Observations

OffsetLike: TypeAlias = ColumnLike | float | None
# From a column to its reference level.
References: TypeAlias = Mapping[Hashable, object] | None


class ModelFrame(NamedTuple):
    """The rows that have every value and some weight."""

    schema: Schema
    design: Design
    matrix: Floats
    responses: pd.DataFrame
    weights: Floats  # empty if all are 1
    offsets: Floats
    rows: Ints  # their numbers in the table
    n_left_out: int
    has_one_response: bool  # given as one column with no second axis

    @property
    def full_weights(self) -> Floats:
        return weights_or_ones(self.weights, len(self.rows))

    def observations(self, outcomes: Floats) -> Observations:
        return Observations(self.matrix, outcomes, self.full_weights, self.offsets)

    def first_row(self) -> "ModelFrame":
        by_row = ("matrix", "responses", "weights", "offsets", "rows")
        return self._replace(**{name: getattr(self, name)[:1].copy() for name in by_row})

    def numeric_responses(self) -> Floats:
        for name, cells in self.responses.items():
            if cells.dtype.kind not in "biuf" and pd.to_numeric(cells.astype(object), errors="coerce").isna().any():
                raise InputError(f'The response "{name}" holds classes, not numbers. LogisticRegression takes those.')
        values = self.responses.to_numpy(float)
        if (is_bad := ~(np.abs(values) < MAX_MAGNITUDE)).any():
            row, column = np.argwhere(is_bad)[0]
            name = self.responses.columns[column]
            raise InputError(f'Row {self.rows[row]} of the response "{name}" is {values[row, column]:g}.')
        return values

    def only_response(self, owner: str) -> pd.Series:
        if self.responses.shape[1] != 1:
            raise InputError(f"{owner} takes one response, not {self.responses.shape[1]}.")
        if not self.has_one_response:
            message = "A column-vector y was passed when a 1d array was expected. Its column is used."
            notify(message, DataConversionWarning)
        return self.responses.iloc[:, 0]

    def labels(self, owner: str) -> PartLabels:
        return self.only_response(owner), self.weights, len(self.rows)


def head_of(frames: WholeOrParts[ModelFrame]) -> ModelFrame:
    """The first row, which has all that is the same in every part."""
    return cached_reduce(frames, ModelFrame.first_row, keep_first)


class ModelVariables(NamedTuple):
    """A table, or a part of one, before there is a design."""

    encoded: EncodedTable
    responses: pd.DataFrame
    weights: Floats
    offsets: Floats
    rows: Ints  # that have every value and some weight
    incomplete: Ints  # rows with gaps, by their numbers in the whole table
    has_one_response: bool

    @classmethod
    def of(
        cls, schema: Schema, formula: Formula, owner: str, by_name: bool, batch: tuple[Any, ...]
    ) -> "ModelVariables":
        X, first_row, y, sample_weight, offset = batch
        table = named_frame(X) if by_name else as_table(X)
        weights = np.zeros(len(table)) if is_weightless(sample_weight) else as_weights(sample_weight, len(table))
        encoded = encode_predictors(schema, table, owner)
        responses = read_responses(formula, table, y, owner)
        offsets = as_offsets(offset, len(table))
        is_gap = responses.isna().to_numpy().any(axis=1) | np.isnan(offsets)
        if encoded.has_gaps:
            is_gap |= np.isnan(encoded.values).any(axis=1)
        rows = np.flatnonzero(~is_gap & (weights > 0) if len(weights) else ~is_gap)
        has_one_response = responses.shape[1] == 1 and len(getattr(y, "shape", [len(table)])) == 1
        return cls(encoded, responses, weights, offsets, rows, first_row + np.flatnonzero(is_gap), has_one_response)

    def counts(self) -> tuple[int, int, float]:
        """The numbers of complete and of incomplete rows, and the first of those."""
        return len(self.rows), len(self.incomplete), int(self.incomplete[0]) if len(self.incomplete) else np.inf

    def values_of(self, variable: Variable) -> WeightedValues:
        values = evaluate_term(variable.label, variable.expression, self.encoded)
        return values[self.rows], weights_or_ones(self.weights, len(values))[self.rows]

    def model_frame(self, schema: Schema, design: Design, n_left_out: int) -> ModelFrame:
        encoded, responses, weights, offsets, rows, _, has_one_response = self
        kept = slice(None) if len(rows) == len(offsets) else rows
        matrix = design.matrix(encoded)[kept]
        if not design.is_plain and (is_new := np.isnan(matrix).any(axis=1)).any():
            row = rows[is_new.argmax()]
            raise InputError(f"Row {row} has a level that the first rows did not. Give those every level.")
        weights = frozen(weights[kept]) if len(weights) else weights
        offsets = (offsets + design.offset(encoded))[kept]
        responses = responses.iloc[kept]
        return ModelFrame(schema, design, matrix, responses, weights, offsets, rows, n_left_out, has_one_response)


def model_frames(
    variables: WholeOrParts[ModelVariables],
    formula: Formula,
    schema: Schema,
    reference: References,
    design: Design | None,
) -> WholeOrParts[ModelFrame]:
    """The complete rows of each part, under `design` or else under one that is learnt from them."""
    merge = merge_each(operator.add, operator.add, min)
    n_rows, n_left_out, first_left_out = map_reduce(variables, ModelVariables.counts, merge)
    if not n_rows:
        raise InputError("Every row has a weight of zero, or a gap in the response or in a column that is used.")
    variables = map_parts(variables, lambda part: part if len(part.rows) else None)
    names = [column.name for column in schema.columns]
    references = {column_name(key, names): level for key, level in (reference or {}).items()}
    if design is None:

        def values_of(variable: Variable) -> WholeOrParts[WeightedValues]:
            return map_parts(variables, lambda part: part.values_of(variable))

        design = Design.learn(formula, schema.used, values_of, references)
    frames = map_parts(variables, lambda part: part.model_frame(schema, design, n_left_out))
    frames = persist(frames, is_cheap=design.is_plain)
    if n_left_out:
        notify(f"Left out {counted(n_left_out, 'row')} with gaps (the first is row {first_left_out}).")
    return frames


def read_formula(text: str | None, table: ArrayOrFrame, owner: str) -> tuple[Formula, Schema]:
    """The formula, and the schema of its predictors. With no text, every column is a term."""
    if text is None:
        schema = learn_schema(table, owner)
        if isinstance(table, pd.DataFrame):
            schema = _order_flags(schema, named_frame(table))
        return Formula.of_all([column.name for column in schema.kept]), schema
    frame = named_frame(table)
    columns = infer_columns(frame if "." in str(text) else frame[[name for name in frame.columns if name in str(text)]])
    usable = [column.name for column in columns if column.kind not in LEFT_OUT]
    indicators = {name: indicator_names(name, levels) for name, kind, levels in columns if kind == CHOICES}
    formula = Formula.parse(text, list(frame.columns), usable, indicators)
    sources = {indicator: name for name, own in indicators.items() for indicator in own}
    predictors = frame[list(dict.fromkeys(sources.get(name, name) for name in formula.inputs))]
    factors = {variable.column for variable in formula.variables if not variable.is_arithmetic}
    kinds = {}
    for column in infer_columns(predictors):
        if column.kind in LEFT_OUT:
            # A column that a formula names is used, even if it looks like an identifier.
            kinds[column.name] = NUMBER if frame[column.name].dtype.kind in "iuf" else CATEGORY
        elif column.name not in factors and _has_numeric_levels(column):
            # Only its values are used, so new rows may have others.
            kinds[column.name] = NUMBER
    return formula, _order_flags(Schema.of_frame(predictors, kinds), frame)


def _has_numeric_levels(column: Column) -> bool:
    return bool(column.levels) and not column.is_flag and not np.isnan(level_values(column)).any()


def categorical_dtype(y: ColumnLike | None) -> pd.CategoricalDtype | None:
    """That of a response which is no pandas column, and so would lose it on becoming an array."""
    is_arrow = hasattr(y, "__arrow_c_stream__") and not isinstance(y, pd.Series | pd.DataFrame)
    if y is not None and is_arrow:
        y = as_frame(y).squeeze(axis=1)
    elif not isinstance(y, pd.Categorical | pd.CategoricalIndex):
        return None
    dtype = getattr(y, "dtype", None)
    return dtype if isinstance(dtype, pd.CategoricalDtype) else None


def declared_classes(frames: WholeOrParts[ModelFrame]) -> list[object]:
    """The levels of a categorical response, in its order."""
    return list(dict.fromkeys(map_reduce(frames, lambda frame: _declared_levels(frame.responses.iloc[:, 0]))))


def _declared_levels(cells: pd.Series) -> list[object]:
    """Those of a categorical column, in its order. Other columns have none."""
    return cells.cat.categories.tolist() if isinstance(cells.dtype, pd.CategoricalDtype) else []


def _order_flags(schema: Schema, frame: pd.DataFrame) -> Schema:
    """A schema keeps the declared order of any levels but 0 and 1, and a reference needs theirs too."""
    columns = list(schema.columns)
    for position, column in enumerate(columns):
        if column.is_flag and column.name in frame:
            declared = [level for level in _declared_levels(frame[column.name]) if level in (0, 1)]
            if declared == [1, 0]:
                columns[position] = column._replace(levels=column.levels[::-1])
    return schema._replace(columns=tuple(columns))


def named_frame(X: TableLike) -> pd.DataFrame:
    """With text for every column's name, as a formula has it."""
    return as_frame(X).rename(columns=str)


def encode_predictors(schema: Schema, table: ArrayOrFrame, owner: str) -> EncodedTable:
    return schema.encode(table, owner) if schema.columns else EncodedTable(np.empty((len(table), 0)), (), False)


def read_responses(formula: Formula, table: ArrayOrFrame, y: ColumnLike | None, owner: str) -> pd.DataFrame:
    if y is None and not formula.responses:
        raise InputError(
            f"{owner} requires y to be passed, but the target y is None. Pass it, or a formula that has it."
        )
    if y is None:
        frame = named_frame(table)
        return pd.DataFrame({response.label: _response(response, frame) for response in formula.responses})
    if not isinstance(y, pd.Series | pd.DataFrame) and not hasattr(y, "__arrow_c_stream__"):
        cells = np.array(y, object if isinstance(y, list | tuple) else None)
        y = cells[:, None] if cells.ndim == 1 else cells
    responses = as_frame(y).infer_objects()
    if len(responses) != len(table):
        raise InputError(f"The response has {counted(len(responses), 'label')}, but there are {len(table):,} rows.")
    return responses.set_axis(["y"], axis=1) if list(responses.columns) == [0] else responses


def _response(variable: Variable, frame: pd.DataFrame) -> ColumnLike:
    if variable.wrapper == "C" and variable.option is not None:
        raise InputError(
            f'The formula cannot set the reference of the response "{variable.label}". Pass reference_class.'
        )
    if not variable.is_arithmetic:
        return frame[variable.column].array
    if variable.wrapper:
        raise InputError(f'The response cannot be "{variable.label}". Add it to the table as a column.')
    columns = tuple(Column(name, NUMBER) for name in dict.fromkeys(columns_in(variable.expression)))
    return evaluate_term(variable.label, variable.expression, Schema(columns, named=True).encode(frame))


def as_offsets(offset: OffsetLike, n_rows: int) -> Floats:
    if offset is None:
        return np.zeros(n_rows)
    offsets = np.asarray(offset, float)
    if offsets.shape not in ((), (n_rows,)) or np.isinf(offsets).any():
        raise InputError(f"offset must hold a finite number for each of the {n_rows:,} rows.")
    return offsets + np.zeros(n_rows)
