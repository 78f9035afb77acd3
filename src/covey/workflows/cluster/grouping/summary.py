"""The groups as a table, with a row for each."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from covey.columns.column import Column
from covey.engine.arrays import Floats
from covey.workflows.cluster.description import TableDescription
from covey.workflows.cluster.vectors.analysis import VectorGroup

MAX_LEVELS_SUMMARISED = 10


def table_summary(description: TableDescription, profiled: Sequence[Column], is_weighted: bool) -> pd.DataFrame:
    groups = description.groups
    totals = description.totals
    columns = {
        "name": [group.name if group.size else "" for group in groups],
        "size": [group.size for group in groups],
        "share": [float(group.share) for group in groups],
        **({"rows": totals.sizes[1 : len(groups) + 1]} if is_weighted else {}),
        "traits": [[*group.traits, *group.profiled] for group in groups],
        "rule": [group.rule for group in groups],
    }
    for column, of_column in zip(profiled, totals.columns[len(totals.columns) - len(profiled) :], strict=True):
        for name, figures in _figures(column, of_column.origin, of_column.sums[1 : len(groups) + 1]).items():
            columns[f"{name} (profiled)" if name in columns else name] = figures
    return pd.DataFrame(columns)


def vector_summary(groups: Sequence[VectorGroup]) -> pd.DataFrame:
    rows = [(group.name, group.size, group.share, [keyword.word for keyword in group.words]) for group in groups]
    return pd.DataFrame(rows, columns=["name", "size", "share", "traits"])


def _figures(column: Column, origin: float, sums: Floats) -> dict[str, Floats]:
    """Each group's mean, or its shares of the commonest levels. Of two levels, the second says all."""
    with np.errstate(divide="ignore", invalid="ignore"):
        if not column.is_nominal:
            return {column.name: column.decode(origin + sums[:, 1] / sums[:, 0])}
        shares = sums / sums.sum(axis=1, keepdims=True)
    if column.is_flag:
        return {column.name: shares[:, 1]}
    commonest = np.sort(np.argsort(-sums.sum(axis=0), kind="stable")[:MAX_LEVELS_SUMMARISED])
    levels = commonest[1:] if len(column.levels) == 2 else commonest
    return {f"{column.name}: {column.levels[level]}": shares[:, level] for level in levels}
