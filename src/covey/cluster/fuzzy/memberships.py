"""What can be said of a table of memberships, whichever method made it."""

import numpy as np

from covey.cluster.base import by_falling_size
from covey.engine.arrays import Floats, Ints


def hard_labels(memberships: Floats) -> Ints:
    return memberships.argmax(axis=1).astype(np.int32)


def size_order(memberships: Floats, weights: Floats) -> Ints:
    return by_falling_size(hard_labels(memberships), weights, memberships.shape[1])


def dunn_coefficients(memberships: Floats, weights: Floats) -> tuple[float, float]:
    """Dunn's partition coefficient, from 1/k when all is shared to 1 when nothing is; and that from 0 to 1."""
    squares = np.einsum("ij,ij->i", memberships, memberships)
    k = memberships.shape[1]
    plain = float(np.average(squares.astype(float), weights=weights if len(weights) else None))
    return plain, (k * plain - 1) / (k - 1) if k > 1 else 1.0
