"""One row at a time: weigh the components, then move each by its share.

A row must wait for the one before, so here it is the components that lie side by side in lanes.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from covey.engine.arrays import Floats, Ints
from covey.engine.elementary import exp2, log2, mantissa_and_exponent
from covey.engine.kernel import kernel
from covey.engine.lanes import (
    FEW,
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
from covey.mixture.e_step import LOG2_E, LOWEST_LOG
from covey.mixture.factors import TINY, set_precision
from covey.mixture.families import EXPONENTIAL, NORMAL, POISSON, Families
from covey.mixture.gaps import Gaps, fill_gaps, new_gaps
from covey.mixture.posterior import LEAST_VARIANCE, Posterior

# A density this many powers of 2 below the best gets no share, so that no product of it is slow and subnormal.
NEGLIGIBLE = -100.0
# The rows' worth of prior that each component gets for a level when it is first met.
NEW_LEVEL = 0.1
# A row with a weight of up to this many is taken as so many rows in turn, and a heavier one in this many parts.
MOST_REPEATS = 16
MOST_GAIN = 1 - 1e-12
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
    moves_weights: bool
    moves_means: bool
    moves_covariances: bool

    @classmethod
    def of(cls, families: Families, forgetting: float, strength: float, fixed: frozenset[str]) -> "UpdateSettings":
        codes = {NORMAL: _NORMAL, POISSON: _POISSON, EXPONENTIAL: _EXPONENTIAL}
        kinds = np.array([codes.get(name, _BINOMIAL) for name in families.names])
        layout = (families.positions, kinds, families.trials, families.level_starts, families.n_inputs)
        return cls(
            *layout, forgetting, strength, "weights" not in fixed, "means" not in fixed, "covariances" not in fixed
        )


class UpdateWorkspace(NamedTuple):
    """Room to work. But for the row, the last axis is of the components."""

    row: Floats
    units: Floats  # a variance for each joint column, by which products of precisions stay in range
    offsets: Floats  # 0, or the lowest log for a lane with no component
    corrections: Floats  # what the gaps add to the log density
    factors: Floats  # the part of the density that is left out of its logarithm, which would be slow to take
    shares: Floats
    deviations: Floats
    residuals: Floats
    carried: Floats
    doubts: Floats  # the lines of a root of the gaps' covariance


def learn(
    posterior: Posterior, settings: UpdateSettings, rows: Floats, weights: Floats, known: Ints
) -> tuple[Posterior, Ints]:
    """The belief after each row in turn, and the label that each had on arrival."""
    count, n_joint = posterior.lower.shape[:2]
    lanes = np.minimum(np.arange(-(-count // FEW) * FEW), count - 1)
    laid = Posterior(*(np.moveaxis(part, 0, -1).copy() for part in posterior.picked(lanes)))
    lines = [np.zeros((*[n_joint] * n_axes, len(lanes))) for n_axes in (0, 0, 0, 1, 1, 1, 2)]
    workspace = UpdateWorkspace(
        np.zeros(len(settings.positions)),
        1 / (LEAST_VARIANCE * posterior.most_precisions[0, :n_joint]),
        np.where(np.arange(len(lanes)) < count, 0, -np.inf),
        *lines,
    )
    labels = np.empty(len(rows), np.int32)
    _learn(labels, laid, settings, workspace, rows, weights, known)
    return Posterior(*(np.moveaxis(part, -1, 0)[:count].copy() for part in laid)), labels


@kernel
def _learn(
    labels: Ints,
    posterior: Posterior,
    settings: UpdateSettings,
    workspace: UpdateWorkspace,
    rows: Floats,
    weights: Floats,
    known: Ints,
) -> None:
    gaps = new_gaps(len(workspace.units))
    spare = np.zeros((3, len(workspace.units), len(workspace.units)))
    _take_rows(labels, posterior, settings, workspace, rows, weights, known, gaps, spare)


@kernel(inline=True)
def _take_rows(
    labels: Ints,
    posterior: Posterior,
    settings: UpdateSettings,
    workspace: UpdateWorkspace,
    rows: Floats,
    weights: Floats,
    known: Ints,
    gaps: Gaps,
    spare: Floats,
) -> None:
    row = workspace.row
    span = len(workspace.shares)
    n_joint = len(workspace.units)
    for number in range(len(rows)):
        n_known = 0
        n_gaps = 0
        weight = weights[number] if len(weights) else 1.0
        for column in range(len(row)):
            keep_rolled()
            row[column] = rows[number, settings.positions[column]]
            n_known += row[column] == row[column]
            n_gaps += row[column] != row[column] and column < n_joint
        n_parts = min(math.ceil(min(weight, 1e9)), MOST_REPEATS) if n_known else 0
        for part in range(max(n_parts, 1)):
            if n_parts and len(settings.level_starts) > 1:
                _meet_levels(posterior, settings, row)
            for line in range(n_joint):
                for at in range(line * span, (line + 1) * span, FEW):
                    keep_rolled()
                    means = load_few(posterior.means, at)
                    store(workspace.deviations, at, splat(row[line], means) - means)
            if n_gaps:
                _fill(posterior, workspace, gaps, spare)
            for at in range(0, span, FEW):
                logs = _log_joint(posterior, settings, workspace, at)
                logs = logs + load_few(workspace.corrections, at) if n_gaps else logs
                store(workspace.shares, at, logs + _log_others(posterior, settings, workspace, at))
            best, total = _share_out(workspace, posterior.sizes, known[number] if len(known) else UNKNOWN)
            labels[number] = labels[number] if part else best
            for at in range(0, span if n_parts else 0, FEW):
                if settings.forgetting < 1:
                    _forget(posterior, settings, at, settings.forgetting ** (weight / n_parts))
                shares = load_few(workspace.shares, at)
                shares *= splat(weight / (n_parts * total), shares)
                _move_joint(posterior, settings, workspace, at, shares, n_gaps)
                _move_others(posterior, settings, workspace, at, shares)


@kernel
def _fill(posterior: Posterior, workspace: UpdateWorkspace, gaps: Gaps, spare: Floats) -> None:
    whitener = spare[0]
    precision = spare[1]
    deviations = spare[2, 0]
    for component in range(len(workspace.shares)):
        if workspace.offsets[component]:
            for i in range(len(deviations)):
                workspace.deviations[i, component] = 0
            continue
        for i in range(len(deviations)):
            deviations[i] = workspace.deviations[i, component]
            for j in range(i + 1):
                whitener[i, j] = posterior.lower[i, j, component] * np.sqrt(posterior.precisions[i, component])
        set_precision(precision, whitener)
        count, correction = fill_gaps(deviations, precision, gaps)
        workspace.corrections[component] = correction * LOG2_E
        for i in range(len(deviations)):
            workspace.deviations[i, component] = deviations[i]
            for line in range(count):
                workspace.doubts[line, i, component] = 0
        for line in range(count):
            for j in range(line + 1):
                workspace.doubts[line, gaps.columns[j], component] = gaps.root[line, j]


@kernel(inline=True)
def _set_residuals(posterior: Posterior, workspace: UpdateWorkspace, source: Floats, start: int, at: int) -> None:
    """Of the vector that begins at the flat offset `start` of `source`."""
    span, n_joint = len(workspace.shares), len(workspace.units)
    for i in range(n_joint):
        residuals = load_few(source, start + i * span + at)
        for j in range(i):
            keep_rolled()
            factors = load_few(posterior.lower, (i * n_joint + j) * span + at)
            residuals = multiply_add(factors, load_few(source, start + j * span + at), residuals)
        store(workspace.residuals, i * span + at, residuals)


@kernel(inline=True)
def _log_joint(posterior: Posterior, settings: UpdateSettings, workspace: UpdateWorkspace, at: int) -> Any:
    """In base 2, and less the terms that are the same in every component."""
    _set_residuals(posterior, workspace, workspace.deviations, 0, at)
    zero = splat(0, load_few(workspace.shares, at))
    squares = zero
    logs = zero
    product = splat(1, zero)
    for i in range(settings.n_inputs, len(workspace.units)):
        residuals = load_few(workspace.residuals, i * len(workspace.shares) + at)
        precisions = load_few(posterior.precisions, i * len(workspace.shares) + at)
        squares = multiply_add(residuals * precisions, residuals, squares)
        product *= precisions * splat(workspace.units[i], zero)
        if i % 8 == 7 or i == len(workspace.units) - 1:
            product, exponent = mantissa_and_exponent(greater(product, splat(TINY, zero)))
            logs += exponent
    store(workspace.factors, at, square_root(product))
    return multiply_add(squares, splat(-LOG2_E, zero), logs) * splat(0.5, zero)


@kernel(inline=True)
def _log(values: Any) -> Any:
    return log2(greater(values, splat(TINY, values)))


@kernel(inline=True)
def _log_others(posterior: Posterior, settings: UpdateSettings, workspace: UpdateWorkspace, at: int) -> Any:
    span = len(workspace.shares)
    n_numbers = len(posterior.means)
    total = splat(0, load_few(workspace.shares, at))
    to_base_2 = splat(LOG2_E, total)
    for column in range(len(workspace.units), len(workspace.row)):
        cell = workspace.row[column]
        family = settings.families[column]
        if cell != cell:
            continue
        if column >= n_numbers:
            level = settings.level_starts[column - n_numbers] + int(cell)
            if level < settings.level_starts[column - n_numbers + 1]:
                total += _log(load_few(posterior.levels, level * span + at))
            continue
        value = splat(cell, total)
        means = load_few(posterior.means, column * span + at)
        if family == _NORMAL:
            precisions = load_few(posterior.precisions, column * span + at)
            e = value - means
            total += (_log(precisions) - precisions * e * e * to_base_2) * splat(0.5, total)
            continue
        logs = _log(means)
        trials = splat(settings.trials[column], total)
        if family == _BINOMIAL:
            total += value * logs + (trials - value) * _log(trials - means)
        elif family == _POISSON:
            total += value * logs - means * to_base_2
        else:
            total -= logs + value / greater(means, splat(1e-100, total)) * to_base_2
    return total


@kernel(inline=True)
def _share_out(workspace: UpdateWorkspace, sizes: Floats, known: int) -> tuple[int, float]:
    """Turn log densities into shares. Returns the largest's component, and their sum."""
    shares = workspace.shares
    zero = splat(0, load_few(sizes, 0))
    highest = splat(LOWEST_LOG, zero)
    total = zero
    best = 0
    for at in range(0, len(shares), FEW):
        logs = greater(load_few(shares, at), splat(LOWEST_LOG, zero)) + load_few(workspace.offsets, at)
        store(shares, at, logs)
        highest = greater(logs, highest)
    highest = splat(greatest_of(highest), zero)
    for at in range(0, len(shares), FEW):
        powers = load_few(shares, at) - highest
        weighted = exp2(powers) * (greater(load_few(sizes, at), splat(1e-200, zero)) * load_few(workspace.factors, at))
        weighted = if_less(splat(NEGLIGIBLE, zero), powers, weighted, zero)
        store(shares, at, weighted)
        total += weighted
    if known != UNKNOWN:
        for component in range(len(shares)):
            shares[component] = component == known
        return known, 1.0
    largest = 0.0
    for component in range(len(shares)):
        keep_rolled()
        best = component if shares[component] > largest else best
        largest = max(largest, shares[component])
    return best, sum_of(total)


