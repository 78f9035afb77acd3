"""How a file spelled each column. A frame carries that from the reader to the model, which reads new files by it."""

import json
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple, Self

import pandas as pd

from covey.engine.storable import storable

FORMATS_ATTRIBUTE = "covey.formats"


@storable(
    "column_format",
    "form is_declared gaps literals decimal is_percent day_first century_start date_style separator choices",
)
class ColumnFormat(NamedTuple):
    """None stands where the cells left the matter open."""

    form: str  # what the cells became: NUMBER, DATE, BINARY for true and false, or TEXT
    is_declared: bool = False  # whether the kind was given, and not inferred
    gaps: tuple[str, ...] = ()  # beside the usual marks
    literals: tuple[str, ...] = ()  # usual marks of a gap that are values here, as NA is among countries
    decimal: str | None = None  # the other mark groups thousands
    is_percent: bool = False
    day_first: bool | None = None
    century_start: int | None = None  # the earliest year that two digits stand for
    date_style: str | None = None  # of dates that do not look like dates, such as 20231231
    separator: str | None = None  # between the choices in a cell
    choices: tuple[str, ...] = ()

    def settings(self) -> dict[str, object]:
        """The fields that say something."""
        defaults = self._field_defaults
        return {name: value for name, value in self._asdict().items() if value != defaults.get(name)}


class _FormatsText(str):
    """JSON, since pandas copies a frame's `attrs` at every step, and writes them to Parquet.

    Any two are equal, since pandas drops all the `attrs` of frames that it joins if they differ in one.
    """

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _FormatsText) or super().__eq__(other)

    def __hash__(self) -> int:
        return 0

    def __deepcopy__(self, _: object) -> Self:
        return self

    @cached_property
    def formats(self) -> dict[str, ColumnFormat]:
        try:
            return {name: _from_settings(settings) for name, settings in json.loads(self).items()}
        except (ValueError, TypeError, AttributeError):
            # A Parquet file brings along whatever `attrs` it was written with.
            return {}


def _from_settings(settings: Mapping[str, object]) -> ColumnFormat:
    fields = {name: tuple(value) if isinstance(value, list) else value for name, value in settings.items()}
    return ColumnFormat._make(fields.get(name, ColumnFormat._field_defaults.get(name)) for name in ColumnFormat._fields)


def formats_attribute(formats: Mapping[str, ColumnFormat]) -> dict[str, str]:
    """What to add to a frame's `attrs`."""
    return {FORMATS_ATTRIBUTE: _FormatsText(json.dumps({name: each.settings() for name, each in formats.items()}))}


def formats_of(frame: pd.DataFrame) -> Mapping[str, ColumnFormat]:
    text = frame.attrs.get(FORMATS_ATTRIBUTE, "{}")
    return (text if isinstance(text, _FormatsText) else _FormatsText(text)).formats
