"""Distances between sparse rows. The rows of the space are just their numbers, and the tile function holds the values.

Each metric here follows from the difference between two rows: the sum of their squared or absolute differences. That is
their two sizes less twice their overlap, which only the columns that they share add to. Where that subtraction would
lose digits, the differences are summed directly, so equal rows are at distance 0.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from covey.columns.inputs import TableLike
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.sparse import encode_sparse, notify_empty_rows
from covey.distance.compiled import CompiledMetric
from covey.distance.metric import Metric
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.errors import InputError
from covey.engine.kernel import kernel
from covey.engine.lanes import lane_count
from covey.engine.sparse import SparseTable
from covey.engine.storable import storable

SPARSE_METRICS = ("euclidean", "sqeuclidean", "cosine", "manhattan", "jaccard", "dice", "sokalsneath")
EUCLIDEAN, SQEUCLIDEAN, COSINE, MANHATTAN, JACCARD, DICE, SOKAL_SNEATH = range(len(SPARSE_METRICS))
# The settings are the metric's number and then, for each row, where its entries start and its size. One more start
# ends the last row. An entry is a column and its value.
START, SIZE = 1, 2
# A difference that is less than this share of the two sizes is summed directly.
MIN_SHARE_OF_SIZES = 1e-3
MAX_ROWS_NUMBERED_IN_FLOAT32 = 2**24
SLOTS_PER_ENTRY = 4


@storable("sparse_metric", "name schema")
class SparseMetric(Metric):
    def __init__(self, name: str, schema: Schema) -> None:
        self.name = name
        self.schema = schema

    def encode(self, X: TableLike, owner: str) -> EncodedTable:
        encoded = encode_sparse(X, self.schema, owner) or super().encode(X, owner)
        encoded.refuse_gaps(f"{owner} fitted to a sparse table", "Fill the gap, or fit a dense table.")
        return encoded

    def space(self, encoded: EncodedTable, points: Floats | None = None) -> Space:
        rows = _as_sparse(encoded.values)
        if self.name == "cosine":
            notify_empty_rows(rows)
        return sparse_space(self.name, rows, None if points is None else _as_sparse(points))


def sparse_space(name: str, rows: SparseTable, others: SparseTable | None = None) -> Space:
    formula = SPARSE_METRICS.index(name)
    tables = [rows] if others is None else [rows, others]
    n_rows = sum(map(len, tables))
    precision = np.result_type(*(table.dtype for table in tables))
    numbers = frozen(np.arange(n_rows)[:, None], precision if n_rows <= MAX_ROWS_NUMBERED_IN_FLOAT32 else float)
    compiled_metric = CompiledMetric.of(_from_sparse, numbers, _settings(formula, tables))
    work = 64 + 4 * max(table.mean_count for table in tables)
    if others is None:
        return Space(numbers, numbers, compiled_metric, work)
    return Space(numbers[: len(rows)], numbers[len(rows) :], compiled_metric, work)


def _as_sparse(values: Any) -> SparseTable:
    """Reference rows are checked again, since they may come from a file."""
    matrix = values.matrix if isinstance(values, SparseTable) else csr_array(values)
    if not matrix.shape[0]:
        return SparseTable(matrix)
    table = SparseTable.of(matrix)
    if table is None:
        raise InputError("The model's sparse reference rows are damaged. Fit it again.")
    return table


def _settings(formula: int, tables: list[SparseTable]) -> Floats:
    counts = np.concatenate([table.counts for table in tables], dtype=np.int64)
    first_entry = 2 * len(counts) + 2
    settings = np.empty(first_entry + 2 * counts.sum())
    settings[0] = formula
    settings[START:first_entry:2] = first_entry + 2 * np.append(0, counts.cumsum())
    sizes = []
    entries = settings[first_entry:].reshape(-1, 2)
    for table in tables:
        values, table_sizes = _values_and_sizes(formula, table)
        entries[: len(values), 0] = table.matrix.indices
        entries[: len(values), 1] = values
        entries = entries[len(values) :]
        sizes.append(table_sizes)
    settings[SIZE:first_entry:2] = np.concatenate(sizes)
    return settings


def _values_and_sizes(formula: int, table: SparseTable) -> tuple[Floats, Floats]:
    """A row's size is its difference from a row of zeros."""
    values = table.matrix.data
    if formula == COSINE:
        return table.unit_rows(float).matrix.data, np.sign(table.counts)
    if formula >= JACCARD:
        return np.ones_like(values), table.counts
    terms = np.abs(values, dtype=float) if formula == MANHATTAN else np.square(values, dtype=float)
    return values, table.row_sums(terms)


