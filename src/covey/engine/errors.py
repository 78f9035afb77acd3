"""How Covey refuses input, and how it tells of a choice that it made for the user."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from types import FrameType


class InputError(ValueError):
    """The data or a setting cannot be used. The message names the thing, the cause and the way out."""


class InputTypeError(InputError, TypeError):
    """Input of the wrong type, which scikit-learn's callers catch as a `TypeError`."""


class TooFewRows(InputError):
    """More clusters were asked for than there are rows that differ."""


class Notice(UserWarning):
    """Something that the user should know was done, such as leaving out a column."""


_held: ContextVar[list[tuple[str, type[Warning]]] | None] = ContextVar("notices", default=None)


@contextmanager
def collect_notices() -> Iterator[list[tuple[str, type[Warning]]]]:
    """List the notices of this work and its helpers, and do not give them. Python's filters would mute all threads."""
    notices: list[tuple[str, type[Warning]]] = []
    token = _held.set(notices)
    try:
        yield notices
    finally:
        _held.reset(token)


def notify(message: str, category: type[Warning] = Notice) -> None:
    """Warn, pointing at the first caller outside Covey."""
    if (notices := _held.get()) is not None:
        notices.append((message, category))
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("covey."):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, category, stacklevel=level)


def quoted(names: Iterable[object], most: int = 8) -> str:
    """Names for a message: `"a", "b" and 3 more`."""
    shown = [f'"{name}"' for name in names]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def counted(count: int, noun: str) -> str:
    """`1 row`, `2,000 rows`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def unknown_name(what: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that is not among `known`, with the likeliest one."""
    names = [str(each) for each in known]
    close = get_close_matches(str(name), names, n=1)
    hint = f' Did you mean "{close[0]}"?' if close else ""
    return InputError(f'There is no {what} "{name}".{hint} Choose from {quoted(names, most=30)}.')
