"""What the summaries share: Wald's tests and intervals, and the notes below them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from covey.columns.inputs import TableLike
from covey.engine.arrays import Floats
from covey.engine.errors import counted, notify, quoted
from covey.engine.validation import real_number


def critical_value(level: float, df: float = np.inf) -> float:
    """How many standard errors an interval goes each way."""
    return float(stats.t.ppf((1 + real_number("level", level, most=1, strictly=True)) / 2, df))


def interval_table(predictions: Floats, margins: Floats, X: TableLike | None = None) -> pd.DataFrame:
    """With the index of `X`, if it has one."""
    index = X.index if isinstance(X, pd.DataFrame | pd.Series) else None
    columns = {"prediction": predictions, "lower": predictions - margins, "upper": predictions + margins}
    return pd.DataFrame(columns, index)


def wald_table(
    names: Sequence[str], estimates: Floats, errors: Floats, level: float, df: float = np.inf
) -> pd.DataFrame:
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = estimates / errors
        margins = critical_value(level, df) * errors
    columns = {
        "estimate": estimates,
        "std_error": errors,
        "z" if df == np.inf else "t": ratios,
        "p_value": 2 * stats.t.sf(np.abs(ratios), df),
        "lower": estimates - margins,
        "upper": estimates + margins,
    }
    return pd.DataFrame(columns, pd.Index(names, name="term"))


def notify_dropped(dropped: Sequence[str]) -> None:
    for note in summary_notes(dropped, 0):
        notify(note)


def summary_notes(dropped: Sequence[str], n_left_out: int) -> list[str]:
    notes = []
    if dropped:
        pronoun = "them" if len(dropped) > 1 else "it"
        notes.append(f"Dropped {quoted(dropped)}: the columns before {pronoun} already say the same.")
    if n_left_out:
        notes.append(f"Left out {counted(n_left_out, 'row')} with gaps.")
    return notes
