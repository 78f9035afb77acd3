"""Fill in a template. Whatever is not marked as a figure is escaped."""

from collections.abc import Callable, Sequence

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from covey import __version__
from covey.columns.column import LEFT_OUT, Column
from covey.engine.errors import counted
from covey.engine.formatting import format_cell, format_percent, format_value, printable
from covey.plot.style import Size, as_svg, colour_of

# In inches.
FULL_WIDTH = 10.4
HALF_PAGE = (5.2, 4.2)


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
        colour=colour_of,
    )
    return pages.get_template(template).render(**content, version=__version__)


def svg(name: str, size: Size, draw: Callable[..., object], *arguments: object) -> Markup:
    """A figure for a page, from a function that draws its arguments on `ax`."""
    return Markup(as_svg(lambda figure: draw(*arguments, ax=figure.subplots()), name, size))


def column_roles(
    gaps: pd.Series, columns: Sequence[Column], ignored: Sequence[str]
) -> list[tuple[str, str, str, int | None]]:
    """Each column's name, kind, role and number of gaps."""
    roles = [(c.name, c.kind, "left out" if c.kind in LEFT_OUT else "used", gaps[c.name]) for c in columns]
    return [*roles, *((name, "", "ignored", None) for name in ignored)]
