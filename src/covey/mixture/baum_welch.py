"""The E-step and the M-step of a hidden Markov model, for the EM driver."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError
from covey.mixture.chains import smooth
from covey.mixture.components import Components
from covey.mixture.e_step import SufficientStatistics
from covey.mixture.passes import Responsibilities, e_step, responsibilities_of
from covey.mixture.problem import MixtureProblem


class Chain(NamedTuple):
    starts: Floats
    transitions: Floats
    states: Components  # their weights are the shares of the rows that they hold

    def picked(self, order: Ints) -> "Chain":
        return Chain(self.starts[order], self.transitions[np.ix_(order, order)], self.states.picked(order))


def unweighted(states: Components) -> Components:
    """With weights of 1, a row's shares are its scaled emissions, and its density is their scale."""
    return states._replace(weights=np.ones(len(states.means)))


def first_rows(lengths: Any, n_rows: int) -> Ints:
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
class ChainProblem:
    emitting: MixtureProblem
    is_first: Ints
    # Every step writes to these, since fresh memory would take as long to map as the step takes.
    weighed: Responsibilities
    room: Floats

    @classmethod
    def of(cls, emitting: MixtureProblem, lengths: Any, count: int) -> "ChainProblem":
        n_rows = len(emitting.rows.values)
        return cls(
            emitting,
            first_rows(lengths, n_rows),
            Responsibilities.blank(n_rows, count, True),
            np.empty((2, n_rows, count)),
        )

    @property
    def weight(self) -> float:
        return self.emitting.weight

    def rescued(self) -> "ChainProblem":
        return replace(self, emitting=self.emitting.rescued())

    def thinnest(self, chain: Chain) -> Ints:
        return self.emitting.thinnest(chain.states)

    def expect(self, chain: Chain) -> tuple[tuple[Floats, Floats, SufficientStatistics], float]:
        law = self.emitting.law(unweighted(chain.states))
        rows = self.emitting.rows
        weighed = responsibilities_of(law, rows, into=self.weighed)
        shares, log_scales, moves = smooth(weighed.shares, self.is_first, chain.starts, chain.transitions, self.room)
        totals = e_step(law, rows, lambda _, block: shares[block])[0]
        return (shares[self.is_first].sum(axis=0), moves, totals), float(log_scales.sum() + weighed.densities.sum())

    def maximise(self, totals: tuple[Floats, Floats, SufficientStatistics], old: Chain) -> Chain:
        firsts, moves, emitted = totals
        leaving = moves.sum(axis=1, keepdims=True)
        fixed = self.emitting.fixed
        transitions = np.where(leaving > 0, moves / np.maximum(leaving, 1e-300), old.transitions)
        return Chain(
            old.starts if "startprob" in fixed else firsts / firsts.sum(),
            old.transitions if "transmat" in fixed else transitions,
            self.emitting.maximise(emitted, old.states),
        )

    def count_parameters(self, count: int) -> int:
        n_lines = ("startprob" not in self.emitting.fixed) + count * ("transmat" not in self.emitting.fixed)
        return self.emitting.count_parameters(count) + (n_lines - 1) * (count - 1)
