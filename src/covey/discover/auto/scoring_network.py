"""Small neural networks: a linear term plus one hidden layer of tanh units.

`python -m benchmarks.fit_scoring_networks` fits them, to invented tables alone, and writes `scoring_networks.json`.
"""

import json
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from covey.engine.arrays import Floats


class ScoringNetwork(NamedTuple):
    """`weights` has a row for each input, then the bias. Column 0 is the linear term, and the rest are hidden units."""

    weights: Floats
    output_weights: Floats

    def __call__(self, inputs: Floats) -> Floats:
        sums = inputs @ self.weights[:-1] + self.weights[-1]
        return sums[:, 0] + np.tanh(sums[:, 1:]) @ self.output_weights


@cache
def load_network(name: str) -> ScoringNetwork:
    """The "border" network gives the log odds that one is real. "free k" and "given k" score a candidate."""
    rows = json.loads(files(__package__).joinpath("scoring_networks.json").read_text())[name]
    output_weights = rows.pop("output weights")
    return ScoringNetwork(np.array(list(rows.values())), np.array(output_weights))
