"""Distances that the caller gives, as a square matrix or a condensed one. A row of the space is just its number."""

import math
from collections.abc import Collection

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from covey.columns.column import NUMBER, Column, match_names
from covey.columns.inputs import ArrayOrFrame, TableLike, as_table
from covey.columns.schema import EncodedTable, Schema
from covey.distance.compiled import CompiledMetric
from covey.distance.metric import Metric
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.blocks import split, summarise
from covey.engine.errors import InputError, quoted
from covey.engine.kernel import kernel
from covey.engine.lanes import lane_count, load, store
from covey.engine.machine import free_memory
from covey.engine.storable import storable

PRECOMPUTED = "precomputed"
# The side of the blocks in which a matrix is read, so that both a block and its mirror stay in the cache.
BLOCK_SIDE = 128
MIN_WORK_TO_CACHE = 100
MAX_BYTES_CACHED = 2**29


@storable("precomputed_metric", "name schema")
class Precomputed(Metric):
    def __init__(self, schema: Schema) -> None:
        self.name = PRECOMPUTED
        self.schema = schema

    @classmethod
    def fit(cls, X: TableLike) -> tuple["Precomputed", EncodedTable]:
        _refuse_sparse(X)
        if isinstance(X, np.ndarray | list | tuple) and np.ndim(X) == 1:
            values = _as_floats(np.asarray(X)[None])[0]
            n_rows = (1 + math.isqrt(1 + 8 * len(values))) // 2
            if n_rows * (n_rows - 1) != 2 * len(values):
                raise InputError(f"A condensed matrix has n(n − 1)/2 distances for some n, not {len(values):,}.")
            schema = _schema_of(range(n_rows))
        else:
            table = _without_row_names(as_table(X))
            if table.shape[0] != table.shape[1]:
                raise InputError(f"A precomputed matrix must be square, not {table.shape[0]:,} by {table.shape[1]:,}.")
            schema = _schema_of(getattr(table, "columns", range(len(table))))
            values = _as_floats(table)
        _check_cells(values, schema, schema.named)
        if values.ndim == 2:
            _check_square(values, schema)
        return cls(schema), EncodedTable(values, schema.columns, False)

    def encode(self, X: TableLike, owner: str) -> EncodedTable:
        _refuse_sparse(X)
        table = _without_row_names(as_table(X), self.schema)
        if isinstance(table, pd.DataFrame):
            matched = self.schema.match(table, owner)
            table = pd.DataFrame({column.name: matched[column.name] for column in self.schema.columns})
        elif table.shape[1] != len(self.schema.columns):
            raise InputError(
                f"X has {table.shape[1]} features, but {owner} is expecting {len(self.schema.columns)} features as "
                "input: each new row's distances to the rows that were fitted."
            )
        values = _as_floats(table)
        _check_cells(values, self.schema, rows_named=False)
        return EncodedTable(values, self.schema.columns, False)

    def points(self, encoded: EncodedTable, picks: Ints | slice) -> Floats:
        return np.arange(len(self.schema.columns), dtype=float)[picks, None]

    def space(self, encoded: EncodedTable, points: Floats | None = None) -> Space:
        matrix = encoded.values
        n_fitted = len(self.schema.columns)
        rows = frozen(np.arange(len(matrix) if matrix.ndim == 2 else n_fitted)[:, None], matrix.dtype)
        others = rows if points is None else frozen(points, matrix.dtype)
        if matrix.ndim == 1:
            return Space(rows, others, CompiledMetric.of(_from_condensed, rows, [n_fitted], matrix), 32)
        # A square matrix is symmetric, so a tile can read along a line of it.
        strides = (1, n_fitted) if points is None else (n_fitted, 1)
        return Space(rows, others, CompiledMetric.of(_from_matrix, rows, strides, matrix), 16)


def cached_space(space: Space, *, large: bool = False) -> Space:
    """The same space from its matrix, if distances are slow to measure and the matrix is small.

    With `large`, for a method that reads whole lines, a condensed matrix may take a third of the free memory.
    """
    if space.work < MIN_WORK_TO_CACHE:
        return space
    n_rows = space.n_rows
    size = n_rows**2 * space.rows.itemsize
    rows = frozen(np.arange(n_rows)[:, None], space.rows.dtype)
    if size <= MAX_BYTES_CACHED:
        return Space(rows, rows, CompiledMetric.of(_from_matrix, rows, (1, n_rows), space.table()), 16)
    if large and size / 2 <= free_memory() / 3:
        return Space(rows, rows, CompiledMetric.of(_from_condensed, rows, [n_rows], _condensed(space)), 32)
    return space


