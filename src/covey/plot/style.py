"""One look for every figure, and their way into a page."""

import io
import re
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from covey.columns.inputs import ColumnLike
from covey.columns.labels import as_codes
from covey.engine.arrays import Ints

Size = tuple[float, float]  # in inches

INK = "#1d2733"
MUTED = "#5d6b7a"
FAINT = "#d9dfe6"
_STYLE: Any = {
    "font.size": 10,
    "font.family": "sans-serif",
    "text.color": INK,
    "text.parse_math": False,
    "axes.edgecolor": FAINT,
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "legend.frameon": False,
    # Text stays text, so the browser finds a font for any script.
    "svg.fonttype": "none",
}


def group_codes(labels: ColumnLike, n_rows: int) -> Ints:
    """The numbers by which groups are coloured. Whole numbers stay as they are."""
    groups = np.asarray(labels)
    return groups if groups.dtype.kind == "i" and groups.shape == (n_rows,) else as_codes(labels, n_rows=n_rows)[0]


def axes_or_new(ax: Axes | None, size: Size) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained").subplots()


def name_axes(ax: Axes, x_name: str, y_name: str) -> None:
    """A name may be a user's, and its dollar signs are no mathematics."""
    ax.set_xlabel(x_name, parse_math=False)
    ax.set_ylabel(y_name, parse_math=False)


def as_svg(draw: Callable[[Figure], object], name: str, size: Size) -> str:
    """Draw a figure as an `svg` element. `name` keeps its ids apart from those of others on the page."""
    text = io.StringIO()
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE | {"svg.hashsalt": name})
        warnings.filterwarnings("ignore", "Glyph .* missing from|.*does not support .* natively")
        figure = Figure(figsize=size, layout="constrained")
        draw(figure)
        no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(text, format="svg", transparent=True, metadata=no_metadata)
    svg = text.getvalue()
    svg = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
    return re.sub(r"<svg [^>]*(viewBox=\"[^\"]*\")[^>]*>", r"<svg \1>", svg, count=1)
