"""The quasi-Bayes update, one row at a time: find the responsibilities, then update each component by its own.

A row must wait for the one before, so here it is the components that lie side by side in lanes.
"""

import math
from typing import NamedTuple

import numpy as np

from covey.engine.arrays import Floats, Ints
from covey.engine.elementary import exp2, log2, mantissa_and_exponent
from covey.engine.kernel import kernel
from covey.engine.lanes import (
    FEW,
    Vector,
    greater,
    greatest_of,
    if_less,
    keep_rolled,
    lesser,
    load_few,
    multiply_add,
    splat,
    square_root,
    store,
    sum_of,
)
from covey.mixture.cholesky import TINY, set_precision
from covey.mixture.e_step import LOG2_E, MIN_LOG
from covey.mixture.families import EXPONENTIAL, NORMAL, POISSON, Families
from covey.mixture.gaps import GapWorkspace, fill_gaps, new_gap_workspace
from covey.mixture.posterior import MIN_VARIANCE, Posterior

# A density this many powers of 2 below the best gets no responsibility, since subnormal products are slow.
NEGLIGIBLE = -100.0
# The rows' worth of prior that each component gets for a level when it is first met.
NEW_LEVEL = 0.1
# A row with a weight of up to this many is taken as so many rows in turn, and a heavier one in this many parts.
MAX_REPEATS = 16
MAX_GAIN = 1 - 1e-12
UNKNOWN = -1
_NORMAL, _POISSON, _EXPONENTIAL, _BINOMIAL = range(4)


class UpdateSettings(NamedTuple):
    positions: Ints
    families: Ints
    trials: Floats
    level_starts: Ints
    n_inputs: int
    forgetting: float
    strength: float
    updates_weights: bool
    updates_means: bool
    updates_covariances: bool

    @classmethod
    def of(cls, families: Families, forgetting: float, strength: float, fixed: frozenset[str]) -> "UpdateSettings":
        codes = {NORMAL: _NORMAL, POISSON: _POISSON, EXPONENTIAL: _EXPONENTIAL}
        kinds = np.array([codes.get(name, _BINOMIAL) for name in families.names])
        layout = (families.positions, kinds, families.trials, families.level_starts, families.n_inputs)
        updates = ("weights" not in fixed, "means" not in fixed, "covariances" not in fixed)
        return cls(*layout, forgetting, strength, *updates)


class UpdateWorkspace(NamedTuple):
    """Scratch arrays. But for the row, the last axis is of the components."""

    row: Floats
    units: Floats  # a variance for each joint column, by which products of precisions stay in range
    offsets: Floats  # 0, or the lowest log for a lane with no component
    corrections: Floats  # what the gaps add to the log density
    factors: Floats  # the part of the density that is left out of its logarithm, which would be slow to take
    resp: Floats
    deviations: Floats
    residuals: Floats
    partial_sums: Floats
    gap_roots: Floats  # the rows of a root of the gaps' covariance


def update_posterior(
    posterior: Posterior, settings: UpdateSettings, rows: Floats, weights: Floats, known: Ints
) -> tuple[Posterior, Ints]:
    """The posterior after each row in turn, and the label that each had on arrival."""
    n_components, n_joint = posterior.lower.shape[:2]
    n_lanes = math.ceil(n_components / FEW) * FEW
    padded = posterior.picked(np.minimum(np.arange(n_lanes), n_components - 1))
    transposed = Posterior(*(np.moveaxis(array, 0, -1).copy() for array in padded))
    work = UpdateWorkspace(
        row=np.zeros(len(settings.positions)),
        units=1 / (MIN_VARIANCE * posterior.max_precisions[0, :n_joint]),
        offsets=np.where(np.arange(n_lanes) < n_components, 0, -np.inf),
        corrections=np.zeros(n_lanes),
        factors=np.zeros(n_lanes),
        resp=np.zeros(n_lanes),
        deviations=np.zeros((n_joint, n_lanes)),
        residuals=np.zeros((n_joint, n_lanes)),
        partial_sums=np.zeros((n_joint, n_lanes)),
        gap_roots=np.zeros((n_joint, n_joint, n_lanes)),
    )
    labels = np.empty(len(rows), np.int32)
    _update_posterior(labels, transposed, settings, work, rows, weights, known)
    return Posterior(*(np.moveaxis(array, -1, 0)[:n_components].copy() for array in transposed)), labels


@kernel
def _update_posterior(
    labels: Ints,
    posterior: Posterior,
    settings: UpdateSettings,
    work: UpdateWorkspace,
    rows: Floats,
    weights: Floats,
    known: Ints,
) -> None:
    gaps = new_gap_workspace(len(work.units))
    scratch = np.zeros((3, len(work.units), len(work.units)))
    _update_by_rows(labels, posterior, settings, work, rows, weights, known, gaps, scratch)


