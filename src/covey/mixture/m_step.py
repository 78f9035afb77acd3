"""The M-step for the columns of numbers."""

from typing import NamedTuple

import numpy as np

from covey.engine.arrays import Floats
from covey.engine.kernel import kernel
from covey.mixture.cholesky import TINY
from covey.mixture.covariances import IDENTITY
from covey.mixture.e_step import SufficientStatistics
from covey.mixture.prior import Prior


class MStepOptions(NamedTuple):
    code: tuple[int, ...]  # the bytes of its letters
    is_independent: bool  # whether each normal column is estimated alone, from the rows that have it
    updates_means: bool
    ridge: Floats
    floors: Floats
    min_means: Floats
    max_means: Floats
    prior: Prior


@kernel
def update_means_and_scatters(
    means: Floats, covariances: Floats, stats: SufficientStatistics, options: MStepOptions
) -> Floats:
    """Overwrite the old parameters, about which the statistics are taken, with new means, and variances or scatters.

    Returns the sizes that go with the scatters.
    """
    n_components, height, width = covariances.shape
    prior = options.prior
    sizes = np.empty(n_components)
    shifts = np.zeros(means.shape[1])
    for component in range(n_components):
        size = stats.weights[component]
        present = stats.moments[0, component]
        sums = stats.moments[1, component]
        for i in range(means.shape[1] if options.updates_means else 0):
            if i < width and not options.is_independent:
                prior_sum = prior.shrinkage * (prior.mean[i] - means[component, i])
                shifts[i] = (sums[i] + prior_sum) / max(size + prior.shrinkage, TINY)
            else:
                shifts[i] = sums[i] / max(present[i], TINY)
            mean = means[component, i] + shifts[i]
            means[component, i] = min(max(mean, options.min_means[i]), options.max_means[i])
        scatter = covariances[component]
        sizes[component] = max(size + prior.size, TINY)
        for row in range(height):
            for j in range(width):
                i = j if options.code[2] == IDENTITY else row
                if options.is_independent:
                    if present[j] > 0:
                        variance = (stats.moments[2, component, j] - shifts[j] * sums[j]) / present[j]
                        scatter[0, j] = max(max(variance, 0.0) + options.ridge[j], options.floors[j])
                    continue
                if options.code[2] == IDENTITY:
                    # A gap is expected at the old mean, with the old variance round it.
                    product = stats.moments[2, component, j] + max(size - present[j], 0.0) * scatter[0, j]
                else:
                    product = stats.products[component, i, j]
                product += size * (shifts[i] * shifts[j]) - (shifts[i] * sums[j] + shifts[j] * sums[i])
                if i == j:
                    product = max(product, 0.0) + max(size, TINY) * options.ridge[j]
                prior_product = (means[component, i] - prior.mean[i]) * (means[component, j] - prior.mean[j])
                scatter[row, j] = product + prior.scatter[row, j] + prior.shrinkage * prior_product
    return sizes
