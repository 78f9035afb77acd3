"""Covey finds the groups in a table.

Names load on first use, so that `import covey` and `covey --help` stay quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from covey.engine.errors import InputError
    from covey.engine.settings import config
    from covey.groups.find import find_groups
    from covey.groups.groups import Groups
    from covey.io.baskets import read_baskets, read_sequences
    from covey.io.read import read_table
    from covey.store.archive import load, save

__version__ = "0.1.0"
__all__ = [
    "Groups",
    "InputError",
    "config",
    "find_groups",
    "load",
    "read_baskets",
    "read_sequences",
    "read_table",
    "save",
]

_HOMES = {
    "Groups": "groups.groups",
    "InputError": "engine.errors",
    "config": "engine.settings",
    "find_groups": "groups.find",
    "load": "store.archive",
    "read_baskets": "io.baskets",
    "read_sequences": "io.baskets",
    "read_table": "io.read",
    "save": "store.archive",
}
_PACKAGES = (
    "classify",
    "cluster",
    "decompose",
    "discover",
    "distance",
    "metrics",
    "mixture",
    "patterns",
    "plot",
    "recommend",
    "regress",
    "table",
)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"covey.{_HOMES[name]}"), name)
    if name in _PACKAGES:
        return import_module(f"covey.{name}")
    raise AttributeError(f"module 'covey' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_PACKAGES, "__version__"]