@kernel(inline=True)
def _update_by_rows(
    labels: Ints,
    posterior: Posterior,
    settings: UpdateSettings,
    work: UpdateWorkspace,
    rows: Floats,
    weights: Floats,
    known: Ints,
    gaps: GapWorkspace,
    scratch: Floats,
) -> None:
    row = work.row
    stride = len(work.resp)
    n_joint = len(work.units)
    for index in range(len(rows)):
        n_known = 0
        n_gaps = 0
        weight = weights[index] if len(weights) else 1.0
        for column in range(len(row)):
            keep_rolled()
            row[column] = rows[index, settings.positions[column]]
            n_known += row[column] == row[column]
            n_gaps += row[column] != row[column] and column < n_joint
        n_repeats = min(math.ceil(min(weight, 1e9)), MAX_REPEATS) if n_known else 0
        for repeat in range(max(n_repeats, 1)):
            if n_repeats and len(settings.level_starts) > 1:
                _add_new_levels(posterior, settings, row)
            for column in range(n_joint):
                for offset in range(column * stride, (column + 1) * stride, FEW):
                    keep_rolled()
                    means = load_few(posterior.means, offset)
                    store(work.deviations, offset, splat(row[column], means) - means)
            if n_gaps:
                _fill_gaps(posterior, work, gaps, scratch)
            for lane in range(0, stride, FEW):
                logs = _log_joint(posterior, settings, work, lane)
                logs = logs + load_few(work.corrections, lane) if n_gaps else logs
                store(work.resp, lane, logs + _log_others(posterior, settings, work, lane))
            best, total = _responsibilities(work, posterior.sizes, known[index] if len(known) else UNKNOWN)
            labels[index] = labels[index] if repeat else best
            for lane in range(0, stride if n_repeats else 0, FEW):
                if settings.forgetting < 1:
                    _forget(posterior, settings, lane, settings.forgetting ** (weight / n_repeats))
                resp = load_few(work.resp, lane)
                resp *= splat(weight / (n_repeats * total), resp)
                _update_joint(posterior, settings, work, lane, resp, n_gaps)
                _update_others(posterior, settings, work, lane, resp)


@kernel
def _fill_gaps(posterior: Posterior, work: UpdateWorkspace, gaps: GapWorkspace, scratch: Floats) -> None:
    whitener = scratch[0]
    precision = scratch[1]
    deviations = scratch[2, 0]
    for component in range(len(work.resp)):
        if work.offsets[component]:
            for i in range(len(deviations)):
                work.deviations[i, component] = 0
            continue
        for i in range(len(deviations)):
            deviations[i] = work.deviations[i, component]
            for j in range(i + 1):
                whitener[i, j] = posterior.lower[i, j, component] * np.sqrt(posterior.precisions[i, component])
        set_precision(precision, whitener)
        n_gaps, correction = fill_gaps(deviations, precision, gaps)
        work.corrections[component] = correction * LOG2_E
        for i in range(len(deviations)):
            work.deviations[i, component] = deviations[i]
            for gap in range(n_gaps):
                work.gap_roots[gap, i, component] = 0
        for gap in range(n_gaps):
            for j in range(gap + 1):
                work.gap_roots[gap, gaps.columns[j], component] = gaps.root[gap, j]


@kernel(inline=True)
def _set_residuals(posterior: Posterior, work: UpdateWorkspace, source: Floats, start: int, lane: int) -> None:
    """Of the vector that begins at the flat offset `start` of `source`."""
    stride = len(work.resp)
    n_joint = len(work.units)
    for i in range(n_joint):
        residuals = load_few(source, start + i * stride + lane)
        for j in range(i):
            keep_rolled()
            factors = load_few(posterior.lower, (i * n_joint + j) * stride + lane)
            residuals = multiply_add(factors, load_few(source, start + j * stride + lane), residuals)
        store(work.residuals, i * stride + lane, residuals)


@kernel(inline=True)
def _log_joint(posterior: Posterior, settings: UpdateSettings, work: UpdateWorkspace, lane: int) -> Vector:
    """In base 2, and less the terms that are the same in every component."""
    _set_residuals(posterior, work, work.deviations, 0, lane)
    zero = splat(0, load_few(work.resp, lane))
    squares = zero
    logs = zero
    product = splat(1, zero)
    for i in range(settings.n_inputs, len(work.units)):
        residuals = load_few(work.residuals, i * len(work.resp) + lane)
        precisions = load_few(posterior.precisions, i * len(work.resp) + lane)
        squares = multiply_add(residuals * precisions, residuals, squares)
        product *= precisions * splat(work.units[i], zero)
        if i % 8 == 7 or i == len(work.units) - 1:
            product, exponent = mantissa_and_exponent(greater(product, splat(TINY, zero)))
            logs += exponent
    store(work.factors, lane, square_root(product))
    return multiply_add(squares, splat(-LOG2_E, zero), logs) * splat(0.5, zero)


