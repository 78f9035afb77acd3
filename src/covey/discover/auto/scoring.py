"""The fitted rules: each a weighted sum of its named inputs, plus a few smooth steps in other such sums.

`python -m benchmarks.rule` fits them, to invented tables alone, and writes `rules.json`.
"""

import json
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from covey.engine.arrays import Floats


class ScoringNetwork(NamedTuple):
    """A line of `weights` for each input and then the constant. Column 0 is the plain sum, and the rest are steps."""

    weights: Floats
    heights: Floats

    def __call__(self, inputs: Floats) -> Floats:
        sums = inputs @ self.weights[:-1] + self.weights[-1]
        return sums[:, 0] + np.tanh(sums[:, 1:]) @ self.heights


@cache
def fitted_rule(name: str) -> ScoringNetwork:
    """That for a "border" gives the log odds that it is real. "unaided" and "told" score a candidate."""
    lines = json.loads(files(__package__).joinpath("rules.json").read_text())[name]
    heights = lines.pop("heights")
    return ScoringNetwork(np.array(list(lines.values())), np.array(heights))
