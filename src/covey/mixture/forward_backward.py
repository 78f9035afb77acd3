"""The forward-backward and Viterbi recursions (Rabiner 1989, doi:10.1109/5.18626).

`emissions` has each row's density in each state, scaled to sum to 1. `is_first` marks where a sequence begins.
`initial` has the probability of starting in each state, and `incoming` is the transpose of `transitions`.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from covey.engine.arrays import Floats, Ints, Mask
from covey.engine.blocks import for_each, split, summarise
from covey.engine.kernel import kernel

# No state is ruled out by a row alone, or a chain with forbidden transitions could be left with nowhere to be.
MIN_EMISSION = 1e-100


class StatePosteriors(NamedTuple):
    probabilities: Floats  # of each row in each state, given its whole sequence
    log_scales: Floats  # the log probability of each row's scaled emission, given the rows before it
    counts: Floats  # the expected number of transitions from each state to each


def forward_backward(
    emissions: Floats, is_first: Mask, initial: Floats, transitions: Floats, scratch: Floats | None = None
) -> StatePosteriors:
    """Each direction is scaled by itself, so the two run side by side. `scratch` has an array for each."""
    forward, backward = np.empty((2, *emissions.shape)) if scratch is None else scratch
    scales = np.empty(len(emissions))
    blocks = split(len(emissions), 4 * transitions.size)
    incoming = np.ascontiguousarray(transitions.T)
    previous = np.zeros(len(initial))
    ahead = np.zeros(len(initial))

    def advance(task: tuple[slice, bool]) -> None:
        rows, is_forward = task
        if is_forward:
            _forward(forward[rows], scales[rows], previous, emissions[rows], is_first[rows], initial, incoming)
        else:
            _backward(backward[rows], ahead, emissions[rows], is_first[rows], transitions, rows.stop == len(emissions))

    # Eight blocks at a time, so that Ctrl-C is seen.
    stretches = [slice(blocks[i].start, blocks[i : i + 8][-1].stop) for i in range(0, len(blocks), 8)]
    for early, late in zip(stretches, reversed(stretches), strict=True):
        if len(blocks) > 1:
            for_each(advance, [(early, True), (late, False)])
        else:
            advance((early, True))
            advance((late, False))
    combine = partial(_combine, backward, forward, emissions, is_first, transitions)
    counts = summarise(lambda rows: combine(rows.start, rows.stop), blocks) * transitions
    return StatePosteriors(backward, np.log(scales, out=scales), counts)


@kernel
def _forward(
    forward: Floats,
    scales: Floats,
    previous: Floats,
    emissions: Floats,
    is_first: Mask,
    initial: Floats,
    incoming: Floats,
) -> None:
    n_states = len(initial)
    for row in range(len(emissions)):
        total = 0.0
        for state in range(n_states):
            probability = 0.0
            for source in range(n_states):
                probability += previous[source] * incoming[state, source]
            probability = initial[state] if is_first[row] else probability
            forward[row, state] = probability * max(emissions[row, state], MIN_EMISSION)
            total += forward[row, state]
        scales[row] = total
        total = 1 / total
        for state in range(n_states):
            previous[state] = forward[row, state] = forward[row, state] * total


@kernel
def _backward(
    backward: Floats, ahead: Floats, emissions: Floats, is_first: Mask, transitions: Floats, is_end: bool
) -> None:
    """`ahead` is the next row's emission times its backward value, and all ones after the end of a sequence."""
    n_states = len(transitions)
    if is_end:
        ahead[:] = 1
    for row in range(len(emissions) - 1, -1, -1):
        total = 0.0
        for state in range(n_states):
            probability = 0.0
            for target in range(n_states):
                probability += transitions[state, target] * ahead[target]
            backward[row, state] = probability
            total += probability
        total = 1 / max(total, 1e-300)
        for state in range(n_states):
            backward[row, state] = max(backward[row, state] * total, MIN_EMISSION)
            ahead[state] = 1.0 if is_first[row] else backward[row, state] * max(emissions[row, state], MIN_EMISSION)


@kernel
def _combine(
    backward: Floats, forward: Floats, emissions: Floats, is_first: Mask, transitions: Floats, first: int, end: int
) -> Floats:
    """Turn `backward` into the posteriors. Returns the expected transitions, each over its probability."""
    n_states = len(transitions)
    counts = np.zeros((n_states, n_states))
    ahead = np.empty(n_states)
    for row in range(first, end):
        if not is_first[row]:
            total = 0.0
            for state in range(n_states):
                ahead[state] = backward[row, state] * max(emissions[row, state], MIN_EMISSION)
            for source in range(n_states):
                probability = 0.0
                for state in range(n_states):
                    probability += transitions[source, state] * ahead[state]
                total += forward[row - 1, source] * probability
            total = 1 / max(total, 1e-300)
            for source in range(n_states):
                weight = forward[row - 1, source] * total
                for state in range(n_states):
                    counts[source, state] += weight * ahead[state]
        total = 0.0
        for state in range(n_states):
            backward[row, state] *= forward[row, state]
            total += backward[row, state]
        total = 1 / total
        for state in range(n_states):
            backward[row, state] *= total
    return counts


def viterbi(emissions: Floats, is_first: Mask, initial: Floats, transitions: Floats) -> tuple[Ints, float]:
    """Viterbi's states, and the log of their probability together with the scaled emissions."""
    with np.errstate(divide="ignore"):
        log_emissions = np.log(np.maximum(emissions, MIN_EMISSION))
        return _viterbi(log_emissions, is_first, np.log(initial), np.log(transitions.T, order="C"))


@kernel
def _viterbi(emissions: Floats, is_first: Mask, initial: Floats, incoming: Floats) -> tuple[Ints, float]:
    n_rows, n_states = emissions.shape
    backpointers = np.zeros((n_rows, n_states), np.int32)
    best = np.zeros(n_states)
    previous = np.zeros(n_states)
    for row in range(n_rows):
        for state in range(n_states):
            highest = -np.inf
            best_source = 0
            for source in range(n_states):
                score = previous[source] + (initial[state] if is_first[row] else incoming[state, source])
                if score > highest:
                    highest = score
                    best_source = source
            best[state] = highest + emissions[row, state]
            backpointers[row, state] = best_source
        best, previous = previous, best
    path = np.empty(n_rows, np.int32)
    state = int(previous.argmax())
    score = previous[state]
    for row in range(n_rows - 1, -1, -1):
        path[row] = state
        state = backpointers[row, state]
    return path, score


@kernel
def sample_path(uniforms: Floats, initial: Floats, transitions: Floats) -> Ints:
    """A random path, from a uniform number for each step."""
    path = np.empty(len(uniforms), np.int32)
    for row in range(len(uniforms)):
        probabilities = transitions[path[row - 1]] if row else initial
        state = 0
        remainder = uniforms[row]
        while state < len(initial) - 1 and remainder >= probabilities[state]:
            remainder -= probabilities[state]
            state += 1
        path[row] = state
    return path
