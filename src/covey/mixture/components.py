"""The parameters of a mixture, and the form in which kernels take them."""

from typing import NamedTuple

import numpy as np

from covey.engine.arrays import Floats, Ints
from covey.engine.kernel import kernel
from covey.engine.storable import storable
from covey.mixture.cholesky import TINY, invert_factor
from covey.mixture.em import ComponentCollapse
from covey.mixture.families import EXPONENTIAL, POISSON, Families

LOG_TAU = float(np.log(2 * np.pi))
NO_NOISE = np.empty(0)
_NO_LEVELS = np.empty((0, 0))


@storable("mixture_components", "weights means covariances warm_start", level_probabilities="levels")
class Components(NamedTuple):
    """Columns are in the order of `Families`. A mean is all that a Poisson, exponential or binomial column needs."""

    weights: Floats  # that of the noise, if there is any, comes last
    means: Floats  # components × columns of numbers
    covariances: Floats  # of the normal columns: a matrix for each component, or only its diagonal
    levels: Floats  # the probability of each level, with the columns side by side
    warm_start: tuple[Floats, ...] = ()  # the volumes and axes from which an iterative covariance model goes on

    @property
    def matrices(self) -> Floats:
        covariances = self.covariances
        return covariances if covariances.ndim == 3 else covariances[:, :, None] * np.eye(covariances.shape[1])

    @property
    def variances(self) -> Floats:
        return self.covariances if self.covariances.ndim == 2 else self.covariances.diagonal(0, 1, 2)

    def regression(self, n_inputs: int) -> tuple[Floats, Floats, Floats]:
        """The slopes, intercepts and residual covariances of the later normal columns on the first `n_inputs`."""
        inputs = slice(n_inputs)
        outputs = slice(n_inputs, self.covariances.shape[1])
        joint = self.matrices
        # An input that never varies has a variance of 0, and gets no slope.
        input_covariances = joint[:, inputs, inputs] + np.eye(n_inputs) * (self.variances[:, None, inputs] == 0)
        slopes = np.linalg.solve(input_covariances, joint[:, inputs, outputs]).swapaxes(1, 2)
        intercepts = self.means[:, outputs] - (slopes @ self.means[:, inputs, None])[:, :, 0]
        return slopes, intercepts, joint[:, outputs, outputs] - slopes @ joint[:, inputs, outputs]

    def picked(self, order: Ints | list[int]) -> "Components":
        """These components, in this order. Any noise stays last."""
        weights = np.append(self.weights[order], self.weights[len(self.means) :])
        return Components(weights, self.means[order], self.covariances[order], self.levels[order])


class LogDensity(NamedTuple):
    """A row's log density in each component, as sums that a kernel can take."""

    positions: Ints
    offsets: Floats  # the log weight, plus the constant of the joint normal
    centres: Floats
    whiteners: Floats  # lower triangles that make the joint columns independent, with zeros for the inputs
    terms: Floats  # for each other number, the coefficients of 1, e and e², where e is its deviation
    log_levels: Floats
    level_starts: Ints
    noise: Floats  # the log density of noise in each column


def log_density_of(
    families: Families, components: Components, noise: Floats = NO_NOISE, min_variances: Floats | None = None
) -> LogDensity:
    """With `min_variances` for the normal columns, a covariance that is below them or singular has collapsed."""
    # A model that joblib has mapped from disk is read-only, for which the kernels would be compiled again.
    means = np.array(components.means, order="C")
    covariances = as_3d(np.array(components.covariances))
    n_joint = covariances.shape[2] if components.covariances.ndim == 3 else 0
    offsets = components.weights.copy()
    whiteners = np.zeros((len(means), n_joint, n_joint))
    terms = np.zeros((len(means), means.shape[1] - n_joint, 3))
    floors = np.zeros(covariances.shape[2]) if min_variances is None else min_variances
    is_regular = _set_normal(offsets, whiteners, terms, covariances, families.n_inputs, floors)
    if min_variances is not None and not is_regular:
        raise ComponentCollapse
    for column in range(covariances.shape[2], means.shape[1]):
        coefficients = terms[:, column - n_joint].T
        coefficients[:2] = _constant_and_slope(families.names[column], means[:, column], families.trials[column])
    log_levels = np.log(np.maximum(components.levels, TINY), order="C") if components.levels.size else _NO_LEVELS
    positions = families.positions.copy()
    level_starts = families.level_starts.copy()
    return LogDensity(positions, offsets, means, whiteners, terms, log_levels, level_starts, noise.copy())


def as_3d(covariances: Floats) -> Floats:
    """Matrices as they are, and a diagonal as a matrix of one row, so that kernels have one form."""
    return np.ascontiguousarray(covariances if covariances.ndim == 3 else covariances[:, None])


def _constant_and_slope(family: str, means: Floats, trials: float) -> tuple[Floats, Floats]:
    positive = np.maximum(means, TINY)
    if family == POISSON:
        return means * (np.log(positive) - 1), np.log(positive)
    if family == EXPONENTIAL:
        return -np.log(positive) - 1, -1 / positive
    log_success = np.log(np.maximum(means / trials, TINY))
    log_failure = np.log(np.maximum(1 - means / trials, TINY))
    return means * log_success + (trials - means) * log_failure, log_success - log_failure


@kernel
def _set_normal(
    offsets: Floats, whiteners: Floats, terms: Floats, covariances: Floats, n_inputs: int, min_variances: Floats
) -> bool:
    """Turn weights into offsets, and fill in the normal columns. Returns whether every covariance is regular.

    The rows of an inverse Cholesky factor are regressions on the earlier columns, so the inputs' rows are dropped.
    """
    is_regular = True
    n_joint = whiteners.shape[1]
    for component in range(len(offsets)):
        offsets[component] = np.log(max(offsets[component], TINY))
    for component in range(len(covariances)):
        is_regular &= invert_factor(whiteners[component], covariances[component], n_joint)
        for row in range(len(min_variances)):
            variance = covariances[component, row if n_joint else 0, row]
            is_regular &= min_variances[row] < variance < np.inf
            if not n_joint:
                terms[component, row, 0] = -0.5 * (LOG_TAU + np.log(max(variance, TINY)))
                terms[component, row, 2] = -0.5 / max(variance, TINY)
            elif row < n_inputs:
                whiteners[component, row] = 0
            else:
                offsets[component] += np.log(whiteners[component, row, row]) - LOG_TAU / 2
    return is_regular
