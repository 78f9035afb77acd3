"""What the user asks of the groups, beyond a method: columns that only describe them, weights, and limits on size."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covey.cluster.sizes import SizeLike
from covey.columns.column import NUMBER, Column
from covey.engine.arrays import Floats
from covey.engine.errors import InputError


class Steering(NamedTuple):
    profile: Sequence[str] = ()
    weights: Any = None  # a column's name, or from Python a weight for each row
    min_size: SizeLike = None
    max_size: SizeLike = None

    @property
    def weight_column(self) -> str | None:
        return self.weights if isinstance(self.weights, str) else None

    @property
    def has_limits(self) -> bool:
        return self.min_size is not None or self.max_size is not None

    @property
    def flags(self) -> dict[str, Any]:
        """Those that were given, with their values."""
        flags = {
            "--profile": ",".join(self.profile) or None,
            "--weights": self.weights,
            "--min-size": self.min_size,
            "--max-size": self.max_size,
        }
        return {flag: value for flag, value in flags.items() if value is not None}

    def refuse(self, flags: Sequence[str], subject: str) -> None:
        for flag in flags:
            if flag in self.flags:
                raise InputError(f"{flag} does not apply to {subject}. Leave it out.")


def checked_weights(cells: pd.Series, name: str | None) -> Floats:
    """Rows count from 1 in a message."""
    subject = f'The weights in "{name}"' if name else "The weights"
    if cells.dtype.kind in "mM":
        raise InputError(f"{subject} are dates or times. Give numbers of 0 or more.")
    try:
        weights = Column(name or "weights", NUMBER).encode(cells)
    except InputError:
        raise InputError(f"{subject} are not all numbers. Give numbers of 0 or more.") from None
    if len(bad := np.flatnonzero(~((weights >= 0) & (weights < np.inf)))):
        value = weights[bad[0]]
        cause = "a gap" if np.isnan(value) else f"{value:g}, which is {'negative' if value < 0 else 'infinite'},"
        others = f", and {len(bad) - 1:,} more that cannot be used" if len(bad) > 1 else ""
        raise InputError(
            f"{subject} have {cause} in row {bad[0] + 1:,}{others}. Give every row a weight of 0 or more; "
            "a row of weight 0 is labelled, and does not count."
        )
    if not weights.any():
        raise InputError(f"{subject} are all 0. At least one row must count.")
    return weights


def relative(weights: Floats | None) -> Floats | None:
    """With a mean of 1 over the rows that count, so that a survey of 1,000 is not fitted as its million people."""
    return None if weights is None else weights / weights[weights > 0].mean()
