"""Values as people read them, in a terminal, a figure or a page."""

import math
import re
from numbers import Real

# Control characters, and the marks that reverse the direction of text.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: object, keep: str = "") -> str:
    """Text that cannot steer a terminal: a control character is spelled out, unless it is in `keep`."""
    return _UNPRINTABLE.sub(lambda match: match[0] if match[0] in keep else ascii(match[0])[1:-1], str(text))


def format_value(value: object, spread: float = 0) -> str:
    """A number to three figures, or to as many as show a tenth of `spread`. A gap is a dash."""
    if value is None or value != value:
        return "–"
    if isinstance(value, bool) or not isinstance(value, Real):
        return printable(value).removesuffix(" 00:00:00")
    number = float(value)
    if number == 0 or not 1e-5 <= abs(number) < 1e15:
        return f"{number + 0.0:.3g}"
    scale = min(abs(number) / 100, spread / 10) if spread > 0 else abs(number) / 100
    places = min(max(-math.floor(math.log10(scale)), 0), 12)
    text = f"{number:{',' if abs(number) >= 10_000 else ''}.{places}f}"
    return text.rstrip("0").rstrip(".") if places else text


def format_cell(cell: object) -> str:
    """A cell of the user's table, with all its figures."""
    if isinstance(cell, float) and cell == cell:
        return f"{cell:.15g}"
    return printable(cell) if isinstance(cell, int) else format_value(cell)


def format_percent(share: float) -> str:
    """Only none is 0%, and only all is 100%."""
    if share != share:
        return "–"
    if 0 < share <= 0.005:
        return "<1%"
    return ">99%" if 0.995 <= share < 1 else f"{share:.0%}"
