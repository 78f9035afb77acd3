"""A table of estimates that prints with its title, statistics and notes."""

from html import escape
from typing import ClassVar

import pandas as pd

from covey.engine.formatting import printable


class Summary(pd.DataFrame):
    """A data frame. `statistics` maps the names of the model's own figures to their values."""

    _metadata: ClassVar[list[str]] = ["title", "statistics", "notes"]
    title: str
    statistics: dict[str, float]
    notes: list[str]

    @classmethod
    def of(cls, table: pd.DataFrame, title: str, statistics: dict[str, float], notes: list[str]) -> "Summary":
        summary = cls(table)
        summary.title = title
        summary.statistics = statistics
        summary.notes = notes
        return summary

    def as_text(self) -> pd.DataFrame:
        return pd.DataFrame(self).map(format_estimate).rename(index=printable, columns=printable).rename_axis(None)

    def closing_lines(self) -> list[str]:
        lines = [f"{name.replace('_', ' ')}: {format_estimate(value)}" for name, value in self.statistics.items()]
        return [*lines, *map(printable, self.notes)]

    def __repr__(self) -> str:
        return "\n".join([printable(self.title), "", self.as_text().to_string(), "", *self.closing_lines()])

    def _repr_html_(self) -> str:
        closing = "<br>".join(map(escape, self.closing_lines()))
        return (
            f'<div class="tex2jax_ignore"><p>{escape(self.title)}</p>{self.as_text().to_html()}<p>{closing}</p></div>'
        )


def format_estimate(value: float) -> str:
    if value != value:
        return "–"
    is_whole = not isinstance(value, float) or value.is_integer()
    return f"{value:.0f}" if is_whole and abs(value) < 1e15 else f"{value:.6g}"
