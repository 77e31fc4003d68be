"""What all figures share: the look, and the way into a page."""

import base64
import contextlib
import io
import re
import warnings
from collections.abc import Iterator

import matplotlib.style
from matplotlib.figure import Figure

from afstream.stream.text import printable

WIDTH_IN = 7.4
INK, MUTED, FAINT, ACCENT, WARM = "#1c2430", "#6b7583", "#eef1f5", "#0b5cad", "#b4500a"

_STYLE = {
    "text.parse_math": False,  # a $ in a label is a $
    "svg.fonttype": "none",  # the browser has fonts for every script
    "svg.hashsalt": "afstream",
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 7,
    "axes.titlesize": 7.5,
    "axes.titlelocation": "left",
    "axes.titlepad": 3,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.0,
    "legend.frameon": False,
    "hatch.linewidth": 0.4,
    "text.color": INK,
    **{f"{axis}tick.{key}": value for axis in "xy" for key, value in (("color", MUTED), ("major.size", 2))},
}


@contextlib.contextmanager
def canvas(height_in: float) -> Iterator[Figure]:
    """Call `as_image` inside. The user's own matplotlib settings do not apply."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield Figure(figsize=(WIDTH_IN, height_in), layout="constrained")


def as_image(figure: Figure) -> str:
    """An address for <img>, in which an SVG can neither run nor load anything."""
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=200, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"


def label(text: str, most: int = 24) -> str:
    """A user's text, cut to fit, and without the two characters that would make the SVG invalid."""
    text = re.sub("[\ufffe\uffff]", " ", printable(text))
    return text if len(text) <= most else text[: max(0, most - 1)] + "…"
