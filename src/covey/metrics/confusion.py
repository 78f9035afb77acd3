"""The confusion table and its statistics, as R's caret reports them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betainc, betaincinv, chdtrc

from covey.columns.inputs import WeightsLike
from covey.columns.labels import as_label_array, factorize_sorted
from covey.engine.arrays import Floats
from covey.engine.errors import InputError
from covey.engine.formatting import printable
from covey.engine.validation import real_number
from covey.metrics.outcomes import known_outcomes, positive_place

_OVERALL = ("accuracy", "no_information_rate", "p_above_no_information", "kappa", "mcnemar_p", "balanced_accuracy")
_OF_A_CLASS = ("sensitivity", "specificity", "precision", "negative_predictive_value", "f1")


@dataclass(frozen=True, repr=False)
class ConfusionReport:
    """What `confusion_report` returns. A ratio with nothing below its line is NaN."""

    table: pd.DataFrame
    by_class: pd.DataFrame
    pos_label: Any
    accuracy: float
    accuracy_interval: tuple[float, float]
    no_information_rate: float
    p_above_no_information: float
    kappa: float
    mcnemar_p: float
    balanced_accuracy: float
    sensitivity: float
    specificity: float
    precision: float
    negative_predictive_value: float
    f1: float

    def __repr__(self) -> str:
        parts = (self.table.rename(index=printable, columns=printable), self.by_class.rename(printable).T.round(4))
        return "\n\n".join([parts[0].to_string(), self._overall().to_string(), parts[1].to_string()])

    def _repr_html_(self) -> str:
        return self.table.to_html() + self._overall().to_frame("").to_html() + self.by_class.round(4).to_html()

    def _overall(self) -> pd.Series:
        lines = {name.replace("_", " "): f"{getattr(self, name):.4g}" for name in _OVERALL}
        lines["accuracy"] += " ({:.4g} to {:.4g})".format(*self.accuracy_interval)
        return pd.Series(lines)


def confusion_report(
    y_true: Any,
    y_pred: Any,
    *,
    labels: Any = None,
    pos_label: Any = None,
    sample_weight: WeightsLike = None,
    level: float = 0.95,
) -> ConfusionReport:
    """How predicted classes compare with the true ones. `covey.plot.confusion` draws it.

    Parameters
    ----------
    y_true, y_pred : array
        A row with no true class is left out, with a notice.
    labels : list, optional
        Every class, in the order to show them.
    pos_label : optional
        The class that the sensitivity and its kin are of. The default is the later of two, or the mean over more.
    sample_weight : array, optional
        The interval and the tests take a weight as so many rows.
    level : float
        Of the interval.

    Returns
    -------
    table : DataFrame
        A line for each true class, and a column for each predicted one.
    accuracy, accuracy_interval
        The interval is Clopper and Pearson's exact one.
    no_information_rate, p_above_no_information
        The share of the largest class, and the exact one-sided test of the accuracy against it.
    kappa, balanced_accuracy
    mcnemar_p
        With the continuity correction, or for more classes Bowker's test of symmetry.
    sensitivity, specificity, precision, negative_predictive_value, f1
    by_class : DataFrame
        Those five and the prevalence, detection rate and detection prevalence, of each class against the rest.

    Examples
    --------
    >>> report = confusion_report(list("nnnyy"), list("nnyyy"))
    >>> report.accuracy, report.sensitivity, round(report.specificity, 2)
    (0.8, 1.0, 0.67)
    """
    truth, rows, weights = known_outcomes(y_true, sample_weight)
    taken = as_label_array(y_pred, "y_pred", len(truth))
    both = [part[rows].astype(object) if truth.dtype != taken.dtype else part[rows] for part in (truth, taken)]
    codes, classes = factorize_sorted(np.concatenate(both))
    if codes.min() < 0:
        raise InputError(f"Row {rows[codes.argmin() - len(rows)]} of y_pred is a gap. Every row needs a prediction.")
    if len({isinstance(each, str) for each in classes}) > 1 and isinstance(both[0][0], str) != isinstance(
        both[1][0], str
    ):
        raise InputError("One of y_true and y_pred holds text and the other numbers, so no class can match.")
    if labels is not None:
        places = pd.Index(list(dict.fromkeys(labels))).get_indexer(classes)
        if places.min() < 0:
            raise InputError(f'labels leaves out "{classes[places.argmin()]}". List every class.')
        codes = places[codes]
        classes = np.array(list(dict.fromkeys(labels)), object)
    count = len(classes)
    level = real_number("level", level, most=1, strictly=True)
    cells = np.bincount(codes[: len(rows)] * count + codes[len(rows) :], weights, count**2).reshape(count, count)
    by_class = _by_class(cells).set_axis(classes)
    total = cells.sum()
    right = cells.trace()
    place = None if pos_label is None and count > 2 else positive_place(pos_label, classes)
    own = by_class.mean() if place is None else by_class.iloc[place]
    chance = cells.sum(axis=0) @ cells.sum(axis=1) / total**2
    largest = cells.sum(axis=1).max() / total
    wrong = total - right
    lower = betaincinv(right, wrong + 1, (1 - level) / 2) if right > 0 else 0
    upper = betaincinv(right + 1, wrong, (1 + level) / 2) if wrong > 0 else 1
    names = pd.Index(classes, name="true"), pd.Index(classes, name="predicted")
    return ConfusionReport(
        table=pd.DataFrame(cells.astype(int) if sample_weight is None else cells, *names),
        by_class=by_class,
        pos_label=None if place is None else classes[place],
        accuracy=float(right / total),
        accuracy_interval=(float(lower), float(upper)),
        no_information_rate=float(largest),
        p_above_no_information=float(betainc(right, wrong + 1, largest)) if right > 0 else 1.0,
        kappa=float((right / total - chance) / (1 - chance)) if chance < 1 else np.nan,
        mcnemar_p=_symmetry(cells),
        balanced_accuracy=float(by_class["sensitivity"].mean()),
        **{name: float(own[name]) for name in _OF_A_CLASS},
    )


def _by_class(cells: Floats) -> pd.DataFrame:
    hits = cells.diagonal()
    true = cells.sum(axis=1)
    taken = cells.sum(axis=0)
    total = cells.sum()
    rejections = total - true - taken + hits
    with np.errstate(invalid="ignore", divide="ignore"):
        rates = (
            hits / true,
            rejections / (total - true),
            hits / taken,
            rejections / (total - taken),
            2 * hits / (true + taken),
        )
    shares = {"prevalence": true / total, "detection_rate": hits / total, "detection_prevalence": taken / total}
    return pd.DataFrame(dict(zip(_OF_A_CLASS, rates, strict=True)) | shares)


def _symmetry(cells: Floats) -> float:
    """Pairs of classes that are never confused have no degree of freedom."""
    pairs = np.triu(cells + cells.T, 1) > 0
    if not pairs.any():
        return np.nan
    differences = np.maximum(np.abs(cells - cells.T)[pairs] - (len(cells) == 2), 0)
    return float(chdtrc(pairs.sum(), (differences**2 / (cells + cells.T)[pairs]).sum()))
