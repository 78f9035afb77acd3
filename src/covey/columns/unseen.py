"""Tell of levels that a fit never saw, once for a call however often it encodes its table."""

import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import NamedTuple

from covey.engine.errors import counted, notify, quoted

# Enough for a message, which counts the rest.
MAX_LEVELS_KEPT = 1_000


class UnseenLevels(NamedTuple):
    """Of one column."""

    levels: tuple[object, ...]
    n_rows: int
    fate: str = ""  # what becomes of them, if that is the same under every method

    def merge(self, other: "UnseenLevels") -> "UnseenLevels":
        levels = tuple(dict.fromkeys(self.levels + other.levels))[:MAX_LEVELS_KEPT]
        return UnseenLevels(levels, self.n_rows + other.n_rows, self.fate)


@dataclass
class UnseenReport:
    is_aloud: bool
    by_column: Mapping[str, UnseenLevels] | None = None  # from the first table that was encoded


_report: ContextVar[UnseenReport | None] = ContextVar("unseen_levels", default=None)


@contextmanager
def collect_unseen_levels(is_aloud: bool = False) -> Iterator[UnseenReport]:
    """Only the first table to be encoded counts. The later ones are the same rows, on their way through a model."""
    report = UnseenReport(is_aloud)
    token = _report.set(report)
    try:
        yield report
    finally:
        _report.reset(token)


@contextmanager
def reporting_once() -> Iterator[None]:
    """For a method of a model. Within another's, the outer one reports."""
    if _report.get() is not None:
        yield
        return
    with collect_unseen_levels(is_aloud=True):
        yield


def report_unseen(by_column: Mapping[str, UnseenLevels]) -> None:
    report = _report.get() or UnseenReport(is_aloud=True)
    if report.by_column is None:
        report.by_column = by_column
        if report.is_aloud and by_column and not _is_in_cross_validation():
            notify_unseen(by_column)


def _is_in_cross_validation() -> bool:
    """In scikit-learn's, which its searches use too. It is no news that a fold lacks a rare level."""
    modules = (frame.f_globals.get("__name__") for frame, _ in traceback.walk_stack(None))
    return "sklearn.model_selection._validation" in modules


def notify_unseen(by_column: Mapping[str, UnseenLevels]) -> None:
    clauses = [
        f'column "{name}" has {quoted(levels)} in {counted(n_rows, "row")}{fate}'
        for name, (levels, n_rows, fate) in by_column.items()
    ]
    if clauses:
        notify(f"There are levels that the fit has not seen: {'; '.join(clauses)}.")
