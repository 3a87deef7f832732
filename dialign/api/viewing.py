"""Results as text, pictures and pages."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dialign.api.structures import Structures, structured
from dialign.coding.frames import Frames
from dialign.core.alignment import Alignment
from dialign.errors import require

if TYPE_CHECKING:
    from dialign.analysis.comparison import Comparison
    from dialign.analysis.significance import Significance
    from dialign.analysis.tessellation import Tessellation

PICTURES = ("svg", "png", "pdf")
VIEWS = ("text", "ansi", "html", *PICTURES)


def _plot(subject: Comparison | Significance | Tessellation, format: str) -> bytes:
    from dialign.analysis.comparison import Comparison
    from dialign.analysis.significance import Significance
    from dialign.analysis.tessellation import Tessellation

    require(
        isinstance(subject, Comparison | Significance | Tessellation), f"a {type(subject).__name__} cannot be drawn"
    )
    require(format in PICTURES, f"a plot is one of {', '.join(PICTURES)}, not {format}")
    from dialign.report import plots
    from dialign.report.figures import picture

    if isinstance(subject, Comparison):
        return picture(lambda: plots.comparison_figure(subject), format)
    if isinstance(subject, Significance):
        return picture(lambda: plots.significance_figure(subject), format)
    return picture(lambda: plots.tessellation_figure(subject), format)


def shown_columns(alignment: Alignment, columns: tuple[int, int] | None) -> range:
    first, last = columns or (1, alignment.width)
    require(1 <= first <= min(last, alignment.width), f"columns must rise, and start from 1 to {alignment.width}")
    return range(first - 1, min(last, alignment.width))


def render(
    subject: Alignment | Frames | Comparison | Significance | Tessellation,
    format: str,
    *,
    columns: tuple[int, int] | None = None,
    width: int = 80,
    command: str | None = None,
    structures: Structures | None = None,
    b_factors: str = "auto",
    logo: bool = False,
    title: str | None = None,
) -> bytes:
    """A result as `svg`, `png` or `pdf`; whatever holds an alignment also as `html`, `text` or coloured `ansi`.

    `columns` are the first and last to show, from 1. `width` is that of a terminal in characters, or of a picture in
    columns. A page has its `title` at the head and `command` at the foot. Rows with `structures` add secondary
    structure and LDDT. With `logo`, the picture is a sequence logo.
    """
    require(not logo or format in PICTURES, f"a logo is one of {', '.join(PICTURES)}, not {format}")
    require(format in VIEWS, f"format must be one of {', '.join(VIEWS)}, not {format!r}")
    if isinstance(held := getattr(subject, "alignment", None), Alignment) and not isinstance(subject, Frames):
        subject = held
    if not isinstance(subject, Alignment | Frames):
        return _plot(subject, format)
    alignment, frames = (subject.alignment, subject) if isinstance(subject, Frames) else (subject, None)
    alignment = structured(alignment, structures, None, b_factors)
    require(width >= 10, f"the width must be at least 10, not {width}")
    shown = shown_columns(alignment, columns)
    if format == "html":
        require(columns is None, "a page always holds every column")
        from dialign.report.page import page_html

        return page_html(alignment, frames, command, title).encode()
    if format in PICTURES:
        from dialign.report.alignment_figure import alignment_figure
        from dialign.report.figures import picture
        from dialign.report.logo import logo_figure

        return picture(lambda: (logo_figure if logo else alignment_figure)(alignment, shown, width), format)
    from dialign.report.terminal import terminal_text

    return terminal_text(alignment, shown, width, format == "ansi").encode()
