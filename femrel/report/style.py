"""What all plots share."""

from __future__ import annotations

import io
import warnings

from matplotlib.axes import Axes
from matplotlib.figure import Figure

BLUE, RED, GREY, ORANGE, GREEN = "#1f5fa8", "#c0392b", "#666666", "#d9822b", "#2e8b57"

_WIDTH = 8.0


def figure(height: float = 3.6) -> Figure:
    """A figure as wide as a page, which needs no screen."""
    return Figure(figsize=(_WIDTH, height), layout="constrained")


def axes(ax: Axes | None, height: float = 3.6) -> Axes:
    """``ax``, or those of a new pyplot figure, with a light grid."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(_WIDTH, height), layout="constrained").add_subplot()
    ax.grid(color="#e3e3e3", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def png(drawn: Figure) -> bytes:
    """The figure as a PNG file."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        drawn.savefig(buffer, format="png", dpi=130)
    return buffer.getvalue()


def literal(text: str) -> str:
    """A user's text, which matplotlib would otherwise read as mathematics or hide from a legend."""
    line = "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")
    return "\u200b" * line.startswith("_") + line
