"""`covey cluster` as one call."""

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from covey.cluster.sizes import SizeLike
from covey.columns.column import CATEGORY, ORDERED
from covey.columns.inputs import ColumnLike, TableLike
from covey.columns.kinds import Declared
from covey.dataset.dataset import is_in_parts
from covey.discover.spec import ModelOptions
from covey.engine.dask import dask_executor
from covey.engine.errors import InputError, collect_notices, notify, unknown_name
from covey.engine.settings import config
from covey.engine.validation import whole_number
from covey.groups.groups import Groups
from covey.io.formats.dispatch import is_too_large
from covey.io.options import ReadOptions
from covey.io.read import read_file
from covey.io.stream import stream_file
from covey.workflows.cluster.fit import require_streaming
from covey.workflows.cluster.grouping.finding import ClusterRequest, group_block, group_table
from covey.workflows.cluster.grouping.tables import InputTable
from covey.workflows.cluster.steering import Steering
from covey.workflows.cluster.vectors.request import VectorFlags, takes_vectors

# One column, several, or text with commas between their names.
ColumnNames: TypeAlias = Hashable | Iterable[Hashable]
FILE_OPTIONS = (
    *("sep", "encoding", "header", "sheet", "decimal", "day_first", "century_start"),
    *("keep_case", "skip", "header_rows", "gap", "gaps"),
)


def find_groups(
    table_or_path: TableLike | str | os.PathLike[str],
    k: int | range | tuple[int, int] | str | None = None,
    *,
    method: str | None = None,
    metric: str | None = None,
    scale: str | None = None,
    view: str | None = None,
    columns: ColumnNames = None,
    ignore: ColumnNames = None,
    profile: ColumnNames = None,
    weights: str | ColumnLike | None = None,
    min_size: SizeLike = None,
    max_size: SizeLike = None,
    text: str | None = None,
    embed: str | None = None,
    embed_model: str | os.PathLike[str] | None = None,
    with_: TableLike | str | os.PathLike[str] | None = None,
    compare: str | None = None,
    set: Mapping[str, Any] | None = None,
    seed: int = 0,
    steps: bool = False,
    stream: bool | None = None,
    scheduler: str | None = None,
    no_rows: bool = False,
    threads: int | None = None,
    categorical: ColumnNames = None,
    ordered: Mapping[Hashable, Sequence[Any]] | ColumnNames = None,
    kind: Mapping[Hashable, Declared] | None = None,
    **reading: Any,
) -> Groups:
    """Find the groups in a table. The options are those of `covey cluster`, and so is the result.

    Parameters
    ----------
    table_or_path : table, or path
        Any table that an estimator takes, or any file that `covey.read_table` reads, or vectors.
    k : int, range or (low, high), optional
        The number of groups, or those to choose from.
    method, metric, scale, view : str, optional
        With no method, several are tried.
    columns, ignore : names, optional
        Use only these columns, or all but these.
    profile : names, optional
        Columns that describe the groups, and do not form them.
    weights : str or array, optional
        Survey weights, or the column that has them.
    min_size, max_size : int or float, optional
        Limits on each group, in rows, or below 1 as a share. With weights they limit its weight.
    text, embed : str, optional
        A column of texts to group by their words, or by their meaning.
    embed_model : path, optional
    with_ : table or path, optional
        A row for each of the vectors, whose texts name the groups.
    compare : str, optional
        A column of known labels, to score the groups against in the report.
    set : mapping, optional
        Options of the method or its metric.
    seed, steps, stream, scheduler, threads
        As for the command.
    no_rows : bool
        Keep the rows out of the report and the model file.
    categorical, ordered, kind
        Columns to take as categories; levels in their order, by column; and kinds, by column.
    **reading
        For a file, the options of `covey.read_table`, such as `sep` and `sheet`.

    Returns
    -------
    Groups

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"age": [20, 22, 24, 60, 64], "spent": [1, 2, 3, 10, 20]})
    >>> groups = find_groups(table, 2, profile="spent")
    >>> groups.labels.tolist(), groups.summary()["spent"].tolist()
    ([0, 0, 0, 1, 1], [2.0, 15.0])
    """
    source = _path_or_table(table_or_path)
    if _names(columns) and _names(ignore):
        raise InputError("Pass columns or ignore, not both.")
    if not isinstance(set, Mapping | None):
        raise InputError(f'set takes a mapping from options to values, such as {{"eps": 0.5}}, not {set!r}.')
    seed = whole_number("seed", seed, 0)
    options = ModelOptions(method, counts_of(k), metric, scale, dict(set or {}), seed, steps, view)
    request = ClusterRequest(options, Steering(_names(profile), weights, min_size, max_size), not no_rows)
    kinds = _kinds(categorical, ordered, kind or reading.pop("kinds", None))
    read = _read_options(source, reading)._replace(
        kinds=kinds, columns=_names(columns), ignore=_names(ignore), labels=compare
    )
    folder = None if embed_model is None else Path(embed_model)
    flags = VectorFlags(text, embed, folder, _path_or_table(with_), stream, scheduler)
    notices: list[tuple[str, type[Warning]]] = []
    try:
        with config(n_threads=threads) if threads else nullcontext(), collect_notices() as notices:
            groups = _find(source, flags, read, request)
    finally:
        for message, category in dict.fromkeys(notices):
            notify(message, category)
    groups._result = groups._result.with_notices([message for message, _ in notices])
    return groups


