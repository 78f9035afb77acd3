"""Fill in a template. Whatever is not marked as a figure is escaped."""

from collections.abc import Sequence

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from covey import __version__
from covey.columns.column import LEFT_OUT, Column
from covey.discover.wording import listed
from covey.engine.errors import counted
from covey.engine.formatting import format_cell, format_percent, format_value, printable
from covey.engine.palette import colour_of


def page(template: str, **content: object) -> str:
    pages = Environment(
        loader=PackageLoader("covey.report"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    pages.filters.update(
        percent=format_percent,
        printable=printable,
        shown=format_value,
        in_full=format_cell,
        counted=counted,
        listed=listed,
        colour=colour_of,
    )
    return pages.get_template(template).render(**content, version=__version__)


def column_roles(
    gaps: pd.Series, columns: Sequence[Column], ignored: Sequence[str]
) -> list[tuple[str, str, str, int | None]]:
    """Each column's name, kind, role and number of gaps."""
    roles = [(c.name, c.kind, "left out" if c.kind in LEFT_OUT else "used", gaps[c.name]) for c in columns]
    return [*roles, *((name, "", "ignored", None) for name in ignored)]
