"""The M-step of the 14 covariance models (Celeux and Govaert 1995, doi:10.1016/0031-3203(94)00125-6).

A covariance is volume × axes × shape × axesᵀ. A code's three letters say whether the volume, the shape and
the axes are Equal for all components, Vary, or are the Identity. An iterative model goes on from the
last step's result, so that the likelihood cannot fall.
"""

import numpy as np

from covey.engine.arrays import Floats
from covey.engine.errors import InputError
from covey.engine.kernel import kernel
from covey.engine.validation import one_of
from covey.mixture.cholesky import invert_factor, set_precision

CODES = ("EII", "VII", "EEI", "VEI", "EVI", "VVI", "EEE", "VEE", "EVE", "VVE", "EEV", "VEV", "EVV", "VVV")
ONE_COLUMN_CODES = {"E": "EII", "V": "VII"}
SCIKIT_LEARN_NAMES = {"spherical": "VII", "diag": "VVI", "tied": "EEE", "full": "VVV"}
IDENTITY, EQUAL, VARYING = b"IEV"
INNER_TOL = 1e-9


def code_of(name: str, width: int) -> str:
    if isinstance(name, str) and name.upper() in (*CODES, *ONE_COLUMN_CODES):
        name = name.upper()
    name = one_of("covariance_type", name, (*CODES, *ONE_COLUMN_CODES, *SCIKIT_LEARN_NAMES))
    if name in ONE_COLUMN_CODES and width > 1:
        raise InputError(f'covariance_type "{name}" is for one column, and there are {width}. Try "{name * 3}".')
    return (ONE_COLUMN_CODES | SCIKIT_LEARN_NAMES).get(name, name)


def is_diagonal(code: str) -> bool:
    return code[2] == "I"


