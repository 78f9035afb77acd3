"""A table in parts, as a caller holds it and as an estimator takes it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covey.columns.column import IDENTIFIER
from covey.columns.inputs import TableLike, as_frame, as_table, in_memory_only
from covey.columns.kinds import KINDS_ATTRIBUTE
from covey.dataset.sketch import MOST_LEVELS_IN_PARTS, ColumnSketch
from covey.engine.arrays import Ints
from covey.engine.dask import is_on_dask, parts_of
from covey.engine.errors import InputError, notify
from covey.engine.parts import Parts, keep_first, merge_each, rows_by_part


class Metadata(NamedTuple):
    lengths: list[int]
    prototype: Any  # a small table with the same columns, kinds and levels


class Streamed:
    """A table, or a result for each of its rows, that is read a part at a time whenever it is needed.

    `table[name]`, `table[names]` and `table.drop(columns=names)` pick columns, and read nothing. Iterating gives
    each part in turn, and `compute()` gathers them all.
    """

    def __init__(self, parts: Parts[Any], lengths: list[int] | None = None, prototype: Any = None) -> None:
        self._parts = parts
        self._known = Metadata(lengths or [], prototype)

    def __len__(self) -> int:
        return sum(self._lengths)

    def __repr__(self) -> str:
        return f"<Streamed, in {len(self._parts):,} parts>"

    def __iter__(self) -> Iterator[Any]:
        return (part for at in range(len(self._parts)) for part in self._parts.only(at) if part is not None)

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise in_memory_only("This")

    def __getitem__(self, names: Any) -> "Streamed":
        if isinstance(names, slice):
            raise InputError("A streamed table gives columns, not rows. Iterate over it for its parts.")
        return self._changed(lambda part: part[names], self._prototype[names])

    @property
    def columns(self) -> pd.Index:
        return as_frame(self._prototype).columns

    def drop(self, *, columns: Any) -> "Streamed":
        return self[list(self._prototype.drop(columns=columns).columns)]

    def compute(self) -> Any:
        parts = [part for part in self._parts if part is not None]
        return np.concatenate(parts) if isinstance(parts[0], np.ndarray) else pd.concat(parts)

    def _changed(self, change: Callable[[Any], Any], prototype: Any = None) -> "Streamed":
        """`change` keeps every row."""
        return Streamed(self._parts.map(change), self._known.lengths, prototype)

    def _picked(self, rows: Ints) -> pd.DataFrame:
        own = rows_by_part(rows, np.cumsum([0, *self._lengths]))
        picked = pd.concat(self._parts.map(lambda part, picks: part.iloc[picks], own).map_reduce(lambda found: [found]))
        picked.attrs = self._prototype.attrs
        return picked

    @property
    def _lengths(self) -> list[int]:
        if not self._known.lengths:
            self._known = self._known._replace(lengths=[length or 0 for length in self._parts.map(len)])
        return self._known.lengths

    @property
    def _prototype(self) -> Any:
        if self._known.prototype is None:
            self._known = _surveyed(self._parts)
        return self._known.prototype


def is_in_parts(X: object) -> bool:
    return isinstance(X, Streamed) or is_on_dask(X)


def as_source(X: TableLike) -> Any:
    """What `as_table` gives, or a `Streamed`."""
    return X if isinstance(X, Streamed) else Streamed(parts_of(X)) if is_on_dask(X) else as_table(X)


def prototype_of(source: Any) -> Any:
    """A table from which to learn the columns of a source. In memory, that is itself."""
    return source._prototype if isinstance(source, Streamed) else source


def batches(source: Any, **columns: Any) -> Any:
    """The table, its first row's number, and then each of the columns that go with it; or parts that are such."""
    if not isinstance(source, Streamed):
        return (source, 0, *columns.values())
    starts = np.cumsum([0, *source._lengths]).tolist()
    beside = [_aligned(name, column, source, starts) for name, column in columns.items()]
    return source._parts.map(lambda *batch: _checked(batch, list(columns)), starts, *beside)


