"""Matplotlib's figures on a page. It is slow to load, so the report on groups imports this only if it has one."""

from collections.abc import Callable

from markupsafe import Markup

from covey.plot.style import Size, as_svg

# In inches.
FULL_WIDTH = 10.4
HALF_PAGE = (5.2, 4.2)


def svg(name: str, size: Size, draw: Callable[..., object], *arguments: object) -> Markup:
    """A figure for a page, from a function that draws its arguments on `ax`."""
    return Markup(as_svg(lambda figure: draw(*arguments, ax=figure.subplots()), name, size))
