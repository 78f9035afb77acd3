"""The true classes that a classifier is judged against."""

import numpy as np
import pandas as pd

from covey.columns.alignment import aligned_to
from covey.columns.inputs import ColumnLike, WeightsLike, as_weights, weights_or_ones
from covey.columns.labels import as_label_array, class_index
from covey.engine.arrays import Floats, Ints, Labels
from covey.engine.errors import InputError, counted, notify


def known_outcomes(y_true: ColumnLike, sample_weight: WeightsLike) -> tuple[Labels, Ints, Floats]:
    """Every true class, and the rows that have a class and a weight, with those weights."""
    truth = as_label_array(y_true, "y_true")
    sample_weight = aligned_to(y_true, sample_weight, "sample_weight")
    weights = weights_or_ones(as_weights(sample_weight, len(truth)), len(truth))
    is_gap = pd.isna(truth)
    rows = np.flatnonzero(~is_gap & (weights > 0))
    if not len(rows):
        raise InputError("y_true holds nothing but gaps.")
    if is_gap.any():
        notify(f"Left out {counted(int(is_gap.sum()), 'row')} with no true class (the first is row {is_gap.argmax()}).")
    return truth, rows, weights[rows]


def positive_index(pos_label: object, classes: Labels) -> int:
    if pos_label is not None:
        return class_index(pos_label, classes)
    if len(classes) > 2:
        raise InputError(f"There are {len(classes)} classes. Name the one to set against the rest, as pos_label.")
    return len(classes) - 1