def _find(source: Any, flags: VectorFlags, reading: ReadOptions, request: ClusterRequest) -> Groups:
    is_file = isinstance(source, str)
    if not is_in_parts(source) and takes_vectors(source, flags, reading):
        return Groups(group_block(source, Path(source).name if is_file else "the table", flags, reading, request))
    reading = request.reading(reading)
    if flags.scheduler and flags.stream is False:
        raise InputError("scheduler streams the table, so it cannot go with stream=False.")
    if not is_file:
        if (flags.stream or flags.scheduler) and not is_in_parts(source):
            raise InputError("stream and scheduler take a path, and this table is already in memory. Leave them out.")
        table = InputTable.of_table(source, reading, request.steering)
        result = group_table(table, request)
        return Groups._of_streamed(result, table) if table.dataset.in_parts else Groups(result)
    if not (flags.scheduler or (is_too_large(source) if flags.stream is None else flags.stream)):
        return Groups(group_table(InputTable.of_file(read_file(source, reading), reading, request.steering), request))
    require_streaming(request.options)
    with dask_executor(flags.scheduler) if flags.scheduler else nullcontext() as workers:
        file = stream_file(source, reading, workers)
        table = InputTable.of_file(file, reading, request.steering)
        result = group_table(table, request)
    return Groups._of_streamed(result, table)


def counts_of(k: object) -> range | None:
    """The numbers of groups to choose from. Text is as the command takes it."""
    if k is None:
        return None
    ends: Any = k
    if isinstance(k, str):
        ends = [int(part) if part.strip().isdecimal() else part for part in k.split(":")]
    elif isinstance(k, range):
        ends = [k.start, k.stop - 1] if k.step == 1 else []
    elif not isinstance(k, list | tuple):
        ends = [k]
    are_whole = all(isinstance(end, int | np.integer) and not isinstance(end, bool) for end in ends)
    if are_whole and ends and 1 <= ends[0] <= ends[-1] and (len(ends) <= 2 or (np.diff(ends) == 1).all()):
        return range(ends[0], ends[-1] + 1)
    raise InputError(f"k takes a number of groups of at least 1, or a rising range such as (2, 8), not {k!r}.")


def _path_or_table(source: object) -> Any:
    return os.fspath(source) if isinstance(source, os.PathLike) else source


def _names(keys: ColumnNames) -> list[Any]:
    if keys is None:
        return []
    return list(keys) if isinstance(keys, Iterable) and not isinstance(keys, str) else [keys]


def _kinds(categorical: ColumnNames, ordered: Any, others: Mapping[Hashable, Declared] | None) -> dict[Any, Declared]:
    if not isinstance(others, Mapping | None):
        raise InputError(f'kind must map columns to kinds, such as {{"zip": "category"}}, not {others!r}.')
    orders = ordered if isinstance(ordered, Mapping) else dict.fromkeys(_names(ordered), ORDERED)
    return {**dict.fromkeys(_names(categorical), CATEGORY), **(others or {}), **orders}


def _read_options(source: object, given: dict[str, Any]) -> ReadOptions:
    for name in given:
        if name not in FILE_OPTIONS:
            known = [*(find_groups.__kwdefaults__ or ()), "k", *FILE_OPTIONS]
            raise unknown_name("option of find_groups", name, known)
        if not isinstance(source, str):
            raise InputError(f"{name} says how to read a file, and this table is already in memory. Leave it out.")
    gaps = given.pop("gap", given.pop("gaps", ()))
    return ReadOptions(**given).with_gaps(gaps)
