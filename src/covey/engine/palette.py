"""The colour of each group, in figures and on pages."""

import colorsys

# The first six are from Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#d55e00",
    "#6f4c9b",
    "#8c8c1f",
    "#8c564b",
    "#22303f",
)
_NOISE_COLOUR = "#b4bcc5"


def colour_of(group: int) -> str:
    if group < len(_COLOURS):
        return _NOISE_COLOUR if group < 0 else _COLOURS[group]
    channels = colorsys.hls_to_rgb(group * 0.618034 % 1, 0.42, 0.55)
    return "#" + "".join(f"{round(255 * channel):02x}" for channel in channels)