@kernel(inline=True)
def _forget(posterior: Posterior, settings: UpdateSettings, at: int, kept: float) -> None:
    """Counters fall towards the prior's, not to 0, so that one row cannot undo a component that has been idle."""
    sizes = load_few(posterior.sizes, at)
    lost = splat(1 - kept, sizes)
    store(posterior.sizes, at, multiply_add(lost, load_few(posterior.first_sizes, at) - sizes, sizes))
    for line in range(at, posterior.counters.size, len(posterior.sizes)):
        counters = load_few(posterior.counters, line)
        store(posterior.counters, line, multiply_add(lost, splat(settings.strength, lost) - counters, counters))


@kernel(inline=True)
def _counted(counters: Floats, offset: int, shares: Any) -> Any:
    """Add to the counters, and return the gains: how far the estimates move towards the row."""
    totals = load_few(counters, offset) + shares
    store(counters, offset, totals)
    return lesser(shares / totals, splat(MOST_GAIN, shares))


@kernel(inline=True)
def _move_joint(
    posterior: Posterior, settings: UpdateSettings, workspace: UpdateWorkspace, at: int, shares: Any, n_gaps: int
) -> None:
    span = len(workspace.shares)
    n_joint = len(workspace.units)
    one = splat(1, shares)
    if settings.moves_weights:
        store(posterior.sizes, at, load_few(posterior.sizes, at) + shares)
    last = posterior.counters.size - span + at
    growth = lesser(
        multiply_add(shares, one / load_few(posterior.counters, last), one), splat(1 / (1 - MOST_GAIN), one)
    )
    gains = _counted(posterior.counters, last, shares)
    for line in range(at, n_joint * span * settings.moves_means, span):
        keep_rolled()
        store(
            posterior.means,
            line,
            multiply_add(gains, load_few(workspace.deviations, line), load_few(posterior.means, line)),
        )
    for line in range(-1, n_gaps if settings.moves_covariances else -1):
        if line >= 0:
            _set_residuals(posterior, workspace, workspace.doubts, line * n_joint * span, at)
        factors = gains if line < 0 and settings.moves_means else gains * growth
        _add_square(posterior, workspace, at, factors, growth if line == n_gaps - 1 else one)


