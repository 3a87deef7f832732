"""A sequence logo (Schneider & Stephens 1990), of the residues that are aligned."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.ticker import MaxNLocator

from dialign.core.alignment import Alignment, layout_of
from dialign.core.sequences import AMINO_ACIDS, BASES
from dialign.errors import LimitError
from dialign.report.palette import colours_of

MOST_COLUMNS = 3000
_INCHES_ACROSS, _INCHES_DOWN, _LEAST_BITS = 0.16, 1.35, 0.01
# The palette is made for the ground behind a letter.
_DARKER = 0.75


def letter_heights(counts: np.ndarray, rows: int) -> np.ndarray:
    """[column, letter], in bits. A column's information is scaled by the share of the rows that are aligned there."""
    totals = counts.sum(axis=1, keepdims=True)
    shares = counts / np.maximum(totals, 1)
    entropy = -(shares * np.log2(np.maximum(shares, 1e-12))).sum(axis=1, keepdims=True)
    # A few rows have less entropy than their family, by about so much for each letter that they show (Miller 1955).
    bias = (np.count_nonzero(counts, axis=1)[:, None] - 1) / (2 * math.log(2) * np.maximum(totals, 1))
    return shares * np.maximum(math.log2(counts.shape[1]) - entropy - bias, 0) * totals / rows


def _unit_glyph(letter: str) -> Path:
    shape = TextPath((0, 0), letter, prop=FontProperties(family="DejaVu Sans Mono", weight="bold"))
    box = shape.get_extents()
    return Path((np.asarray(shape.vertices) - box.min) / box.size, shape.codes)


def logo_figure(alignment: Alignment, columns: range, wrap: int) -> Figure:
    if len(columns) > MOST_COLUMNS:
        raise LimitError(f"a logo has up to {MOST_COLUMNS:,} columns, not {len(columns):,}; pick --columns or --region")
    letters = (
        AMINO_ACIDS if alignment.type == "protein" else BASES.replace("T", "U" if alignment.type == "rna" else "T")
    )
    heights, glyphs = (
        letter_heights(layout_of(alignment).letter_counts(), len(alignment)),
        list(map(_unit_glyph, letters)),
    )
    colours = np.array([to_rgb(colours_of(alignment.type)[letter]) for letter in letters]) * _DARKER
    starts, wrap = columns[::wrap], min(wrap, len(columns))
    across, down = max(wrap * _INCHES_ACROSS, 1.5) + 0.7, len(starts) * _INCHES_DOWN + 0.2
    figure = Figure((across, down))
    margins = {"left": 0.55 / across, "right": 1 - 0.15 / across, "top": 1 - 0.1 / down, "bottom": 0.45 / down}
    for start, axes in zip(
        starts, figure.subplots(len(starts), squeeze=False, gridspec_kw=margins | {"hspace": 0.35})[:, 0]
    ):
        paths, shown = [], []
        for column in range(start, min(start + wrap, columns.stop)):
            order = np.argsort(heights[column], kind="stable")
            for code, top in zip(order.tolist(), np.cumsum(heights[column, order]).tolist(), strict=True):
                if (height := heights[column, code]) > _LEAST_BITS:
                    corners = np.asarray(glyphs[code].vertices) * (0.92, height) + (column + 0.54, top - height)
                    paths.append(Path(corners, glyphs[code].codes))
                    shown.append(code)
        axes.add_collection(PathCollection(paths, facecolors=colours[shown], linewidths=0))
        axes.set(xlim=(start + 0.5, start + wrap + 0.5), ylim=(0, math.log2(len(letters))), ylabel="bits")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.set_xlabel("column")
    return figure
