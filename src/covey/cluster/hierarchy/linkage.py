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
def prepare(rule: Linkage, line: Floats, sizes: Floats, own: int) -> None:
    """Turn the distances from one point to others into what the rule works on."""
    if rule.power == 2:
        for at in range(len(line)):
            line[at] *= line[at]
    elif rule.power != 1:
        for at in range(len(line)):
            line[at] **= rule.power
    if rule.kind == WARD:
        size = sizes[own]
        for at in range(len(line)):
            line[at] *= 2 * size * sizes[at] / (size + sizes[at])


@kernel
def combine(rule: Linkage, to_a: Floats, to_b: Floats, sizes: Floats, a: int, b: int) -> None:
    """Overwrite the values for cluster a with those for a and b together."""
    between = to_a[b]
    size_a = sizes[a]
    size_b = sizes[b]
    if rule.kind == SINGLE:
        for at in range(len(to_a)):
            to_a[at] = min(to_a[at], to_b[at])
    elif rule.kind == COMPLETE:
        for at in range(len(to_a)):
            to_a[at] = to_a[at] if to_a[at] > to_b[at] else to_b[at]
    elif rule.kind == WARD:
        for at in range(len(to_a)):
            size = sizes[at]
            to_a[at] = ((size_a + size) * to_a[at] + (size_b + size) * to_b[at] - size * between) / (
                size_a + size_b + size
            )
    elif rule.kind == FLEXIBLE:
        alpha_a, alpha_b, beta, gamma = rule.coefficients
        for at in range(len(to_a)):
            to_a[at] = alpha_a * to_a[at] + alpha_b * to_b[at] + beta * between + gamma * abs(to_a[at] - to_b[at])
    else:
        size_a, size_b = (1.0, 1.0) if rule.kind == MEDIAN else (size_a, size_b)
        less = 0.0 if rule.kind == AVERAGE else size_a * size_b * between / (size_a + size_b)
        for at in range(len(to_a)):
            to_a[at] = (size_a * to_a[at] + size_b * to_b[at] - less) / (size_a + size_b)
