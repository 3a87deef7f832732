"""Plots of the analyses."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter

from dialign.analysis.comparison import Comparison, agreement_by_residue
from dialign.core.alignment import layout_of
from dialign.core.diagonals import runs_of
from dialign.report.analysis_text import significance_line
from dialign.report.palette import BLUE, ORANGE, printable

if TYPE_CHECKING:
    from dialign.analysis.significance import Significance
    from dialign.analysis.tessellation import Tessellation

_LINE_COLOURS = ("#BBBBBB", "#56B4E9", "#E69F00", "#009E73", "#000000")


def _paths_of_pair(axes: Axes, comparison: Comparison) -> None:
    """Each line is thinner than the one before, so that all show where they coincide."""
    for index, (name, entry) in enumerate(comparison.entries.items()):
        first, second = entry.alignment.positions[:, entry.alignment.aligned.all(axis=0)]
        runs = runs_of(first, second)
        lines = [[(a, b - a), (a + length, b - a)] for a, b, length in zip(runs.first, runs.second, runs.length)]
        thickness = 2.2 * (len(comparison.entries) - index) - 1.2
        axes.add_collection(LineCollection(lines, linewidths=thickness, colors=_LINE_COLOURS[index % 5], label=name))
    across, down = (printable(name, 30) for name in entry.alignment.names)
    axes.autoscale()
    axes.set(
        xlabel=f"position in {across}", ylabel=f"offset of its partner in {down}", title="The path of each back end"
    )
    axes.legend(labelspacing=0.8)


def _agreement_along(figure: Figure, axes: Axes, comparison: Comparison) -> None:
    """By the columns of the first back end, how much of each back end's pairing the others share."""
    alignments = [entry.alignment for entry in comparison.entries.values()]
    column_of, width, rows = layout_of(alignments[0]).column_of, alignments[0].width, []
    for one in alignments:
        shares = np.mean(
            [agreement_by_residue(one, other) for other in alignments if other is not one or len(alignments) == 1], 0
        )
        known = ~np.isnan(shares)
        counts = np.bincount(column_of[known], minlength=width)
        rows.append(
            np.where(counts > 0, np.bincount(column_of[known], shares[known], width) / np.maximum(counts, 1), np.nan)
        )
    extent = (0.5, width + 0.5, len(rows) - 0.5, -0.5)
    image = axes.imshow(rows, cmap="cividis_r", vmin=0, vmax=1, aspect="auto", interpolation="nearest", extent=extent)
    axes.set_yticks(range(len(rows)), list(comparison.entries))
    axes.set(
        xlabel=f"column of the {next(iter(comparison.entries))} alignment", title="Where they agree (white: unaligned)"
    )
    figure.colorbar(image, label="share of aligned pairs that the others have too", pad=0.01, aspect=25)


def comparison_figure(comparison: Comparison) -> Figure:
    names, is_pair = list(comparison.entries), len(next(iter(comparison.entries.values())).alignment) == 2
    figure = Figure((11, 6.8 if is_pair else 3.4), layout="constrained")
    panels = figure.subplot_mosaic([["table", "along"]] + [["paths", "paths"]] * is_pair, width_ratios=[1, 2.6])  # type: ignore
    axes = panels["table"]
    axes.imshow(comparison.agreement, cmap="cividis_r", vmin=0, vmax=1, aspect="auto")
    for (row, column), share in np.ndenumerate(comparison.agreement):
        axes.text(column, row, f"{share:.2f}", ha="center", va="center", color="white" if share > 0.45 else "black")
    axes.set_xticks(range(len(names)), names, rotation=40, ha="right")
    axes.set_yticks(range(len(names)), names)
    axes.set_title("Aligned pairs in common")
    _agreement_along(figure, panels["along"], comparison)
    if is_pair:
        _paths_of_pair(panels["paths"], comparison)
    return figure


