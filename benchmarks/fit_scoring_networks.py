"""Fit the small neural networks by which `AutoCluster` scores borders and candidates, to invented tables alone.

Run `python -m benchmarks.fit_scoring_networks FOLDER`. FOLDER keeps each table's candidates, so that a second run is
quick. Empty it when the candidates or the features of borders change.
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
from covey.discover.auto import scoring_network
from covey.discover.auto.border_features import BORDER_FEATURES
from covey.discover.auto.candidate_features import CANDIDATE_FEATURES
from covey.discover.auto.numeric_search import CandidateSet
from covey.discover.auto.scoring_network import ScoringNetwork
from covey.engine.arrays import Floats, Ints, Mask
from covey.metrics import adjusted_rand_score

N_SCENES = 1440
N_HELD_OUT = 160
BORDERS_PER_SCENE = 200
# Gives a loss and its gradient, from the network's outputs.
Loss = Callable[[Floats], tuple[float, Floats]]


def main(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    with Pool(initializer=_use_one_thread) as pool:
        borders = pool.map(partial(_border_examples, folder), range(N_SCENES), 4)[N_HELD_OUT:]
        features, targets = map(np.concatenate, zip(*borders, strict=True))
        networks = {"border": _fit(features, partial(_log_loss, targets), n_hidden=16, decay=2e-5, max_iter=400)}
        scenes = pool.map(partial(_candidate_examples, folder, networks["border"]), range(N_SCENES), 8)
    tasks = {
        "free k": [(features, rands) for features, rands, _ in scenes],
        "given k": [(features[has_true_k], rands[has_true_k]) for features, rands, has_true_k in scenes],
    }
    for name, examples in tasks.items():
        test = [example for example in examples[:N_HELD_OUT] if len(example[1]) > 1]
        features, rands = zip(*(example for example in examples[N_HELD_OUT:] if len(example[1]) > 1), strict=True)
        networks[name] = _fit(np.vstack(features), partial(_regret, rands), n_hidden=6, decay=5e-4, max_iter=200)
        chosen = np.mean([rands[networks[name](features).argmax()] for features, rands in test])
        best = np.mean([rands.max() for _, rands in test])
        print(f"{name}: adjusted Rand {chosen:.3f} on {len(test)} tables held out, and {best:.3f} in hindsight")
    Path(scoring_network.__file__).with_name("scoring_networks.json").write_text(_as_json(networks))


def _use_one_thread() -> None:
    warnings.simplefilter("ignore")
    covey.config(n_threads=1)
    threadpool_limits(1)


def _cached_candidates(folder: Path, seed: int) -> tuple[CandidateSet, Ints]:
    path = folder / f"{seed}.pickle"
    if not path.exists():
        rows, truth = scene(seed)
        tried = CandidateSet.of(rows, [], None, np.random.default_rng(0))
        compact = [candidate._replace(labels=candidate.labels.astype(np.int8)) for candidate in tried.candidates]
        path.write_bytes(pickle.dumps((tried._replace(candidates=compact), truth)))
    return pickle.loads(path.read_bytes())


def _border_examples(folder: Path, seed: int) -> tuple[Floats, Floats]:
    """A sample of borders. One is real if its two sides share no true group, and neither is mostly noise."""
    tried, truth = _cached_candidates(folder, seed)
    targets = []
    weights = []
    for candidate, borders in zip(tried.candidates, tried.borders, strict=True):
        a, b = borders.pairs.T
        table = np.zeros((candidate.n_clusters, truth.max() + 2))
        np.add.at(table, (candidate.labels, truth), 1)
        sizes = table[:, :-1].sum(axis=1)
        shared = np.minimum(table[a, :-1], table[b, :-1]).sum(axis=1) / np.minimum(sizes[a], sizes[b]).clip(1)
        is_noise = (sizes < table[:, -1])[borders.pairs].any(axis=1)
        targets.append(np.where(is_noise, 0, np.clip(1.15 - 4 * shared, 0, 1)))
        weights.append(np.full(len(a), max(len(a), 1) ** -0.7))
    shares = np.concatenate(weights)
    rng = np.random.default_rng(seed)
    picks = rng.choice(len(shares), BORDERS_PER_SCENE, p=shares / shares.sum()) if len(shares) else []
    return np.vstack([borders.features for borders in tried.borders])[picks], np.concatenate(targets)[picks]


def _candidate_examples(folder: Path, border_network: ScoringNetwork, seed: int) -> tuple[Floats, Floats, Mask]:
    """Each candidate's features, its adjusted Rand index, and whether it has the true number of groups."""
    tried, truth = _cached_candidates(folder, seed)
    known = truth >= 0
    rands = [adjusted_rand_score(truth[known], candidate.labels[known]) for candidate in tried.candidates]
    counts = np.array([candidate.n_clusters for candidate in tried.candidates])
    return tried.features(border_network), np.array(rands), counts == len(np.unique(truth[known]))