def side_by_side(miniatures: Mapping[Any, pd.Series]) -> pd.DataFrame:
    """Text is padded with gaps, since how often it repeats tells its kind. The rest starts over."""
    rows = np.arange(max(map(len, miniatures.values())))
    columns = {}
    for name, cells in miniatures.items():
        is_text = cells.dtype.kind == "O" and cells.dtype != "category"
        columns[name] = cells.reindex(rows) if is_text else cells.iloc[rows % len(cells)].set_axis(rows)
    return pd.DataFrame(columns)


def notify_too_many_levels(name: Any) -> None:
    notify(
        f'Column "{name}" has more than {MOST_LEVELS_IN_PARTS:,} different values, the most for a category in parts.'
    )


def _surveyed(parts: Parts[Any]) -> Metadata:
    def survey(part: Any, at: int) -> tuple[Any, ...]:
        table = as_table(part)
        frame = as_frame(table)
        form = (type(table), frame.attrs, list(frame.columns))
        return {at: len(frame)}, form, [ColumnSketch.of(cells) for _, cells in frame.items()]

    merge = merge_each(lambda a, b: a | b, keep_first, merge_each(ColumnSketch.merge))
    if not (found := parts.map(survey, range(len(parts))).map_reduce(lambda own: own, merge)):
        raise InputError("The table has no rows.")
    lengths, (form, attrs, names), sketches = found
    miniatures = {}
    kinds = dict(attrs.get(KINDS_ATTRIBUTE, {}))
    for name, sketch in zip(names, sketches, strict=True):
        miniatures[name] = sketch.miniature() if sketch.values.dtype.kind == "O" else _distinct(sketch)
        if sketch.is_cut and sketch.values.dtype == "category":
            miniatures[name] = pd.Series(sketch.values.cat.categories, dtype=sketch.values.dtype)
        elif sketch.is_cut and pd.api.types.infer_dtype(sketch.values) == "string":
            kinds[str(name)] = IDENTIFIER
            if sketch.counts.mean() > 2:
                notify_too_many_levels(name)
    prototype = side_by_side(miniatures)
    prototype.attrs[KINDS_ATTRIBUTE] = kinds
    return Metadata(
        [lengths.get(at, 0) for at in range(len(parts))], prototype.to_numpy() if form is np.ndarray else prototype
    )


def _distinct(sketch: ColumnSketch) -> pd.Series:
    return sketch._replace(counts=np.ones_like(sketch.counts)).miniature()


def _aligned(name: str, column: Any, source: Streamed, starts: list[int]) -> Sequence[Any] | Parts[Any]:
    if column is None or np.isscalar(column):
        return [column] * len(source._parts)
    spans = [slice(*ends) for ends in pairwise(starts)]
    if not is_in_parts(column):
        if len(column) != starts[-1]:
            raise InputError(f"{name} has {len(column):,} rows, but the table has {starts[-1]:,}.")
        cells = column.iloc if isinstance(column, pd.Series | pd.DataFrame) else np.asarray(column)
        return [cells[span] for span in spans]
    if hasattr(type(column), "rechunk") and column.shape[0] == starts[-1] and all(source._lengths):
        column = column.rechunk({0: tuple(source._lengths)})
    parts = as_source(column)._parts
    if len(parts) != len(spans) or type(parts.executor) is not type(source._parts.executor):
        raise InputError(f"{name} is in {len(parts):,} parts and the table in {len(spans):,}. Divide them alike.")
    return parts


def _checked(batch: tuple[Any, ...], names: list[str]) -> tuple[Any, ...]:
    for name, column in zip(names, batch[2:], strict=True):
        if hasattr(column, "shape") and column.shape and len(column) != len(batch[0]):
            raise InputError(
                f"{name} has {len(column):,} rows here, and the table {len(batch[0]):,}. Divide them alike."
            )
    return batch
