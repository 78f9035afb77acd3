"""The recursions of a hidden Markov chain (Rabiner 1989, doi:10.1109/5.18626).

`emissions` has each row's density in each state, scaled to sum to 1. `is_first` marks where a sequence begins.
"""

from typing import Any, NamedTuple

import numpy as np

from covey.engine.arrays import Floats, Ints
from covey.engine.blocks import for_each, split, summarise
from covey.engine.kernel import kernel

# No state is ruled out by a row alone, or a chain with forbidden moves could be left with nowhere to be.
LEAST_EMISSION = 1e-100


class Smoothed(NamedTuple):
    shares: Floats  # of each row in each state, given its whole sequence
    log_scales: Floats  # the log probability of each row's scaled emission, given the rows before it
    moves: Floats  # the expected number from each state to each


def smooth(emissions: Floats, is_first: Ints, starts: Floats, transitions: Floats, room: Any = None) -> Smoothed:
    """Each direction is scaled by itself, so the two run side by side. `room` has an array for each."""
    forward, backward = np.empty((2, *emissions.shape)) if room is None else room
    scales = np.empty(len(emissions))
    blocks = split(len(emissions), 4 * transitions.size)
    towards = np.ascontiguousarray(transitions.T)
    before = [np.zeros(len(starts)), np.zeros(len(starts))]

    def advance(task: tuple[slice, bool]) -> None:
        at, is_forward = task
        if is_forward:
            _forward(forward[at], scales[at], before[0], emissions[at], is_first[at], starts, towards)
        else:
            _backward(backward[at], before[1], emissions[at], is_first[at], transitions, at.stop == len(emissions))

    # A stretch at a time, so that Ctrl-C is seen.
    stretches = [slice(first.start, blocks[at : at + 8][-1].stop) for at, first in list(enumerate(blocks))[::8]]
    for early, late in zip(stretches, reversed(stretches), strict=True):
        tasks = [(early, True), (late, False)]
        for_each(advance, tasks) if len(blocks) > 1 else [*map(advance, tasks)]
    moves = summarise(lambda at: _join(backward, forward, emissions, is_first, transitions, at.start, at.stop), blocks)
    return Smoothed(backward, np.log(scales, out=scales), moves * transitions)


@kernel
def _forward(
    forward: Floats, scales: Floats, last: Floats, emissions: Floats, is_first: Ints, starts: Floats, towards: Floats
) -> None:
    count = len(starts)
    for row in range(len(emissions)):
        total = 0.0
        for state in range(count):
            chance = 0.0
            for source in range(count):
                chance += last[source] * towards[state, source]
            forward[row, state] = (starts[state] if is_first[row] else chance) * max(
                emissions[row, state], LEAST_EMISSION
            )
            total += forward[row, state]
        scales[row] = total
        total = 1 / total
        for state in range(count):
            last[state] = forward[row, state] = forward[row, state] * total


@kernel
def _backward(
    backward: Floats, ahead: Floats, emissions: Floats, is_first: Ints, transitions: Floats, is_end: bool
) -> None:
    """`ahead` is the next row's emission times its backward value, and all ones after the end of a sequence."""
    count = len(transitions)
    for state in range(count * is_end):
        ahead[state] = 1
    for row in range(len(emissions) - 1, -1, -1):
        total = 0.0
        for state in range(count):
            chance = 0.0
            for target in range(count):
                chance += transitions[state, target] * ahead[target]
            backward[row, state] = chance
            total += chance
        total = 1 / max(total, 1e-300)
        for state in range(count):
            backward[row, state] = max(backward[row, state] * total, LEAST_EMISSION)
            ahead[state] = 1.0 if is_first[row] else backward[row, state] * max(emissions[row, state], LEAST_EMISSION)


@kernel
def _join(
    backward: Floats, forward: Floats, emissions: Floats, is_first: Ints, transitions: Floats, first: int, end: int
) -> Floats:
    """Turn `backward` into the shares. Returns the expected moves, each over its probability."""
    count = len(transitions)
    moves = np.zeros((count, count))
    ahead = np.empty(count)
    for row in range(first, end):
        if not is_first[row]:
            total = 0.0
            for state in range(count):
                ahead[state] = backward[row, state] * max(emissions[row, state], LEAST_EMISSION)
            for source in range(count):
                chance = 0.0
                for state in range(count):
                    chance += transitions[source, state] * ahead[state]
                total += forward[row - 1, source] * chance
            total = 1 / max(total, 1e-300)
            for source in range(count):
                weight = forward[row - 1, source] * total
                for state in range(count):
                    moves[source, state] += weight * ahead[state]
        total = 0.0
        for state in range(count):
            backward[row, state] *= forward[row, state]
            total += backward[row, state]
        total = 1 / total
        for state in range(count):
            backward[row, state] *= total
    return moves


def likeliest_path(emissions: Floats, is_first: Ints, starts: Floats, transitions: Floats) -> tuple[Ints, float]:
    """Viterbi's states, and the log of their probability together with the scaled emissions."""
    with np.errstate(divide="ignore"):
        logs = np.log(np.maximum(emissions, LEAST_EMISSION)), np.log(starts), np.log(transitions.T, order="C")
    return _viterbi(logs[0], is_first, logs[1], logs[2])


@kernel
def _viterbi(emissions: Floats, is_first: Ints, starts: Floats, towards: Floats) -> tuple[Ints, float]:
    n_rows, count = emissions.shape
    sources = np.zeros((n_rows, count), np.int32)
    best = np.zeros(count)
    last = np.zeros(count)
    for row in range(n_rows):
        for state in range(count):
            highest = -np.inf
            origin = 0
            for source in range(count):
                score = last[source] + (starts[state] if is_first[row] else towards[state, source])
                if score > highest:
                    highest = score
                    origin = source
            best[state] = highest + emissions[row, state]
            sources[row, state] = origin
        best, last = last, best
    path = np.empty(n_rows, np.int32)
    state = 0
    for other in range(count):
        state = other if last[other] > last[state] else state
    score = last[state]
    for row in range(n_rows - 1, -1, -1):
        path[row] = state
        state = sources[row, state]
    return path, score


@kernel
def walk(chances: Floats, starts: Floats, transitions: Floats) -> Ints:
    """A random path, from a uniform number for each step."""
    path = np.empty(len(chances), np.int32)
    for row in range(len(chances)):
        shares = transitions[path[row - 1]] if row else starts
        state = 0
        left = chances[row]
        while state < len(starts) - 1 and left >= shares[state]:
            state, left = state + 1, left - shares[state]
        path[row] = state
    return path
