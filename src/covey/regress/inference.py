"""What the summaries share: Wald's tests and intervals, and the scoring of amounts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import RegressorMixin

from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, as_weights
from covey.dataset.dataset import Dataset
from covey.dataset.part import is_weightless
from covey.engine.arrays import Floats
from covey.engine.errors import InputError, counted, notify, quoted
from covey.engine.parts import map_reduce, merge_each
from covey.engine.validation import real_number
from covey.regress.base import Regression
from covey.stats.scatter import Scatter, column_scatters, stack_scatters


class Regressor(RegressorMixin, Regression):
    def score(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> float:
        """R², over the rows that have no gap. With a formula, `y` may be left out."""

        def moments(batch: tuple[Any, ...]) -> Any:
            table, _, given, weights = batch
            if is_weightless(weights):
                return None
            found = np.asarray(self.predict(table), float)
            truth, found = (
                np.asarray(each, float).reshape(len(found), -1) for each in (self._truth(table, given), found)
            )
            both = np.where(
                np.isnan(truth + found).any(axis=1, keepdims=True), np.nan, np.hstack([truth, truth - found])
            )
            return column_scatters(both, as_weights(weights, len(both)))

        parts = Dataset.of(X).batches(y=y, sample_weight=sample_weight)
        weights, means, squares = stack_scatters(map_reduce(parts, moments, merge_each(Scatter.merge)) or [])
        if not weights.any():
            raise InputError("No row has a weight, a response and a prediction.")
        spread = np.split(squares, 2)[0]
        missed = np.split(squares + weights * means**2, 2)[1]
        return float(np.mean(np.where(spread > 0, 1 - missed / np.where(spread > 0, spread, 1), missed == 0)))


def index_of(X: TableLike) -> Any:
    return X.index if isinstance(X, pd.DataFrame | pd.Series) else None


def reach(level: float, freedom: float = np.inf) -> float:
    """How many standard errors an interval goes each way."""
    return float(stats.t.ppf((1 + real_number("level", level, most=1, strictly=True)) / 2, freedom))


def wald_table(
    names: Sequence[str], estimates: Floats, errors: Floats, level: float, freedom: float = np.inf
) -> pd.DataFrame:
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = estimates / errors
        width = reach(level, freedom) * errors
    columns = {"estimate": estimates, "std_error": errors, "z" if freedom == np.inf else "t": ratios}
    columns |= {
        "p_value": 2 * stats.t.sf(np.abs(ratios), freedom),
        "lower": estimates - width,
        "upper": estimates + width,
    }
    return pd.DataFrame(columns, pd.Index(names, name="term"))


def notify_dropped(dropped: Sequence[str]) -> None:
    for note in usual_notes(dropped, 0):
        notify(note)


def usual_notes(dropped: Sequence[str], n_gaps: int) -> list[str]:
    redundant = f"Dropped {quoted(dropped)}: the columns before {'them' if dropped[1:] else 'it'} already say the same."
    return [redundant] * bool(dropped) + [f"Left out {counted(n_gaps, 'row')} with gaps."] * bool(n_gaps)
