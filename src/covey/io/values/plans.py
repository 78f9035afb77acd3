"""Settle how every column of a file is read. A streamed file's plans come from its columns in miniature."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from covey.columns.choices import indicator_names, indicators, separator_of
from covey.columns.column import BINARY, CHOICES, DATE, IDENTIFIER, NUMBER, TEXT, Column
from covey.columns.formats import ColumnFormat, formats_attribute
from covey.columns.inputs import require_distinct
from covey.columns.kinds import KINDS_ATTRIBUTE, LABELS_ATTRIBUTE, Declared, as_kind
from covey.columns.unseen import notify_unseen
from covey.engine.errors import quoted
from covey.io.options import ColumnRequest
from covey.io.values.cells import Place
from covey.io.values.date_formats import dates_among_numbers
from covey.io.values.decisions import Decision
from covey.io.values.meanings import MAX_SCALE_STEPS, conventional_kind, in_kind
from covey.io.values.parsing import ParsedColumn, parse
from covey.io.values.scales import lacks_only_the_middle, scale_word


class ColumnPlan(NamedTuple):
    request: ColumnRequest
    column: Column
    format: ColumnFormat
    respellings: Mapping[str, str]
    dtype: np.dtype | pd.api.extensions.ExtensionDtype
    decisions: Sequence[Decision]

    def parse(self, cells: pa.Array, place: Place) -> pd.Series:
        """A chunk's values, in the dtype that the whole column has."""
        values = parse(cells, self.request, self.format, self.respellings, place)
        if self.dtype.kind not in "biuf" or values.dtype == self.dtype:
            return values
        # The miniature may have lacked a cell with the caller's mark for a gap.
        has_room_for_gaps = self.dtype.kind == "f" or not isinstance(self.dtype, np.dtype)
        return values.astype(self.dtype if has_room_for_gaps or not values.hasnans else float)


def kinds_of(requests: Sequence[ColumnRequest], parsed: Sequence[ParsedColumn]) -> list[Declared]:
    words = [scale_words(values) for values, guess in parsed if guess.format.form == TEXT]
    return [
        request.kind or guess.kind or conventional_kind(request.heading, values, words)
        for request, (values, guess) in zip(requests, parsed, strict=True)
    ]


def scale_words(values: pd.Series) -> Collection[str]:
    if values.iloc[:100].nunique() > MAX_SCALE_STEPS:
        return ()
    levels = values.dropna().unique()
    return {scale_word(level) for level in levels} if len(levels) <= MAX_SCALE_STEPS else ()


def plan_column(request: ColumnRequest, parsed: ParsedColumn, kind: Declared) -> ColumnPlan:
    values, guess = parsed
    column = as_kind(request.name, values, kind, request.known)
    format = guess.format._replace(gaps=request.gaps, is_declared=request.kind is not None)
    if column.kind == CHOICES:
        choices = request.known.choices if request.known else column.levels
        format = format._replace(separator=separator_of(values, request.known), choices=choices)
    decisions = [*guess.decisions, *_decisions_of_kind(request, column, format, kind, values)]
    return ColumnPlan(request, column, format, guess.respellings, values.dtype, decisions)


def _decisions_of_kind(
    request: ColumnRequest, column: Column, format: ColumnFormat, kind: Declared, values: pd.Series
) -> list[Decision]:
    if column.kind == CHOICES:
        return [Decision(f'split at "{format.separator}" into the choices {quoted(format.choices, 20)}')]
    if request.kind is not None:
        return []
    if column.kind == NUMBER:
        return dates_among_numbers(column.name, values)
    if column.kind == IDENTIFIER and format.form == NUMBER:
        return [Decision("took these numbers for identifiers")]
    if isinstance(kind, str):
        return []
    text = f"ordered the levels {' < '.join(kind)}"
    if unchosen := [step for step in kind if step not in set(values.unique())]:
        return [Decision(f"{text}, though nobody chose {quoted(unchosen)}")]
    if lacks_only_the_middle(kind):
        way_out = f"If it has one that nobody chose, list the steps in --ordered {column.name}=LOW,...,HIGH."
        return [Decision(f"{text}, as a scale with no middle step", way_out, "no middle step")]
    return [Decision(text)]


def with_file_conventions(plans: Sequence[ColumnPlan]) -> list[ColumnPlan]:
    """A column that shows no decimal mark or order of dates is remembered with that of the others, if they agree."""
    marks = {plan.format.decimal for plan in plans} - {None}
    orders = {plan.format.day_first for plan in plans} - {None}
    decimal = marks.pop() if len(marks) == 1 else None
    day_first = orders.pop() if len(orders) == 1 else None
    settled = []
    for plan in plans:
        format = plan.format
        if format.form == NUMBER and format.decimal is None:
            format = format._replace(decimal=decimal)
        elif format.form == DATE and format.day_first is None:
            format = format._replace(day_first=day_first)
        settled.append(plan._replace(format=format))
    return settled


def frame_columns(
    plans: Sequence[ColumnPlan], values: Sequence[pd.Series], as_indicators: bool
) -> dict[str, pd.Series]:
    columns: dict[str, pd.Series] = {}
    for plan, cells in zip(plans, values, strict=True):
        name = plan.column.name
        if as_indicators and plan.column.kind == CHOICES:
            flags, unseen = indicators(name, cells, plan.format)
            require_distinct([*flags, *(other.column.name for other in plans)])
            notify_unseen({name: unseen} if unseen.n_rows else {})
            columns |= flags
        else:
            columns[name] = in_kind(plan.column, cells)
    return columns


def frame_attributes(plans: Sequence[ColumnPlan], as_indicators: bool) -> dict[Hashable, object]:
    """What the dtypes cannot show."""
    kinds: dict[str, str] = {}
    for _, column, format, *_ in plans:
        if as_indicators and column.kind == CHOICES:
            kinds |= dict.fromkeys(indicator_names(column.name, format.choices), BINARY)
        elif column.kind not in (NUMBER, DATE):
            kinds[column.name] = column.kind
    attributes: dict[Hashable, object] = {KINDS_ATTRIBUTE: kinds}
    if labels := {plan.column.name: plan.request.label for plan in plans if plan.request.label}:
        attributes[LABELS_ATTRIBUTE] = labels
    return attributes | formats_attribute({plan.column.name: plan.format for plan in plans})
