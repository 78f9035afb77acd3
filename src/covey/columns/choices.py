"""Answers that list several choices in one cell, such as "Car;Bike". Methods see an indicator for each choice."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain

import numpy as np
import pandas as pd

from covey.columns.column import CATEGORY, CHOICES, Column, factorize, normalized_name
from covey.columns.formats import ColumnFormat
from covey.columns.unseen import UnseenLevels
from covey.engine.errors import InputError

# A comma comes last, since it also stands within choices that another separator divides.
SEPARATORS = (";", "|", ",")
# Cells with more different parts than this are free text, unless they are declared to be choices.
MAX_INFERRED_CHOICES = 100
MAX_CHOICES = 1_000
MAX_ANSWERS_INSPECTED = 2_000


def separator_in(answers: Iterable[object]) -> str | None:
    text = "".join(answer for answer in answers if isinstance(answer, str))
    return next((separator for separator in SEPARATORS if separator in text), None)


def separator_of(values: pd.Series, format: ColumnFormat | None = None) -> str:
    """That of the file that the column was read from, which a few of its rows may not show."""
    if format and format.separator:
        return format.separator
    return separator_in(factorize(values)[1]) or SEPARATORS[0]


def split_answer(answer: object, separator: str) -> list[str]:
    text = str(int(answer)) if isinstance(answer, float) and answer.is_integer() else str(answer)
    return [choice for part in text.split(separator) if (choice := part.strip())]


def look_like_choices(answers: Sequence[object]) -> bool:
    """Whether the parts of these distinct cells combine freely, as those of "Ely, UK" or "Yes, often" do not."""
    answers = answers[:MAX_ANSWERS_INSPECTED]
    if not (separator := separator_in(answers)):
        return False
    places = defaultdict[str, list[str]](list)
    for answer in answers:
        choices = split_answer(answer, separator)
        if len(set(choices)) < len(choices) or len(places) > MAX_INFERRED_CHOICES:
            return False
        roles = ["alone"] if len(choices) == 1 else ["first", *("middle" for _ in choices[2:]), "last"]
        for choice, role in zip(choices, roles, strict=False):
            places[choice].append(role)
    combined = [roles for roles in places.values() if set(roles) != {"alone"}]
    n_mobile = sum(len(set(roles)) > 1 for roles in combined)
    n_recurring = sum(len(roles) > 1 for roles in combined)
    return n_mobile >= max(2, len(combined) / 4) and n_recurring > len(combined) / 2


def choices_in(name: str, answers: Sequence[object], separator: str) -> list[str]:
    """Each under its commonest spelling."""
    counts = Counter(chain.from_iterable(split_answer(answer, separator) for answer in answers))
    spellings = dict[str, str]()
    for choice, _ in counts.most_common():
        spellings.setdefault(normalized_name(choice), choice)
    if len(spellings) > MAX_CHOICES:
        raise InputError(
            f'Column "{name}" lists {len(spellings):,} different choices, and the limit is {MAX_CHOICES:,}. '
            "Leave it out, or merge its rare choices."
        )
    return list(spellings.values())


def indicator_names(name: str, choices: Iterable[str]) -> list[str]:
    return [f"{name}[{choice}]" for choice in choices]


def indicators(name: str, values: pd.Series, format: ColumnFormat) -> tuple[dict[str, pd.Series], UnseenLevels]:
    """A column of 0 and 1 for each choice, with a gap where there is no answer; and the choices that have none."""
    codes, answers = factorize(values)
    listed = [split_answer(answer, format.separator or SEPARATORS[0]) for answer in answers]
    choices = pd.Series(list(chain.from_iterable(listed)), dtype=object)
    owners = np.repeat(np.arange(len(answers)), [len(parts) for parts in listed]).astype(int)
    positions = Column(name, CATEGORY, format.choices).encode(choices).astype(int)
    is_known = positions < len(format.choices)
    # The last line is that of a gap, whose code is -1.
    flags = np.zeros((len(answers) + 1, len(format.choices)))
    flags[owners[is_known], positions[is_known]] = 1
    flags[-1] = np.nan
    names = indicator_names(name, format.choices)
    columns = {each: pd.Series(flags[codes, at], values.index, name=each) for at, each in enumerate(names)}
    n_rows = int(np.isin(codes, owners[~is_known]).sum())
    return columns, UnseenLevels(tuple(choices[~is_known].unique()), n_rows, ", which count as not chosen")


def source_columns(columns: Iterable[Column], formats: Mapping[str, ColumnFormat]) -> tuple[Column, ...]:
    """The columns as a table has them, with one column of choices in place of its indicators."""
    sources = {
        indicator: Column(name, CHOICES, format.choices)
        for name, format in formats.items()
        for indicator in indicator_names(name, format.choices)
    }
    return tuple(dict.fromkeys(sources.get(column.name, column) for column in columns)) if sources else tuple(columns)
