"""The names of the groups, and the groups that the user's words point to."""

from collections.abc import Sequence

import numpy as np

from covey.engine.errors import InputError, counted, unknown_name

MAX_NAME_LENGTH = 200


def plain_name(group: int) -> str:
    return f"Group {group}"


def distinct_names(given: Sequence[str], found: Sequence[str]) -> tuple[str, ...]:
    """Each group's given name, or else the one that was found for it. One that is taken gets the group's number."""
    names = [*given]
    taken: set[str] = set()
    for group in sorted(range(len(names)), key=lambda group: not given[group]):
        name = given[group] or (found[group] if group < len(found) else "") or plain_name(group)
        while name in taken:
            name += f" ({group})"
        taken.add(name)
        names[group] = name
    return tuple(names)


def checked_name(name: object) -> str:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"A group's name must be text that is not blank, not {name!r}.")
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(f"A group's name has at most {MAX_NAME_LENGTH} characters, and this one has {len(name):,}.")
    return name.strip()


def group_number(key: object, names: Sequence[str]) -> int:
    """From a group's number or its name."""
    if isinstance(key, str) and key in names:
        return names.index(key)
    if isinstance(key, str) and key.strip().removeprefix("-").isdecimal():
        key = int(key)
    if not isinstance(key, int | np.integer) or isinstance(key, bool):
        raise unknown_name("group", key, names)
    if not 0 <= key < len(names):
        noise = " The rows that are labelled -1 are in no group." if key == -1 else ""
        numbers = f", from 0 to {len(names) - 1}" if len(names) > 1 else ""
        raise InputError(f"There is no group {key}. The result has {counted(len(names), 'group')}{numbers}.{noise}")
    return int(key)
