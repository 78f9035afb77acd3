"""The E-step on a batch of rows, which is transposed so that each row has a SIMD lane."""

import math
from typing import NamedTuple

import numpy as np

from covey.engine.arrays import Floats, unsigned
from covey.engine.elementary import exp2, log2
from covey.engine.kernel import kernel
from covey.engine.lanes import (
    greater,
    if_equal,
    if_less,
    keep_rolled,
    lane_count,
    load,
    multiply_add,
    splat,
    store,
    sum_of,
)
from covey.engine.tiles import new_tile
from covey.mixture.cholesky import set_precision
from covey.mixture.components import LogDensity
from covey.mixture.gaps import GapWorkspace, fill_gaps, new_gap_workspace

# A whole number of lanes on every processor, and no power of two, which would crowd the cache.
BATCH = 192
MIN_LOG = -1e300
# A responsibility below 2 to this power is 0, so that no product of it is slow and subnormal.
MIN_POWER = -500.0
LOG2_E = 1 / math.log(2)


class SufficientStatistics(NamedTuple):
    """Sums over rows, weighted by responsibility. Deviations are from the density's centres, to keep the digits."""

    weights: Floats
    moments: Floats  # of deviations to the powers 0, 1 and 2, over the rows that have the column or fill it in
    products: Floats  # of the joint columns
    levels: Floats

    @classmethod
    def zeros(cls, density: LogDensity) -> "SufficientStatistics":
        moments = np.zeros((3, *density.centres.shape))
        levels = np.zeros(density.log_levels.shape)
        return cls(np.zeros(len(density.offsets)), moments, np.zeros(density.whiteners.shape), levels)

    def merge(self, other: "SufficientStatistics") -> "SufficientStatistics":
        return SufficientStatistics(*map(np.add, self, other))


class RowBatch(NamedTuple):
    columns: Floats
    deviations: Floats  # of the joint columns, for one component
    resp: Floats  # first each component's log density, and then its responsibility
    per_row: Floats  # indexed by the four constants below
    precisions: Floats  # of each component, and empty if the table has no gaps
    row: Floats
    gaps: GapWorkspace


WEIGHTS, LOG_DENSITIES, HAS_GAPS, SCRATCH = range(4)


