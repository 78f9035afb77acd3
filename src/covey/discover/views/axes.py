"""The leading principal axes of a view's rows, in time that is linear in the longer side."""

import numpy as np
from scipy.linalg import eigh, qr

from covey.engine.arrays import Floats

# A table whose shorter side is at most this long is decomposed exactly.
MAX_EXACT_SIDE = 500
EXTRA_AXES = 10
N_POWER_STEPS = 3
# An axis with less than this share of the first one's variance holds only rounding.
MIN_VARIANCE = 1e-9


def principal_axes(rows: Floats, shares: Floats, count: int) -> tuple[Floats, Floats]:
    """Up to `count` axes of centred rows as columns, and the standard deviation along each."""
    weighted = rows * np.sqrt(shares)[:, None]
    weighted /= (unit := np.abs(weighted).max())
    basis = None
    if min(rows.shape) > MAX_EXACT_SIDE:
        basis = _leading_subspace(weighted.astype(np.float32), count + EXTRA_AXES).astype(float)
    elif rows.shape[1] > len(rows):
        basis = qr(weighted.T, mode="economic", check_finite=False)[0]
    reduced = weighted if basis is None else weighted @ basis
    variances, axes = eigh(reduced.T @ reduced, driver="evd", check_finite=False)
    kept = np.flatnonzero(variances > MIN_VARIANCE * variances[-1])[::-1][:count]
    return axes[:, kept] if basis is None else basis @ axes[:, kept], unit * np.sqrt(variances[kept])


def _leading_subspace(rows: Floats, size: int) -> Floats:
    """By randomised subspace iteration (Halko, Martinsson and Tropp 2011, doi:10.1137/090771806)."""
    basis = np.random.default_rng(0).standard_normal((rows.shape[1], size), np.float32)
    for _ in range(N_POWER_STEPS):
        basis = qr(rows.T @ (rows @ basis), mode="economic", check_finite=False)[0]
    return basis
