"""A view as a transformer, which stands where a `Scaler` would."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd

from covey.cluster.validation import usable_part
from covey.columns.column import NUMBER, Column
from covey.columns.inputs import ArrayOrFrame, ColumnLike, TableLike, WeightsLike, as_table
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.dataset import is_in_parts
from covey.discover.views.coordinates import Coordinates
from covey.discover.views.fitting import ViewFitter, ViewSpec
from covey.discover.views.sample import RowSample, sample_of_parts, usable_weights
from covey.engine.arrays import Floats, Labels, frozen
from covey.engine.blocks import for_each, one_blas_thread, split
from covey.engine.errors import InputError, notify, quoted
from covey.engine.storable import saved, storable
from covey.table.scaler import Scaler

MAX_COLUMNS_NAMED = 8
# Wide rows are measured faster in float32, and lose nothing that matters.
MIN_WIDTH_IN_FLOAT32 = 32


@storable("View")
class View(Scaler):
    """Turn a table into rows of numbers with no gaps, as `AutoCluster` does. docs/discover.md lists the views.

    Parameters
    ----------
    method : str
        The view's name, and perhaps a number of leading principal components, as in "log:10".

    Attributes
    ----------
    set_aside_ : dict
        The reason for each column that the view does not use.
    center_, scale_ : array
        The mean and standard deviation of each number that it uses, after any logarithm.
    """

    _coordinates: Coordinates
    _state = saved("set_aside_", coordinates="_coordinates")

    def __init__(self, method: str = "log") -> None:
        self.method = method

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        spec = ViewSpec.parse(self.method)
        if is_in_parts(X):
            schema, dataset = self._learn_dataset(X, sample_weight)
            table, sample_weight = sample_of_parts(schema, usable_part(dataset).persist(), np.random.default_rng(0))
            encoded = Schema(schema.kept, named=True).encode(table)
        else:
            schema, encoded = self._learn(X)
        sample = RowSample.of(encoded, usable_weights(encoded, sample_weight))
        if len(sample.rows) < 2:
            raise InputError("The rows are all alike, so there is nothing to view.")
        with one_blas_thread():
            self._set_fit(schema, ViewFitter(sample), spec)
        notify_set_aside(self.set_aside_)
        return self

    def _set_fit(self, schema: Schema, fitter: ViewFitter, spec: ViewSpec) -> Self:
        self._set_schema(schema)
        self._coordinates = fitter.coordinates(spec)
        self.set_aside_ = fitter.set_aside(spec)
        self.center_ = self._coordinates.numbers.means
        self.scale_ = self._coordinates.numbers.spreads
        return self

    def transform(self, X: TableLike) -> ArrayOrFrame:
        table = as_table(X)
        rows = self._rows(self._encode(table).values)
        if isinstance(table, np.ndarray):
            return rows
        return pd.DataFrame(rows, table.index, self.get_feature_names_out(), copy=False)

    def inverse_transform(self, X: TableLike) -> ArrayOrFrame:
        """The nearest rows in the table's own terms. What the view leaves out, such as a row's length, stays lost."""
        self._require_fit()
        table = as_table(X)
        rows = self._output_schema.encode(table, "View").values
        restored = self._schema.decode(self._coordinates.undo(rows, len(self._schema.used)))
        if isinstance(table, pd.DataFrame):
            return restored.set_axis(table.index)
        return restored.to_numpy() if all(column.kind == NUMBER for column in self._schema.kept) else restored

    def get_feature_names_out(self, input_features: Sequence[str] | None = None) -> Labels:
        self._require_fit()
        coordinates = self._coordinates
        if coordinates.axes is not None:
            return np.array([f"PC{number + 1}" for number in range(coordinates.width)], object)
        columns = self._schema.used
        names = [columns[position].name for position in coordinates.numbers.positions]
        for position, level in zip(coordinates.dummies.positions, coordinates.dummies.levels, strict=True):
            column = columns[position]
            names.append(f"{column.name}={'' if np.isnan(level) else column.levels[int(level)]}")
        if len(set(names)) < len(names):
            names = [f"{name} ({number + 1})" for number, name in enumerate(names)]
        return np.array(names, object)[coordinates.factors != 0]

    def _encode_scaled(self, X: TableLike) -> EncodedTable:
        return EncodedTable(frozen(self._rows(self._encode(X).values)), self._output_schema.used, has_gaps=False)

    @property
    def _output_schema(self) -> Schema:
        return Schema(tuple(Column(name, NUMBER) for name in self.get_feature_names_out()), named=True)

    def _rows(self, values: Floats) -> Floats:
        coordinates = self._coordinates
        rows: Floats = np.empty((len(values), coordinates.width), view_dtype(coordinates))

        def fill(block: slice) -> None:
            rows[block] = coordinates(values[block])

        with one_blas_thread():
            for_each(fill, split(len(values), 32 * len(coordinates.factors)))
        return rows


def view_dtype(coordinates: Coordinates) -> type:
    """Float32 is safe where the rows are standard scores, and not in the table's own units."""
    is_moderate = coordinates.has_unit_rows or 1e-6 < np.abs(coordinates.factors).max() < 1e6
    is_wide = coordinates.axes is not None and coordinates.width >= MIN_WIDTH_IN_FLOAT32
    return np.float32 if is_wide and is_moderate else np.float64


def notify_set_aside(reasons: dict[str, str]) -> None:
    by_reason: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        by_reason.setdefault(reason, []).append(name)
    parts = [
        f"{quoted(names)}, {'each of which' if len(names) > 1 else 'which'} {reason}"
        for reason, names in by_reason.items()
    ]
    if parts:
        more = len(parts) - MAX_COLUMNS_NAMED
        notify(f"Set aside {'; '.join(parts[:MAX_COLUMNS_NAMED])}{f'; and {more:,} more' if more > 0 else ''}.")