@kernel
def _aligned_rows(like: Floats, count: int) -> Floats:
    return new_tile(like, count * BATCH // lane_count(like)).reshape(count, BATCH)


@kernel
def new_batch(density: LogDensity, has_gaps: bool) -> RowBatch:
    like = density.offsets
    n_joint = density.whiteners.shape[1]
    precisions = np.zeros((len(density.centres) if has_gaps else 0, n_joint, n_joint))
    for component in range(len(precisions)):
        set_precision(precisions[component], density.whiteners[component])
    columns = _aligned_rows(like, len(density.positions))
    deviations = _aligned_rows(like, n_joint)
    resp = _aligned_rows(like, len(like))
    gaps = new_gap_workspace(n_joint if has_gaps else 0)
    return RowBatch(columns, deviations, resp, _aligned_rows(like, 4), precisions, np.zeros(n_joint), gaps)


@kernel
def load_batch(batch: RowBatch, density: LogDensity, rows: Floats, weights: Floats, first: int, count: int) -> int:
    """Lay out `count` rows. Returns their number once padded to whole vectors, with rows of no weight."""
    columns = batch.columns
    per_row = batch.per_row
    lanes = lane_count(density.offsets)
    n_padded = (count + lanes - 1) // lanes * lanes
    for column in range(len(columns)):
        position = unsigned(density.positions[column])
        for lane in range(count):
            columns[column, lane] = rows[unsigned(first + lane), position]
        for lane in range(count, n_padded):
            columns[column, unsigned(lane)] = columns[column, 0]
    for lane in range(count):
        per_row[WEIGHTS, lane] = weights[unsigned(first + lane)] if len(weights) else 1.0
    for lane in range(count, n_padded):
        per_row[WEIGHTS, unsigned(lane)] = 0.0
    if not len(batch.precisions):
        return n_padded
    for lane in range(0, n_padded, lanes):
        gaps = splat(0, per_row)
        for column in range(len(batch.deviations)):
            values = load(columns, column * BATCH + lane)
            gaps = if_equal(values, values, gaps, splat(1, per_row))
        store(per_row, HAS_GAPS * BATCH + lane, gaps)
    return n_padded


@kernel
def _set_deviations(
    batch: RowBatch, density: LogDensity, component: int, n_padded: int, products: Floats, is_accumulating: bool
) -> None:
    """Deviations with the gaps filled. Their covariance goes into the log densities, or else into `products`."""
    deviations = batch.deviations
    row = batch.row
    gaps = batch.gaps
    for column in range(len(deviations)):
        centre = splat(density.centres[component, column], deviations)
        for offset in range(column * BATCH, column * BATCH + n_padded, lane_count(deviations)):
            store(deviations, offset, load(batch.columns, offset) - centre)
    if not len(batch.precisions):
        return
    for lane in range(n_padded):
        if batch.per_row[HAS_GAPS, lane]:
            for column in range(len(row)):
                row[column] = deviations[column, lane]
            count, correction = fill_gaps(row, batch.precisions[component], gaps)
            for i in range(count):
                deviations[gaps.columns[i], lane] = row[gaps.columns[i]]
                for j in range(i + 1 if is_accumulating else 0):
                    for k in range(i, count):
                        covariance = gaps.root[k, i] * gaps.root[k, j] * batch.resp[component, lane]
                        products[component, gaps.columns[i], gaps.columns[j]] += covariance
            if not is_accumulating:
                batch.resp[component, lane] += correction


@kernel
def log_densities(batch: RowBatch, density: LogDensity, n_padded: int) -> None:
    columns = batch.columns
    deviations = batch.deviations
    logs = batch.resp
    lanes = lane_count(logs)
    n_joint = len(deviations)
    n_numbers = density.centres.shape[1]
    zero = splat(0, logs)
    for component in range(len(logs)):
        start = component * BATCH
        for lane in range(0, n_padded, lanes):
            store(logs, start + lane, splat(density.offsets[component], logs))
        if component == len(density.centres):
            for column in range(n_numbers):
                for lane in range(0, n_padded, lanes):
                    values = load(columns, column * BATCH + lane)
                    before = load(logs, start + lane)
                    after = before + splat(density.noise[column], logs)
                    store(logs, start + lane, if_equal(values, values, after, before))
            continue
        if n_joint:
            _set_deviations(batch, density, component, n_padded, density.whiteners, False)
            for lane in range(0, n_padded, lanes):
                squares = zero
                for row in range(n_joint):
                    whitened = zero
                    for column in range(row + 1):
                        keep_rolled()
                        factor = splat(density.whiteners[component, row, column], logs)
                        whitened = multiply_add(factor, load(deviations, column * BATCH + lane), whitened)
                    squares = multiply_add(whitened, whitened, squares)
                store(logs, start + lane, multiply_add(squares, splat(-0.5, logs), load(logs, start + lane)))
        for term in range(n_numbers - n_joint):
            column = n_joint + term
            constant = splat(density.terms[component, term, 0], logs)
            slope = splat(density.terms[component, term, 1], logs)
            curvature = splat(density.terms[component, term, 2], logs)
            centre = splat(density.centres[component, column], logs)
            for lane in range(0, n_padded, lanes):
                e = load(columns, column * BATCH + lane) - centre
                term_value = multiply_add(multiply_add(curvature, e, slope), e, constant)
                store(logs, start + lane, load(logs, start + lane) + if_equal(e, e, term_value, zero))
        for column in range(len(columns) - n_numbers):
            first_level = density.level_starts[column]
            n_levels = density.level_starts[column + 1] - first_level
            for lane in range(n_padded):
                # A gap fails the test, and so does a level that the fit never saw.
                level = columns[n_numbers + column, lane]
                if level < n_levels:
                    logs[component, lane] += density.log_levels[component, unsigned(first_level + int(level))]


@kernel
def normalise(batch: RowBatch, n_padded: int) -> float:
    """Turn log densities into responsibilities, and note each row's whole log density. Returns the log-likelihood."""
    resp = batch.resp
    per_row = batch.per_row
    zero = splat(0, resp)
    lowest = splat(MIN_LOG, resp)
    log_likelihood = 0.0
    for lane in range(0, n_padded, lane_count(resp)):
        largest = lowest
        total = zero
        for offset in range(lane, resp.size, BATCH):
            largest = greater(load(resp, offset), largest)
        for offset in range(lane, resp.size, BATCH):
            power = (greater(load(resp, offset), lowest) - largest) * splat(LOG2_E, resp)
            store(resp, offset, if_less(power, splat(MIN_POWER, resp), zero, exp2(power)))
            total += load(resp, offset)
        scale = splat(1, resp) / total
        for offset in range(lane, resp.size, BATCH):
            store(resp, offset, load(resp, offset) * scale)
        log_density = multiply_add(log2(total), splat(1 / LOG2_E, resp), largest)
        store(per_row, LOG_DENSITIES * BATCH + lane, log_density)
        log_likelihood += sum_of(log_density * load(per_row, WEIGHTS * BATCH + lane))
    return log_likelihood


@kernel
def accumulate(stats: SufficientStatistics, batch: RowBatch, density: LogDensity, n_padded: int) -> None:
    """Add the batch to the statistics. Of `products`, only the lower triangles are kept."""
    columns = batch.columns
    deviations = batch.deviations
    resp = batch.resp
    per_row = batch.per_row
    lanes = lane_count(resp)
    n_joint = len(deviations)
    n_numbers = density.centres.shape[1]
    zero = splat(0, resp)
    for component in range(len(resp)):
        start = component * BATCH
        weights = zero
        for lane in range(0, n_padded, lanes):
            store(resp, start + lane, load(resp, start + lane) * load(per_row, WEIGHTS * BATCH + lane))
            weights += load(resp, start + lane)
        weight = sum_of(weights)
        stats.weights[component] += weight
        if component == len(density.centres) or not weight:
            continue
        if n_joint:
            _set_deviations(batch, density, component, n_padded, stats.products, True)
        for row in range(n_joint):
            sums = zero
            for lane in range(0, n_padded, lanes):
                weighted = load(resp, start + lane) * load(deviations, row * BATCH + lane)
                store(per_row, SCRATCH * BATCH + lane, weighted)
                sums += weighted
            stats.moments[0, component, row] += weight
            stats.moments[1, component, row] += sum_of(sums)
            for column in range(0, row + 1, 2):
                sums = zero
                next_sums = zero
                next_column = min(column + 1, row)
                for lane in range(0, n_padded, lanes):
                    keep_rolled()
                    weighted = load(per_row, SCRATCH * BATCH + lane)
                    sums = multiply_add(weighted, load(deviations, column * BATCH + lane), sums)
                    next_sums = multiply_add(weighted, load(deviations, next_column * BATCH + lane), next_sums)
                stats.products[component, row, column] += sum_of(sums)
                if next_column > column:
                    stats.products[component, row, next_column] += sum_of(next_sums)
        for column in range(n_joint, n_numbers):
            centre = splat(density.centres[component, column], resp)
            sums = zero
            squares = zero
            present = zero
            for lane in range(0, n_padded, lanes):
                keep_rolled()
                e = load(columns, column * BATCH + lane) - centre
                e = if_equal(e, e, e, zero)
                weighted = load(resp, start + lane) * e
                sums += weighted
                squares = multiply_add(weighted, e, squares)
            if len(batch.precisions):
                for lane in range(0, n_padded, lanes):
                    values = load(columns, column * BATCH + lane)
                    present += if_equal(values, values, load(resp, start + lane), zero)
            stats.moments[0, component, column] += sum_of(present) if len(batch.precisions) else weight
            stats.moments[1, component, column] += sum_of(sums)
            stats.moments[2, component, column] += sum_of(squares)
    for column in range(len(columns) - n_numbers):
        first_level = density.level_starts[column]
        n_levels = density.level_starts[column + 1] - first_level
        for lane in range(n_padded):
            level = columns[n_numbers + column, lane]
            if level < n_levels:
                for component in range(len(density.centres)):
                    stats.levels[component, unsigned(first_level + int(level))] += resp[component, lane]
