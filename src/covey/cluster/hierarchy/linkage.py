"""The linkages, as Lance and Williams' rule (1967, doi:10.1093/comjnl/9.4.373) for distances after a merge."""

from typing import NamedTuple

import numpy as np

from covey.engine.arrays import Floats
from covey.engine.kernel import kernel

SINGLE, COMPLETE, AVERAGE, WARD, CENTROID, MEDIAN, FLEXIBLE = range(7)


class Linkage(NamedTuple):
    kind: int
    power: float = 1.0  # the rule works on distances to this power
    root: bool = False  # whether a height is the square root of what it gives
    coefficients: tuple[float, float, float, float] = (0.5, 0.5, 0.0, 0.0)  # of FLEXIBLE: two alphas, beta and gamma

    def heights(self, values: Floats) -> Floats:
        return np.sqrt(np.maximum(values, 0)) if self.root else values


LINKAGES = {
    "ward": Linkage(WARD, 2.0, root=True),
    "single": Linkage(SINGLE),
    "complete": Linkage(COMPLETE),
    "average": Linkage(AVERAGE),
    "weighted": Linkage(FLEXIBLE),
    "centroid": Linkage(CENTROID, 2.0, root=True),
    "median": Linkage(MEDIAN, 2.0, root=True),
    "ward.D": Linkage(WARD),
    "flexible": Linkage(FLEXIBLE),
    # Székely and Rizzo (2005, doi:10.1007/s00357-005-0012-9) show that the energy distance obeys Ward's rule.
    "energy": Linkage(WARD),
}
ALIASES = {"ward.d2": "ward", "ward.d": "ward.D", "mcquitty": "weighted", "upgma": "average", "wpgma": "weighted"}


@kernel
def to_linkage_scale(linkage: Linkage, line: Floats, sizes: Floats, point: int) -> None:
    """Turn the distances from one point to others into what the rule works on."""
    if linkage.power == 2:
        for k in range(len(line)):
            line[k] *= line[k]
    elif linkage.power != 1:
        for k in range(len(line)):
            line[k] **= linkage.power
    if linkage.kind == WARD:
        size = sizes[point]
        for k in range(len(line)):
            line[k] *= 2 * size * sizes[k] / (size + sizes[k])


@kernel
def lance_williams_update(linkage: Linkage, to_a: Floats, to_b: Floats, sizes: Floats, a: int, b: int) -> None:
    """Overwrite the values for cluster a with those for a and b together."""
    between = to_a[b]
    size_a = sizes[a]
    size_b = sizes[b]
    if linkage.kind == SINGLE:
        for k in range(len(to_a)):
            to_a[k] = min(to_a[k], to_b[k])
    elif linkage.kind == COMPLETE:
        for k in range(len(to_a)):
            to_a[k] = to_a[k] if to_a[k] > to_b[k] else to_b[k]
    elif linkage.kind == WARD:
        for k in range(len(to_a)):
            size = sizes[k]
            total = (size_a + size) * to_a[k] + (size_b + size) * to_b[k] - size * between
            to_a[k] = total / (size_a + size_b + size)
    elif linkage.kind == FLEXIBLE:
        alpha_a, alpha_b, beta, gamma = linkage.coefficients
        for k in range(len(to_a)):
            to_a[k] = alpha_a * to_a[k] + alpha_b * to_b[k] + beta * between + gamma * abs(to_a[k] - to_b[k])
    else:
        if linkage.kind == MEDIAN:
            size_a = size_b = 1.0
        correction = 0.0 if linkage.kind == AVERAGE else size_a * size_b * between / (size_a + size_b)
        for k in range(len(to_a)):
            to_a[k] = (size_a * to_a[k] + size_b * to_b[k] - correction) / (size_a + size_b)
