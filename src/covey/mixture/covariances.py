"""The M-step of the 14 covariance models (Celeux and Govaert 1995, doi:10.1016/0031-3203(94)00125-6).

A covariance is volume × axes × shape × axesᵀ. A code's three letters say whether the volume, the shape and
the axes are Equal for all components, Vary, or are the Identity. An iterative model goes on from the
last step's result, so that the likelihood cannot fall.
"""

from typing import Any

import numpy as np

from covey.engine.arrays import Floats
from covey.engine.errors import InputError
from covey.engine.kernel import kernel
from covey.engine.validation import one_of
from covey.mixture.factors import invert_factor, set_precision

CODES = ("EII", "VII", "EEI", "VEI", "EVI", "VVI", "EEE", "VEE", "EVE", "VVE", "EEV", "VEV", "EVV", "VVV")
ONE_COLUMN_CODES = {"E": "EII", "V": "VII"}
SCIKIT_LEARN_NAMES = {"spherical": "VII", "diag": "VVI", "tied": "EEE", "full": "VVV"}
IDENTITY, EQUAL, VARYING = b"IEV"
# The first M-step has nothing to go on from, and is worked out in full.
FIRST_ROUNDS = 300
LATER_ROUNDS = 2
SETTLED = 1e-9


def code_of(name: Any, width: int) -> str:
    name = name.upper() if isinstance(name, str) and name.upper() in (*CODES, *ONE_COLUMN_CODES) else name
    name = one_of("covariance_type", name, (*CODES, *ONE_COLUMN_CODES, *SCIKIT_LEARN_NAMES))
    if name in ONE_COLUMN_CODES and width > 1:
        raise InputError(f'covariance_type "{name}" is for one column, and there are {width}. Try "{name * 3}".')
    return (ONE_COLUMN_CODES | SCIKIT_LEARN_NAMES).get(name, name)


def is_diagonal(code: str) -> bool:
    return code[2] == "I"


