"""Refuse, before any work, what no method could do."""

import numpy as np

from covey.columns.inputs import in_memory_only
from covey.columns.schema import EncodedTable
from covey.dataset.dataset import EncodedDataset
from covey.dataset.part import DatasetPart
from covey.engine.arrays import Floats, Mask, frozen
from covey.engine.errors import InputError, TooFewRows, counted, notify
from covey.engine.sparse import SparseTable

MAX_ROWS_FOR_STEPS = 2_000


def _first_distinct_rows(values: Floats, enough: int) -> list[bytes]:
    """The first rows that differ, and no more than `enough`. A gap is infinite."""
    seen: dict[bytes, None] = {}
    if isinstance(values, SparseTable):
        for key in values.row_keys():
            seen[key] = None
            if len(seen) == enough:
                break
        return list(seen)
    start = 0
    size = 2 * enough
    while start < len(values) and len(seen) < enough:
        # Equal rows must have equal bytes, which -0 and the several forms of NaN would spoil.
        block = np.fmin(values[start : start + size] + 0.0, np.inf, order="C")
        seen |= dict.fromkeys(block.view(f"V{block.shape[1] * block.itemsize}").ravel().tolist())
        start += size
        size = min(4 * size, max(enough, 2**20 // values.shape[1]))
    return list(seen)[:enough]


def count_distinct_rows(values: Floats, enough: int) -> int:
    return len(_first_distinct_rows(values, enough))


def require_distinct_rows(dataset: EncodedDataset, n_clusters: int) -> Floats:
    """Returns so many rows that differ."""
    distinct = dataset.map_reduce(
        lambda part: _first_distinct_rows(part.values, n_clusters), lambda a, b: list(dict.fromkeys(a + b))[:n_clusters]
    )
    require_rows(len(distinct), n_clusters, dataset.n_rows)
    rows = np.frombuffer(b"".join(distinct), dataset.prototype.values.dtype).reshape(n_clusters, -1)
    return frozen(np.where(rows < np.inf, rows, np.nan))


def require_rows(distinct: int, n_clusters: int, n_rows: int) -> None:
    if distinct < n_clusters:
        raise too_few_rows(n_clusters, distinct, " (n_samples=1)" if n_rows == 1 else "")


def too_few_rows(n_clusters: int, distinct: int, aside: str = "") -> TooFewRows:
    return TooFewRows(
        f"Cannot make {n_clusters:,} clusters from {counted(distinct, 'distinct row')}{aside}. "
        f"Ask for at most {distinct:,}."
    )


def usable_mask(encoded: EncodedTable, weights: Floats) -> Mask | None:
    """The rows that have a weight and a value, or None if all do."""
    usable = weights > 0 if len(weights) else np.array(True)
    if encoded.has_gaps:
        usable = usable & ~np.isnan(encoded.values).all(axis=1)
    return None if usable.all() else usable


def usable_rows(encoded: EncodedTable, weights: Floats) -> Mask | None:
    """The same, of a table in which some row must be usable."""
    usable = usable_mask(encoded, weights)
    if usable is not None and not usable.any():
        raise InputError("Every row that has any weight holds nothing but gaps.")
    return usable


def usable_part(dataset: EncodedDataset) -> EncodedDataset:
    """Without the rows that have no weight or no value."""
    mask_of = usable_mask if dataset.in_parts else usable_rows

    def usable_only(part: DatasetPart) -> DatasetPart | None:
        if (mask := mask_of(part.encoded, part.weights)) is None:
            return part
        notify_blank_rows(part.encoded)
        return part.where(mask) if mask.any() else None

    return dataset.map(usable_only)


def notify_blank_rows(encoded: EncodedTable) -> None:
    if encoded.has_gaps and (blank := np.isnan(encoded.values).all(axis=1)).any():
        notify(
            f"Nothing is known of {counted(int(blank.sum()), 'row')} (the first is row {blank.argmax()}): every "
            "column used is a gap. Such rows play no part in the fit, and their labels mean nothing."
        )


def require_few_rows(n_rows: int, max_rows: int = MAX_ROWS_FOR_STEPS) -> None:
    if n_rows > max_rows:
        raise InputError(
            f"Steps list every row, so they are for tables of at most {max_rows:,} rows, "
            f"and this has {n_rows:,}. Take a sample, or do without the steps."
        )


def require_few_for_steps(dataset: EncodedDataset) -> None:
    if dataset.in_parts:
        raise in_memory_only("Listing the steps", "A fit without them")
    require_few_rows(dataset.n_rows)
