"""How well two labellings of the same rows agree. Labels are of any type, and noise, −1, is one more group."""

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from sklearn import metrics

from covey.columns.alignment import aligned_to
from covey.columns.inputs import ColumnLike
from covey.columns.labels import NOISE, as_codes
from covey.engine.arrays import Ints
from covey.engine.machine import require_memory
from covey.engine.validation import one_of


def rand_score(labels_true: ColumnLike, labels_pred: ColumnLike) -> float:
    """The share of pairs of rows that both labellings put together, or both put apart.

    Examples
    --------
    >>> rand_score(["a", "a", "b", "b"], [0, 0, 0, 1])
    0.5
    """
    return float(metrics.rand_score(*_codes(labels_true, labels_pred)))


def adjusted_rand_score(labels_true: ColumnLike, labels_pred: ColumnLike) -> float:
    """The Rand index, scaled so that chance scores 0 and agreement 1 (doi:10.1007/BF01908075)."""
    return float(metrics.adjusted_rand_score(*_codes(labels_true, labels_pred)))


def adjusted_mutual_info_score(
    labels_true: ColumnLike, labels_pred: ColumnLike, *, average_method: str = "arithmetic"
) -> float:
    """Mutual information, scaled so that chance scores 0 and agreement 1 (Vinh, Epps and Bailey, JMLR 2010).

    `average_method` combines the two entropies: "arithmetic", "geometric", "min" or "max".
    """
    average = one_of("average_method", average_method, ("arithmetic", "geometric", "min", "max"))
    return float(metrics.adjusted_mutual_info_score(*_codes(labels_true, labels_pred), average_method=average))


def matched_confusion(labels_true: ColumnLike, labels_pred: ColumnLike) -> pd.DataFrame:
    """The count of rows for each class and cluster, with as many on the diagonal as there can be.

    Each cluster is matched to at most one class. Unmatched classes and clusters follow the
    diagonal, and noise, which is never matched, comes last. `attrs["accuracy"]` is the share
    of the rows that are in their class's cluster, and `attrs["matches"]` maps clusters to classes.

    Examples
    --------
    >>> matched_confusion(["a", "a", "b", "b", "b"], [1, 1, 0, 0, -1])
    cluster   1   0  -1
    class
    a         2   0   0
    b         0   2   1
    """
    truth, classes = as_codes(labels_true, "labels_true")
    predicted, clusters = as_codes(aligned_to(labels_true, labels_pred, "labels_pred"), "labels_pred", len(truth))
    shape = (len(classes), len(clusters))
    n_cells = len(classes) * len(clusters)
    require_memory(24 * n_cells, f"A table of {len(classes):,} classes by {len(clusters):,} clusters", "Use a score.")
    counts = np.bincount(truth.astype(np.int64) * shape[1] + predicted, minlength=n_cells).reshape(shape)
    matchable = np.array([j for j, cluster in enumerate(clusters) if cluster != NOISE], int)
    rows, columns = linear_sum_assignment(counts[:, matchable], maximize=True)
    columns = matchable[columns]
    row_order = list(dict.fromkeys([*rows, *range(shape[0])]))
    column_order = list(dict.fromkeys([*columns, *matchable, *range(shape[1])]))
    table = pd.DataFrame(
        counts[np.ix_(row_order, column_order)],
        pd.Index([classes[i] for i in row_order], name="class"),
        pd.Index([clusters[j] for j in column_order], name="cluster"),
    )
    table.attrs["accuracy"] = float(counts[rows, columns].sum() / len(truth))
    table.attrs["matches"] = {clusters[j]: classes[i] for i, j in zip(rows, columns, strict=True)}
    return table


def _codes(labels_true: ColumnLike, labels_pred: ColumnLike) -> tuple[Ints, Ints]:
    truth = as_codes(labels_true, "labels_true")[0]
    return truth, as_codes(aligned_to(labels_true, labels_pred, "labels_pred"), "labels_pred", len(truth))[0]
