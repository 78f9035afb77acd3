"""How much each column has to do with any groups. Groups make columns depend on one another, or part one by itself."""

import numpy as np
from scipy.special import chdtri, xlogy

from covey.engine.arrays import Floats, Ints

MAX_BINS = 6
N_QUANTILE_BINS = 4
# The chance that a column of noise is taken to depend on some other.
FALSE_ALARM = 0.02
# Kurtosis less the squared skewness is 3 for a normal, 1.8 for a uniform, and 1 for two spikes.
BIMODAL_KURTOSIS = 1.65
MIN_VALUES_FOR_MODES = 10
NEGLIGIBLE = 0.02


def binned(values: Floats, is_nominal: Ints) -> Ints:
    """Each cell's quartile or level, counted from 0. Rare levels share the last bin, and a gap is −1."""
    bins = np.full(values.shape, -1, np.int8)
    for position, cells in enumerate(values.T):
        is_known = ~np.isnan(cells)
        _, codes, counts = np.unique(cells[is_known], return_inverse=True, return_counts=True)
        if is_nominal[position] or len(counts) <= N_QUANTILE_BINS:
            of_value = np.minimum(np.argsort(np.argsort(-counts, kind="stable")), MAX_BINS - 1)
        else:
            of_value = ((np.cumsum(counts) - counts / 2) * N_QUANTILE_BINS / counts.sum()).astype(int)
        bins[is_known, position] = of_value[codes]
    return bins


def dependence(bins: Ints) -> Floats:
    """Each column's mutual information with the others, summed over those where the G test finds any."""
    n_rows, width = bins.shape
    indicators = (bins[:, :, None] == np.arange(MAX_BINS)).reshape(n_rows, -1).astype(np.float32)
    tables = (indicators.T @ indicators).astype(float).reshape(width, MAX_BINS, width, MAX_BINS).swapaxes(1, 2)
    across = tables.sum(axis=3)
    down = tables.sum(axis=2)
    totals = across.sum(axis=2)
    information = xlogy(tables, tables).sum(axis=(2, 3)) + xlogy(totals, totals)
    information -= xlogy(across, across).sum(axis=2) + xlogy(down, down).sum(axis=2)
    freedom = np.maximum(((across > 0).sum(axis=2) - 1) * ((down > 0).sum(axis=2) - 1), 1)
    is_dependent = 2 * information > chdtri(freedom, FALSE_ALARM / width)
    np.fill_diagonal(is_dependent, False)
    return np.where(is_dependent, information - freedom / 2, 0).sum(axis=1) / n_rows


def bimodality(scores: Floats) -> Floats:
    """Of standard scores: above 0 where a column has two modes or more, and no fewer values than a measurement has."""
    skewness = (scores**3).mean(axis=0)
    kurtosis = (scores**4).mean(axis=0) / np.maximum(scores.var(axis=0), 1e-12) ** 2
    n_values = 1 + np.count_nonzero(np.diff(np.sort(scores, axis=0), axis=0), axis=0)
    # The second term is about three standard errors for a uniform column.
    excess = BIMODAL_KURTOSIS - 1.5 / np.sqrt(len(scores)) - (kurtosis - skewness**2)
    return np.where((n_values >= MIN_VALUES_FOR_MODES) & (np.abs(skewness) < 2), np.maximum(excess, 0), 0)


def relevance_weights(relevance: Floats) -> Floats:
    """What each column's variance is multiplied by. The root keeps a block of like columns from taking over."""
    shares = relevance / max(relevance.max(), np.finfo(float).tiny)
    return np.where(shares >= NEGLIGIBLE, np.sqrt(shares), 0)
