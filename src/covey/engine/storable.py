"""What a model file holds of each class, under names that belong to the file format.

A class can be moved or renamed, and so can its private attributes, and the file stays the same.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias, TypeVar

Class = TypeVar("Class", bound=type)
# From a name in the file to the attribute that holds its value.
State: TypeAlias = dict[str, str]


class Layout(NamedTuple):
    name: str
    state: State


STORABLE: dict[str, type] = {}
_LAYOUTS: dict[type, Layout] = {}


def saved(names: str = "", /, **renamed: str) -> State:
    """The `_state` that a class adds to that of its bases.

    `names` lists, with spaces between them, the attributes that the file calls as the code does.
    Each keyword is the file's name for another attribute.
    """
    return {name: name for name in names.split()} | renamed


def storable(name: str, names: str = "", /, **renamed: str) -> Callable[[Class], Class]:
    """Let a model file hold a class as `name`. The rest is as for `saved`, for a class that has no `_state`."""

    def register(cls: Class) -> Class:
        if STORABLE.get(name, cls).__module__ != cls.__module__:
            raise TypeError(f'Two classes are stored as "{name}".')
        state: State = {}
        for base in reversed(cls.__mro__):
            state |= vars(base).get("_state", {})
        STORABLE[name] = cls
        _LAYOUTS[cls] = Layout(name, state | saved(names, **renamed))
        return cls

    return register


def layout_of(cls: type) -> Layout | None:
    """None if a model file cannot hold the class. It cannot hold a caller's subclass of one that it can."""
    return _LAYOUTS.get(cls)
