"""The E-step on a chunk of rows, which lie on their side so that each row has a lane."""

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
from covey.mixture.components import LogDensity
from covey.mixture.factors import set_precision
from covey.mixture.gaps import Gaps, fill_gaps, new_gaps

# A whole number of lanes on every processor, and no power of two, which would crowd the cache.
CHUNK = 192
LOWEST_LOG = -1e300
# A share below 2 to this power is 0, so that no product of it is slow and subnormal.
LOWEST_POWER = -500.0
LOG2_E = 1 / math.log(2)


class SufficientStatistics(NamedTuple):
    """Sums over rows, weighted by their shares. Deviations are from the law's centres, which keeps the digits."""

    weights: Floats
    moments: Floats  # of deviations to the powers 0, 1 and 2, over the rows that have the column or fill it in
    products: Floats  # of the joint columns
    levels: Floats

    @classmethod
    def blank(cls, law: LogDensity) -> "SufficientStatistics":
        moments = np.zeros((3, *law.centres.shape))
        levels = np.zeros(law.log_levels.shape)
        return cls(np.zeros(len(law.offsets)), moments, np.zeros(law.whiteners.shape), levels)

    def merge(self, other: "SufficientStatistics") -> "SufficientStatistics":
        return SufficientStatistics(*map(np.add, self, other))


class Chunk(NamedTuple):
    columns: Floats
    deviations: Floats  # of the joint columns, for one component
    shares: Floats  # first each component's log density, and then its share
    lines: Floats  # one line each for the four below
    precisions: Floats
    row: Floats
    gaps: Gaps


WEIGHTS, DENSITIES, GAPS, SPARE = range(4)


