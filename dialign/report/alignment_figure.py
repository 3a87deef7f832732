"""An alignment as a picture: in blocks with letters, or as one overview if it is too large for them."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Patch
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D

from dialign.core.alignment import Alignment, layout_of
from dialign.core.sequences import as_bytes, has_structure
from dialign.report.palette import DIMMED, INK, OTHER, colours_of, groups_of, printable
from dialign.report.tracks import Track, states_of, tracks_of

_POINTS_ACROSS, _POINTS_DOWN = 6.6, 9.0
_MOST_LETTERED_CELLS, _MOST_LINES = 60_000, 700
_TRACK_LINES = 1.8


def _colour_table(type: str, unaligned: str) -> np.ndarray:
    table = np.tile(to_rgb(unaligned), (256, 1))
    table[ord("-")], table[ord("A") : ord("Z") + 1] = 1, to_rgb(OTHER)
    for letter, colour in colours_of(type).items():
        table[ord(letter)] = to_rgb(colour)
    return table


def _legend(figure: Figure, type: str) -> None:
    patches = [Patch(color=colour, label=name) for name, _, colour in groups_of(type)]
    figure.legend(
        handles=patches,
        loc="lower center",
        ncols=len(patches),
        fontsize=6.5,
        handlelength=1,
        columnspacing=1,
        borderpad=0.1,
    )


def _rectangles(
    axes: Axes, x: np.ndarray, y: np.ndarray, across: float, down: np.ndarray | float, colours: np.ndarray | str
) -> None:
    corners = np.stack(
        [np.column_stack([x + a * across, y + b * down]) for a, b in ((0, 0), (1, 0), (1, 1), (0, 1))], 1
    )
    axes.add_collection(PolyCollection(list(corners), facecolors=colours, linewidths=0, antialiaseds=False))


def _glyphs(figure: Figure, axes: Axes, letters: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
    font, in_points = FontProperties(family="DejaVu Sans Mono"), Affine2D().scale(1 / 72) + figure.dpi_scale_trans
    for code in np.unique(letters):
        colour = "#C4C4C4" if code == ord("-") else INK if chr(code).isupper() else DIMMED
        centres = np.column_stack([x[letters == code] + 0.5, y[letters == code] + 0.5])
        shape = TextPath((-2.25, -2.7), chr(code), size=7.5, prop=font)
        marks = PathCollection(
            [shape], offsets=centres, offset_transform=axes.transData, facecolors=colour, linewidths=0
        )
        marks.set_transform(in_points)
        axes.add_collection(marks)


def _lettered(alignment: Alignment, tracks: list[Track], columns: range, wrap: int, block_lines: float) -> Figure:
    names, letters = [printable(name, 28) for name in alignment.names], layout_of(alignment).letters("lower")
    states = states_of(alignment)
    starts, reached = columns[::wrap], np.cumsum(letters != ord("-"), axis=1)
    left, lines = max(12, *map(len, names)) * 0.72 + 2, len(starts) * block_lines + 1.5
    across = max(left + min(wrap, len(columns)) + 6, 78)
    figure = Figure((across * _POINTS_ACROSS / 72, lines * _POINTS_DOWN / 72))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-left, across - left), ylim=(lines, 0))
    axes.set_axis_off()
    shown = np.array(columns)
    x, top = (shown - columns.start) % wrap, (shown - columns.start) // wrap * block_lines + 1.6
    cells, xs, ys = letters[:, shown], np.tile(x, (len(names), 1)), top + np.arange(len(names))[:, None]
    upper = (cells >= ord("A")) & (cells <= ord("Z"))
    _rectangles(axes, xs[upper], ys[upper], 1, 1, _colour_table(alignment.type, "white")[cells[upper]])
    _glyphs(figure, axes, cells, xs, ys)
    for index, (_, values, colour) in enumerate(tracks, 1):
        _rectangles(
            axes, x + 0.08, top + len(names) + index * _TRACK_LINES, 0.84, -(_TRACK_LINES - 0.4) * values[shown], colour
        )
    last_line = len(names) + len(tracks) * _TRACK_LINES + 0.2
    if states:
        marks = as_bytes(states)[shown]
        _glyphs(figure, axes, marks[marks != ord(" ")], x[marks != ord(" ")], top[marks != ord(" ")] + last_line)
    for column in shown[shown % 10 == 9] - columns.start:
        axes.text(
            x[column] + 0.5,
            top[column] - 0.5,
            str(shown[column] + 1),
            ha="center",
            va="center",
            size=6,
            color="#555555",
        )
    for start in starts:
        y, last = top[start - columns.start], min(start + wrap, columns.stop) - 1
        for row, name in enumerate(names):
            axes.text(1 - left, y + row + 0.55, name, va="center", size=7)
            axes.text(last - start + 1.6, y + row + 0.55, str(reached[row, last]), va="center", size=6, color="#555555")
        labels = [
            (name, len(names) + (at - 0.4) * _TRACK_LINES, colour) for at, (name, _, colour) in enumerate(tracks, 1)
        ]
        for name, down, colour in labels + [("structure", last_line + 0.55, INK)] * bool(states):
            axes.text(1 - left, y + down, name, va="center", size=6.5, color=colour, style="italic")
    return figure


def _overview(alignment: Alignment, tracks: list[Track], columns: range) -> Figure:
    shown, count = slice(columns.start, columns.stop), len(alignment)
    height = float(np.clip(0.12 * count, 1, 7))
    figure = Figure((10, height + 0.5 * len(tracks) + 1), layout="constrained")
    figure.get_layout_engine().set(rect=(0, 0.25 / (height + 1.5), 1, 1 - 0.25 / (height + 1.5)))  # type: ignore
    *above, axes = figure.subplots(len(tracks) + 1, sharex=True, height_ratios=[0.5] * len(tracks) + [height])
    letters = layout_of(alignment).letters("lower")[:: -(-count // 2000), shown][:, :: -(-len(columns) // 4000)]
    extent = (columns.start + 0.5, columns.stop + 0.5, count + 0.5, 0.5)
    axes.imshow(
        _colour_table(alignment.type, "#E8E8E8")[letters], aspect="auto", extent=extent, interpolation="nearest"
    )
    axes.set(xlabel="column", ylabel="sequence" if count > 60 else "")
    if count <= 60:
        axes.set_yticks(range(1, count + 1), [printable(name, 28) for name in alignment.names], size=7)
    edges = np.unique(np.linspace(0, len(columns), 1000).astype(int))
    for panel, (name, values, colour) in zip(above, tracks, strict=True):
        panel.stairs(
            np.add.reduceat(values[shown], edges[:-1]) / np.diff(edges), edges + extent[0], fill=True, color=colour
        )
        panel.set(ylim=(0, 1), yticks=[0, 1])
        panel.set_ylabel(name, rotation=0, ha="right", va="center", size=8)
    return figure


def alignment_figure(alignment: Alignment, columns: range, wrap: int) -> Figure:
    tracks = tracks_of(alignment)
    block_lines = len(alignment) + len(tracks) * _TRACK_LINES + 2.2 + has_structure(layout_of(alignment).family).any()
    small = len(alignment) * len(columns) <= _MOST_LETTERED_CELLS and len(columns[::wrap]) * block_lines <= _MOST_LINES
    figure = (
        _lettered(alignment, tracks, columns, wrap, block_lines) if small else _overview(alignment, tracks, columns)
    )
    _legend(figure, alignment.type)
    return figure
