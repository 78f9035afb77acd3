"""Small neural networks: a linear term plus one hidden layer of tanh units.

`benchmarks.scoring` fits them, and writes `scoring_networks.json`.
"""

import json
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from covey.engine.arrays import Floats


class ScoringNetwork(NamedTuple):
    """`weights` has a row for each input, then the bias. Column 0 is the linear term, and the rest are hidden units."""

    inputs: tuple[str, ...]
    weights: Floats
    output_weights: Floats

    def __call__(self, features: Mapping[str, Floats]) -> Floats:
        sums = np.column_stack([features[name] for name in self.inputs]) @ self.weights[:-1] + self.weights[-1]
        return sums[:, 0] + np.tanh(sums[:, 1:]) @ self.output_weights


@cache
def load_network(name: str) -> ScoringNetwork:
    """Log odds that a "border" is real, that a candidate is right with "free k" or "given k", or of "one group"."""
    rows = json.loads(files(__package__).joinpath("scoring_networks.json").read_text())[name]
    output_weights = rows.pop("output weights")
    return ScoringNetwork(tuple(rows)[:-1], np.array(list(rows.values())), np.array(output_weights))