def _log_loss(targets: Floats, odds: Floats) -> tuple[float, Floats]:
    return np.mean(np.logaddexp(0, odds) - targets * odds), (expit(odds) - targets) / len(odds)


def _regret(scenes: Sequence[Floats], scores: Floats) -> tuple[float, Floats]:
    """Minus the Rand index to expect from a choice by softmax, with a pull towards the best that keeps it smooth."""
    lengths = np.array([len(rands) for rands in scenes])
    rands = np.concatenate(scenes)

    def per_scene(reduce: np.ufunc, values: Floats) -> Floats:
        return reduce.reduceat(values, lengths.cumsum() - lengths).repeat(lengths)

    def softmax(values: Floats) -> Floats:
        powers = np.exp(values - per_scene(np.maximum, values))
        return powers / per_scene(np.add, powers)

    shares = softmax(scores)
    targets = softmax(15 * rands)
    gradient = shares * (per_scene(np.add, shares * rands) - rands) + 0.1 * (shares - targets)
    return -(shares @ rands + 0.1 * targets @ np.log(shares + 1e-300)) / len(scenes), gradient / len(scenes)


def _fit(inputs: Floats, loss: Loss, n_hidden: int, decay: float, max_iter: int) -> ScoringNetwork:
    means = inputs.mean(axis=0)
    spreads = np.where(np.ptp(inputs, axis=0) > 0, inputs.std(axis=0), 1)
    standard = np.column_stack([(inputs - means) / spreads, np.ones(len(inputs))]).astype(np.float32)

    def unpacked(flat: Floats) -> ScoringNetwork:
        return ScoringNetwork(flat[n_hidden:].reshape(standard.shape[1], -1), flat[:n_hidden])

    def objective(flat: Floats) -> tuple[float, Floats]:
        weights, output_weights = unpacked(flat.astype(np.float32))
        sums = standard @ weights
        hidden = np.tanh(sums[:, 1:])
        value, slopes = loss((sums[:, 0] + hidden @ output_weights).astype(float))
        slopes = slopes.astype(np.float32)[:, None]
        inner = np.hstack([slopes, slopes * output_weights * (1 - hidden**2)])
        return value + decay * flat @ flat, np.append(slopes.T @ hidden, standard.T @ inner) + 2 * decay * flat

    start = np.random.default_rng(0).normal(0, 0.2, n_hidden + standard.shape[1] * (n_hidden + 1))
    result = minimize(objective, start, jac=True, method="L-BFGS-B", options={"maxiter": max_iter})
    weights, output_weights = unpacked(result.x)
    slopes = weights[:-1] / spreads[:, None]
    return ScoringNetwork(np.vstack([slopes, weights[-1] - means @ slopes]).round(3), output_weights.round(3))


def _as_json(networks: dict[str, ScoringNetwork]) -> str:
    parts = []
    for name, (weights, output_weights) in networks.items():
        features = BORDER_FEATURES if name == "border" else CANDIDATE_FEATURES
        rows = zip([*features, "bias", "output weights"], [*weights, output_weights], strict=True)
        lines = ",\n".join(f'  "{key}": {json.dumps(row.tolist())}' for key, row in rows)
        parts.append(f' "{name}": {{\n{lines}\n }}')
    return "{\n" + ",\n".join(parts) + "\n}\n"


if __name__ == "__main__":
    main(Path(sys.argv[1]))
