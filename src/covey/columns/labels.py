"""A label for each row: a cluster or a class, of any type."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from covey.columns.column import Level, factorize, plain
from covey.columns.gap_marks import LONG_NUMBER
from covey.columns.inputs import in_memory_only
from covey.columns.kinds import natural_order
from covey.engine.arrays import Ints
from covey.engine.dask import is_on_dask
from covey.engine.errors import InputError, counted, unknown_name
from covey.engine.kernel import kernel

NOISE = -1


def as_label_array(labels: object, what: str = "labels", n_rows: int | None = None) -> np.ndarray:
    """A flat array, from any column of labels."""
    if is_on_dask(labels):
        raise in_memory_only("This")
    cells = np.asarray(labels, object if isinstance(labels, list | tuple) else None)
    if isinstance(labels, pd.Series) and cells.dtype.kind == "f" and (np.abs(cells) >= LONG_NUMBER).any():
        # Gaps make floats of whole numbers, which rounds the long ones.
        cells = labels.astype(object).to_numpy()
    cells = cells[:, 0] if cells.ndim == 2 and cells.shape[1] == 1 else cells
    if cells.ndim != 1 or not len(cells):
        raise InputError(f"{what} must hold one label for each row, not an array of shape {cells.shape}.")
    if n_rows not in (None, len(cells)):
        raise InputError(f"{what} has {counted(len(cells), 'label')}, but there are {n_rows:,} rows.")
    return cells


def factorize_sorted(cells: np.ndarray) -> tuple[Ints, np.ndarray]:
    """Each cell's position among the distinct ones, or −1 for a gap; and those, in scikit-learn's order."""
    codes, distinct = pd.factorize(cells)
    distinct = pd.Index(list(distinct), tupleize_cols=False).to_numpy() if distinct.dtype == object else distinct
    try:
        order = np.argsort(distinct)
    except TypeError:
        order = np.array(sorted(range(len(distinct)), key=lambda i: natural_order(plain(distinct[i]))))
    return np.append(np.argsort(order), -1).astype(np.int32)[codes], distinct[order]


def class_index(key: object, classes: np.ndarray | Sequence[object]) -> int:
    """A class may be given as it is spelled, since a command cannot say whether it is text."""
    for position, label in enumerate(classes):
        if label == key or str(label) == str(key):
            return position
    raise unknown_name("class", key, classes)


def as_codes(labels: object, what: str = "labels", n_rows: int | None = None) -> tuple[Ints, list[Level]]:
    """Each label's position among the distinct ones, and those in order."""
    cells = as_label_array(labels, what, n_rows)
    codes, distinct = factorize(pd.Series(cells, name=what))
    if codes.min() < 0:
        raise InputError(f"Row {codes.argmin()} of {what} is a gap. Give it a label, or leave the row out.")
    order = sorted(range(len(distinct)), key=lambda i: natural_order(distinct[i]))
    return np.argsort(order).astype(np.int32)[codes], [distinct[i] for i in order]


def members_of(codes: Ints, n_groups: int) -> list[Ints]:
    """The rows of each group."""
    order, ends = sort_by_group(np.asarray(codes, np.int32), int(n_groups))
    return np.split(order, ends[:-1])


@kernel
def sort_by_group(codes: Ints, n_groups: int) -> tuple[Ints, Ints]:
    """The rows group by group, each group in row order, and where each group ends."""
    ends = np.zeros(n_groups + 1, np.int64)
    order = np.empty(len(codes), np.int32)
    for code in codes:
        ends[code + 1] += 1
    for group in range(n_groups):
        ends[group + 1] += ends[group]
    for row in range(len(codes)):
        order[ends[codes[row]]] = row
        ends[codes[row]] += 1
    return order, ends[:n_groups]
