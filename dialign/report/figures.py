"""What all the pictures share."""

from __future__ import annotations

import io
import threading
import warnings
from collections.abc import Callable

import matplotlib
from matplotlib.figure import Figure

_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,  # names may hold dollar signs
    "svg.hashsalt": "dialign",  # equal input, equal bytes
    "pdf.fonttype": 42,
}
_NO_DATE: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
_MOST_PIXELS = 12_000
# matplotlib keeps its settings and fonts for the whole process.
_drawing = threading.Lock()


def picture(draw: Callable[[], Figure], format: str) -> bytes:
    stream = io.BytesIO()
    with _drawing, matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = draw()
        dpi = min(200, _MOST_PIXELS / figure.get_size_inches().max())
        figure.savefig(stream, format=format, dpi=dpi, metadata=_NO_DATE[format])
    return stream.getvalue()
