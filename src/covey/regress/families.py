"""How each model's response depends on its linear predictors η, of which there is a column for each equation."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import expit, log_softmax

from covey.engine.arrays import Floats, Ints


class Derivatives(NamedTuple):
    """For each row."""

    likelihoods: Floats
    slopes: Floats  # by η
    information: Floats  # a matrix


class Family(Protocol):
    def local(self, eta: Floats, outcomes: Floats) -> Derivatives: ...


class Poisson:
    """Poisson's, less the factorials."""

    def local(self, eta: Floats, outcomes: Floats) -> Derivatives:
        means = np.exp(np.minimum(eta, 300))
        return Derivatives(outcomes * eta[:, 0] - means[:, 0], outcomes[:, None] - means, means[:, :, None])


class Logits(NamedTuple):
    """The classes' log probabilities are `contrasts` times η, up to a constant."""

    contrasts: Floats

    def chances(self, eta: Floats) -> Floats:
        return np.exp(log_softmax(eta @ self.contrasts.T, axis=1))

    def local(self, eta: Floats, outcomes: Ints) -> Derivatives:
        if len(self.contrasts) == 2:
            # The odds against the class that occurred, in a form that keeps the digits of a tiny probability.
            signs = (self.contrasts - self.contrasts[::-1])[outcomes, 0]
            odds = signs * eta[:, 0]
            small = np.exp(-np.abs(odds))
            large = 1 / (1 + small)
            missed = np.where(odds > 0, small * large, large)
            return Derivatives(
                np.minimum(odds, 0) + np.log(large), (signs * missed)[:, None], (small * large**2)[:, None, None]
            )
        logs = log_softmax(eta @ self.contrasts.T, axis=1)
        chances = np.exp(logs)
        count = eta.shape[1]
        means = chances @ self.contrasts
        squares = (self.contrasts[:, :, None] * self.contrasts[:, None]).reshape(-1, count**2)
        information = (chances @ squares).reshape(-1, count, count) - means[:, :, None] * means[:, None]
        return Derivatives(logs[np.arange(len(eta)), outcomes], self.contrasts[outcomes] - means, information)

    def bias_terms(self, eta: Floats, covariances: Floats) -> tuple[Floats, Floats]:
        """What Firth's penalty adds to each row's slopes, and about how much to its weight, given η's covariances."""
        chances = self.chances(eta)
        deviations = self.contrasts - (chances @ self.contrasts)[:, None]
        parts = chances * ((deviations @ covariances) * deviations).sum(axis=2) / 2
        return (parts[:, None] @ deviations)[:, 0], parts.sum(axis=1) * len(self.contrasts) / eta.shape[1]


class Cumulative(NamedTuple):
    """η is the log odds of each class or an earlier. `polr` takes the observed information, and VGAM the expected."""

    is_observed: bool

    def chances(self, eta: Floats) -> Floats:
        low = np.pad(eta, ((0, 0), (1, 0)), constant_values=-np.inf)
        high = np.pad(eta, ((0, 0), (0, 1)), constant_values=np.inf)
        return np.where(low > 0, expit(-low) - expit(-high), expit(high) - expit(low))

    def local(self, eta: Floats, outcomes: Ints) -> Derivatives:
        chances = self.chances(eta)
        rows = np.arange(len(eta))
        at = np.arange(eta.shape[1])
        own = chances[rows, outcomes]
        below = expit(eta)
        above = expit(-eta)
        likelihoods = np.where(own > 0, np.log(np.maximum(own, 1e-300)), -1e100)
        densities = below * above
        slopes = (
            ((outcomes[:, None] == at) * 1.0 - (outcomes[:, None] == at + 1))
            * densities
            / np.maximum(own, 1e-100)[:, None]
        )
        if self.is_observed:
            information = slopes[:, :, None] * slopes[:, None]
            information[:, at, at] += slopes * (below - above)
        else:
            information = np.zeros((*eta.shape, len(at)))
            inverses = 1 / np.maximum(np.abs(chances), 1e-12)
            information[:, at, at] = densities**2 * (inverses[:, :-1] + inverses[:, 1:])
            information[:, at[1:], at[:-1]] = information[:, at[:-1], at[1:]] = (
                -densities[:, 1:] * densities[:, :-1] * inverses[:, 1:-1]
            )
        return Derivatives(likelihoods, slopes, information)