@kernel(inline=True)
def _safe_log2(values: Vector) -> Vector:
    return log2(greater(values, splat(TINY, values)))


@kernel(inline=True)
def _log_others(posterior: Posterior, settings: UpdateSettings, work: UpdateWorkspace, lane: int) -> Vector:
    stride = len(work.resp)
    n_numbers = len(posterior.means)
    total = splat(0, load_few(work.resp, lane))
    to_base_2 = splat(LOG2_E, total)
    for column in range(len(work.units), len(work.row)):
        cell = work.row[column]
        family = settings.families[column]
        if cell != cell:
            continue
        if column >= n_numbers:
            level = settings.level_starts[column - n_numbers] + int(cell)
            if level < settings.level_starts[column - n_numbers + 1]:
                total += _safe_log2(load_few(posterior.levels, level * stride + lane))
            continue
        value = splat(cell, total)
        means = load_few(posterior.means, column * stride + lane)
        if family == _NORMAL:
            precisions = load_few(posterior.precisions, column * stride + lane)
            e = value - means
            total += (_safe_log2(precisions) - precisions * e * e * to_base_2) * splat(0.5, total)
            continue
        logs = _safe_log2(means)
        trials = splat(settings.trials[column], total)
        if family == _BINOMIAL:
            total += value * logs + (trials - value) * _safe_log2(trials - means)
        elif family == _POISSON:
            total += value * logs - means * to_base_2
        else:
            total -= logs + value / greater(means, splat(1e-100, total)) * to_base_2
    return total


@kernel(inline=True)
def _responsibilities(work: UpdateWorkspace, sizes: Floats, known: int) -> tuple[int, float]:
    """Turn log densities into unnormalised responsibilities. Returns the largest's component, and their sum."""
    resp = work.resp
    zero = splat(0, load_few(sizes, 0))
    highest = splat(MIN_LOG, zero)
    total = zero
    best = 0
    for lane in range(0, len(resp), FEW):
        logs = greater(load_few(resp, lane), splat(MIN_LOG, zero)) + load_few(work.offsets, lane)
        store(resp, lane, logs)
        highest = greater(logs, highest)
    highest = splat(greatest_of(highest), zero)
    for lane in range(0, len(resp), FEW):
        powers = load_few(resp, lane) - highest
        weighted = exp2(powers) * (greater(load_few(sizes, lane), splat(1e-200, zero)) * load_few(work.factors, lane))
        weighted = if_less(splat(NEGLIGIBLE, zero), powers, weighted, zero)
        store(resp, lane, weighted)
        total += weighted
    if known != UNKNOWN:
        for component in range(len(resp)):
            resp[component] = component == known
        return known, 1.0
    largest = 0.0
    for component in range(len(resp)):
        keep_rolled()
        best = component if resp[component] > largest else best
        largest = max(largest, resp[component])
    return best, sum_of(total)


@kernel(inline=True)
def _forget(posterior: Posterior, settings: UpdateSettings, lane: int, retention: float) -> None:
    """Counters fall towards the prior's, not to 0, so that one row cannot undo a component that has been idle."""
    sizes = load_few(posterior.sizes, lane)
    lost = splat(1 - retention, sizes)
    store(posterior.sizes, lane, multiply_add(lost, load_few(posterior.prior_sizes, lane) - sizes, sizes))
    for offset in range(lane, posterior.counters.size, len(posterior.sizes)):
        counters = load_few(posterior.counters, offset)
        store(posterior.counters, offset, multiply_add(lost, splat(settings.strength, lost) - counters, counters))


@kernel(inline=True)
def _count_and_gain(counters: Floats, offset: int, resp: Vector) -> Vector:
    """Add to the counters, and return the gains: how far the estimates move towards the row."""
    totals = load_few(counters, offset) + resp
    store(counters, offset, totals)
    return lesser(resp / totals, splat(MAX_GAIN, resp))


