"""The confusion table and its statistics, as R's caret reports them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import betainc, betaincinv, chdtrc

from covey.columns.alignment import aligned_to
from covey.columns.inputs import ColumnLike, WeightsLike
from covey.columns.labels import as_label_array, factorize_sorted
from covey.engine.arrays import Floats, Labels
from covey.engine.errors import InputError
from covey.engine.formatting import printable
from covey.engine.validation import real_number
from covey.metrics.outcomes import known_outcomes, positive_index

_OVERALL = ("accuracy", "no_information_rate", "p_above_no_information", "kappa", "mcnemar_p", "balanced_accuracy")
_BY_CLASS = ("sensitivity", "specificity", "precision", "negative_predictive_value", "f1")


@dataclass(frozen=True, repr=False)
class ConfusionReport:
    """What `confusion_report` returns. A ratio with nothing below its line is NaN."""

    table: pd.DataFrame
    by_class: pd.DataFrame
    pos_label: object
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
        table = self.table.rename(index=printable, columns=printable)
        by_class = self.by_class.rename(printable).T.round(4)
        return "\n\n".join(part.to_string() for part in (table, self._overall(), by_class))

    def _repr_html_(self) -> str:
        return self.table.to_html() + self._overall().to_frame("").to_html() + self.by_class.round(4).to_html()

    def _overall(self) -> pd.Series:
        lines = {name.replace("_", " "): f"{getattr(self, name):.4g}" for name in _OVERALL}
        lines["accuracy"] += " ({:.4g} to {:.4g})".format(*self.accuracy_interval)
        return pd.Series(lines)


def confusion_report(
    y_true: ColumnLike,
    y_pred: ColumnLike,
    *,
    labels: Iterable[object] | None = None,
    pos_label: object = None,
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
    table, classes = _count(y_true, y_pred, labels, sample_weight)
    level = real_number("level", level, most=1, strictly=True)
    by_class = _by_class(table).set_axis(classes)
    positive = None if pos_label is None and len(classes) > 2 else positive_index(pos_label, classes)
    rates = by_class.mean() if positive is None else by_class.iloc[positive]
    total = table.sum()
    right = table.trace()
    chance = table.sum(axis=0) @ table.sum(axis=1) / total**2
    largest = table.sum(axis=1).max() / total
    wrong = total - right
    lower = betaincinv(right, wrong + 1, (1 - level) / 2) if right > 0 else 0
    upper = betaincinv(right + 1, wrong, (1 + level) / 2) if wrong > 0 else 1
    names = pd.Index(classes, name="true"), pd.Index(classes, name="predicted")
    return ConfusionReport(
        table=pd.DataFrame(table.astype(int) if sample_weight is None else table, *names),
        by_class=by_class,
        pos_label=None if positive is None else classes[positive],
        accuracy=float(right / total),
        accuracy_interval=(float(lower), float(upper)),
        no_information_rate=float(largest),
        p_above_no_information=float(betainc(right, wrong + 1, largest)) if right > 0 else 1.0,
        kappa=float((right / total - chance) / (1 - chance)) if chance < 1 else np.nan,
        mcnemar_p=_symmetry_p(table),
        balanced_accuracy=float(by_class["sensitivity"].mean()),
        **{name: float(rates[name]) for name in _BY_CLASS},
    )


def _count(
    y_true: ColumnLike, y_pred: ColumnLike, labels: Iterable[object] | None, sample_weight: WeightsLike
) -> tuple[Floats, Labels]:
    """The weight of each pair of a true and a predicted class, and the classes."""
    truth, rows, weights = known_outcomes(y_true, sample_weight)
    predicted = as_label_array(aligned_to(y_true, y_pred, "y_pred"), "y_pred", len(truth))[rows]
    truth = truth[rows]
    if truth.dtype != predicted.dtype:
        truth = truth.astype(object)
        predicted = predicted.astype(object)
    codes, classes = factorize_sorted(np.concatenate([truth, predicted]))
    if codes.min() < 0:
        raise InputError(f"Row {rows[codes.argmin() - len(rows)]} of y_pred is a gap. Every row needs a prediction.")
    if isinstance(truth[0], str) != isinstance(predicted[0], str):
        raise InputError("One of y_true and y_pred holds text and the other numbers, so no class can match.")
    if labels is not None:
        listed = list(dict.fromkeys(labels))
        positions = pd.Index(listed).get_indexer(classes)
        if positions.min() < 0:
            raise InputError(f'labels leaves out "{classes[positions.argmin()]}". List every class.')
        codes = positions[codes]
        classes = np.array(listed, object)
    count = len(classes)
    pairs = codes[: len(rows)] * count + codes[len(rows) :]
    return np.bincount(pairs, weights, count**2).reshape(count, count), classes


def _by_class(table: Floats) -> pd.DataFrame:
    tp = table.diagonal()
    true = table.sum(axis=1)
    predicted = table.sum(axis=0)
    total = table.sum()
    tn = total - true - predicted + tp
    with np.errstate(invalid="ignore", divide="ignore"):
        rates = (tp / true, tn / (total - true), tp / predicted, tn / (total - predicted), 2 * tp / (true + predicted))
    shares = {"prevalence": true / total, "detection_rate": tp / total, "detection_prevalence": predicted / total}
    return pd.DataFrame(dict(zip(_BY_CLASS, rates, strict=True)) | shares)


def _symmetry_p(table: Floats) -> float:
    """Pairs of classes that are never confused have no degree of freedom."""
    pairs = np.triu(table + table.T, 1) > 0
    if not pairs.any():
        return np.nan
    continuity_correction = 1 if len(table) == 2 else 0
    differences = np.maximum(np.abs(table - table.T)[pairs] - continuity_correction, 0)
    return float(chdtrc(pairs.sum(), (differences**2 / (table + table.T)[pairs]).sum()))
