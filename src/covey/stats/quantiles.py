"""Quantiles of weighted values."""

import operator
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from covey.dataset.dataset import EncodedDataset
from covey.dataset.part import DatasetPart
from covey.engine.arrays import Floats, Ints, Mask
from covey.engine.parts import WholeOrParts, map_parts, map_reduce, merge_each, persist

DIGIT_BITS = 8
_SIGN = np.uint64(1 << 63)


class _SortedColumn(NamedTuple):
    keys: Ints  # the values, as whole numbers of the same order
    cumulative: Floats  # the weight before each key and after the last, or empty if every row weighs 1


def quantiles(values: Floats, weights: Floats, probabilities: Sequence[float]) -> Floats:
    """R's default quantiles (type 7) of the values repeated by their weights, skipping gaps.

    Weights below 1 are scaled up until the least is 1, so that proportions work as well as counts.
    """
    present = _is_present(values, weights)
    values = values[present].astype(float)
    if not len(values):
        return np.full(len(probabilities), np.nan)
    if not len(weights):
        return np.quantile(values, probabilities)
    order = np.argsort(values)
    weights = weights[present][order]
    ends = np.cumsum(weights / min(1, weights.min()))
    starts = np.concatenate([[0], ends[:-1]])
    ranks = np.column_stack([starts, np.maximum(starts, ends - 1)]).ravel()
    return np.interp(np.multiply(probabilities, ends[-1] - 1), ranks, np.repeat(values[order], 2))


def column_ranges(values: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest of each column, or NaN."""
    # NumPy reduces a narrow array slowly, so runs of rows are first laid side by side.
    n_rows, width = values.shape
    run = 64
    whole = n_rows // run * run

    def reduced(extreme: np.ufunc) -> Floats:
        runs = extreme.reduce(values[:whole].reshape(whole // run, run * width), initial=np.nan).reshape(run, width)
        return extreme.reduce(np.vstack([runs, values[whole:]])).astype(float)

    return reduced(np.fmin), reduced(np.fmax)


def dataset_ranges(dataset: EncodedDataset) -> tuple[Floats, Floats]:
    """The same over the rows that have weight."""
    return dataset.map_reduce(
        lambda part: column_ranges(part.values if part.weights.all() else part.values[part.weights > 0]),
        merge_each(np.fmin, np.fmax),
    )


def dataset_quantiles(dataset: EncodedDataset, probabilities: Sequence[float], interpolates: bool = True) -> Floats:
    """A row for each probability, of the columns on a scale. Without interpolation, the lower value is taken."""
    width = dataset.prototype.n_scaled
    if not dataset.in_parts and interpolates:
        by_column = [
            quantiles(cells, dataset.whole.weights, probabilities) for cells in dataset.prototype.values.T[:width]
        ]
        return np.reshape(by_column, (width, len(probabilities))).T
    columns = persist(map_parts(dataset.parts, lambda part: _sorted_columns(part, width)))
    totals, min_weights = map_reduce(columns, _total_and_min_weights, merge_each(operator.add, np.minimum))
    # In units of the lightest row, the value at a rank is the first whose cumulative weight is beyond it.
    ranks = np.outer(np.maximum(totals / min_weights - 1, 0), probabilities)
    targets = np.hstack([ranks, np.minimum(ranks + 1, (totals / min_weights - 0.5)[:, None])]) * min_weights[:, None]
    keys, reached = _first_beyond(columns, targets)
    lower, upper = np.hsplit(np.where(totals[:, None] > 0, _as_floats(keys), np.nan), 2)
    fraction = (
        np.clip(ranks + 1 - reached[:, : len(probabilities)] / min_weights[:, None], 0, 1) if interpolates else 0.0
    )
    return (lower + fraction * (upper - lower)).T


def _is_present(values: Floats, weights: Floats) -> Mask:
    return ~np.isnan(values) & (weights > 0) if len(weights) else ~np.isnan(values)


def _sorted_columns(part: DatasetPart, width: int) -> list[_SortedColumn]:
    columns = []
    for cells in part.values.T[:width]:
        present = _is_present(cells, part.weights)
        bits = (cells[present].astype(float) + 0.0).view(np.uint64)
        keys = np.where(bits & _SIGN, ~bits, bits | _SIGN)
        cumulative = np.empty(0)
        if len(part.weights):
            cumulative = np.cumsum(np.append(0, part.weights[present][np.argsort(keys)]))
        columns.append(_SortedColumn(np.sort(keys), cumulative))
    return columns


def _as_floats(keys: Ints) -> Floats:
    return np.where(keys & _SIGN, keys ^ _SIGN, ~keys).view(float)


def _total_and_min_weights(columns: list[_SortedColumn]) -> tuple[Floats, Floats]:
    totals = [cumulative[-1] if len(cumulative) else len(keys) for keys, cumulative in columns]
    return np.array(totals, float), np.array([np.diff(cumulative).min(initial=1) for _, cumulative in columns], float)


def _first_beyond(columns: WholeOrParts[list[_SortedColumn]], targets: Floats) -> tuple[Ints, Floats]:
    """The least keys whose cumulative weights pass the targets, and those weights. Each pass finds one more digit."""
    keys = np.zeros(targets.shape, np.uint64)
    digits = np.arange(2**DIGIT_BITS, dtype=np.uint64)
    for shift in range(64 - DIGIT_BITS, -1, -DIGIT_BITS):
        probes = keys[..., None] + (digits << np.uint64(shift)) + np.uint64(2**shift - 1)
        weights = map_reduce(columns, partial(_weights_up_to, probes))
        chosen = (weights > targets[..., None] * (1 + 1e-13)).argmax(axis=-1)
        keys += chosen.astype(np.uint64) << np.uint64(shift)
    return keys, np.take_along_axis(weights, chosen[..., None], -1)[..., 0]


def _weights_up_to(probes: Ints, columns: list[_SortedColumn]) -> Floats:
    weights = np.empty(probes.shape)
    for line, column_probes, (keys, cumulative) in zip(weights, probes, columns, strict=True):
        counts = np.searchsorted(keys, column_probes, "right")
        line[:] = cumulative[counts] if len(cumulative) else counts
    return weights
