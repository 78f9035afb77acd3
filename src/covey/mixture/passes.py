"""The E-step over a whole table, on threads: for the sufficient statistics, or each row's responsibilities."""

import operator
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from covey.columns.inputs import NO_WEIGHTS
from covey.columns.schema import EncodedTable
from covey.dataset.part import DatasetPart, total_weight
from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.blocks import for_each, split, summarise
from covey.engine.kernel import kernel
from covey.engine.parts import Parts, WholeOrParts, merge_each
from covey.mixture.components import LogDensity
from covey.mixture.e_step import (
    BATCH,
    LOG_DENSITIES,
    SufficientStatistics,
    accumulate,
    load_batch,
    log_densities,
    new_batch,
    normalise,
)

_NO_RESPONSIBILITIES = frozen(np.empty((0, 0)))


class MixtureRows(NamedTuple):
    values: Floats
    weights: Floats = NO_WEIGHTS
    has_gaps: bool = True

    @classmethod
    def of(cls, part: DatasetPart) -> "MixtureRows":
        return cls(part.values, part.weights, part.encoded.has_gaps)

    @classmethod
    def unweighted(cls, encoded: EncodedTable) -> "MixtureRows":
        return cls(encoded.values, NO_WEIGHTS, encoded.has_gaps)

    @property
    def weight(self) -> float:
        return total_weight(self)

    def picked(self, rows: Ints) -> "MixtureRows":
        weights = frozen(self.weights[rows]) if len(self.weights) else NO_WEIGHTS
        return MixtureRows(frozen(self.values[rows]), weights, self.has_gaps)


class Responsibilities(NamedTuple):
    labels: Ints  # the likeliest component, where the noise is one after the last
    certainties: Floats  # its responsibility
    densities: Floats  # in logarithms, less `Families.log_base`
    probabilities: Floats  # the responsibility of every component, and empty unless asked for

    @classmethod
    def empty(cls, n_rows: int, n_components: int, keep_probabilities: bool) -> "Responsibilities":
        resp = np.empty((n_rows if keep_probabilities else 0, n_components))
        return cls(np.empty(n_rows, np.int32), np.empty(n_rows), np.empty(n_rows), resp)


def e_step(
    density: LogDensity,
    rows: WholeOrParts[MixtureRows],
    known_resp: Callable[[MixtureRows, slice], Floats] | None = None,
) -> tuple[SufficientStatistics, float]:
    """The statistics and the log-likelihood. With known responsibilities, the density supplies only the centres."""
    merge = merge_each(SufficientStatistics.merge, operator.add)
    if isinstance(rows, Parts):
        return rows.map_reduce(lambda part: e_step(density, part, known_resp), merge)

    def task(block: slice) -> tuple[SufficientStatistics, float]:
        stats = SufficientStatistics.zeros(density)
        resp = frozen(known_resp(rows, block), float) if known_resp else _NO_RESPONSIBILITIES
        values = frozen(rows.values[block], float)
        return stats, _accumulate_rows(stats, density, values, rows.weights[block], resp, rows.has_gaps)

    return summarise(task, _blocks(density, rows), merge)


def all_in_one(_: MixtureRows, block: slice) -> Floats:
    """The responsibilities when there is one component."""
    return np.ones((block.stop - block.start, 1))


def first_known(first: Floats, later: Floats) -> Floats:
    return np.where(np.isnan(first), later, first)


def responsibilities_of(
    density: LogDensity, rows: MixtureRows, keep_probabilities: bool = False, out: Responsibilities | None = None
) -> Responsibilities:
    result = out or Responsibilities.empty(len(rows.values), len(density.offsets), keep_probabilities)

    def task(block: slice) -> None:
        part = Responsibilities(*(array[block] for array in result))
        _set_responsibilities(part, density, frozen(rows.values[block], float), NO_WEIGHTS, rows.has_gaps)

    for_each(task, _blocks(density, rows))
    return result


def _blocks(density: LogDensity, rows: MixtureRows) -> list[slice]:
    joint_work = density.whiteners.size * (8 if rows.has_gaps else 1)
    other_work = len(density.offsets) * (4 * len(density.positions) + 20)
    return split(len(rows.values), (joint_work + other_work) / 2, BATCH)


@kernel
def _accumulate_rows(
    stats: SufficientStatistics, density: LogDensity, rows: Floats, weights: Floats, known_resp: Floats, has_gaps: bool
) -> float:
    batch = new_batch(density, has_gaps)
    log_likelihood = 0.0
    for first in range(0, len(rows), BATCH):
        count = min(BATCH, len(rows) - first)
        n_padded = load_batch(batch, density, rows, weights, first, count)
        if len(known_resp):
            for component in range(known_resp.shape[1]):
                for lane in range(count):
                    batch.resp[component, lane] = known_resp[unsigned(first + lane), component]
        else:
            log_densities(batch, density, n_padded)
            log_likelihood += normalise(batch, n_padded)
        accumulate(stats, batch, density, n_padded)
    for product in stats.products:
        for row in range(len(product)):
            for column in range(row):
                product[column, row] = product[row, column]
    return log_likelihood


@kernel
def _set_responsibilities(
    result: Responsibilities, density: LogDensity, rows: Floats, weights: Floats, has_gaps: bool
) -> None:
    batch = new_batch(density, has_gaps)
    resp = batch.resp
    for first in range(0, len(rows), BATCH):
        count = min(BATCH, len(rows) - first)
        n_padded = load_batch(batch, density, rows, weights, first, count)
        log_densities(batch, density, n_padded)
        normalise(batch, n_padded)
        for lane in range(count):
            row = unsigned(first + lane)
            best = 0
            highest = resp[0, lane]
            for component in range(1, len(resp)):
                best = component if resp[component, lane] > highest else best
                highest = max(highest, resp[component, lane])
            result.labels[row] = best
            result.certainties[row] = highest
            result.densities[row] = batch.per_row[LOG_DENSITIES, lane]
            for component in range(len(resp) if len(result.probabilities) else 0):
                result.probabilities[row, component] = resp[component, lane]
