"""What all estimators share: they learn a table's columns, and hold later tables to them."""

from collections.abc import Callable, Mapping
from copy import copy
from functools import partial, wraps
from inspect import isfunction
from typing import Any, ClassVar

import numpy as np
from scipy.sparse import issparse
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags

from covey.columns.alignment import pairs_by_index
from covey.columns.column import CATEGORY, LEFT_OUT, TEXT
from covey.columns.inputs import ArrayOrFrame, ColumnLike, TableLike, WeightsLike, as_frame, as_table, in_memory_only
from covey.columns.kinds import MAX_LEVELS, Declared
from covey.columns.schema import EncodedTable, Schema
from covey.columns.unseen import reporting_once
from covey.dataset.dataset import Dataset, EncodedDataset, is_in_parts
from covey.dataset.lazy import lazily
from covey.dataset.sparse import encode_sparse
from covey.engine.errors import InputError, notify, quoted
from covey.engine.storable import saved

# What a method takes. Ordered levels and dates are numbers: a rank, and days since 1970.
NUMBERS = "numbers"
CATEGORIES = "categories"
TWO_VALUED = "binary columns"
MIXED = "any columns"
ROW_BY_ROW = (
    *("predict", "predict_proba", "predict_log_proba", "predict_interval", "decision_function"),
    *("transform", "inverse_transform", "score_samples", "uncertainty"),
)


def learn_schema(
    table: ArrayOrFrame, owner: str, takes: str = MIXED, kinds: Mapping[Any, Declared] | None = None
) -> Schema:
    """The schema under which a method that `takes` these columns sees a table from `as_table`."""
    schema = Schema.of(table, kinds)
    if left_out := [column.name for column in schema.columns if column.kind in LEFT_OUT]:
        if len(left_out) == len(schema.columns):
            raise InputError(
                f"No column is left to use: {quoted(left_out)} hold identifiers or free text. "
                "If one holds categories, declare it a category. To group texts, pass covey cluster --text COLUMN."
            )
        has_text = any(column.kind == TEXT for column in schema.columns)
        way_out = " To group texts, pass covey cluster --text COLUMN." if has_text else ""
        notify(f"{owner} leaves out {quoted(left_out)}: it does not compare identifiers or free text.{way_out}")
    if takes == CATEGORIES:
        as_levels = {c.name: c.kind if c.kind in LEFT_OUT else CATEGORY for c in schema.columns}
        schema = Schema.of(as_frame(table), as_levels)
    widest = max(schema.columns, key=lambda column: len(column.levels))
    if len(widest.levels) > MAX_LEVELS:
        raise InputError(
            f'Column "{widest.name}" has {len(widest.levels):,} levels, and the limit for a category is '
            f"{MAX_LEVELS:,}. Leave it out, or merge its rare levels."
        )
    if takes == NUMBERS and (kinds or not isinstance(table, np.ndarray)):
        schema = schema.with_flags_as_numbers()
        if nominal := [column.name for column in schema.columns if column.is_nominal]:
            raise InputError(
                f"{owner} takes numbers, but there are categories in {quoted(nominal)}. Leave those columns "
                "out, or use a method for mixed tables, such as KPrototypes."
            )
    return schema