def count_parameters(code: str, n_components: int, width: int) -> int:
    copies = {"I": 0, "E": 1, "V": n_components}
    each = (1, width - 1, width * (width - 1) // 2)
    return sum(copies[letter] * count for letter, count in zip(code, each, strict=True)) if width else 0


@kernel
def estimate(
    scatters: Floats, sizes: Floats, code: tuple[int, ...], volumes: Floats, axes: Floats, rounds: int
) -> None:
    """Turn scatters into the likeliest covariances. A diagonal model has only one line of each.

    `volumes` and `axes` are where the iterative models start, and where they end.
    """
    count = len(sizes)
    width = scatters.shape[2]
    if code[2] == IDENTITY or code[2] == code[1]:
        _share(scatters.reshape(count, -1), sizes, width, code, volumes, rounds)
        return
    turned = np.empty_like(scatters)
    variances = np.empty((count, width))
    for component in range(count):
        _seen_along(turned[component], scatters[component], axes[component % len(axes)])
    if code[2] == VARYING:
        # Against these precisions the turns are Jacobi's, and leave the eigenvalues in order.
        for column in range(width):
            variances[0, column] = -column
        for component in range(count):
            for _ in range(rounds):
                if not _turn(axes[component], turned[component : component + 1], variances):
                    break
    for done in range(rounds + 1):
        for component in range(count):
            for column in range(width):
                variances[component, column] = max(turned[component, column, column], 0.0)
        _share(variances, sizes, width, code, volumes, rounds)
        if code[2] == VARYING or done == rounds or not _turn(axes[0], turned, 1 / variances):
            break
    for component in range(count):
        own = axes[component % len(axes)]
        for i in range(width):
            for j in range(i + 1):
                total = 0.0
                for axis in range(width):
                    total += own[i, axis] * own[j, axis] * variances[component, axis]
                scatters[component, i, j] = scatters[component, j, i] = total


@kernel
def _share(spreads: Floats, sizes: Floats, width: int, code: tuple[int, ...], volumes: Floats, rounds: int) -> None:
    """Apply the code's first two letters. A line of `spreads` is a diagonal, or a whole matrix."""
    count, length = spreads.shape
    common, inverse = np.empty(length), np.empty(length)
    for component in range(count if code[1] == IDENTITY else 0):
        spreads[component] = spreads[component].sum() / width
    if code[0] == VARYING and code[1] != EQUAL:
        for component in range(count):
            for at in range(length):
                spreads[component, at] /= sizes[component]
    elif code[1] == VARYING:
        for component in range(count):
            volumes[component] = _invert(inverse, spreads[component], width)
        volume = volumes.sum() / sizes.sum()
        for component in range(count):
            for at in range(length):
                spreads[component, at] *= volume / volumes[component]
    else:
        for _ in range(rounds):
            for at in range(length):
                common[at] = 0
                for component in range(count):
                    common[at] += spreads[component, at] / volumes[component]
                common[at] /= sizes.sum()
            if code[0] == EQUAL or not _invert(inverse, common, width) > 0:
                break
            is_settled = True
            for component in range(count):
                before = volumes[component]
                volumes[component] = 0
                for at in range(length):
                    volumes[component] += spreads[component, at] * inverse[at] / (sizes[component] * width)
                is_settled &= abs(volumes[component] - before) < SETTLED * before
            if is_settled or not volumes.min() > 0:
                break
        for component in range(count):
            for at in range(length):
                spreads[component, at] = volumes[component] * common[at]


@kernel
def _invert(inverse: Floats, spread: Floats, width: int) -> float:
    """Returns the volume, the determinant's root of the order of the width, or NaN if there is no inverse."""
    log_volume = 0.0
    if len(spread) == width:
        for at in range(width):
            inverse[at] = 1 / spread[at]
            log_volume += np.log(spread[at]) / width
        return np.exp(log_volume)
    root = np.zeros((width, width))
    if not invert_factor(root, spread.reshape(width, width), width):
        return np.nan
    set_precision(inverse.reshape(width, width), root)
    for at in range(width):
        log_volume -= 2 * np.log(root[at, at]) / width
    return np.exp(log_volume)


@kernel(sums=True)
def _seen_along(turned: Floats, scatter: Floats, axes: Floats) -> None:
    line = np.empty(len(axes))
    for i in range(len(axes)):
        for row in range(len(axes)):
            line[row] = 0
            for at in range(len(axes)):
                line[row] += scatter[row, at] * axes[at, i]
        for j in range(i + 1):
            total = 0.0
            for row in range(len(axes)):
                total += line[row] * axes[row, j]
            turned[i, j] = turned[j, i] = total


@kernel
def _turn(axes: Floats, turned: Floats, precisions: Floats) -> bool:
    """Turn each pair of axes to minimise Σ precision × spread, and return whether any moved.

    These are the plane rotations of Flury and Gautschi (1986, doi:10.1137/0907013).
    """
    has_moved = False
    for i in range(len(axes)):
        for j in range(i):
            along = across = slack = 0.0
            for component in range(len(turned)):
                lean = precisions[component, j] - precisions[component, i]
                along += lean * (turned[component, i, i] - turned[component, j, j])
                across += lean * 2 * turned[component, i, j]
                slack += SETTLED * abs(lean) * np.sqrt(abs(turned[component, i, i] * turned[component, j, j]))
            if not (abs(across) > slack or along < -slack):
                continue
            angle = np.arctan2(across, along) / 2
            has_moved = True
            cos, sin = np.cos(angle), np.sin(angle)
            for at in range(len(axes)):
                axes[at, i], axes[at, j] = cos * axes[at, i] + sin * axes[at, j], cos * axes[at, j] - sin * axes[at, i]
            for component in range(len(turned)):
                for at in range(len(axes)):
                    a, b = turned[component, at, i], turned[component, at, j]
                    turned[component, at, i] = cos * a + sin * b
                    turned[component, at, j] = cos * b - sin * a
                for at in range(len(axes)):
                    a, b = turned[component, i, at], turned[component, j, at]
                    turned[component, i, at] = cos * a + sin * b
                    turned[component, j, at] = cos * b - sin * a
    return has_moved


def first_hint(code: str, products: Floats, count: int) -> tuple[Floats, Floats]:
    """Volumes and axes to start from: those of the scatters, or of their sum if the axes are shared."""
    if code[2] in ("I", code[1]):
        return np.ones(count), np.empty((0, 0, 0))
    scatters = products if code[2] == "V" else products.sum(axis=0, keepdims=True)
    return np.ones(count), np.ascontiguousarray(np.linalg.eigh(scatters)[1])
