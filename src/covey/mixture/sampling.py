"""Random rows from a mixture."""

import numpy as np
from numpy.random import Generator

from covey.engine.arrays import Floats, Ints
from covey.mixture.components import Components
from covey.mixture.families import EXPONENTIAL, POISSON, Families


def draw_rows(families: Families, components: Components, labels: Ints, box: Floats | None, rng: Generator) -> Floats:
    """An encoded row from the component of each label. Noise is uniform between the two rows of `box`."""
    values = np.empty((len(labels), len(families.names)))
    n_normal = families.n_normal
    for component, means in enumerate(components.means):
        rows = np.flatnonzero(labels == component)
        normals = rng.normal(size=(len(rows), n_normal))
        covariance = components.covariances[component]
        spreads = np.sqrt(components.variances[component])
        if covariance.ndim == 2 and n_normal:
            variances, axes = np.linalg.eigh(covariance / np.maximum(np.outer(spreads, spreads), 1e-300))
            normals = normals @ (axes * np.sqrt(np.maximum(variances, 0))).T
        columns = list((means[:n_normal] + normals * spreads).T)
        for i in range(n_normal, families.n_numbers):
            columns.append(_draw_numbers(families.names[i], means[i], families.trials[i], len(rows), rng))
        for levels in np.split(components.levels[component], families.level_starts[1:])[:-1]:
            columns.append(rng.choice(len(levels), len(rows), p=levels / levels.sum()))
        values[np.ix_(rows, families.positions)] = np.transpose(columns)
    if box is not None:
        rows = np.flatnonzero(labels == len(components.means))
        values[rows] = box[0] + (box[1] - box[0]) * rng.random((len(rows), values.shape[1]))
    return values


def _draw_numbers(family: str, mean: float, trials: float, size: int, rng: Generator) -> Floats:
    if family == POISSON:
        return rng.poisson(mean, size)
    if family == EXPONENTIAL:
        return rng.exponential(mean, size)
    return rng.binomial(int(trials), mean / trials, size)
