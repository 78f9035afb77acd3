"""One rule for every classifier: weigh the classes by their priors, and choose the least expected cost."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from covey.columns.inputs import ColumnLike, TableLike
from covey.columns.labels import class_index
from covey.engine.arrays import Floats, Ints, Labels
from covey.engine.errors import InputError
from covey.engine.storable import storable
from covey.engine.validation import real_number
from covey.mixture.initial_values import initial_array, initial_probabilities

# A number for each class, in their order or by name; or a word such as "equal".
PriorsLike: TypeAlias = ColumnLike | Mapping[Any, float] | str | None
CostsLike: TypeAlias = TableLike | Mapping[Any, float] | None


@storable("decision_rule", "priors costs", prior_ratios="factors")
class DecisionRule(NamedTuple):
    priors: Floats
    factors: Floats  # each prior over its class's share of the rows
    costs: Floats  # of taking the line's class for the column's; empty if every mistake costs 1

    @classmethod
    def of(cls, priors: PriorsLike, costs: CostsLike, classes: Labels, totals: Floats) -> "DecisionRule":
        shares = totals / totals.sum()
        matrix = _cost_matrix(costs, classes)
        if priors is None:
            return cls(shares, np.ones(len(shares)), matrix)
        if isinstance(priors, str):
            if priors != "equal":
                raise InputError(f'priors must be "equal", or a probability for each class, not "{priors}".')
            priors = np.full(len(shares), 1 / len(shares))
        priors = initial_probabilities("priors", _by_class("priors", priors, classes, 0), shares.shape)
        return cls(priors, priors / np.where(shares > 0, shares, 1), matrix)

    @property
    def losses(self) -> Floats:
        return self.costs if self.costs.size else 1 - np.eye(len(self.priors))

    def under_priors(self, probabilities: Floats) -> Floats:
        """From probabilities, or counts, under the classes' shares of the rows."""
        return normalize_rows(probabilities * self.factors)

    def decide(self, probabilities: Floats) -> Ints:
        """`probabilities` may be any multiple of the probabilities. Ties go to the earlier class."""
        return (probabilities @ self.costs).argmin(axis=-1) if self.costs.size else probabilities.argmax(axis=-1)


def normalize_rows(weights: Floats) -> Floats:
    """Each line over its sum. A line of zeros is shared evenly."""
    totals = weights.sum(axis=1, keepdims=True)
    return np.divide(weights, totals, out=np.full(weights.shape, 1 / weights.shape[1]), where=totals > 0)


def _by_class(name: str, value: PriorsLike, classes: Labels, default: float) -> Floats:
    """A number for each class, from a list in their order or a mapping."""
    if not isinstance(value, Mapping | pd.Series):
        return initial_array(name, value, (len(classes),))
    numbers = np.full(len(classes), float(default))
    for key, number in value.items():
        numbers[class_index(key, classes)] = real_number(f'In {name}, "{key}"', number)
    return numbers


def class_weights(class_weight: PriorsLike, classes: Labels, totals: Floats) -> Floats:
    """scikit-learn's option of that name."""
    if isinstance(class_weight, str) and class_weight == "balanced":
        return totals.sum() / len(totals) / totals
    return _by_class("class_weight", {} if class_weight is None else class_weight, classes, 1)


def _cost_matrix(costs: CostsLike, classes: Labels) -> Floats:
    if costs is None:
        return np.empty((0, 0))
    matrix = 1 - np.eye(len(classes))
    if isinstance(costs, pd.DataFrame):
        costs = {(true, predicted): cost for predicted, column in costs.items() for true, cost in column.items()}
    if isinstance(costs, Mapping) and all(isinstance(key, tuple) and len(key) == 2 for key in costs):
        for (true, predicted), cost in costs.items():
            matrix[class_index(true, classes), class_index(predicted, classes)] = real_number("A cost", cost)
    elif isinstance(costs, Mapping | pd.Series):
        matrix *= _by_class("costs", costs, classes, 1)[:, None]
    else:
        array = initial_array("costs", costs, matrix.shape, (len(classes),))
        matrix = array if array.ndim == 2 else matrix * array[:, None]
    if (matrix < 0).any() or not matrix.any():
        raise InputError("costs must be 0 or more, and some mistake must cost something.")
    return matrix
