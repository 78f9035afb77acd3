"""Fit the rules by which `AutoCluster` chooses, to invented tables alone. Run `python -m benchmarks.rule FOLDER`.

FOLDER keeps each table's candidates, so that a second run is quick. Empty it when the candidates or the signs change.
"""

import json
import pickle
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from multiprocessing import Pool
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit
from threadpoolctl import threadpool_limits

import covey
from benchmarks.scenes import scene
from covey.discover.auto import scoring
from covey.discover.auto.borders import SIGNS
from covey.discover.auto.evidence import MERITS
from covey.discover.auto.numbers import Field
from covey.discover.auto.scoring import ScoringNetwork
from covey.metrics import adjusted_rand_score

N_SCENES, N_HELD_OUT, BORDERS_A_SCENE = 1440, 160, 200
# Gives a loss and its gradient, from the rule's outputs.
Loss = Callable[[np.ndarray], tuple[float, np.ndarray]]


def main(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    with Pool(initializer=_alone) as pool:
        signs, truths = map(
            np.concatenate, zip(*pool.map(partial(_borders, folder), range(N_SCENES), 4)[N_HELD_OUT:], strict=True)
        )
        rules = {"border": _fit(signs, partial(_log_loss, truths), 16, 2e-5, 400)}
        fields = pool.map(partial(_merits, folder, rules["border"]), range(N_SCENES), 8)
    told = [[part[is_true] for part in (merits, rands)] for merits, rands, is_true in fields]
    for name, each in {"unaided": [field[:2] for field in fields], "told": told}.items():
        held, rest = ([pair for pair in part if len(pair[1]) > 1] for part in (each[:N_HELD_OUT], each[N_HELD_OUT:]))
        merits, rands = zip(*rest, strict=True)
        rules[name] = _fit(np.vstack(merits), partial(_regret, rands), 6, 5e-4, 200)
        chosen, best = np.mean([(rands[rules[name](merits).argmax()], rands.max()) for merits, rands in held], axis=0)
        print(f"{name}: adjusted Rand {chosen:.3f} on {len(held)} tables held out, and {best:.3f} in hindsight")
    Path(scoring.__file__).with_name("rules.json").write_text(_as_json(rules))


def _alone() -> None:
    warnings.simplefilter("ignore")
    covey.config(n_threads=1)
    threadpool_limits(1)


def _field(folder: Path, seed: int) -> tuple[Field, np.ndarray]:
    if not (path := folder / f"{seed}.pickle").exists():
        rows, truth = scene(seed)
        field = Field.of(rows, [], None, np.random.default_rng(0))
        small = [each._replace(labels=each.labels.astype(np.int8)) for each in field.candidates]
        path.write_bytes(pickle.dumps((field._replace(candidates=small), truth)))
    return pickle.loads(path.read_bytes())


def _borders(folder: Path, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """A sample of borders. One is real if its two sides share no true group, and neither is mostly noise."""
    (field, truth), signs, reals, weights = _field(folder, seed), [], [], []
    for candidate, survey in zip(field.candidates, field.surveys, strict=True):
        table, (a, b) = np.zeros((candidate.count, truth.max() + 2)), survey.pairs.T
        np.add.at(table, (candidate.labels, truth), 1)
        sizes = table[:, :-1].sum(axis=1)
        shared = np.minimum(table[a, :-1], table[b, :-1]).sum(axis=1) / np.minimum(sizes[a], sizes[b]).clip(1)
        signs.append(survey.signs)
        reals.append(np.clip(1.15 - 4 * shared, 0, 1) * (sizes >= table[:, -1])[survey.pairs].all(axis=1))
        weights.append(np.full(len(a), max(len(a), 1) ** -0.7))
    shares = np.concatenate(weights)
    picks = (
        np.random.default_rng(seed).choice(len(shares), BORDERS_A_SCENE, p=shares / shares.sum()) if len(shares) else []
    )
    return np.vstack(signs)[picks], np.concatenate(reals)[picks]


def _merits(folder: Path, border: ScoringNetwork, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    field, truth = _field(folder, seed)
    rands = [adjusted_rand_score(truth[truth >= 0], each.labels[truth >= 0]) for each in field.candidates]
    return field.merits(border), np.array(rands), field.counts == len(np.unique(truth[truth >= 0]))


def _log_loss(truths: np.ndarray, odds: np.ndarray) -> tuple[float, np.ndarray]:
    return np.mean(np.logaddexp(0, odds) - truths * odds), (expit(odds) - truths) / len(odds)


def _regret(each: Sequence[np.ndarray], scores: np.ndarray) -> tuple[float, np.ndarray]:
    """Minus the Rand index to expect from a choice by softmax, with a pull towards the best that keeps it smooth."""
    lengths, rands = np.array([len(part) for part in each]), np.concatenate(each)

    def over_own(reduce: np.ufunc, values: np.ndarray) -> np.ndarray:
        return reduce.reduceat(values, lengths.cumsum() - lengths).repeat(lengths)

    def softmax(values: np.ndarray) -> np.ndarray:
        powers = np.exp(values - over_own(np.maximum, values))
        return powers / over_own(np.add, powers)

    chances, aims = softmax(scores), softmax(15 * rands)
    slopes = chances * (over_own(np.add, chances * rands) - rands) + 0.1 * (chances - aims)
    return -(chances @ rands + 0.1 * aims @ np.log(chances + 1e-300)) / len(each), slopes / len(each)


def _fit(inputs: np.ndarray, loss: Loss, n_steps: int, decay: float, n_rounds: int) -> ScoringNetwork:
    means, spreads = inputs.mean(axis=0), np.where(np.ptp(inputs, axis=0) > 0, inputs.std(axis=0), 1)
    standard = np.column_stack([(inputs - means) / spreads, np.ones(len(inputs))]).astype(np.float32)

    def unpacked(flat: np.ndarray) -> ScoringNetwork:
        return ScoringNetwork(flat[n_steps:].reshape(standard.shape[1], -1), flat[:n_steps])

    def objective(flat: np.ndarray) -> tuple[float, np.ndarray]:
        weights, heights = unpacked(flat.astype(np.float32))
        sums = standard @ weights
        steps = np.tanh(sums[:, 1:])
        value, slopes = loss((sums[:, 0] + steps @ heights).astype(float))
        slopes = slopes.astype(np.float32)[:, None]
        inner = np.hstack([slopes, slopes * heights * (1 - steps**2)])
        return value + decay * flat @ flat, np.append(slopes.T @ steps, standard.T @ inner) + 2 * decay * flat

    start = np.random.default_rng(0).normal(0, 0.2, n_steps + standard.shape[1] * (n_steps + 1))
    weights, heights = unpacked(
        minimize(objective, start, jac=True, method="L-BFGS-B", options={"maxiter": n_rounds}).x
    )
    slopes = weights[:-1] / spreads[:, None]
    return ScoringNetwork(np.vstack([slopes, weights[-1] - means @ slopes]).round(3), heights.round(3))


def _as_json(rules: dict[str, ScoringNetwork]) -> str:
    parts = []
    for name, (weights, heights) in rules.items():
        lines = zip([*(SIGNS if name == "border" else MERITS), "constant", "heights"], [*weights, heights], strict=True)
        parts.append(
            f' "{name}": {{\n' + ",\n".join(f'  "{key}": {json.dumps(line.tolist())}' for key, line in lines) + "\n }"
        )
    return "{\n" + ",\n".join(parts) + "\n}\n"


if __name__ == "__main__":
    main(Path(sys.argv[1]))
