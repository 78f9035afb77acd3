"""How well scores rank the rows of one class above the rest."""

import numpy as np
import pandas as pd

from covey.columns.alignment import aligned_to
from covey.columns.inputs import ColumnLike, WeightsLike
from covey.columns.labels import factorize_sorted
from covey.engine.arrays import Floats
from covey.engine.errors import InputError
from covey.engine.validation import whole_number
from covey.metrics.outcomes import known_outcomes, positive_index


def roc_table(
    y_true: ColumnLike, y_score: ColumnLike, *, pos_label: object = None, sample_weight: WeightsLike = None
) -> pd.DataFrame:
    """What is found if rows that score at least each threshold are called positive. `covey.plot.roc` draws it.

    Parameters
    ----------
    y_true : array
    y_score : array
        A score for each row, or the probabilities of all classes in their sorted order.
    pos_label : optional
        The default is the later of two classes.
    sample_weight : array, optional

    Returns
    -------
    DataFrame
        threshold, tp, fp, fn, tn, sensitivity and specificity, from the lowest score up to infinity.
        `attrs["auc"]` is the area under the curve, in which a tie counts half.

    Examples
    --------
    >>> roc_table([0, 1, 0, 1], [0.1, 0.3, 0.4, 0.8]).attrs["auc"]
    0.75
    """
    scores, tp, fp = _ranked(y_true, y_score, pos_label, sample_weight)
    counts = {"tp": tp, "fp": fp, "fn": tp[-1] - tp, "tn": fp[-1] - fp}
    if sample_weight is None:
        counts = {name: count.astype(int) for name, count in counts.items()}
    rates = {"sensitivity": tp / tp[-1], "specificity": 1 - fp / fp[-1]}
    table = pd.DataFrame({"threshold": scores, **counts, **rates})[::-1].reset_index(drop=True)
    table.attrs["auc"] = float(np.trapezoid(tp, fp) / tp[-1] / fp[-1])
    return table


def gains_table(
    y_true: ColumnLike,
    y_score: ColumnLike,
    *,
    n_groups: int = 10,
    pos_label: object = None,
    sample_weight: WeightsLike = None,
) -> pd.DataFrame:
    """The positives in equal groups of rows, from the highest scores down. `covey.plot.gains` draws it.

    The arguments are those of `roc_table`. Rows that tie share their positives evenly, so their order does not matter.

    Returns
    -------
    DataFrame
        For each group: rows, positives, captured (its share of all positives), response_rate and lift; and the
        last three again, over all groups so far.

    Examples
    --------
    >>> gains_table([0, 0, 1, 1], [1, 2, 3, 4], n_groups=2)["lift"].tolist()
    [2.0, 0.0]
    """
    _, tp, fp = _ranked(y_true, y_score, pos_label, sample_weight)
    total = tp[-1] + fp[-1]
    count = whole_number("n_groups", n_groups)
    edges = np.linspace(0, total, count + 1)
    cumulative = np.interp(edges, tp + fp, tp)
    columns = {"rows": np.diff(edges), "positives": np.diff(cumulative)}
    totals = {"": (columns["rows"], columns["positives"]), "cumulative_": (edges[1:], cumulative[1:])}
    for prefix, (rows, positives) in totals.items():
        columns[f"{prefix}captured"] = positives / tp[-1]
        columns[f"{prefix}response_rate"] = positives / rows
        columns[f"{prefix}lift"] = positives / rows * total / tp[-1]
    return pd.DataFrame(columns, pd.RangeIndex(1, count + 1, name="group"))


def _ranked(
    y_true: ColumnLike, y_score: ColumnLike, pos_label: object, sample_weight: WeightsLike
) -> tuple[Floats, Floats, Floats]:
    """Infinity and then each score, falling, with the weight of the positives and of the others that reach it."""
    truth, rows, weights = known_outcomes(y_true, sample_weight)
    codes, classes = factorize_sorted(truth[rows])
    if len(classes) < 2:
        raise InputError(f'y_true has only one class, "{classes[0]}", so there is nothing to rank it against.')
    positive = positive_index(pos_label, classes)
    y_score = aligned_to(y_true, y_score, "y_score")
    try:
        scores = np.asarray(y_score, float)
    except (TypeError, ValueError):
        raise InputError("y_score must hold numbers, such as the probabilities of a class.") from None
    if scores.shape not in ((len(truth),), (len(truth), 1), (len(truth), len(classes))):
        raise InputError(
            f"y_score has shape {scores.shape}, but there are {len(truth):,} rows of {len(classes)} classes."
        )
    scores = scores.reshape(len(truth), -1)[rows, positive if scores.size > len(truth) else 0]
    if np.isnan(scores).any():
        raise InputError(f"Row {rows[np.isnan(scores).argmax()]} of y_score is a gap. Every row needs a score.")
    falling, ranks = np.unique(-scores, return_inverse=True)
    tp = np.append(0, np.bincount(ranks, weights * (codes == positive)).cumsum())
    fp = np.append(0, np.bincount(ranks, weights * (codes != positive)).cumsum())
    return np.append(np.inf, -falling), tp, fp
