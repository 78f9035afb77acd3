"""Check the starting values that a caller gives."""

import numpy as np
from numpy.typing import ArrayLike

from covey.columns.labels import as_codes
from covey.engine.arrays import Floats
from covey.engine.errors import InputError
from covey.engine.validation import one_of
from covey.estimator.base import Estimator


def initial_array(name: str, value: object, *shapes: tuple[int, ...]) -> Floats:
    """An array of the first shape that fits. Axes of length 1 may be left out."""
    try:
        array = np.array(value, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite numbers.")
    candidates = [array.shape] if array.shape in shapes else shapes
    for shape in candidates:
        if np.empty(shape, bool).squeeze().shape == array.squeeze().shape:
            return np.ascontiguousarray(array).reshape(shape)
    raise InputError(f"{name} has shape {array.shape}, where {' or '.join(map(str, shapes))} was expected.")


def initial_probabilities(name: str, value: object, shape: tuple[int, ...]) -> Floats:
    array = initial_array(name, value, shape)
    totals = array.sum(axis=-1, keepdims=True)
    if (array < 0).any() or (np.abs(totals - 1) > 1e-3).any():
        raise InputError(f"{name} must be at least 0 and sum to 1{' in each row' if len(shape) > 1 else ''}.")
    return array / totals


def given_memberships(value: np.ndarray, n_rows: int, n_components: int, has_noise: bool) -> Floats:
    """Responsibilities, or labels from 0. With noise, the last column is its own, and so is the label −1."""
    if np.ndim(value) == 2 and np.shape(value)[1] > 1:
        return initial_probabilities("memberships_init", value, (n_rows, n_components + has_noise))
    codes, labels = as_codes(value, "memberships_init", n_rows)
    if has_noise and labels[0] == -1:
        codes = np.where(codes > 0, codes - 1, n_components)
        labels = labels[1:]
    if len(labels) != n_components:
        raise InputError(f"memberships_init holds {len(labels)} different labels, but n_components is {n_components}.")
    return codes


def given_covariances(name: str, value: ArrayLike, covariance_type: str, n_components: int, width: int) -> Floats:
    """A matrix for each component, from that or from scikit-learn's shorter forms."""
    shapes: dict[str, tuple[int, ...]] = {
        "tied": (width, width),
        "diag": (n_components, width),
        "spherical": (n_components,),
    }
    if np.shape(value) == shapes.get(covariance_type):
        form = covariance_type
    else:
        shape = initial_array(name, value, (n_components, width, width), *shapes.values(), ()).shape
        form = next((form for form in shapes if shapes[form] == shape), "full" if shape else "spherical")
    array = initial_array(name, value, shapes.get(form, (n_components, width, width)), ())
    if form in ("diag", "spherical"):
        array = np.reshape(array, (n_components if array.ndim else 1, -1, 1)) * np.eye(width)
    matrices = np.broadcast_to(array, (n_components, width, width)).copy()
    require_positive_definite(name, matrices)
    return matrices


def require_positive_definite(name: str, matrices: Floats) -> None:
    try:
        np.linalg.cholesky(matrices)
        is_valid = np.allclose(matrices, matrices.swapaxes(1, 2), atol=1e-9 * np.abs(matrices).max())
    except np.linalg.LinAlgError:
        is_valid = False
    if not is_valid:
        raise InputError(f"{name} must be symmetric and positive definite.")


def fixed_parameters(estimator: Estimator, options: dict[str, tuple[str, ...]]) -> frozenset[str]:
    """The names in `fixed`. `options` has, for each that is allowed, the options that can give its value."""
    fixed = estimator.fixed or ()
    fixed = [fixed] if isinstance(fixed, str) else fixed
    names = [one_of("parameter to fix", name, options) for name in fixed]
    for name in names:
        if all(getattr(estimator, option, None) is None for option in options[name]):
            raise InputError(f"To hold the {name} fixed, give them as {options[name][0]}.")
    return frozenset(names)
