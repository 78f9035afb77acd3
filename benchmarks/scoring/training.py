"""Fit a scoring network by Adam (Kingma and Ba 2015, arXiv:1412.6980), a few tasks at a step."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from covey.discover.auto.scoring_network import ScoringNetwork
from covey.engine.arrays import Floats

# Gives the slope of a task's loss, from the network's outputs.
Slope = Callable[[Floats], Floats]
# A candidate whose adjusted Rand index is lower by this much is e times less of a target.
TEMPERATURE = 0.06
TARGET_SHARE = 0.15


class Task(NamedTuple):
    inputs: Floats  # a row for each candidate
    slope: Slope


class Schedule(NamedTuple):
    n_hidden: int
    n_epochs: int
    batch_size: int
    rate: float
    decay: float
    dropout: float  # of the inputs


def regret_slope(accuracies: Floats, weight: float, odds: Floats) -> Floats:
    """Of the accuracy that a choice by softmax loses, with a pull towards the best candidates that keeps it smooth."""
    shares = softmax(odds)
    targets = softmax(accuracies / TEMPERATURE)
    pull = TARGET_SHARE * np.ptp(accuracies) * (shares - targets)
    return weight * (shares * (shares @ accuracies - accuracies) + pull)


def log_loss_slope(targets: Floats, weight: float, odds: Floats) -> Floats:
    return weight * (expit(odds) - targets)


def fit_network(names: Sequence[str], tasks: Sequence[Task], schedule: Schedule, seed: int) -> ScoringNetwork:
    rng = np.random.default_rng(seed)
    some = np.vstack([task.inputs[:: 1 + len(task.inputs) // 20] for task in tasks])
    means = some.mean(axis=0)
    spreads = np.where(some.std(axis=0) > 1e-6, some.std(axis=0), np.float32(np.inf))
    n_hidden = schedule.n_hidden
    # The weights of the inputs, then the biases, then the output weights.
    parameters = rng.normal(0, 0.5 / np.sqrt(len(names)), (len(names) + 2, n_hidden + 1)).astype(np.float32)
    momenta = np.zeros_like(parameters)
    squares = np.zeros_like(parameters)
    order = np.concatenate([rng.permutation(len(tasks)) for _ in range(schedule.n_epochs)])
    batches = np.array_split(order, len(order) // schedule.batch_size)
    for step, batch in enumerate(batches, 1):
        is_kept = rng.random(len(names)) >= schedule.dropout
        factors = (is_kept / spreads / (1 - schedule.dropout)).astype(np.float32)
        gradient = _gradient(parameters, [tasks[number] for number in batch], means, factors)
        momenta += 0.1 * (gradient - momenta)
        squares += 0.01 * (gradient**2 - squares)
        rate = schedule.rate * min(step / 30, 1 - step / len(batches))
        parameters -= rate * (momenta / (np.sqrt(squares / (1 - 0.99**step)) + 1e-7) + schedule.decay * parameters)
    slopes = parameters[:-2] / spreads[:, None]
    return ScoringNetwork(tuple(names), np.vstack([slopes, parameters[-2] - means @ slopes]), parameters[-1, 1:])


def _gradient(parameters: Floats, tasks: Sequence[Task], means: Floats, factors: Floats) -> Floats:
    inputs = np.vstack([task.inputs for task in tasks])
    weights = parameters[:-2] * factors[:, None]
    output_weights = parameters[-1, 1:]
    sums = inputs @ weights + (parameters[-2] - means @ weights)
    hidden = np.tanh(sums[:, 1:])
    odds = np.split(sums[:, 0] + hidden @ output_weights, np.cumsum([len(task.inputs) for task in tasks])[:-1])
    slopes = np.concatenate([task.slope(own) for task, own in zip(tasks, odds, strict=True)]).astype(np.float32)
    inner = np.column_stack([slopes, slopes[:, None] * output_weights * (1 - hidden**2)])
    of_biases = inner.sum(axis=0)
    of_inputs = (inputs.T @ inner - np.outer(means, of_biases)) * factors[:, None]
    return np.vstack([of_inputs, of_biases, np.append(np.float32(0), slopes @ hidden)]) / len(tasks)


def averaged(networks: Sequence[ScoringNetwork]) -> ScoringNetwork:
    """One network whose odds are the mean of theirs."""
    linear = np.mean([network.weights[:, :1] for network in networks], axis=0)
    weights = np.hstack([linear, *(network.weights[:, 1:] for network in networks)])
    output_weights = np.concatenate([network.output_weights for network in networks]) / len(networks)
    return ScoringNetwork(networks[0].inputs, weights, output_weights)