def _condensed(space: Space) -> Floats:
    n_rows = space.n_rows
    filled = 0
    distances = np.empty(n_rows * (n_rows - 1) // 2, space.rows.dtype)
    for top in range(0, n_rows, BLOCK_SIDE):
        block = space.of_rows(slice(top, None)).to(slice(top, top + BLOCK_SIDE)).table()
        for offset, line in enumerate(block, start=1):
            distances[filled : filled + len(line) - offset] = line[offset:]
            filled += len(line) - offset
    return distances


def square_matrix(table: pd.DataFrame) -> pd.DataFrame:
    """A labelled matrix, checked, with its names on both sides in the same order."""
    metric, matrix = Precomputed.fit(table)
    names = [column.name for column in metric.schema.columns]
    return pd.DataFrame(matrix.values, names, names, copy=False)


def _refuse_sparse(X: TableLike) -> None:
    if issparse(X):
        raise InputError(
            "A sparse matrix of distances leaves pairs out, and they would count as 0 apart. Pass the rows and their "
            "metric, or X.toarray() if those pairs are indeed at distance 0."
        )


def _schema_of(names: Collection[object]) -> Schema:
    return Schema(tuple(Column(str(name), NUMBER) for name in names), list(names) != list(range(len(names))))


def _without_row_names(table: ArrayOrFrame, schema: Schema | None = None) -> ArrayOrFrame:
    """A labelled matrix names its rows in its index or its first column. Those of a square one are checked."""
    if not isinstance(table, pd.DataFrame):
        return table
    if table.shape[1] == 1 + (len(schema.columns) if schema else len(table)):
        table = table.set_index(table.columns[0])
    if schema:
        return table
    columns = table.columns.astype(str)
    rows = pd.Index(match_names(list(map(str, table.index)), list(columns)))
    if len(rows) != len(columns) or rows.equals(columns):
        return table
    if set(rows) == set(columns):
        return table.iloc[:, columns.get_indexer(rows)]
    unmatched = sorted(set(rows) - set(columns))
    if 0 < len(unmatched) < len(rows) / 2:
        raise InputError(f"The matrix has a row but no column for {quoted(unmatched)}.")
    return table


def _as_floats(table: ArrayOrFrame) -> Floats:
    if isinstance(table, pd.DataFrame) and any(dtype.kind not in "biuf" for dtype in table.dtypes):
        table = np.column_stack([Column(str(name), NUMBER).encode(cells) for name, cells in table.items()])
    if isinstance(table, pd.DataFrame):
        # Without a dtype, pandas 2 would try to write NaN into an array of integers.
        table = table.to_numpy(np.float32 if (table.dtypes == np.float32).all() else float, na_value=np.nan)
    return frozen(table, np.float32 if table.dtype == np.float32 else float)


def _cell(row: int, column: int, schema: Schema, rows_named: bool = True) -> str:
    if not schema.named:
        return f"row {row}, column {column}"
    first = f'"{schema.columns[row].name}"' if rows_named else row
    return f'row {first}, column "{schema.columns[column].name}"'


def _check_cells(values: Floats, schema: Schema, rows_named: bool) -> None:
    flat = values.reshape(-1)
    for block in split(len(flat) // 64 + 1):
        part = flat[64 * block.start : 64 * block.stop]
        if len(part) and not (part.min() >= 0 and part.max() < np.inf):
            first = 64 * block.start + int((~((part >= 0) & (part < np.inf))).argmax())
            row, column = _position(first, values, len(schema.columns))
            if np.isnan(flat[first]):
                cause = "a gap (NaN). Fill in every distance, or pass the table and a metric that skips gaps"
            else:
                cause = f"{flat[first]:g}. Distances are finite and never negative"
            raise InputError(f"The distance at {_cell(row, column, schema, rows_named)} is {cause}.")


def _position(flat: int, values: Floats, n_rows: int) -> tuple[int, int]:
    if values.ndim == 2:
        return divmod(flat, values.shape[1])
    ends = np.cumsum(np.arange(n_rows - 1, 0, -1))
    row = int(np.searchsorted(ends, flat, side="right"))
    return row, int(n_rows - (ends[row] - flat))


def _check_square(values: Floats, schema: Schema) -> None:
    # A matrix from |x|² - 2x·y + |y|² is symmetric only to within rounding.
    tolerance = float(values.max()) * (1e-3 if values.dtype == np.float32 else 1e-7)
    diagonal = values.diagonal()
    if diagonal.max() > tolerance:
        row = int((diagonal > tolerance).argmax())
        raise InputError(
            f"The distance at {_cell(row, row, schema)} is {diagonal[row]:g}, but a row is at distance 0 from "
            "itself. If these are similarities, turn them into distances."
        )
    blocks = split(len(values), 8 * len(values), BLOCK_SIDE)
    row, column = summarise(lambda block: _first_asymmetry(values, block.start, block.stop, tolerance), blocks, min)
    if row < len(values):
        raise InputError(
            f"The distance at {_cell(row, column, schema)} is {values[row, column]:g}, but at "
            f"{_cell(column, row, schema)} it is {values[column, row]:g}. The matrix "
            "must be symmetric: average it with its transpose."
        )


@kernel
def _first_asymmetry(values: Floats, start: int, stop: int, tolerance: float) -> tuple[int, int]:
    for top in range(start, stop, BLOCK_SIDE):
        for left in range(top, len(values), BLOCK_SIDE):
            for row in range(top, min(top + BLOCK_SIDE, stop)):
                for column in range(max(left, row), min(left + BLOCK_SIDE, len(values))):
                    if abs(values[row, column] - values[column, row]) > tolerance:
                        return row, column
    return len(values), 0


@kernel
def _from_matrix(
    out: Floats, tile: Floats, others: Floats, picks: Ints, start: int, count: int, strides: Floats, matrix: Floats
) -> None:
    lanes = lane_count(tile)
    row_stride = int(strides[0])
    is_consecutive = row_stride == 1
    for lane in range(lanes):
        is_consecutive &= tile[0, lane] == tile[0, 0] + lane
    for line in range(count):
        offset = int(others[picks[start + line], 0]) * int(strides[1])
        if is_consecutive:
            store(out, line * lanes, load(matrix, offset + int(tile[0, 0])))
        else:
            for lane in range(lanes):
                out[line, lane] = matrix[unsigned(offset + int(tile[0, lane]) * row_stride)]


@kernel
def _from_condensed(
    out: Floats, tile: Floats, others: Floats, picks: Ints, start: int, count: int, size: Floats, matrix: Floats
) -> None:
    n_rows = int(size[0])
    for line in range(count):
        other = int(others[picks[start + line], 0])
        for lane in range(lane_count(tile)):
            low = min(other, int(tile[0, lane]))
            high = max(other, int(tile[0, lane]))
            out[line, lane] = matrix[low * (2 * n_rows - low - 3) // 2 + high - 1] if low < high else 0
