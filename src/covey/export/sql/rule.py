"""A stand-in for a model that SQL cannot follow: each row takes the group of the nearest of a few fitted rows.

Those prototypes are chosen one by one, each time the row that puts most others right. Unlike a tree's cuts, they
follow groups of any shape, and skip gaps as the model's own distance does.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from covey.distance.fitting import fit_metric
from covey.distance.metric import Metric
from covey.engine.arrays import Floats, Ints
from covey.export.sql.costs import has_translation
from covey.workflows.cluster.fit import random_rows
from covey.workflows.cluster.grouping.coordinates import sample_of_each
from covey.workflows.cluster.grouping.model import GroupModel, quietly
from covey.workflows.cluster.grouping.predictors import scaled_rows

MAX_ROWS_CHECKED = 20_000
MAX_ROWS_LEARNT = 4_000
MAX_CANDIDATES = 800
MAX_PROTOTYPES = 100
N_FOLDS = 4


class PrototypeRule(NamedTuple):
    metric: Metric
    prototypes: Floats
    labels: Ints
    n_rows: int  # on which it was checked
    agreement: float  # with `predict`, on those rows
    held_out_agreement: float  # of such a rule, on rows that it was not chosen by

    @classmethod
    def of(cls, model: GroupModel, table: pd.DataFrame, seed: int) -> "PrototypeRule":
        table = table.iloc[random_rows(len(table), MAX_ROWS_CHECKED, seed)]
        coordinates = model.extents.coordinates
        with quietly():
            labels = model.predict(table)
            rows = coordinates.rows(scaled_rows(model.predictor, table))
            metric = coordinates.metric
            metric = metric if has_translation(metric) else fit_metric(rows, "gower", None, "SQL").metric
            encoded = metric.encode(rows, "the model")
        candidates = sample_of_each(labels + 1, max(MAX_CANDIDATES // len(np.unique(labels)), 1), seed)
        distances = metric.space(encoded, encoded.values[candidates]).table()
        # Every group is among the rows that it learns from, however small.
        learnt = np.union1d(random_rows(len(labels), MAX_ROWS_LEARNT, seed), candidates)
        is_right = labels[candidates, None] == labels

        def chosen(usable: Ints, rows: Ints) -> Ints:
            cells = np.ix_(usable, rows)
            return usable[_prototypes(distances[cells], is_right[cells], labels[candidates[usable]])]

        def n_agreeing(prototypes: Ints, rows: Ints) -> int:
            return int(is_right[prototypes[distances[np.ix_(prototypes, rows)].argmin(axis=0)], rows].sum())

        everyone = np.arange(len(labels))
        prototypes = chosen(np.arange(len(candidates)), learnt)
        agreement = n_agreeing(prototypes, everyone) / len(labels)
        if len(unused := np.setdiff1d(everyone, learnt)) >= MAX_ROWS_LEARNT / N_FOLDS:
            held_out = n_agreeing(prototypes, unused) / len(unused)
        else:
            folds = np.random.default_rng(seed).permutation(len(labels)) % N_FOLDS
            held_out = 0.0
            for fold in range(N_FOLDS):
                if len(usable := np.flatnonzero(folds[candidates] != fold)):
                    rule = chosen(usable, learnt[folds[learnt] != fold])
                    held_out += n_agreeing(rule, everyone[folds == fold]) / len(labels)
        picks = candidates[prototypes]
        return cls(metric, encoded.values[picks], labels[picks], len(labels), agreement, held_out)


def _prototypes(distances: Floats, is_right: np.ndarray, labels: Ints) -> Ints:
    """Both tables are candidates by rows. Each group starts with its most central candidate."""
    spreads = np.sum(distances, axis=1, where=is_right)
    chosen = [int(np.where(labels == label, spreads, np.inf).argmin()) for label in np.unique(labels)]
    nearest = np.array(chosen)[distances[chosen].argmin(axis=0)]
    rows = np.arange(distances.shape[1])
    least, is_served = distances[nearest, rows], is_right[nearest, rows]

    def gains_in(rows: Ints) -> Ints:
        takes = distances[:, rows] < least[rows]
        return (takes & is_right[:, rows]).sum(axis=1) - (takes & is_served[rows]).sum(axis=1)

    gains = gains_in(rows)
    while len(chosen) < MAX_PROTOTYPES and gains.max() > 0:
        chosen.append(best := int(np.where(gains == gains.max(), spreads, np.inf).argmin()))
        taken = np.flatnonzero(distances[best] < least)
        gains -= gains_in(taken)
        least[taken], is_served[taken] = distances[best, taken], is_right[best, taken]
        gains += gains_in(taken)
    return np.array(chosen)
