"""Columns, figures and dates as a person would say them."""

from collections.abc import Sequence
from math import floor, isfinite, log10

import numpy as np

from covey.engine.formatting import format_cell, format_percent, format_value, printable

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
# Each unit of time is used where the dates spread over at least so many days.
_UNITS = (("Y", 3650), ("M", 120), ("D", 2), ("m", 0.005), ("s", 0))


def column_title(name: str, label: str | None = None) -> str:
    if label:
        return printable(f'"{label}"' if "," in label or label.endswith(("?", ".", ":")) else label)
    return f"column {name}" if name.isdigit() else printable(name)


def format_level(level: object) -> str:
    if isinstance(level, float) and np.float32(np.clip(level, -1e38, 1e38)) == level and not level.is_integer():
        # The digits that widening added were never in the table.
        return str(np.float32(level))
    return format_cell(level).strip() or "blank"


def places_for(number: float, spread: float) -> int:
    """The decimal places that show a fifth of the spread, and two figures of a number that is not next to nothing."""
    size = abs(number) or spread or 1
    coarsest = -floor(log10((spread or size / 20) / 5))
    return min(max(coarsest, 1 - floor(log10(size))), coarsest + 1)


def format_number(number: float, spread: float, extra_places: int = 0) -> str:
    if not isfinite(number):
        return "–"
    places = places_for(number, spread) + extra_places
    return format_value(round(float(number), places), 5 * 10.0**-places)


def format_date(days: float, spread: float, finer: int = 0) -> str:
    """Days since 1970, to a unit that suits their spread, or one that is some steps `finer`."""
    if not isfinite(days):
        return "–"
    coarsest = next(at for at, (_, least) in enumerate(_UNITS) if spread >= least)
    unit = _UNITS[min(coarsest + finer, len(_UNITS) - 1)][0]
    date, _, time = str(np.datetime64(round(days * 86_400), "s")).partition("T")
    year, month, day = date.rsplit("-", 2)
    words = [day.lstrip("0"), MONTHS[int(month) - 1], year][{"Y": 2, "M": 1}.get(unit, 0) :]
    if unit in "ms" and time != "00:00:00":
        words.append(time if unit == "s" else time[:5])
    return " ".join(words)


def format_share(share: float) -> str:
    """Sums of weights that differ by rounding alone still make all, or none."""
    return format_percent(round(float(share), 10))


def listed(words: Sequence[str], conjunction: str = "and", most: int | None = None) -> str:
    """`a, b and c`, or `a, b and 5 more`."""
    if most and len(words) > most + 1:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return f"{', '.join(words[:-1])} {conjunction} {words[-1]}" if len(words) > 1 else "".join(words)