@kernel(inline=True)
def _update_joint(
    posterior: Posterior, settings: UpdateSettings, work: UpdateWorkspace, lane: int, resp: Vector, n_gaps: int
) -> None:
    stride = len(work.resp)
    n_joint = len(work.units)
    one = splat(1, resp)
    if settings.updates_weights:
        store(posterior.sizes, lane, load_few(posterior.sizes, lane) + resp)
    last = posterior.counters.size - stride + lane
    growth = multiply_add(resp, one / load_few(posterior.counters, last), one)
    growth = lesser(growth, splat(1 / (1 - MAX_GAIN), one))
    gains = _count_and_gain(posterior.counters, last, resp)
    for offset in range(lane, n_joint * stride if settings.updates_means else 0, stride):
        keep_rolled()
        means = multiply_add(gains, load_few(work.deviations, offset), load_few(posterior.means, offset))
        store(posterior.means, offset, means)
    # One update for the row's own deviations, numbered −1, and one for the uncertainty of each gap.
    for gap in range(-1, n_gaps if settings.updates_covariances else -1):
        if gap >= 0:
            _set_residuals(posterior, work, work.gap_roots, gap * n_joint * stride, lane)
        factors = gains if gap < 0 and settings.updates_means else gains * growth
        _rank_one_update(posterior, work, lane, factors, growth if gap == n_gaps - 1 else one)


@kernel(inline=True)
def _rank_one_update(posterior: Posterior, work: UpdateWorkspace, lane: int, factors: Vector, growth: Vector) -> None:
    """Add `factors` times the outer square of the vector whose residuals are in `work`, and divide by `growth`."""
    stride = len(work.resp)
    n_joint = len(work.units)
    one = splat(1, factors)
    before = one
    inverse = factors
    for i in range(n_joint):
        residuals = load_few(work.residuals, i * stride + lane)
        precisions = load_few(posterior.precisions, i * stride + lane)
        scaled = residuals * precisions
        corrections = residuals * inverse
        for j in range(i):
            keep_rolled()
            offset = (i * n_joint + j) * stride + lane
            old = load_few(posterior.lower, offset)
            partial_sums = load_few(work.partial_sums, j * stride + lane)
            store(posterior.lower, offset, old - corrections * partial_sums)
            store(work.partial_sums, j * stride + lane, multiply_add(scaled, old, partial_sums))
        store(work.partial_sums, i * stride + lane, scaled)
        after = multiply_add(factors * residuals, scaled, before)
        reciprocal = one / after
        precisions = precisions * growth * before * reciprocal
        limits = load_few(posterior.max_precisions, i * stride + lane)
        store(posterior.precisions, i * stride + lane, lesser(precisions, limits))
        before = after
        inverse = factors * reciprocal


@kernel(inline=True)
def _update_others(
    posterior: Posterior, settings: UpdateSettings, work: UpdateWorkspace, lane: int, resp: Vector
) -> None:
    stride = len(work.resp)
    n_joint = len(work.units)
    n_numbers = len(posterior.means)
    one = splat(1, resp)
    for column in range(n_joint, len(work.row)):
        cell = work.row[column]
        offset = column * stride + lane
        if cell != cell:
            continue
        gains = _count_and_gain(posterior.counters, offset - n_joint * stride, resp)
        if column >= n_numbers:
            _update_levels(posterior.levels, settings.level_starts, lane, column - n_numbers, int(cell), gains)
            continue
        means = load_few(posterior.means, offset)
        steps = gains * splat(settings.updates_means, one)
        e = splat(cell, one) - means
        store(posterior.means, offset, multiply_add(steps, e, means))
        if settings.families[column] == _NORMAL and settings.updates_covariances:
            variances = (one - gains) / load_few(posterior.precisions, offset) + gains * (one - steps) * e * e
            store(posterior.precisions, offset, lesser(one / variances, load_few(posterior.max_precisions, offset)))


@kernel(inline=True)
def _update_levels(levels: Floats, starts: Ints, lane: int, column: int, level: int, gains: Vector) -> None:
    for other in range(starts[column], starts[column + 1]):
        old = load_few(levels, other * levels.shape[1] + lane)
        indicator = splat(other == starts[column] + level, gains)
        moved = multiply_add(gains, indicator - old, old)
        store(levels, other * levels.shape[1] + lane, if_less(moved, splat(1e-200, gains), splat(0, gains), moved))


@kernel(inline=True)
def _add_new_levels(posterior: Posterior, settings: UpdateSettings, row: Floats) -> None:
    """Give every component some probability of a level that none has seen."""
    stride = len(posterior.sizes)
    n_numbers = len(posterior.means)
    starts = settings.level_starts
    for column in range(len(starts) - 1):
        cell = row[n_numbers + column]
        total = 0.0
        for lane in range(0, stride if cell == cell else 0, FEW):
            total += sum_of(load_few(posterior.levels, (starts[column] + int(cell)) * stride + lane))
        for lane in range(0, stride if cell == cell and total < 1e-100 else 0, FEW):
            counters = load_few(posterior.counters, (n_numbers + column - len(posterior.lower)) * stride + lane)
            prior = splat(NEW_LEVEL, counters)
            _update_levels(posterior.levels, starts, lane, column, int(cell), prior / (counters + prior))