@kernel(inline=True)
def _add_square(posterior: Posterior, workspace: UpdateWorkspace, at: int, factors: Any, growth: Any) -> None:
    """Add `factors` times the outer square of the vector whose residuals are on the desk, and divide by `growth`."""
    span = len(workspace.shares)
    n_joint = len(workspace.units)
    one = splat(1, factors)
    before = one
    inverse = factors
    for i in range(n_joint):
        residuals = load_few(workspace.residuals, i * span + at)
        precisions = load_few(posterior.precisions, i * span + at)
        pulls, corrections = residuals * precisions, residuals * inverse
        for j in range(i):
            keep_rolled()
            place = (i * n_joint + j) * span + at
            old = load_few(posterior.lower, place)
            carried = load_few(workspace.carried, j * span + at)
            store(posterior.lower, place, old - corrections * carried)
            store(workspace.carried, j * span + at, multiply_add(pulls, old, carried))
        store(workspace.carried, i * span + at, pulls)
        after = multiply_add(factors * residuals, pulls, before)
        reciprocal = one / after
        precisions = precisions * growth * before * reciprocal
        store(
            posterior.precisions, i * span + at, lesser(precisions, load_few(posterior.most_precisions, i * span + at))
        )
        before = after
        inverse = factors * reciprocal


