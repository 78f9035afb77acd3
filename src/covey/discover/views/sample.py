"""The rows that a view is fitted to, and that are searched. They depend on values and weights, and not on order."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from covey.cluster.sampling import rows_at, sample_parts
from covey.cluster.validation import usable_rows
from covey.columns.inputs import WeightsLike, as_weights, weights_or_ones
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.dataset import EncodedDataset
from covey.discover.views.screening import copied_columns, idle_columns
from covey.engine.arrays import Floats, Ints
from covey.engine.blocks import split
from covey.stats.distinct import distinct_rows

MAX_ROWS_SEARCHED = 10_000
# In a table of numbers, rows with gaps are left out if no column has more gaps than this, and enough rows are whole.
MAX_STRAY_GAP_SHARE = 0.12
MIN_WHOLE_SHARE = 0.6


class RowSample(NamedTuple):
    """Distinct rows, each with the weight of all its repeats."""

    encoded: EncodedTable
    weights: Floats
    rows: Ints  # the first of each in the table
    n_rows: int  # that they stand for, with their repeats
    set_aside: dict[int, str]  # the reason for each column, by its position

    @classmethod
    def of(cls, encoded: EncodedTable, weights: Floats, size: int | None = None) -> "RowSample":
        """Too many rows are put in their order along a fixed direction, and taken at even steps of weight."""
        size = size or MAX_ROWS_SEARCHED
        rows = np.flatnonzero(weights)
        values = encoded.values if len(rows) == len(weights) else encoded.values[rows]
        firsts, groups = distinct_rows(values)
        set_aside = idle_columns(encoded._replace(values=values if len(firsts) == len(rows) else values[firsts]))
        used = [position for position in range(values.shape[1]) if position not in set_aside] or [0]
        if set_aside:
            values = values[:, used]
            firsts, groups = distinct_rows(values)
        totals = np.bincount(groups, weights[rows])
        order = np.argsort(_projections(values)[firsts], kind="stable")
        if encoded.has_gaps and max(used) < encoded.n_scaled:
            order = order[_without_stray_gaps(np.isnan(values)[firsts[order]], totals[order])]
        totals = totals[order]
        if len(order) > size:
            picks, counts = np.unique(even_steps(totals, size), return_counts=True)
            order = order[picks]
            totals = counts.astype(float)
        picked = encoded.values[rows[firsts[order]]]
        sampled = EncodedTable(picked, encoded.columns, bool(np.isnan(picked).any()))
        set_aside |= copied_columns(sampled, used)
        return cls(sampled, totals, rows[firsts[order]], int(np.bincount(groups)[order].sum()), set_aside)

    @property
    def used(self) -> Ints:
        """The positions of the columns that are not set aside."""
        return np.setdiff1d(np.arange(len(self.encoded.columns)), list(self.set_aside))


def usable_weights(encoded: EncodedTable, sample_weight: WeightsLike) -> Floats:
    """0 for a row that has no value at all."""
    n_rows = len(encoded.values)
    weights = as_weights(sample_weight, n_rows)
    is_usable = usable_rows(encoded, weights)
    return weights_or_ones(weights, n_rows) * (1 if is_usable is None else is_usable)


def sample_of_parts(schema: Schema, dataset: EncodedDataset, rng: Generator) -> tuple[pd.DataFrame, Floats]:
    """A random sample of a table in parts, with its weights."""
    rows, weights = sample_parts(dataset.partitions, MAX_ROWS_SEARCHED, rng)
    return schema.decode_typed(rows_at(dataset.partitions, rows)), weights


def even_steps(weights: Floats, size: int) -> Ints:
    """A systematic sample. A heavy row is repeated."""
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative, (np.arange(size) + 0.5) * (cumulative[-1] / size))


def _projections(values: Floats) -> Floats:
    origin = np.nan_to_num(np.fmin.reduce(values)).astype(float)
    spans = np.fmax.reduce(values) - origin
    direction = np.random.default_rng(0).normal(size=values.shape[1]) / np.where(spans > 0, spans, 1)
    terms = ((values[rows] - origin) * direction for rows in split(len(values), values.shape[1]))
    return np.concatenate([np.nan_to_num(block, nan=np.pi).sum(axis=1) for block in terms])


def _without_stray_gaps(is_gap: Floats, weights: Floats) -> Ints:
    """Filled gaps line up, and look like groups. But a column with many gaps may mark a real one."""
    shares = weights / weights.sum()
    is_whole = ~is_gap.any(axis=1)
    are_stray = (shares @ is_gap).max() <= MAX_STRAY_GAP_SHARE and shares @ is_whole >= MIN_WHOLE_SHARE
    return np.flatnonzero(is_whole) if are_stray else np.arange(len(weights))
