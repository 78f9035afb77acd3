"""Passes over a table, block by block on threads: to total it for an M-step, or to weigh each row."""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from covey.columns.inputs import NO_WEIGHTS
from covey.dataset.part import DatasetPart, total_weight
from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.blocks import for_each, split, summarise
from covey.engine.kernel import kernel
from covey.engine.parts import Parts, merge_each
from covey.mixture.components import LogDensity
from covey.mixture.e_step import (
    CHUNK,
    DENSITIES,
    SufficientStatistics,
    add_up,
    gather,
    log_densities,
    new_chunk,
    share_out,
)

_NO_SHARES = frozen(np.empty((0, 0)))


class MixtureRows(NamedTuple):
    values: Floats
    weights: Floats = NO_WEIGHTS
    has_gaps: bool = True

    @classmethod
    def of(cls, part: DatasetPart) -> "MixtureRows":
        return cls(part.values, part.weights, part.encoded.has_gaps)

    @property
    def weight(self) -> float:
        return total_weight(self)

    def picked(self, rows: Ints) -> "MixtureRows":
        weights = frozen(self.weights[rows]) if len(self.weights) else NO_WEIGHTS
        return MixtureRows(frozen(self.values[rows]), weights, self.has_gaps)


class Responsibilities(NamedTuple):
    labels: Ints  # the likeliest component, where the noise is one after the last
    highest: Floats  # its share
    densities: Floats  # in logarithms, less `Families.log_base`
    shares: Floats  # empty unless they were asked for

    @classmethod
    def blank(cls, n_rows: int, count: int, keep_shares: bool) -> "Responsibilities":
        return cls(
            np.empty(n_rows, np.int32), np.empty(n_rows), np.empty(n_rows), np.empty((n_rows * keep_shares, count))
        )


def e_step(
    law: LogDensity, rows: Any, given: Callable[[MixtureRows, slice], Floats] | None = None
) -> tuple[SufficientStatistics, float]:
    """The totals and the log-likelihood. If a block's shares are `given`, the law supplies only the centres."""
    merge = merge_each(SufficientStatistics.merge, operator.add)
    if isinstance(rows, Parts):
        return rows.map_reduce(lambda part: e_step(law, part, given), merge)

    def task(block: slice) -> tuple[SufficientStatistics, float]:
        totals = SufficientStatistics.blank(law)
        shares = frozen(given(rows, block), float) if given else _NO_SHARES
        return totals, _total(
            totals, law, frozen(rows.values[block], float), rows.weights[block], shares, rows.has_gaps
        )

    return summarise(task, _blocks(law, rows), merge)


def all_in_one(_: MixtureRows, block: slice) -> Floats:
    """The shares under a law of one component."""
    return np.ones((block.stop - block.start, 1))


def first_known(first: Floats, later: Floats) -> Floats:
    return np.where(np.isnan(first), later, first)


def responsibilities_of(
    law: LogDensity, rows: MixtureRows, keep_shares: bool = False, into: Responsibilities | None = None
) -> Responsibilities:
    weighed = into or Responsibilities.blank(len(rows.values), len(law.offsets), keep_shares)

    def task(block: slice) -> None:
        part = Responsibilities(*(each[block] for each in weighed))
        _weigh(part, law, frozen(rows.values[block], float), NO_WEIGHTS, rows.has_gaps)

    for_each(task, _blocks(law, rows))
    return weighed


def _blocks(law: LogDensity, rows: MixtureRows) -> list[slice]:
    work = law.whiteners.size * (8 if rows.has_gaps else 1) + len(law.offsets) * (4 * len(law.positions) + 20)
    return split(len(rows.values), work / 2, CHUNK)


@kernel
def _total(
    totals: SufficientStatistics, law: LogDensity, rows: Floats, weights: Floats, given: Floats, has_gaps: bool
) -> float:
    chunk = new_chunk(law, has_gaps)
    likelihood = 0.0
    for first in range(0, len(rows), CHUNK):
        count = min(CHUNK, len(rows) - first)
        span = gather(chunk, law, rows, weights, first, count)
        if len(given):
            for component in range(given.shape[1]):
                for at in range(count):
                    chunk.shares[component, at] = given[unsigned(first + at), component]
        else:
            log_densities(chunk, law, span)
            likelihood += share_out(chunk, span)
        add_up(totals, chunk, law, span)
    for product in totals.products:
        for row in range(len(product)):
            for column in range(row):
                product[column, row] = product[row, column]
    return likelihood


@kernel
def _weigh(weighed: Responsibilities, law: LogDensity, rows: Floats, weights: Floats, has_gaps: bool) -> None:
    chunk = new_chunk(law, has_gaps)
    shares = chunk.shares
    for first in range(0, len(rows), CHUNK):
        count = min(CHUNK, len(rows) - first)
        span = gather(chunk, law, rows, weights, first, count)
        log_densities(chunk, law, span)
        share_out(chunk, span)
        for at in range(count):
            row = unsigned(first + at)
            best = 0
            highest = shares[0, at]
            for component in range(1, len(shares)):
                best = component if shares[component, at] > highest else best
                highest = max(highest, shares[component, at])
            weighed.labels[row] = best
            weighed.highest[row] = highest
            weighed.densities[row] = chunk.lines[DENSITIES, at]
            for component in range(len(shares) if len(weighed.shares) else 0):
                weighed.shares[row, component] = shares[component, at]
