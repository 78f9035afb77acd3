"""Put columns on a common scale."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin
from sklearn.utils import Tags

from covey.columns.column import NUMBER, Column
from covey.columns.inputs import ArrayOrFrame, ColumnLike, TableLike, WeightsLike, as_frame, as_table
from covey.columns.kinds import KINDS_ATTRIBUTE
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.dataset import Dataset, EncodedDataset, Encoding, RawDataset
from covey.engine.arrays import Floats, Labels, frozen
from covey.engine.errors import InputError
from covey.engine.storable import saved, storable
from covey.engine.validation import one_of, real_number
from covey.estimator.base import Estimator
from covey.stats.quantiles import dataset_quantiles, dataset_ranges
from covey.stats.scatter import dataset_moments
from covey.stats.whitening import Whitening

METHODS = ("standard", "range", "robust", "whiten")


@storable("Scaler")
class Scaler(TransformerMixin, Estimator):
    """Centre and scale the numbers, dates and ordered levels of a table.

    Categories, binary columns and gaps pass through; identifiers and free text are left out.
    An array of numbers gives an array, and any other table a pandas frame. A constant column
    becomes zero.

    Parameters
    ----------
    method : {"standard", "range", "robust", "whiten"}
        Mean 0 and standard deviation 1; from 0 to 1; median 0 and interquartile range 1; or
        mean 0 and unit covariance, by the symmetric inverse square root.
    ddof : float
        Variances divide by the number of rows less `ddof`. 1 is as in R, 0 as in scikit-learn.

    Attributes
    ----------
    center_, scale_ : array
        What is subtracted from each scaled column, and what it is then divided by.
    whitening_ : array
        With "whiten", the matrix that centred rows are multiplied by.

    Examples
    --------
    >>> Scaler().fit_transform([[1, 10], [2, 30], [3, 50]])
    array([[-1., -1.],
           [ 0.,  0.],
           [ 1.,  1.]])
    """

    _takes_parts = True
    _state = saved("center_ scale_ whitening_", inverse_whitening="_inverse_whitening")

    def __init__(self, method: str = "standard", *, ddof: float = 1) -> None:
        self.method = method
        self.ddof = ddof

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.method != "whiten"
        return tags

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        method = one_of("scaling method", self.method, METHODS)
        ddof = real_number("ddof", self.ddof)
        schema, dataset = self._learn_dataset(X, sample_weight)
        dataset = dataset.map(lambda part: part._replace(encoded=_scaled_columns(part.encoded)))
        whitening = None
        if method == "whiten" and dataset.prototype.n_scaled:
            whitening = Whitening.of(dataset, "whitening", ddof)
            centre = whitening.mean
            scale = np.ones(len(whitening.mean))
        else:
            centre, scale = _centres_and_scales(dataset, method, ddof)
        is_light = sample_weight is not None and dataset.n_rows > 1 and dataset.weight <= ddof + 1e-9
        if method in ("standard", "whiten") and is_light:
            raise InputError(f"The rows weigh {dataset.weight:g} in all, no more than ddof={ddof:g}. Pass ddof=0.")
        self._set_schema(schema)
        self.center_ = np.nan_to_num(centre)
        self.scale_ = np.where(scale > 0, scale, 1.0)
        if whitening:
            self.whitening_ = whitening.forward
            self._inverse_whitening = whitening.inverse
        return self

    def transform(self, X: TableLike) -> ArrayOrFrame:
        table = as_table(X)
        encoded = _scaled_columns(self._encode(table))
        return self._rebuild(table, encoded.columns, self._scale(encoded))

    def inverse_transform(self, X: TableLike) -> ArrayOrFrame:
        """Scaled rows back in the table's own units, dates and levels."""
        self._require_fit()
        table = as_table(X)
        values = _scaled_columns(self._output_schema.encode(table, "Scaler")).values
        unwhitened = values @ self._inverse_whitening if hasattr(self, "whitening_") else values
        restored = (unwhitened * self.scale_ + self.center_).astype(values.dtype, copy=False)
        return self._rebuild(table, self._schema.used[: values.shape[1]], restored, decode=True)

    def get_feature_names_out(self, input_features: Sequence[str] | None = None) -> Labels:
        self._require_fit()
        columns = self._schema.columns
        kept = set(self._schema.kept)
        names = [column.name if self._schema.named else f"x{column.name}" for column in columns]
        names = names if input_features is None else list(input_features)
        return np.array([name for name, column in zip(names, columns, strict=True) if column in kept], object)

    @property
    def _output_schema(self) -> Schema:
        columns = tuple(c if c.is_nominal else Column(c.name, NUMBER) for c in self._schema.kept)
        return Schema(columns, self._schema.named)

    def _scale(self, encoded: EncodedTable) -> Floats:
        scaled = (encoded.values - self.center_) / self.scale_
        if hasattr(self, "whitening_"):
            encoded.refuse_gaps("whitening", "Standard, range and robust scaling can.")
            scaled = scaled @ self.whitening_
        return scaled.astype(encoded.values.dtype, copy=False)

    def _encode_scaled(self, X: TableLike) -> EncodedTable:
        """What encoding the result of `transform` would give."""
        encoded = self._encode(X)
        values = np.hstack([self._scale(_scaled_columns(encoded)), encoded.values[:, encoded.n_scaled :]])
        return EncodedTable(frozen(values), self._output_schema.used, encoded.has_gaps)

    def _rebuild(
        self, table: ArrayOrFrame, columns: tuple[Column, ...], values: Floats, decode: bool = False
    ) -> ArrayOrFrame:
        """The table with new `values` in `columns`."""
        if isinstance(table, np.ndarray) and len(columns) == len(self._schema.kept):
            return values
        frame = as_frame(table)
        cells = self._schema.match(frame, "Scaler")
        cells |= {c.name: c.decode(values[:, i]) if decode else values[:, i] for i, c in enumerate(columns)}
        result = pd.DataFrame({c.name: cells[c.name] for c in self._schema.kept}, index=frame.index)
        result.attrs[KINDS_ATTRIBUTE] = {c.name: c.kind for c in self._schema.kept if c.is_nominal}
        return result if self._schema.named else result.set_axis(range(result.shape[1]), axis=1)


