"""The rows that a page holds: all of them if they fit, and otherwise a sample that starts with those on the map."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from covey.engine.arrays import Ints
from covey.report.explorer.script import as_json

MAX_ROWS = 50_000
MAX_COLUMNS = 200
MAX_BYTES = 3_500_000
N_TRIAL_ROWS = 1_000
# The bytes of some rows only suggest those of others, so a sample is this share of what should fit.
MARGIN = 0.9
# The columns that a download adds.
ADDED_NAMES = ("row", "cluster", "cluster_name", "confidence", "outlier")


class RowSource(NamedTuple):
    names: Sequence[str]
    take: Callable[[Ints, Sequence[int]], pd.DataFrame]  # some rows of some columns, both by position
    numbers: Ints  # of each row in the user's table, from 1
    n_rows: int  # in that table, of which the analysis may hold only a sample
    unused: Collection[str] = ()  # the columns that neither formed the groups nor describe them
    telling: Sequence[str] = ()  # those that a glance at a row should show first


class HeldRows(NamedTuple):
    rows: Ints  # rising, among those of the analysis
    columns: list[dict[str, object]]


def held_rows(source: RowSource, drawn: Ints, seed: int) -> HeldRows:
    rng = np.random.default_rng(seed)
    others = rng.choice(len(source.numbers), min(len(source.numbers), MAX_ROWS), replace=False)
    wanted = pd.unique(np.concatenate([rng.permutation(drawn), others]))[:MAX_ROWS]
    names = _distinct(source.names[:MAX_COLUMNS])

    def first(count: int) -> tuple[HeldRows, int]:
        rows = np.sort(wanted[:count])
        frame = source.take(rows, range(len(names)))
        columns = [coded_column(name, frame.iloc[:, at]) for at, name in enumerate(names)]
        return HeldRows(rows, columns), len(as_json(columns))

    held, size = first(N_TRIAL_ROWS)
    if size <= MAX_BYTES and len(wanted) > N_TRIAL_ROWS:
        held, size = first(max(int(N_TRIAL_ROWS * MARGIN * MAX_BYTES / size), N_TRIAL_ROWS))
    while size > MAX_BYTES and len(held.rows):
        held, size = first(int(len(held.rows) * MARGIN * MAX_BYTES / size))
    return held


def coded_column(name: str, cells: pd.Series) -> dict[str, object]:
    """Its distinct cells as text, in the order in which they sort, and each row's place among them. A gap has −1."""
    try:
        codes, levels = pd.factorize(cells, sort=True)
    except TypeError:
        codes, levels = pd.factorize(cells.map(str, na_action="ignore"), sort=True)
    is_ordered = isinstance(cells.dtype, pd.CategoricalDtype) and cells.dtype.ordered
    levels = pd.Index(np.asarray(levels)) if isinstance(cells.dtype, pd.CategoricalDtype) else levels
    texts = _spelled(levels)
    is_number = levels.dtype.kind in "iuf"
    if levels.dtype.kind in "OU" and not is_ordered:
        numbers = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce").to_numpy(float)
        is_number = bool(np.isnan(numbers).sum() == texts.count(""))
        keys = numbers.tolist() if is_number else list(map(str.casefold, texts))
        order = sorted((at for at, text in enumerate(texts) if text), key=keys.__getitem__)
        places = np.full(len(texts) + 1, -1)
        places[order] = np.arange(len(order))
        codes, texts = places[codes], [texts[at] for at in order]
    return {"name": name, "levels": texts, "codes": codes.tolist(), "isNumber": is_number}


def _spelled(levels: pd.Index) -> list[str]:
    if levels.dtype.kind in "iuf":
        values = np.asarray(levels)
        # Arrow gives a large whole number an exponent.
        if values.dtype.kind == "f" and (np.abs(values) < 2**53).all() and (values == values.round()).all():
            values = values.astype(np.int64)
        values = values.astype(np.float32) if values.dtype == np.float16 else values
        return pc.cast(pa.array(values), pa.string()).to_pylist()
    texts = list(map(str, levels))
    if levels.dtype.kind == "M" and all(text.endswith(" 00:00:00") for text in texts):
        return [text.removesuffix(" 00:00:00") for text in texts]
    return texts


def _distinct(names: Sequence[str]) -> list[str]:
    """A column with the name of an added one is renamed, as it is in labels.csv."""
    distinct: list[str] = []
    for name in names:
        while name in ADDED_NAMES or name in distinct:
            name += "_input"
        distinct.append(name)
    return distinct
