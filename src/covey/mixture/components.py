"""The parameters of a mixture, and the form in which kernels take them."""

from typing import Any, NamedTuple

import numpy as np

from covey.engine.arrays import Floats, Ints
from covey.engine.kernel import kernel
from covey.engine.storable import storable
from covey.mixture.em import ComponentCollapse
from covey.mixture.factors import TINY, invert_factor
from covey.mixture.families import EXPONENTIAL, POISSON, Families

LOG_TAU = float(np.log(2 * np.pi))
NO_NOISE = np.empty(0)
_NO_LEVELS = np.empty((0, 0))


@storable("mixture_components", "weights means covariances", level_probabilities="levels", warm_start="hint")
class Components(NamedTuple):
    """Columns are in the order of `Families`. A mean is all that a Poisson, exponential or binomial column needs."""

    weights: Floats  # that of the noise, if there is any, comes last
    means: Floats  # components × columns of numbers
    covariances: Floats  # of the normal columns: a matrix for each component, or only its diagonal
    levels: Floats  # the probability of each level, with the columns side by side
    hint: tuple[Any, ...] = ()  # where an iterative covariance model takes up its work

    @property
    def matrices(self) -> Floats:
        given = self.covariances
        return given if given.ndim == 3 else given[:, :, None] * np.eye(given.shape[1])

    @property
    def variances(self) -> Floats:
        return self.covariances if self.covariances.ndim == 2 else self.covariances.diagonal(0, 1, 2)

    def regression(self, n_inputs: int) -> tuple[Floats, Floats, Floats]:
        """The slopes, intercepts and residual covariances of the later normal columns on the first `n_inputs`."""
        inputs = slice(n_inputs)
        outputs = slice(n_inputs, self.covariances.shape[1])
        joint = self.matrices
        # An input that never varies has a variance of 0, and gets no slope.
        among = joint[:, inputs, inputs] + np.eye(n_inputs) * (self.variances[:, None, inputs] == 0)
        slopes = np.linalg.solve(among, joint[:, inputs, outputs]).swapaxes(1, 2)
        intercepts = self.means[:, outputs] - (slopes @ self.means[:, inputs, None])[:, :, 0]
        return slopes, intercepts, joint[:, outputs, outputs] - slopes @ joint[:, inputs, outputs]

    def picked(self, order: Any) -> "Components":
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
    families: Families, components: Components, noise: Floats = NO_NOISE, least: Any = None
) -> LogDensity:
    """`least` has a variance for each normal column. A covariance below it, or singular, has collapsed."""
    # A model that joblib has mapped from disk is read-only, for which the kernels would be compiled again.
    means = np.array(components.means, order="C")
    covariances = as_lines(np.array(components.covariances))
    n_joint = covariances.shape[2] if components.covariances.ndim == 3 else 0
    offsets = components.weights.copy()
    whiteners = np.zeros((len(means), n_joint, n_joint))
    terms = np.zeros((len(means), means.shape[1] - n_joint, 3))
    floors = np.zeros(covariances.shape[2]) if least is None else least
    if not _set_normal(offsets, whiteners, terms, covariances, families.n_inputs, floors) and least is not None:
        raise ComponentCollapse
    for column in range(covariances.shape[2], means.shape[1]):
        pair = _constant_and_slope(families.names[column], means[:, column], families.trials[column])
        terms[:, column - n_joint, 0], terms[:, column - n_joint, 1] = pair
    logs = np.log(np.maximum(components.levels, TINY), order="C") if components.levels.size else _NO_LEVELS
    positions, level_starts = families.positions.copy(), families.level_starts.copy()
    return LogDensity(positions, offsets, means, whiteners, terms, logs, level_starts, noise.copy())


def as_lines(covariances: Floats) -> Floats:
    """Matrices as they are, and a diagonal as a matrix of one line, so that kernels have one form."""
    return np.ascontiguousarray(covariances if covariances.ndim == 3 else covariances[:, None])


def _constant_and_slope(family: str, means: Floats, trials: float) -> tuple[Floats, Floats]:
    if family == POISSON:
        logs = np.log(np.maximum(means, TINY))
        return means * (logs - 1), logs
    if family == EXPONENTIAL:
        return -np.log(np.maximum(means, TINY)) - 1, -1 / np.maximum(means, TINY)
    hits = np.log(np.maximum(means / trials, TINY))
    misses = np.log(np.maximum(1 - means / trials, TINY))
    return means * hits + (trials - means) * misses, hits - misses


@kernel
def _set_normal(
    offsets: Floats, whiteners: Floats, terms: Floats, covariances: Floats, n_inputs: int, least: Floats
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
        for row in range(len(least)):
            variance = covariances[component, row if n_joint else 0, row]
            is_regular &= least[row] < variance < np.inf
            if not n_joint:
                terms[component, row, 0] = -0.5 * (LOG_TAU + np.log(max(variance, TINY)))
                terms[component, row, 2] = -0.5 / max(variance, TINY)
            elif row < n_inputs:
                whiteners[component, row] = 0
            else:
                offsets[component] += np.log(whiteners[component, row, row]) - LOG_TAU / 2
    return is_regular
