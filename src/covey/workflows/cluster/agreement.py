"""The groups that were found, against labels that were known."""

from typing import NamedTuple

import pandas as pd

from covey.engine.arrays import Ints
from covey.engine.errors import InputError, counted, notify
from covey.metrics.agreement import adjusted_mutual_info_score, adjusted_rand_score, matched_confusion, rand_score

MAX_CLASSES_SHOWN = 50


class Agreement(NamedTuple):
    column: str
    rows: int
    rand: float
    adjusted_rand: float
    adjusted_mutual_info: float
    accuracy: float
    confusion: pd.DataFrame

    @property
    def shown(self) -> pd.DataFrame:
        return self.confusion.head(MAX_CLASSES_SHOWN)


def require_labels(known: pd.Series) -> None:
    if not known.notna().any():
        raise InputError(f'Column "{known.name}" holds only gaps, so there is nothing to compare with.')


def agreement_with(known: pd.Series, labels: Ints) -> Agreement:
    present = known.notna().to_numpy()
    if not present.all():
        notify(f'The comparison leaves out {counted((~present).sum(), "row")} with a gap in "{known.name}".')
    pair = known[present], labels[present]
    confusion = matched_confusion(*pair)
    scores = rand_score(*pair), adjusted_rand_score(*pair), adjusted_mutual_info_score(*pair)
    return Agreement(str(known.name), int(present.sum()), *scores, confusion.attrs["accuracy"], confusion)
