"""The leading eigenvectors of a symmetric matrix that is known only by its products.

LOBPCG (Knyazev 2001, doi:10.1137/S1064827500366124) with no preconditioner. A category of many levels has eigenvalues
that repeat: Lanczos's method can miss the repeats, and SciPy's LOBPCG stops when its residuals lose rank. Householder's
QR gives an orthonormal basis whatever the rank.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from covey.engine.arrays import Floats
from covey.engine.progress import track

# Spare vectors, which speed the last of the wanted ones.
N_SPARE = 6
TOLERANCE = 1e-10
MAX_ITER = 2_000


class Eigenpairs(NamedTuple):
    values: Floats  # falling
    vectors: Floats
    n_iter: int = 1
    converged: bool = True


def lobpcg(times: Callable[[Floats], Floats], width: int, count: int) -> Eigenpairs:
    size = count + N_SPARE
    span = np.random.default_rng(0).standard_normal((width, size))
    for n_iter in track(range(1, MAX_ITER + 1), "Eigenvectors", MAX_ITER):
        basis = linalg.qr(span, mode="economic", check_finite=False)[0]
        products = times(basis)
        values, rotation = np.linalg.eigh(basis.T @ products)
        values = values[::-1][:size]
        rotation = np.ascontiguousarray(rotation[:, ::-1][:, :size])
        vectors = basis @ rotation
        residuals = products @ rotation - vectors * values
        is_moving = np.linalg.norm(residuals, axis=0) > TOLERANCE * values[0]
        if not is_moving[:count].any():
            return Eigenpairs(values[:count], vectors[:, :count], n_iter)
        # The first columns of the basis span the last vectors, so the others give the step from them.
        steps = basis[:, size:] @ rotation[size:, is_moving]
        span = np.hstack([vectors, residuals[:, is_moving], steps])
    return Eigenpairs(values[:count], vectors[:, :count], MAX_ITER, converged=False)
