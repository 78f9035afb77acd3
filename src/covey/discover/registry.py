"""Every clustering method, by its name in the command."""

from collections.abc import Mapping

import covey.mixture
import covey.regress  # noqa: F401
from covey.cluster.base import METHODS
from covey.engine.errors import unknown_name


def method_name(text: str, methods: Mapping[str, type] = METHODS) -> str:
    """A method goes by its name or its class's, with or without hyphens."""
    for name, cls in methods.items():
        if text.lower().replace("-", "").replace("_", "") in (name.replace("-", ""), cls.__name__.lower()):
            return name
    raise unknown_name("method", text, methods)