def scale_table(scaler: Scaler, table: pd.DataFrame | RawDataset) -> pd.DataFrame | RawDataset:
    """`transform`, of the table that the scaler was fitted to. Its parts go on to the next fit still encoded."""
    if not isinstance(table, Dataset) or scaler.method == "whiten":
        return scaler.transform(table)
    encoding = Encoding(scaler._output_schema, table.partitions.map(scaler._encode_scaled))
    return table.transform(scaler.transform, scaler.transform(table.prototype), encoding)


def _scaled_columns(encoded: EncodedTable) -> EncodedTable:
    values = encoded.values[:, : encoded.n_scaled]
    return EncodedTable(values, encoded.columns[: encoded.n_scaled], encoded.has_gaps and bool(np.isnan(values).any()))


def _centres_and_scales(dataset: EncodedDataset, method: str, ddof: float) -> tuple[Floats, Floats]:
    if method in ("standard", "whiten"):
        weight, means, squares = dataset_moments(dataset)
        return means, np.sqrt(np.maximum(squares, 0) / np.where(weight > ddof, weight - ddof, np.inf))
    if method == "range":
        lowest, highest = dataset_ranges(dataset)
        return lowest, highest - lowest
    lowest, lower, median, upper, highest = dataset_quantiles(dataset, [0, 0.25, 0.5, 0.75, 1])
    # A column that is mostly one value has no interquartile range, and would stay in its own units.
    return median, np.where(upper > lower, upper - lower, highest - lowest)
