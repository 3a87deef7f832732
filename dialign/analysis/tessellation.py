"""Parametric alignment: every optimal alignment over a plane of two parameters (Vingron & Waterman 1994)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dialign.analysis.accuracy import accuracy_of
from dialign.analysis.envelope import Plane, Point, point_at, tessellate
from dialign.analysis.penalty_planes import PenaltyPlane, transition_curve
from dialign.backends.scored.optimum import PAIR, Path, best_path
from dialign.core.alignment import Alignment
from dialign.core.sequences import Family
from dialign.msa.pairwise import alignment_of_path
from dialign.runtime.events import stage
from dialign.scoring.matrices import Matrix, letter_indices

Range = tuple[float, float]
# Advice lies this many times as far from the origin as the transition: good alignments are found just outside it,
# while a search needs chance scores to stay short.
_FOR_ALIGNING, _FOR_SEARCHING = 1.3, 2.0


@dataclass(frozen=True, eq=False)
class Region:
    """A convex polygon, counter-clockwise, in which `alignment` is optimal. Its score is a x + b y + c for `plane`.

    `agreement` is the share of the reference's pairs that it has, if there is a reference.
    """

    vertices: np.ndarray
    plane: tuple[float, float, float]
    alignment: Alignment
    pairs: int
    gaps: int
    agreement: float | None

    @property
    def area(self) -> float:
        x, y = self.vertices.T
        return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2

    def score(self, x: float, y: float) -> float:
        return self.plane[0] * x + self.plane[1] * y + self.plane[2]


@dataclass(frozen=True, eq=False)
class Tessellation:
    """Regions come largest first. Below `transition`, an array of (x, y), chance local scores grow linearly.

    `for_aligning` and `for_searching` are advised points, or None if the transition does not cross the plane.
    """

    labels: tuple[str, str]
    x_range: Range
    y_range: Range
    mode: str
    regions: list[Region]
    transition: np.ndarray
    expected_score: float | None
    for_aligning: tuple[float, float] | None
    for_searching: tuple[float, float] | None

    def region_at(self, x: float, y: float) -> Region:
        return max(self.regions, key=lambda region: region.score(x, y))


def _advice(plane: PenaltyPlane, curve: np.ndarray, y_range: Range) -> list[tuple[float, float] | None]:
    inside = curve[(y_range[0] < curve[:, 1]) & (curve[:, 1] < y_range[1])]
    if len(inside) == 0:
        return [None, None]
    # Where the curve meets the usual proportions: no offset, a gap twice a mismatch, an opening of six extensions.
    ratio = {"matrix offset": 0, "mismatch penalty": 0.5, "gap open": 6}[plane.labels[0]]
    x, y = inside[np.abs(inside[:, 0] - ratio * inside[:, 1]).argmin()].tolist()
    return [
        (round(x * (factor if ratio else 1), 1), round(y * factor, 1)) for factor in (_FOR_ALIGNING, _FOR_SEARCHING)
    ]


def tessellation_of(
    family: Family,
    plane: PenaltyPlane,
    matrix: Matrix | None,
    box: tuple[Range, Range],
    mode: str,
    reference: Alignment | None,
    seed: int,
    threads: int,
) -> Tessellation:
    first, second = (letter_indices(record.residues) for record in family.records)
    paths: dict[Plane, Path] = {}

    def highest_at(point: Point) -> Plane:
        path = best_path(plane.costs_at(point), first, second, mode)
        paths.setdefault(found := plane.plane_of(path, first, second), path)
        return found

    (left, right), (bottom, top) = ([Fraction(end).limit_denominator(1000) for end in ends] for ends in box)
    with stage("regions"):
        polygons = tessellate(
            [point_at(*xy) for xy in ((left, bottom), (right, bottom), (right, top), (left, top))], highest_at
        )
    regions = []
    for (a, b, c), polygon in polygons.items():
        path = paths[a, b, c]
        alignment = alignment_of_path(family, path, path.steps == PAIR)
        agreement = None if reference is None else accuracy_of(alignment, reference).recall
        vertices = np.array([(x / w, y / w) for x, y, w in polygon])
        scaled = (a / plane.scale, b / plane.scale, c / plane.scale)
        counts = int((path.steps == PAIR).sum()), path.gaps
        regions.append(
            Region(
                vertices, scaled, alignment, *counts, None if agreement is None or math.isnan(agreement) else agreement
            )
        )
    with stage("phase transition"):
        curve = transition_curve(plane, (first, second), box, seed, threads)
    regions.sort(key=lambda region: -region.area)
    expected = matrix.expected_score if matrix else None
    return Tessellation(plane.labels, *box, mode, regions, curve, expected, *_advice(plane, curve, box[1]))
