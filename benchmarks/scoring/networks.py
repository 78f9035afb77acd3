"""Fit each network to its examples, and write them all."""

import json
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.scoring.examples import INVENTED, Example
from benchmarks.scoring.training import Schedule, Task, averaged, fit_network, log_loss_slope, regret_slope
from covey.discover.auto import scoring_network
from covey.discover.auto.candidate_features import Features
from covey.discover.auto.choice import candidate_inputs, table_inputs
from covey.discover.auto.scoring_network import ScoringNetwork

PATH = Path(scoring_network.__file__).with_name("scoring_networks.json")
FOR_CANDIDATES = Schedule(n_hidden=12, n_epochs=8, batch_size=16, rate=0.01, decay=0.3, dropout=0.25)
FOR_TABLES = Schedule(n_hidden=12, n_epochs=40, batch_size=32, rate=0.01, decay=0.1, dropout=0.1)
N_AVERAGED = 3
# The tasks that are made from one table are much alike.
WEIGHT_OF_A_REAL_TABLE = 0.5
# A single real class often has groups within it.
WEIGHT_OF_A_REAL_CLASS = 0.05


def fit_networks(examples: Sequence[Example]) -> dict[str, ScoringNetwork]:
    untold = [example for example in examples if not example.is_told]
    return {
        "free k": _for_candidates(untold, is_told=False),
        "given k": _for_candidates(examples, is_told=True),
        "one group": _for_tables(untold),
    }


def write_networks(networks: dict[str, ScoringNetwork]) -> None:
    """Any network that is not given stays as it is. A line holds the weights of one input."""
    content = json.loads(PATH.read_text())
    for name, (inputs, weights, output_weights) in networks.items():
        rows = zip([*inputs, "bias", "output weights"], [*weights, output_weights], strict=True)
        content[name] = {key: [float(f"{weight:.3g}") for weight in row] for key, row in rows}
    parts = []
    for name, rows in content.items():
        lines = ",\n".join(f'  "{key}": {json.dumps(row)}' for key, row in rows.items())
        parts.append(f' "{name}": {{\n{lines}\n }}')
    PATH.write_text("{\n" + ",\n".join(parts) + "\n}\n")


def _for_candidates(examples: Sequence[Example], is_told: bool) -> ScoringNetwork:
    tasks = []
    for example in examples:
        is_allowed = example.allowed(is_told)
        if example.n_groups > 1 and is_allowed.sum() > 1:
            inputs = candidate_inputs(example.features, example.counts)
            weight = WEIGHT_OF_A_REAL_TABLE if example.maker == "table" else 1.0
            slope = partial(regret_slope, example.accuracies[is_allowed], weight)
            tasks.append(Task(_matrix(inputs)[is_allowed], slope))
    return averaged([fit_network(list(inputs), tasks, FOR_CANDIDATES, seed) for seed in range(N_AVERAGED)])


def _for_tables(examples: Sequence[Example]) -> ScoringNetwork:
    tasks = []
    for example in examples:
        inputs = table_inputs(example.features, example.counts)
        tasks.append(Task(_matrix(inputs), partial(log_loss_slope, example.n_groups == 1, _weight(example))))
    return averaged([fit_network(list(inputs), tasks, FOR_TABLES, seed) for seed in range(N_AVERAGED)])


def _weight(example: Example) -> float:
    """Groups that no candidate finds are no loss if they are missed."""
    if example.n_groups == 1:
        return 1.0 if example.source == INVENTED else WEIGHT_OF_A_REAL_CLASS
    return float(np.clip(2 * example.accuracies.max() - 0.2, 0, 1))


def _matrix(inputs: Features) -> np.ndarray:
    return np.array(list(inputs.values()), np.float32).T.copy()