@kernel
def _lines(like: Floats, count: int) -> Floats:
    return new_tile(like, count * CHUNK // lane_count(like)).reshape(count, CHUNK)


@kernel
def new_chunk(law: LogDensity, has_gaps: bool) -> Chunk:
    like = law.offsets
    n_joint = law.whiteners.shape[1]
    precisions = np.zeros((len(law.centres) if has_gaps else 0, n_joint, n_joint))
    for component in range(len(precisions)):
        set_precision(precisions[component], law.whiteners[component])
    columns = _lines(like, len(law.positions))
    deviations = _lines(like, n_joint)
    gaps = new_gaps(n_joint if has_gaps else 0)
    return Chunk(columns, deviations, _lines(like, len(like)), _lines(like, 4), precisions, np.zeros(n_joint), gaps)


@kernel
def gather(chunk: Chunk, law: LogDensity, rows: Floats, weights: Floats, first: int, count: int) -> int:
    """Lay out `count` rows. Returns how many lanes they take; the spare ones have no weight."""
    columns = chunk.columns
    lines = chunk.lines
    lanes = lane_count(law.offsets)
    span = (count + lanes - 1) // lanes * lanes
    for column in range(len(columns)):
        position = unsigned(law.positions[column])
        for at in range(count):
            columns[column, at] = rows[unsigned(first + at), position]
        for at in range(count, span):
            columns[column, unsigned(at)] = columns[column, 0]
    for at in range(span):
        lines[WEIGHTS, at] = 0.0 if at >= count else weights[unsigned(first + at)] if len(weights) else 1.0
    for at in range(0, span if len(chunk.precisions) else 0, lanes):
        gaps = splat(0, lines)
        for column in range(len(chunk.deviations)):
            values = load(columns, column * CHUNK + at)
            gaps = if_equal(values, values, gaps, splat(1, lines))
        store(lines, GAPS * CHUNK + at, gaps)
    return span


@kernel
def _deviate(chunk: Chunk, law: LogDensity, component: int, span: int, products: Floats, is_adding: bool) -> None:
    """Deviations with the gaps filled. Their doubt goes into the log densities, or else into `products`."""
    deviations = chunk.deviations
    row = chunk.row
    gaps = chunk.gaps
    for column in range(len(deviations)):
        centre = splat(law.centres[component, column], deviations)
        for at in range(column * CHUNK, column * CHUNK + span, lane_count(deviations)):
            store(deviations, at, load(chunk.columns, at) - centre)
    for at in range(span if len(chunk.precisions) else 0):
        if chunk.lines[GAPS, at]:
            for column in range(len(row)):
                row[column] = deviations[column, at]
            count, correction = fill_gaps(row, chunk.precisions[component], gaps)
            for i in range(count):
                deviations[gaps.columns[i], at] = row[gaps.columns[i]]
                for j in range(i + 1 if is_adding else 0):
                    for k in range(i, count):
                        doubt = gaps.root[k, i] * gaps.root[k, j] * chunk.shares[component, at]
                        products[component, gaps.columns[i], gaps.columns[j]] += doubt
            if not is_adding:
                chunk.shares[component, at] += correction


@kernel
def log_densities(chunk: Chunk, law: LogDensity, span: int) -> None:
    columns = chunk.columns
    deviations = chunk.deviations
    logs = chunk.shares
    lanes = lane_count(logs)
    n_joint = len(deviations)
    n_numbers = law.centres.shape[1]
    zero = splat(0, logs)
    for component in range(len(logs)):
        line = component * CHUNK
        for at in range(0, span, lanes):
            store(logs, line + at, splat(law.offsets[component], logs))
        if component == len(law.centres):
            for column in range(n_numbers):
                for at in range(0, span, lanes):
                    values = load(columns, column * CHUNK + at)
                    before = load(logs, line + at)
                    store(logs, line + at, if_equal(values, values, before + splat(law.noise[column], logs), before))
            continue
        if n_joint:
            _deviate(chunk, law, component, span, law.whiteners, False)
            for at in range(0, span, lanes):
                squares = zero
                for row in range(n_joint):
                    white = zero
                    for column in range(row + 1):
                        keep_rolled()
                        factor = splat(law.whiteners[component, row, column], logs)
                        white = multiply_add(factor, load(deviations, column * CHUNK + at), white)
                    squares = multiply_add(white, white, squares)
                store(logs, line + at, multiply_add(squares, splat(-0.5, logs), load(logs, line + at)))
        for term in range(n_numbers - n_joint):
            column = n_joint + term
            constant = splat(law.terms[component, term, 0], logs)
            slope, curve = splat(law.terms[component, term, 1], logs), splat(law.terms[component, term, 2], logs)
            centre = splat(law.centres[component, column], logs)
            for at in range(0, span, lanes):
                e = load(columns, column * CHUNK + at) - centre
                part = multiply_add(multiply_add(curve, e, slope), e, constant)
                store(logs, line + at, load(logs, line + at) + if_equal(e, e, part, zero))
        for column in range(len(columns) - n_numbers):
            start = law.level_starts[column]
            end = law.level_starts[column + 1]
            for at in range(span):
                # A gap fails the test, and so does a level that the fit never saw.
                level = columns[n_numbers + column, at]
                if level < end - start:
                    logs[component, at] += law.log_levels[component, unsigned(start + int(level))]


@kernel
def share_out(chunk: Chunk, span: int) -> float:
    """Turn log densities into shares, and note each row's whole log density. Returns the weighted sum of those."""
    shares = chunk.shares
    lines = chunk.lines
    zero = splat(0, shares)
    lowest = splat(LOWEST_LOG, shares)
    likelihood = 0.0
    for at in range(0, span, lane_count(shares)):
        highest = lowest
        total = zero
        for line in range(at, shares.size, CHUNK):
            highest = greater(load(shares, line), highest)
        for line in range(at, shares.size, CHUNK):
            power = (greater(load(shares, line), lowest) - highest) * splat(LOG2_E, shares)
            store(shares, line, if_less(power, splat(LOWEST_POWER, shares), zero, exp2(power)))
            total += load(shares, line)
        scale = splat(1, shares) / total
        for line in range(at, shares.size, CHUNK):
            store(shares, line, load(shares, line) * scale)
        density = multiply_add(log2(total), splat(1 / LOG2_E, shares), highest)
        store(lines, DENSITIES * CHUNK + at, density)
        likelihood += sum_of(density * load(lines, WEIGHTS * CHUNK + at))
    return likelihood


@kernel
def add_up(totals: SufficientStatistics, chunk: Chunk, law: LogDensity, span: int) -> None:
    """Add the chunk to the totals. Of `products`, only the lower triangles are kept."""
    columns = chunk.columns
    deviations = chunk.deviations
    shares = chunk.shares
    lines = chunk.lines
    lanes = lane_count(shares)
    n_joint = len(deviations)
    n_numbers = law.centres.shape[1]
    zero = splat(0, shares)
    for component in range(len(shares)):
        line = component * CHUNK
        weights = zero
        for at in range(0, span, lanes):
            store(shares, line + at, load(shares, line + at) * load(lines, WEIGHTS * CHUNK + at))
            weights += load(shares, line + at)
        weight = sum_of(weights)
        totals.weights[component] += weight
        if component == len(law.centres) or not weight:
            continue
        if n_joint:
            _deviate(chunk, law, component, span, totals.products, True)
        for row in range(n_joint):
            sums = zero
            for at in range(0, span, lanes):
                weighted = load(shares, line + at) * load(deviations, row * CHUNK + at)
                store(lines, SPARE * CHUNK + at, weighted)
                sums += weighted
            totals.moments[0, component, row] += weight
            totals.moments[1, component, row] += sum_of(sums)
            for column in range(0, row + 1, 2):
                sums = zero
                next_sums = zero
                following = min(column + 1, row)
                for at in range(0, span, lanes):
                    keep_rolled()
                    weighted = load(lines, SPARE * CHUNK + at)
                    sums = multiply_add(weighted, load(deviations, column * CHUNK + at), sums)
                    next_sums = multiply_add(weighted, load(deviations, following * CHUNK + at), next_sums)
                totals.products[component, row, column] += sum_of(sums)
                if following > column:
                    totals.products[component, row, following] += sum_of(next_sums)
        for column in range(n_joint, n_numbers):
            centre = splat(law.centres[component, column], shares)
            sums = zero
            squares = zero
            present = zero
            for at in range(0, span, lanes):
                keep_rolled()
                e = load(columns, column * CHUNK + at) - centre
                e = if_equal(e, e, e, zero)
                weighted = load(shares, line + at) * e
                sums = sums + weighted
                squares = multiply_add(weighted, e, squares)
            for at in range(0, span if len(chunk.precisions) else 0, lanes):
                values = load(columns, column * CHUNK + at)
                present += if_equal(values, values, load(shares, line + at), zero)
            totals.moments[0, component, column] += sum_of(present) if len(chunk.precisions) else weight
            totals.moments[1, component, column] += sum_of(sums)
            totals.moments[2, component, column] += sum_of(squares)
    for column in range(len(columns) - n_numbers):
        start = law.level_starts[column]
        end = law.level_starts[column + 1]
        for at in range(span):
            level = columns[n_numbers + column, at]
            for component in range(len(law.centres) if level < end - start else 0):
                totals.levels[component, unsigned(start + int(level))] += shares[component, at]
