"""The M-step for the columns of numbers."""

from typing import NamedTuple

import numpy as np

from covey.engine.arrays import Floats
from covey.engine.kernel import kernel
from covey.mixture.covariances import IDENTITY, estimate
from covey.mixture.e_step import SufficientStatistics
from covey.mixture.factors import TINY
from covey.mixture.prior import Prior


class MStepOptions(NamedTuple):
    code: tuple[int, ...]  # the bytes of its letters
    is_independent: bool  # whether each normal column is estimated alone, from the rows that have it
    moves_means: bool
    ridge: Floats
    floors: Floats
    lowest_means: Floats
    highest_means: Floats
    prior: Prior


def update_numbers(
    means: Floats,
    covariances: Floats,
    totals: SufficientStatistics,
    rules: MStepOptions,
    volumes: Floats,
    axes: Floats,
    rounds: int,
) -> None:
    """Replace the old parameters, whose means the totals are taken about, by the likeliest."""
    sizes = _update_alone(means, covariances, totals, rules)
    # Called from here, it is compiled only for the models that need it.
    if covariances.shape[2] and not rules.is_independent:
        estimate(covariances, sizes, rules.code, volumes, axes, rounds)


@kernel
def _update_alone(means: Floats, covariances: Floats, totals: SufficientStatistics, rules: MStepOptions) -> Floats:
    """Each component's mean, and its variances or its scatter. Returns the sizes that go with the scatters."""
    count, n_lines, width = covariances.shape
    prior = rules.prior
    sizes = np.empty(count)
    shifts = np.zeros(means.shape[1])
    for component in range(count):
        size = totals.weights[component]
        present = totals.moments[0, component]
        sums = totals.moments[1, component]
        for i in range(means.shape[1] if rules.moves_means else 0):
            if i < width and not rules.is_independent:
                pull = prior.shrinkage * (prior.mean[i] - means[component, i])
                shifts[i] = (sums[i] + pull) / max(size + prior.shrinkage, TINY)
            else:
                shifts[i] = sums[i] / max(present[i], TINY)
            means[component, i] = min(
                max(means[component, i] + shifts[i], rules.lowest_means[i]), rules.highest_means[i]
            )
        scatter = covariances[component]
        sizes[component] = max(size + prior.size, TINY)
        for line in range(n_lines):
            for j in range(width):
                i = j if rules.code[2] == IDENTITY else line
                if rules.is_independent:
                    if present[j] > 0:
                        variance = (totals.moments[2, component, j] - shifts[j] * sums[j]) / present[j]
                        scatter[0, j] = max(max(variance, 0.0) + rules.ridge[j], rules.floors[j])
                    continue
                if rules.code[2] == IDENTITY:
                    # A gap is expected at the old mean, with the old variance round it.
                    product = totals.moments[2, component, j] + max(size - present[j], 0.0) * scatter[0, j]
                else:
                    product = totals.products[component, i, j]
                product += size * (shifts[i] * shifts[j]) - (shifts[i] * sums[j] + shifts[j] * sums[i])
                product = max(product, 0.0) + max(size, TINY) * rules.ridge[j] if i == j else product
                strain = (means[component, i] - prior.mean[i]) * (means[component, j] - prior.mean[j])
                scatter[line, j] = product + prior.scatter[line, j] + prior.shrinkage * strain
    return sizes
