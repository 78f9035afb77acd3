"""Rows scaled to unit length, on which the cosine metric works."""

import numpy as np

from covey.engine.arrays import Floats
from covey.engine.errors import InputError


def unit_rows(values: Floats) -> Floats:
    lengths = np.sqrt(np.einsum("ij,ij->i", values, values, dtype=float))
    if not lengths.all():
        raise InputError(
            f"Row {lengths.argmin()} is all zeros, so it has no direction for the cosine metric. "
            "Remove it, or use the Euclidean metric."
        )
    return np.divide(values, lengths[:, None], out=np.empty_like(values))