class Fittable(BaseEstimator):
    _state = saved(output_config="_sklearn_output_config")

    def __init_subclass__(cls, **options: Any) -> None:
        """Whatever a public method takes for each row of a table is paired with it by the pandas index."""
        for name, member in list(vars(cls).items()):
            if isfunction(member) and not name.startswith("_"):
                setattr(cls, name, pairs_by_index(member))
        super().__init_subclass__(**options)

    def __sklearn_is_fitted__(self) -> bool:
        raise NotImplementedError

    def _require_fit(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")


class Estimator(Fittable):
    _takes: ClassVar[str] = MIXED
    _takes_gaps: ClassVar[bool] = True
    # Whether it can be fitted to a table in parts and, if not, which like methods can.
    _takes_parts: ClassVar[bool] = False
    _instead_in_parts: ClassVar[str] = ""
    # Whether the order of the rows is part of the model, so that neither a sample nor a part can stand alone.
    _is_sequential: ClassVar[bool] = False
    _schema: Schema
    _state = saved("n_features_in_ feature_names_in_", schema="_schema")

    def __init_subclass__(cls, **options: Any) -> None:
        """Each method that answers row by row also takes a table in parts, and no fit gathers one."""
        for name, guard in (dict.fromkeys(ROW_BY_ROW, _lazy_on_parts) | {"fit": _refusing_parts}).items():
            if isfunction(vars(cls).get(name)):
                setattr(cls, name, guard(vars(cls)[name]))
        super().__init_subclass__(**options)

    def __getstate__(self) -> dict[str, Any]:
        """Lazy results belong to the table that they are of."""
        return {name: value for name, value in super().__getstate__().items() if not is_in_parts(value)}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self._takes_gaps
        tags.input_tags.sparse = getattr(self, "metric", None) != "precomputed"
        if tags.transformer_tags:
            tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_schema")

    def _learn(self, X: TableLike, kinds: Mapping[Any, Declared] | None = None) -> tuple[Schema, EncodedTable]:
        """Encode the table of a fit. The estimator is not changed until `_set_schema`."""
        table = as_table(X)
        name = type(self).__name__
        schema = learn_schema(table, name, self._takes, kinds)
        return schema, schema.encode(table, name)

    def _learn_dataset(
        self,
        X: TableLike,
        sample_weight: WeightsLike,
        y: ColumnLike | None = None,
        kinds: Mapping[Any, Declared] | None = None,
    ) -> tuple[Schema, EncodedDataset]:
        """The same for a method that also takes a table in parts."""
        source = Dataset.of(X)
        name = type(self).__name__
        schema = learn_schema(source.prototype, name, self._takes, kinds)
        return schema, source.encode(schema, name, sample_weight, y)

    def _dataset(self, X: TableLike, sample_weight: WeightsLike) -> EncodedDataset:
        self._require_fit()
        if issparse(X):
            return Dataset.of_encoded(self._encode(X), sample_weight)
        return Dataset.of(X).encode(self._schema, type(self).__name__, sample_weight)

    def _set_schema(self, schema: Schema) -> None:
        """Drop the results of any earlier fit, once this one can no longer fail."""
        for name in [name for name in vars(self) if name.endswith("_") and not name.startswith("_")]:
            delattr(self, name)
        self._schema = schema
        self.n_features_in_ = len(schema.columns)
        if schema.named:
            self.feature_names_in_ = np.array([column.name for column in schema.columns], object)

    def _encode(self, X: TableLike) -> EncodedTable:
        self._require_fit()
        name = type(self).__name__
        sparse = encode_sparse(X, self._schema, name) if self._answers_sparse else None
        return sparse or self._schema.encode(as_table(X), name)

    @property
    def _answers_sparse(self) -> bool:
        """Whether the fitted model takes a `SparseTable` as the values of new rows."""
        return False


def _refusing_parts(fit: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(fit)
    def guarded(self: Estimator, *arguments: Any, **options: Any) -> Any:
        if not self._takes_parts and is_in_parts(arguments[0] if arguments else options.get("X")):
            raise in_memory_only(type(self).__name__, self._instead_in_parts)
        with reporting_once():
            return fit(self, *arguments, **options)

    return guarded


def _lazy_on_parts(answer: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(answer)
    def guarded(self: Estimator, *arguments: Any, **options: Any) -> Any:
        X = arguments[0] if arguments else options.get("X")
        if not is_in_parts(X):
            with reporting_once():
                return answer(self, *arguments, **options)
        self._require_fit()
        options.pop("X", None)
        has_row_arguments = any(not (each is None or np.isscalar(each)) for each in [*arguments[1:], *options.values()])
        if self._is_sequential or has_row_arguments:
            raise in_memory_only(f"This use of {type(self).__name__}.{answer.__name__}", self._instead_in_parts)
        return lazily(partial(_answer, copy(self), answer.__name__, arguments[1:], options), X)

    return guarded


def _answer(model: Estimator, name: str, arguments: tuple[Any, ...], options: dict[str, Any], X: TableLike) -> Any:
    return getattr(model, name)(X, *arguments, **options)
