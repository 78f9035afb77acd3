"""Families, each with its link: how a response depends on the linear predictors η, a column for each equation."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import expit, log_softmax

from covey.engine.arrays import Floats, Ints


class Derivatives(NamedTuple):
    """For each row."""

    log_likelihoods: Floats
    scores: Floats  # derivatives by η
    information: Floats  # a matrix


class Family(Protocol):
    def derivatives(self, eta: Floats, outcomes: Floats) -> Derivatives: ...


class PoissonFamily:
    """With the log link. The log-likelihood leaves out the factorials."""

    def derivatives(self, eta: Floats, outcomes: Floats) -> Derivatives:
        means = np.exp(np.minimum(eta, 300))
        return Derivatives(outcomes * eta[:, 0] - means[:, 0], outcomes[:, None] - means, means[:, :, None])


class LogitFamily(NamedTuple):
    """The classes' log probabilities are `contrasts` times η, up to a constant."""

    contrasts: Floats

    def probabilities(self, eta: Floats) -> Floats:
        return np.exp(log_softmax(eta @ self.contrasts.T, axis=1))

    def derivatives(self, eta: Floats, outcomes: Ints) -> Derivatives:
        if len(self.contrasts) == 2:
            # The odds against the class that occurred, in a form that keeps the digits of a tiny probability.
            signs = (self.contrasts - self.contrasts[::-1])[outcomes, 0]
            odds = signs * eta[:, 0]
            small = np.exp(-np.abs(odds))
            large = 1 / (1 + small)
            residuals = np.where(odds > 0, small * large, large)
            information = (small * large**2)[:, None, None]
            return Derivatives(np.minimum(odds, 0) + np.log(large), (signs * residuals)[:, None], information)
        logs = log_softmax(eta @ self.contrasts.T, axis=1)
        probabilities = np.exp(logs)
        n_equations = eta.shape[1]
        means = probabilities @ self.contrasts
        squares = (self.contrasts[:, :, None] * self.contrasts[:, None]).reshape(-1, n_equations**2)
        information = (probabilities @ squares).reshape(-1, n_equations, n_equations) - means[:, :, None] * means[
            :, None
        ]
        return Derivatives(logs[np.arange(len(eta)), outcomes], self.contrasts[outcomes] - means, information)

    def bias_terms(self, eta: Floats, covariances: Floats) -> tuple[Floats, Floats]:
        """What Firth's penalty adds to each row's scores, and about how much to its weight, given η's covariances."""
        probabilities = self.probabilities(eta)
        deviations = self.contrasts - (probabilities @ self.contrasts)[:, None]
        parts = probabilities * ((deviations @ covariances) * deviations).sum(axis=2) / 2
        return (parts[:, None] @ deviations)[:, 0], parts.sum(axis=1) * len(self.contrasts) / eta.shape[1]


class CumulativeFamily(NamedTuple):
    """η is the log odds of each class or an earlier. `polr` takes the observed information, and VGAM the expected."""

    is_observed: bool

    def probabilities(self, eta: Floats) -> Floats:
        low = np.pad(eta, ((0, 0), (1, 0)), constant_values=-np.inf)
        high = np.pad(eta, ((0, 0), (0, 1)), constant_values=np.inf)
        return np.where(low > 0, expit(-low) - expit(-high), expit(high) - expit(low))

    def derivatives(self, eta: Floats, outcomes: Ints) -> Derivatives:
        probabilities = self.probabilities(eta)
        cuts = np.arange(eta.shape[1])
        observed = probabilities[np.arange(len(eta)), outcomes]
        below = expit(eta)
        above = expit(-eta)
        log_likelihoods = np.where(observed > 0, np.log(np.maximum(observed, 1e-300)), -1e100)
        densities = below * above
        # A class lies below its own cut point and above the one before.
        sides = np.subtract(outcomes[:, None] == cuts, outcomes[:, None] == cuts + 1, dtype=float)
        scores = sides * densities / np.maximum(observed, 1e-100)[:, None]
        if self.is_observed:
            information = scores[:, :, None] * scores[:, None]
            information[:, cuts, cuts] += scores * (below - above)
        else:
            information = np.zeros((*eta.shape, len(cuts)))
            inverses = 1 / np.maximum(np.abs(probabilities), 1e-12)
            information[:, cuts, cuts] = densities**2 * (inverses[:, :-1] + inverses[:, 1:])
            off_diagonal = -densities[:, 1:] * densities[:, :-1] * inverses[:, 1:-1]
            information[:, cuts[1:], cuts[:-1]] = information[:, cuts[:-1], cuts[1:]] = off_diagonal
        return Derivatives(log_likelihoods, scores, information)
