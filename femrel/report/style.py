"""What all plots share."""

from __future__ import annotations

import io
import warnings

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

BLUE, RED, GREY, ORANGE, GREEN = "#1f5fa8", "#c0392b", "#666666", "#d9822b", "#2e8b57"

_WIDTH, _DPI = 8.0, 130


def figure(height: float = 3.6) -> Figure:
    """A figure as wide as a page, which needs no screen."""
    sheet = Figure(figsize=(_WIDTH, height), dpi=_DPI, layout="constrained")
    FigureCanvasAgg(sheet)
    return sheet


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
        # Left to savefig, the layout would cost a whole extra drawing of the mesh.
        if (engine := drawn.get_layout_engine()) is not None:
            engine.execute(drawn)
            drawn.set_layout_engine(None)
        drawn.savefig(buffer, format="png", dpi=_DPI, pil_kwargs={"compress_level": 4})
    return buffer.getvalue()


def literal(text: str) -> str:
    """A user's text, which matplotlib would otherwise read as mathematics or hide from a legend."""
    line = "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")
    return "\u200b" * line.startswith("_") + line