@kernel(inline=True)
def _move_others(
    posterior: Posterior, settings: UpdateSettings, workspace: UpdateWorkspace, at: int, shares: Any
) -> None:
    span = len(workspace.shares)
    n_joint = len(workspace.units)
    n_numbers = len(posterior.means)
    one = splat(1, shares)
    for column in range(n_joint, len(workspace.row)):
        cell = workspace.row[column]
        line = column * span + at
        if cell != cell:
            continue
        gains = _counted(posterior.counters, line - n_joint * span, shares)
        if column >= n_numbers:
            _lean(posterior.levels, settings.level_starts, at, column - n_numbers, int(cell), gains)
            continue
        means = load_few(posterior.means, line)
        steps = gains * splat(settings.moves_means, one)
        e = splat(cell, one) - means
        store(posterior.means, line, multiply_add(steps, e, means))
        if settings.families[column] == _NORMAL and settings.moves_covariances:
            variances = (one - gains) / load_few(posterior.precisions, line) + gains * (one - steps) * e * e
            store(posterior.precisions, line, lesser(one / variances, load_few(posterior.most_precisions, line)))


@kernel(inline=True)
def _lean(levels: Floats, starts: Ints, at: int, column: int, level: int, gains: Any) -> None:
    for other in range(starts[column], starts[column + 1]):
        old = load_few(levels, other * levels.shape[1] + at)
        aim = splat(other == starts[column] + level, gains)
        moved = multiply_add(gains, aim - old, old)
        store(levels, other * levels.shape[1] + at, if_less(moved, splat(1e-200, gains), splat(0, gains), moved))


@kernel(inline=True)
def _meet_levels(posterior: Posterior, settings: UpdateSettings, row: Floats) -> None:
    """Give every component some belief in a level that none has."""
    span = len(posterior.sizes)
    n_numbers = len(posterior.means)
    starts = settings.level_starts
    for column in range(len(starts) - 1):
        cell = row[n_numbers + column]
        total = 0.0
        for at in range(0, span if cell == cell else 0, FEW):
            total += sum_of(load_few(posterior.levels, (starts[column] + int(cell)) * span + at))
        for at in range(0, span if cell == cell and total < 1e-100 else 0, FEW):
            counters = load_few(posterior.counters, (n_numbers + column - len(posterior.lower)) * span + at)
            prior = splat(NEW_LEVEL, counters)
            _lean(posterior.levels, starts, at, column, int(cell), prior / (counters + prior))