def count_parameters(code: str, n_components: int, width: int) -> int:
    copies = {"I": 0, "E": 1, "V": n_components}
    volume_shape_axes = (1, width - 1, width * (width - 1) // 2)
    return sum(copies[letter] * size for letter, size in zip(code, volume_shape_axes, strict=True)) if width else 0


@kernel
def estimate_covariances(
    scatters: Floats, sizes: Floats, code: tuple[int, ...], volumes: Floats, axes: Floats, n_steps: int
) -> None:
    """Turn scatters into the likeliest covariances. A diagonal model has only one row of each.

    `volumes` and `axes` are where the iterative models start, and where they end.
    """
    n_components = len(sizes)
    width = scatters.shape[2]
    if code[2] == IDENTITY or code[2] == code[1]:
        _constrain(scatters.reshape(n_components, -1), sizes, width, code, volumes, n_steps)
        return
    rotated = np.empty_like(scatters)
    variances = np.empty((n_components, width))
    for component in range(n_components):
        _rotate_to_axes(rotated[component], scatters[component], axes[component % len(axes)])
    if code[2] == VARYING:
        # Against these precisions the rotations are Jacobi's, and leave the eigenvalues in order.
        for column in range(width):
            variances[0, column] = -column
        for component in range(n_components):
            for _ in range(n_steps):
                if not _jacobi_sweep(axes[component], rotated[component : component + 1], variances):
                    break
    for step in range(n_steps + 1):
        for component in range(n_components):
            for column in range(width):
                variances[component, column] = max(rotated[component, column, column], 0.0)
        _constrain(variances, sizes, width, code, volumes, n_steps)
        if code[2] == VARYING or step == n_steps or not _jacobi_sweep(axes[0], rotated, 1 / variances):
            break
    for component in range(n_components):
        basis = axes[component % len(axes)]
        for i in range(width):
            for j in range(i + 1):
                total = 0.0
                for axis in range(width):
                    total += basis[i, axis] * basis[j, axis] * variances[component, axis]
                scatters[component, i, j] = scatters[component, j, i] = total


@kernel
def _constrain(
    scatters: Floats, sizes: Floats, width: int, code: tuple[int, ...], volumes: Floats, n_steps: int
) -> None:
    """Apply the code's first two letters. A row of `scatters` is a diagonal, or a whole matrix."""
    n_components, length = scatters.shape
    common = np.empty(length)
    inverse = np.empty(length)
    if code[1] == IDENTITY:
        for component in range(n_components):
            scatters[component] = scatters[component].sum() / width
    if code[0] == VARYING and code[1] != EQUAL:
        for component in range(n_components):
            for k in range(length):
                scatters[component, k] /= sizes[component]
    elif code[1] == VARYING:
        for component in range(n_components):
            volumes[component] = _invert(inverse, scatters[component], width)
        volume = volumes.sum() / sizes.sum()
        for component in range(n_components):
            for k in range(length):
                scatters[component, k] *= volume / volumes[component]
    else:
        for _ in range(n_steps):
            for k in range(length):
                common[k] = 0
                for component in range(n_components):
                    common[k] += scatters[component, k] / volumes[component]
                common[k] /= sizes.sum()
            if code[0] == EQUAL or not _invert(inverse, common, width) > 0:
                break
            converged = True
            for component in range(n_components):
                previous = volumes[component]
                volumes[component] = 0
                for k in range(length):
                    volumes[component] += scatters[component, k] * inverse[k] / (sizes[component] * width)
                converged &= abs(volumes[component] - previous) < INNER_TOL * previous
            if converged or not volumes.min() > 0:
                break
        for component in range(n_components):
            for k in range(length):
                scatters[component, k] = volumes[component] * common[k]


@kernel
def _invert(inverse: Floats, scatter: Floats, width: int) -> float:
    """Returns the volume, the determinant's root of the order of the width, or NaN if there is no inverse."""
    log_volume = 0.0
    if len(scatter) == width:
        for k in range(width):
            inverse[k] = 1 / scatter[k]
            log_volume += np.log(scatter[k]) / width
        return np.exp(log_volume)
    root = np.zeros((width, width))
    if not invert_factor(root, scatter.reshape(width, width), width):
        return np.nan
    set_precision(inverse.reshape(width, width), root)
    for k in range(width):
        log_volume -= 2 * np.log(root[k, k]) / width
    return np.exp(log_volume)


@kernel(sums=True)
def _rotate_to_axes(rotated: Floats, scatter: Floats, axes: Floats) -> None:
    product = np.empty(len(axes))
    for i in range(len(axes)):
        for row in range(len(axes)):
            product[row] = 0
            for k in range(len(axes)):
                product[row] += scatter[row, k] * axes[k, i]
        for j in range(i + 1):
            total = 0.0
            for row in range(len(axes)):
                total += product[row] * axes[row, j]
            rotated[i, j] = rotated[j, i] = total


@kernel
def _jacobi_sweep(axes: Floats, rotated: Floats, precisions: Floats) -> bool:
    """Rotate each pair of axes to minimise Σ precision × scatter, and return whether any moved.

    These are the plane rotations of Flury and Gautschi (1986, doi:10.1137/0907013).
    """
    has_moved = False
    for i in range(len(axes)):
        for j in range(i):
            along = across = tolerance = 0.0
            for component in range(len(rotated)):
                contrast = precisions[component, j] - precisions[component, i]
                along += contrast * (rotated[component, i, i] - rotated[component, j, j])
                across += contrast * 2 * rotated[component, i, j]
                scale = np.sqrt(abs(rotated[component, i, i] * rotated[component, j, j]))
                tolerance += INNER_TOL * abs(contrast) * scale
            if not (abs(across) > tolerance or along < -tolerance):
                continue
            angle = np.arctan2(across, along) / 2
            has_moved = True
            cos, sin = np.cos(angle), np.sin(angle)
            # Written out three times, since a shared kernel is slower on wide tables.
            for k in range(len(axes)):
                a, b = axes[k, i], axes[k, j]
                axes[k, i] = cos * a + sin * b
                axes[k, j] = cos * b - sin * a
            for component in range(len(rotated)):
                for k in range(len(axes)):
                    a, b = rotated[component, k, i], rotated[component, k, j]
                    rotated[component, k, i] = cos * a + sin * b
                    rotated[component, k, j] = cos * b - sin * a
                for k in range(len(axes)):
                    a, b = rotated[component, i, k], rotated[component, j, k]
                    rotated[component, i, k] = cos * a + sin * b
                    rotated[component, j, k] = cos * b - sin * a
    return has_moved


def initial_volumes_and_axes(code: str, products: Floats, n_components: int) -> tuple[Floats, Floats]:
    """Volumes and axes to start from: those of the scatters, or of their sum if the axes are shared."""
    if code[2] in ("I", code[1]):
        return np.ones(n_components), np.empty((0, 0, 0))
    scatters = products if code[2] == "V" else products.sum(axis=0, keepdims=True)
    return np.ones(n_components), np.ascontiguousarray(np.linalg.eigh(scatters)[1])
