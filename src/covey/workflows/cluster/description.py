"""The groups of a table in words and figures, which is the part of an analysis that their names come from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from covey.columns.column import LEFT_OUT, Column
from covey.columns.schema import Schema
from covey.discover.explanation import GroupDescription, as_size, column_labels_of, describe_groups
from covey.discover.group_totals import GroupTotals
from covey.discover.profiles import Profile, profile_columns
from covey.engine.arrays import Floats, Ints


class TableDescription(NamedTuple):
    totals: GroupTotals  # of the columns that formed the groups, and then of the profiled ones
    profiles: list[Profile]
    profiled: list[Profile]
    groups: list[GroupDescription]
    row_names: pd.Index


def describe_table(
    table: pd.DataFrame,
    schema: Schema,
    labels: Ints,
    is_matrix: bool,
    totals: GroupTotals | None = None,
    weights: Floats | None = None,
    profiled: Sequence[Column] = (),
) -> TableDescription:
    """With the `totals` of a streamed table, these rows are a sample, and their index says which."""
    columns = () if is_matrix else schema.kept
    totals, profiles, others = profile_table(table, columns, profiled, labels, weights, totals)
    row_names = _row_names(table, schema, is_matrix)
    sizes = totals.weights[1 : labels.max() + 2]
    if is_matrix:
        groups = [GroupDescription(i, "", 0, 0, [], "", np.nan, np.nan, [], []) for i in range(len(sizes))]
    else:
        groups = describe_groups(schema, schema.encode(table), labels, profiles, row_names, weights, others)
    total = totals.weights.sum()
    groups = [group._replace(size=as_size(size), share=size / total) for group, size in zip(groups, sizes, strict=True)]
    return TableDescription(totals, profiles, others, groups, row_names)


def profile_table(
    table: pd.DataFrame,
    columns: Sequence[Column],
    profiled: Sequence[Column],
    labels: Ints,
    weights: Floats | None,
    totals: GroupTotals | None = None,
) -> tuple[GroupTotals, list[Profile], list[Profile]]:
    """The totals, the profiles of `columns`, and those of `profiled`."""
    totals = totals or GroupTotals.of(table, [*columns, *profiled], labels, labels.max() + 1, weights)

    def profile(columns: Sequence[Column], first: int) -> list[Profile]:
        cells = (column.encode(table[column.name]) for column in columns)
        sums = totals.columns[first:]
        return profile_columns(columns, cells, labels, sums, weights, column_labels_of(table)) if columns else []

    return totals, profile(columns, 0), profile(profiled, len(columns))


def _row_names(table: pd.DataFrame, schema: Schema, is_matrix: bool) -> pd.Index:
    """The names of a matrix, the first column of identifiers, or else numbers from 1."""
    if is_matrix:
        return pd.Index([column.name for column in schema.columns])
    named = [column.name for column in schema.columns if column.kind in LEFT_OUT and table[column.name].notna().all()]
    return pd.Index(table[named[0]].to_numpy()) if named else table.index + 1
