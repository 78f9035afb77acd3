"""Check the starting values that a caller gives."""

from typing import Any

import numpy as np

from covey.columns.labels import as_codes
from covey.engine.arrays import Floats
from covey.engine.errors import InputError
from covey.engine.validation import one_of


def initial_array(name: str, value: Any, *shapes: tuple[int, ...]) -> Floats:
    """An array of the first shape that fits. Axes of length 1 may be left out."""
    try:
        array = np.array(value, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite numbers.")
    exact = [shape for shape in shapes if shape == array.shape]
    for shape in exact or [shape for shape in shapes if np.empty(shape, bool).squeeze().shape == array.squeeze().shape]:
        return np.ascontiguousarray(array).reshape(shape)
    raise InputError(f"{name} has shape {array.shape}, where {' or '.join(map(str, shapes))} was expected.")


def initial_probabilities(name: str, value: Any, shape: tuple[int, ...]) -> Floats:
    array = initial_array(name, value, shape)
    totals = array.sum(axis=-1, keepdims=True)
    if (array < 0).any() or (np.abs(totals - 1) > 1e-3).any():
        raise InputError(f"{name} must be at least 0 and sum to 1{' in each row' if len(shape) > 1 else ''}.")
    return array / totals


def given_memberships(value: Any, n_rows: int, count: int, has_noise: bool) -> Any:
    """Shares, or labels from 0. With noise, the last share is its own, and so is the label −1."""
    if np.ndim(value) == 2 and np.shape(value)[1] > 1:
        return initial_probabilities("memberships_init", value, (n_rows, count + has_noise))
    codes, seen = as_codes(value, "memberships_init", n_rows)
    if has_noise and seen[0] == -1:
        codes = np.where(codes > 0, codes - 1, count)
        seen = seen[1:]
    if len(seen) != count:
        raise InputError(f"memberships_init holds {len(seen)} different labels, but n_components is {count}.")
    return codes


def given_covariances(name: str, value: Any, covariance_type: Any, count: int, width: int) -> Floats:
    """A matrix for each component, from that or from scikit-learn's shorter forms."""
    own: dict[str, tuple[int, ...]] = {"tied": (width, width), "diag": (count, width), "spherical": (count,)}
    if np.shape(value) == own.get(covariance_type):
        form = covariance_type
    else:
        shape = initial_array(name, value, (count, width, width), *own.values(), ()).shape
        form = next((form for form in own if own[form] == shape), "full" if shape else "spherical")
    array = initial_array(name, value, own.get(form, (count, width, width)), ())
    if form in ("diag", "spherical"):
        array = array.reshape(*(array.shape or (1,)), *(1,) * (3 - max(array.ndim, 1))) * np.eye(width)
    matrices = np.broadcast_to(array, (count, width, width)).copy()
    require_positive_definite(name, matrices)
    return matrices


def require_positive_definite(name: str, matrices: Floats) -> None:
    try:
        np.linalg.cholesky(matrices)
        is_fit = np.allclose(matrices, matrices.swapaxes(1, 2), atol=1e-9 * np.abs(matrices).max())
    except np.linalg.LinAlgError:
        is_fit = False
    if not is_fit:
        raise InputError(f"{name} must be symmetric and positive definite.")


def held_fixed(estimator: Any, starts: dict[str, tuple[str, ...]]) -> frozenset[str]:
    """The names in `fixed`. `starts` has, for each that is allowed, the options that can give its value."""
    fixed = estimator.fixed or ()
    names = [one_of("parameter to fix", name, starts) for name in ([fixed] if isinstance(fixed, str) else fixed)]
    for name in names:
        if all(getattr(estimator, option, None) is None for option in starts[name]):
            raise InputError(f"To hold the {name} fixed, give them as {starts[name][0]}.")
    return frozenset(names)
