"""The E-step and the M-step of a hidden Markov model, for the EM driver."""

from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from covey.engine.arrays import Floats, Ints, Mask
from covey.engine.errors import InputError
from covey.mixture.components import Components
from covey.mixture.e_step import SufficientStatistics
from covey.mixture.forward_backward import forward_backward
from covey.mixture.passes import Responsibilities, e_step, responsibilities_of
from covey.mixture.problem import MixtureProblem

# The number of rows in each sequence, or None if there is one sequence.
Lengths: TypeAlias = ArrayLike | None


class HMMParameters(NamedTuple):
    initial: Floats
    transitions: Floats
    states: Components  # their weights are the fractions of the rows that they hold

    def picked(self, order: Ints) -> "HMMParameters":
        return HMMParameters(self.initial[order], self.transitions[np.ix_(order, order)], self.states.picked(order))


class HMMStatistics(NamedTuple):
    initial_counts: Floats
    transition_counts: Floats
    emissions: SufficientStatistics


def unweighted(states: Components) -> Components:
    """With weights of 1, a row's responsibilities are its scaled emissions, and its density is their scale."""
    return states._replace(weights=np.ones(len(states.means)))


def first_rows(lengths: Lengths, n_rows: int) -> Mask:
    """A mask of the rows that begin a sequence."""
    counts = np.asarray([n_rows] if lengths is None else lengths)
    if counts.ndim != 1 or counts.dtype.kind not in "iu" or (counts < 1).any():
        raise InputError("lengths must list the number of rows in each sequence, each at least 1.")
    if counts.sum() != n_rows:
        raise InputError(f"lengths sum to {counts.sum():,}, but the table has {n_rows:,} rows.")
    is_first = np.zeros(n_rows, bool)
    is_first[np.cumsum(counts) - counts] = True
    return is_first


@dataclass(frozen=True)
class HMMProblem:
    mixture: MixtureProblem
    is_first: Mask
    # Every step writes to these, since fresh memory would take as long to map as the step takes.
    emissions: Responsibilities
    scratch: Floats

    @classmethod
    def of(cls, mixture: MixtureProblem, lengths: Lengths, n_states: int) -> "HMMProblem":
        n_rows = len(mixture.rows_in_memory.values)
        emissions = Responsibilities.empty(n_rows, n_states, keep_probabilities=True)
        return cls(mixture, first_rows(lengths, n_rows), emissions, np.empty((2, n_rows, n_states)))

    @property
    def weight(self) -> float:
        return self.mixture.weight

    def regularised(self) -> "HMMProblem":
        return replace(self, mixture=self.mixture.regularised())

    def collapsed_components(self, hmm: HMMParameters) -> Ints:
        return self.mixture.collapsed_components(hmm.states)

    def e_step(self, hmm: HMMParameters) -> tuple[HMMStatistics, float]:
        density = self.mixture.log_density(unweighted(hmm.states))
        rows = self.mixture.rows_in_memory
        emissions = responsibilities_of(density, rows, out=self.emissions)
        resp, log_scales, counts = forward_backward(
            emissions.probabilities, self.is_first, hmm.initial, hmm.transitions, self.scratch
        )
        stats, _ = e_step(density, rows, lambda _, block: resp[block])
        log_likelihood = float(log_scales.sum() + emissions.densities.sum())
        return HMMStatistics(resp[self.is_first].sum(axis=0), counts, stats), log_likelihood

    def m_step(self, stats: HMMStatistics, old: HMMParameters) -> HMMParameters:
        initial, transitions, states = old
        if "startprob" not in self.mixture.fixed:
            initial = stats.initial_counts / stats.initial_counts.sum()
        if "transmat" not in self.mixture.fixed:
            leaving = stats.transition_counts.sum(axis=1, keepdims=True)
            transitions = np.where(leaving > 0, stats.transition_counts / np.maximum(leaving, 1e-300), transitions)
        return HMMParameters(initial, transitions, self.mixture.m_step(stats.emissions, states))

    def count_parameters(self, n_states: int) -> int:
        """The chain's distributions take the place of the mixture's one, of weights."""
        distributions = {"startprob": 1, "transmat": n_states}
        n_free = sum(number for name, number in distributions.items() if name not in self.mixture.fixed)
        return self.mixture.count_parameters(n_states) + (n_free - 1) * (n_states - 1)