def significance_figure(result: Significance) -> Figure:
    figure, scores, fit = Figure((9, 3.6), layout="constrained"), np.sort(result.shuffled_scores), result._fit
    density, tail = figure.subplots(1, 2)
    values = np.unique(scores)
    step = np.diff(values).min() if len(values) > 1 else 1
    bar = step * np.ceil((np.ptp(scores) / step + 1) / 45)
    density.hist(
        scores,
        np.arange(scores[0] - step / 2, scores[-1] + bar + step, bar).tolist(),
        density=True,
        color="#BBBBBB",
        label="shuffles",
    )
    tail.semilogy(
        values, 1 - np.searchsorted(scores, values) / len(scores), "o", color="#888888", markersize=3, label="shuffles"
    )
    is_near = result.score < scores[-1] + 1.5 * np.ptp(scores)
    if fit is not None:
        grid = np.linspace(scores[0] - step, max(scores[-1], result.score if is_near else 0) + 2 * step, 300)
        reduced = np.exp(-fit.slope * (grid - fit.mode))
        density.plot(grid, fit.slope * reduced * np.exp(-reduced), color=BLUE, label="Gumbel")
        tail.semilogy(grid, np.exp([fit.log_tail(score - step / 2) for score in grid]), color=BLUE, label="Gumbel")
    for axes, label in ((density, "density"), (tail, "chance of at least this score")):
        if is_near:
            axes.axvline(result.score, color=ORANGE, linestyle="--", label="this pair")
        axes.set(xlabel="local score", ylabel=label)
        axes.legend(
            loc="upper right" if axes is density else "lower left", frameon=True, framealpha=1, edgecolor="white"
        )
    tail.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    tail.minorticks_off()
    figure.suptitle(
        f"Score {result.score:g}{'' if is_near else ' (off the scale)'}: {significance_line(result)}",
        size=10,
        wrap=True,
    )
    return figure


def _draw_regions(axes: Axes, result: Tessellation) -> PolyCollection:
    agreement = [region.agreement for region in result.regions]
    regions = PolyCollection([region.vertices for region in result.regions], edgecolors="#333333", linewidths=0.3)
    regions.set(cmap=colormaps["cividis"] if None not in agreement else colormaps["Blues"])
    if None in agreement:
        gaps = np.array([region.gaps for region in result.regions])
        regions.set(array=gaps, clim=(0, max(np.quantile(gaps, 0.9) * 1.3, 1)))
    else:
        regions.set(array=agreement, clim=(0, 1))
    axes.add_collection(regions)
    x, y = result.transition.T
    inside = np.convolve((result.y_range[0] < y) & (y < result.y_range[1]), np.ones(3), "same") > 0
    halo = [withStroke(linewidth=4, foreground="white")]
    axes.plot(
        x[inside], y[inside], color=ORANGE, linewidth=2, path_effects=halo, label="phase transition (linear below)"
    )
    for point, marker, label in ((result.for_aligning, "o", "to align"), (result.for_searching, "s", "to search")):
        if point:
            axes.plot(*point, marker, color="white", markeredgecolor="black", label=label)
    axes.set(xlabel=result.labels[0], ylabel=result.labels[1], xlim=result.x_range, ylim=result.y_range)
    return regions


def tessellation_figure(result: Tessellation) -> Figure:
    figure = Figure((10.5, 5), layout="constrained")
    whole, corner = figure.subplots(1, 2)
    regions = _draw_regions(whole, result)
    _draw_regions(corner, result)
    whole.set_title(f"{len(result.regions)} regions of optimal {result.mode} alignment")
    # Most regions crowd along the bottom edge, so a second panel enlarges it.
    corners = np.concatenate([region.vertices for region in result.regions])
    reach = np.maximum(np.quantile(corners, 0.8, axis=0), np.array(result.for_searching or (-np.inf,) * 2) * 1.15)
    ranges = zip((result.x_range, result.y_range), reach, strict=True)
    corner.set(
        title="Enlarged",
        **dict(
            zip(("xlim", "ylim"), ((low, np.clip(end, low + (high - low) / 50, high)) for (low, high), end in ranges))
        ),
    )
    has_reference = result.regions[0].agreement is not None
    figure.colorbar(
        regions, ax=corner, label="share of the reference's pairs" if has_reference else "gaps in the alignment"
    )
    figure.legend(*whole.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
