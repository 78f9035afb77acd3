"""Quantiles of weighted values."""

import operator
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from covey.dataset.dataset import Dataset, EncodedDataset
from covey.dataset.part import DatasetPart
from covey.engine.arrays import Floats
from covey.engine.parts import map_parts, merge_each, persist

DIGIT_BITS = 8
_SIGN = np.uint64(1 << 63)


def quantiles(values: Floats, weights: Floats, shares: Sequence[float]) -> Floats:
    """R's default quantiles (type 7) of the values repeated by their weights, skipping gaps.

    Weights below 1 are scaled up until the least is 1, so that shares work as well as counts.
    """
    present = ~np.isnan(values) & (weights > 0 if len(weights) else True)
    values = values[present].astype(float)
    if not len(values):
        return np.full(len(shares), np.nan)
    if not len(weights):
        return np.quantile(values, shares)
    order = np.argsort(values)
    weights = weights[present][order]
    ends = np.cumsum(weights / min(1, weights.min()))
    starts = np.concatenate([[0], ends[:-1]])
    ranks = np.column_stack([starts, np.maximum(starts, ends - 1)]).ravel()
    return np.interp(np.multiply(shares, ends[-1] - 1), ranks, np.repeat(values[order], 2))


def column_ranges(values: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest of each column, or NaN."""
    # NumPy reduces a narrow array slowly, so runs of rows are first laid side by side.
    n_rows, width = values.shape
    run = 64
    whole = n_rows // run * run

    def reduced(pick: Any) -> Floats:
        runs = pick.reduce(values[:whole].reshape(whole // run, run * width), initial=np.nan).reshape(run, width)
        return pick.reduce(np.vstack([runs, values[whole:]])).astype(float)

    return reduced(np.fmin), reduced(np.fmax)


def dataset_ranges(dataset: EncodedDataset) -> tuple[Floats, Floats]:
    """The same over the rows that have weight."""
    return dataset.map_reduce(
        lambda part: column_ranges(part.values if part.weights.all() else part.values[part.weights > 0]),
        merge_each(np.fmin, np.fmax),
    )


def dataset_quantiles(dataset: EncodedDataset, shares: Sequence[float], interpolates: bool = True) -> Floats:
    """A line for each share, of the columns that are on a scale. Without interpolation, the lower value is taken."""
    width = dataset.prototype.n_scaled
    if not dataset.in_parts and interpolates:
        found = [quantiles(cells, dataset.whole.weights, shares) for cells in dataset.prototype.values.T[:width]]
        return np.reshape(found, (width, len(shares))).T
    columns = Dataset(persist(map_parts(dataset.parts, lambda part: _in_order(part, width))), dataset.prototype)
    totals, lightest = columns.map_reduce(_total_and_least, merge_each(operator.add, np.minimum))
    # In units of the lightest row, the value at a place is the first whose running weight is beyond it.
    places = np.outer(np.maximum(totals / lightest - 1, 0), shares)
    targets = np.hstack([places, np.minimum(places + 1, (totals / lightest - 0.5)[:, None])]) * lightest[:, None]
    keys, reached = _first_beyond(columns, targets)
    lower, upper = np.hsplit(np.where(totals[:, None] > 0, _as_floats(keys), np.nan), 2)
    between = np.clip(places + 1 - reached[:, : len(shares)] / lightest[:, None], 0, 1) * interpolates
    return (lower + between * (upper - lower)).T


def _in_order(part: DatasetPart, width: int) -> list[tuple[Any, Floats]]:
    """For each column, its values as whole numbers of the same order, and their running weight if they have any."""
    found = []
    for cells in part.values.T[:width]:
        present = ~np.isnan(cells) & (part.weights > 0 if len(part.weights) else True)
        bits = (cells[present].astype(float) + 0.0).view(np.uint64)
        keys = np.where(bits & _SIGN, ~bits, bits | _SIGN)
        running = np.cumsum(np.append(0, part.weights[present][np.argsort(keys)])) if len(part.weights) else cells[:0]
        found.append((np.sort(keys), running))
    return found


def _as_floats(keys: Any) -> Floats:
    return np.where(keys & _SIGN, keys ^ _SIGN, ~keys).view(float)


def _total_and_least(columns: Any) -> tuple[Floats, Floats]:
    totals = [running[-1] if len(running) else len(keys) for keys, running in columns]
    return np.array(totals, float), np.array([np.diff(running).min(initial=1) for _, running in columns], float)


def _first_beyond(columns: EncodedDataset, targets: Floats) -> tuple[Any, Floats]:
    """The least keys whose running weights pass the targets, and those weights. Each pass finds one more digit."""
    found = np.zeros(targets.shape, np.uint64)
    digits = np.arange(2**DIGIT_BITS, dtype=np.uint64)
    for shift in range(64 - DIGIT_BITS, -1, -DIGIT_BITS):
        probes = found[..., None] + (digits << np.uint64(shift)) + np.uint64(2**shift - 1)
        weights = columns.map_reduce(partial(_weights_up_to, probes))
        chosen = (weights > targets[..., None] * (1 + 1e-13)).argmax(axis=-1)
        found += chosen.astype(np.uint64) << np.uint64(shift)
    return found, np.take_along_axis(weights, chosen[..., None], -1)[..., 0]


def _weights_up_to(probes: Any, columns: Any) -> Floats:
    found = np.empty(probes.shape)
    for line, own, (keys, running) in zip(found, probes, columns, strict=True):
        counts = np.searchsorted(keys, own, "right")
        line[:] = running[counts] if len(running) else counts
    return found
