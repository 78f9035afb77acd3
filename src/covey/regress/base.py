"""What every regression shares: a model frame for the fit, and the same design for new rows."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from covey.classify.target import notify_no_target
from covey.columns.column import NUMBER, Column
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, as_table, as_weights
from covey.dataset.dataset import Dataset
from covey.dataset.part import is_weightless
from covey.engine.arrays import Floats
from covey.engine.errors import InputError, counted, notify
from covey.engine.parts import WholeOrParts, map_parts, map_reduce, merge_each, persist
from covey.engine.storable import saved, storable
from covey.estimator.base import Estimator
from covey.regress.design import Design
from covey.regress.formula import Formula
from covey.regress.frame import (
    ModelFrame,
    ModelVariables,
    OffsetLike,
    References,
    as_offsets,
    categorical_dtype,
    encode_predictors,
    model_frames,
    named_frame,
    read_formula,
    read_responses,
)
from covey.stats.scatter import Scatter, column_scatters, stack_scatters


class Regression(Estimator):
    formula: str | None
    reference: References
    _design: Design
    _instead_in_parts = "LinearRegression, LogisticRegression and PoissonRegression"
    _state = saved(
        "columns_ n_rows_left_out_", design="_design", has_one_response="_has_one_response", responses="_responses"
    )

    def _model_frames(
        self,
        X: TableLike,
        y: ColumnLike | None,
        sample_weight: WeightsLike,
        offset: OffsetLike = None,
        resume: bool = False,
    ) -> WholeOrParts[ModelFrame]:
        """With `resume`, the columns and the design are those of the fit so far."""
        source = Dataset.of(X)
        owner = type(self).__name__
        formula = Formula.of_all([])
        if self.formula or not resume:
            formula, schema = read_formula(self.formula, source.prototype, owner)
        if not getattr(self, "fit_intercept", True):
            formula = formula._replace(has_intercept=False)
        if resume:
            schema = self._schema
        batches = source.batches(y=y, sample_weight=sample_weight, offset=offset)
        variables = persist(map_parts(batches, partial(ModelVariables.of, schema, formula, owner, bool(self.formula))))
        if dtype := categorical_dtype(y):
            variables = map_parts(variables, lambda part: part._replace(responses=part.responses.astype(dtype)))
        return model_frames(variables, formula, schema, self.reference, self._design if resume else None)

    def _set_design(self, frame: ModelFrame) -> None:
        self._set_schema(frame.schema)
        self._design = frame.design
        self._has_one_response = frame.has_one_response
        self._responses = [str(name) for name in frame.responses]
        self.columns_ = tuple(frame.design.names)
        self.n_rows_left_out_ = frame.n_left_out

    def _new_rows(self, X: TableLike, offset: OffsetLike = None, means: Floats | None = None) -> tuple[Floats, Floats]:
        """The design matrix and the offsets. A gap is NaN, unless there are `means` to fill it."""
        self._require_fit()
        table = named_frame(X) if self.formula else as_table(X)
        encoded = encode_predictors(self._schema, table, type(self).__name__)
        matrix = self._design.matrix(encoded)
        offsets = self._design.offset(encoded) + as_offsets(offset, len(table))
        may_have_gaps = encoded.has_gaps or not self._design.is_plain
        if may_have_gaps and (is_gap := np.isnan(matrix).any(axis=1)).any():
            outcome = "They get no prediction." if means is None else "The column's mean stands in."
            rows = f"{counted(int(is_gap.sum()), 'row')} (the first is row {is_gap.argmax()})"
            notify(f"There are gaps or new levels in {rows}. {outcome}")
            if means is not None:
                matrix = np.where(np.isnan(matrix), means, matrix)
        return matrix, offsets

    def _response(self, X: TableLike, y: ColumnLike | None) -> Any:
        """The response that is given, or else the formula's."""
        if y is not None:
            return y
        table = as_table(X)
        owner = type(self).__name__
        responses = read_responses(read_formula(self.formula, table, owner)[0], table, None, owner)
        return responses.iloc[:, 0] if responses.shape[1] == 1 else responses

    def _r_squared(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> float:
        """R², over the rows that have no gap. With a formula, `y` may be left out."""

        def moments(batch: tuple[Any, ...]) -> list[Scatter] | None:
            table, _, response, weights = batch
            if is_weightless(weights):
                return None
            fitted = np.asarray(self.predict(table), float)
            fitted = fitted.reshape(len(fitted), -1)
            responses = read_responses(Formula.of_all([]), table, self._response(table, response), type(self).__name__)
            truth = np.column_stack([Column(str(name), NUMBER).encode(cells) for name, cells in responses.items()])
            if truth.shape != fitted.shape:
                raise InputError(f"y has {counted(truth.shape[1], 'column')}, and the fit had {fitted.shape[1]}.")
            notify_no_target(np.isnan(truth).any(axis=1))
            is_gap = np.isnan(truth + fitted).any(axis=1, keepdims=True)
            both = np.where(is_gap, np.nan, np.hstack([truth, truth - fitted]))
            return column_scatters(both, as_weights(weights, len(both)))

        batches = Dataset.of(X).batches(y=y, sample_weight=sample_weight)
        scatters = map_reduce(batches, moments, merge_each(Scatter.merge))
        weights, means, squares = stack_scatters(scatters or [])
        if not weights.any():
            raise InputError("No row has a weight, a response and a prediction.")
        total = np.split(squares, 2)[0]
        residual = np.split(squares + weights * means**2, 2)[1]
        return float(np.mean(np.where(total > 0, 1 - residual / np.where(total > 0, total, 1), residual == 0)))

    def _title(self, model: str) -> str:
        return f"{model}: {self.formula}" if self.formula else model


Model = TypeVar("Model", bound=type[Regression])

MODELS: dict[str, type[Regression]] = {}


def model(name: str) -> Callable[[Model], Model]:
    """Give a regression its name in the command, and with that a model file."""

    def register(cls: Model) -> Model:
        MODELS[name] = storable(cls.__name__)(cls)
        return cls

    return register