@kernel(inline=True)
def _span(settings: Floats, row: int) -> tuple[int, int]:
    return int(settings[unsigned(START + 2 * row)]), int(settings[unsigned(START + 2 * row + 2)])


@kernel
def _from_sparse(
    out: Floats, tile: Floats, others: Floats, picks: Ints, start: int, count: int, settings: Floats, _: Floats
) -> None:
    """The entries of the other rows go into a hash table by column, in which each row of the tile looks up its own."""
    formula = int(settings[0])
    other_rows = np.empty(count, np.int64)
    n_entries = 0
    for line in range(count):
        other_rows[line] = int(others[picks[start + line], 0])
        first, end = _span(settings, other_rows[line])
        n_entries += (end - first) // 2
    n_slots = 64
    while n_slots < SLOTS_PER_ENTRY * n_entries:
        n_slots *= 2
    # Each slot heads a chain of entries. They count from 1, so that 0 can end it.
    heads = np.zeros(n_slots, np.uint32)
    links = np.empty(n_entries + 1, np.uint32)
    lines = np.empty(n_entries + 1, np.uint32)
    places = np.empty(n_entries + 1, np.uintp)
    entry = 0
    for line in range(count):
        first, end = _span(settings, other_rows[line])
        for place in range(first, end, 2):
            slot = unsigned(int(settings[unsigned(place)]) & (n_slots - 1))
            entry += 1
            links[unsigned(entry)] = heads[slot]
            lines[unsigned(entry)] = line
            places[unsigned(entry)] = place
            heads[slot] = entry
    overlaps = np.empty(count)
    for lane in range(lane_count(tile)):
        row = int(tile[0, lane])
        for line in range(count):
            overlaps[line] = 0.0
        first, end = _span(settings, row)
        for place in range(first, end, 2):
            column = settings[unsigned(place)]
            x = settings[unsigned(place + 1)]
            link = heads[unsigned(int(column) & (n_slots - 1))]
            while link:
                if settings[places[link]] == column:
                    y = settings[places[link] + unsigned(1)]
                    overlaps[lines[link]] += _absolute_overlap(x, y) if formula == MANHATTAN else x * y
                link = links[link]
        for line in range(count):
            out[line, lane] = _distance(settings, formula, row, other_rows[line], overlaps[line])


@kernel(inline=True)
def _absolute_overlap(x: float, y: float) -> float:
    return min(abs(x), abs(y)) if (x > 0) == (y > 0) else 0.0


@kernel(inline=True)
def _distance(settings: Floats, formula: int, row: int, other: int, overlap: float) -> float:
    sizes = settings[unsigned(SIZE + 2 * row)] + settings[unsigned(SIZE + 2 * other)]
    difference = sizes - 2 * overlap
    if difference < MIN_SHARE_OF_SIZES * sizes:
        difference = _summed_difference(settings, row, other, formula == MANHATTAN)
    if formula == EUCLIDEAN:
        return float(np.sqrt(difference))
    if formula == COSINE:
        is_one_empty = sizes == 1
        return 1.0 if is_one_empty else difference / 2
    if formula < JACCARD or not difference:
        return difference
    if formula == JACCARD:
        return difference / (difference + overlap)
    if formula == DICE:
        return difference / sizes
    return 2 * difference / (2 * difference + overlap)


@kernel(inline=True)
def _summed_difference(settings: Floats, row: int, other: int, is_absolute: bool) -> float:
    a, a_end = _span(settings, row)
    b, b_end = _span(settings, other)
    total = 0.0
    while a < a_end or b < b_end:
        a_column = settings[a] if a < a_end else np.inf
        b_column = settings[b] if b < b_end else np.inf
        difference = 0.0
        if a_column <= b_column:
            difference += settings[a + 1]
            a += 2
        if b_column <= a_column:
            difference -= settings[b + 1]
            b += 2
        total += abs(difference) if is_absolute else difference * difference
    return total
