"""Planes of two scoring parameters, and the phase transition across them (Vingron & Waterman 1994)."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dialign.analysis.envelope import Plane, Point, point_at
from dialign.backends.scored.optimum import PAIR, Costs, Path, best_score
from dialign.backends.scored.sets import ParameterSet, Scheme
from dialign.errors import LimitError
from dialign.runtime.threads import map_in_threads
from dialign.scoring.matrices import Matrix, match_matrix

_RANDOM_LENGTH, _RANDOM_PAIRS = 600, 3
_CURVE_POINTS, _HALVINGS = 16, 11


@dataclass(frozen=True, eq=False)
class PenaltyPlane:
    """Scores, gap opening and gap extension, each as its multiples of (x, y, 1), times `scale`."""

    labels: tuple[str, str]
    scores: np.ndarray  # [letter, letter, x | y | 1]
    gap_open: np.ndarray
    gap_extend: np.ndarray
    scale: int

    def costs_at(self, point: Point) -> Costs:
        if max(map(abs, point)) * float(np.abs(self.scores).max() + self.gap_open.max() + self.scale) > 2**43:
            raise LimitError("these parameters are too fine for exact arithmetic; give them with fewer decimals")
        gap_open, gap_extend = (int(penalty @ point) for penalty in (self.gap_open, self.gap_extend))
        return Costs(np.ascontiguousarray((self.scores @ point)[..., None]), (gap_open,), (gap_extend,), (0,), (0,), ())

    def plane_of(self, path: Path, first: np.ndarray, second: np.ndarray) -> Plane:
        rows, columns = (residues[path.steps == PAIR] for residues in path.residues())
        total = self.scores[first[rows], second[columns]].sum(axis=0)
        total -= path.gaps * self.gap_open + (len(path.steps) - len(rows)) * self.gap_extend
        return int(total[0]), int(total[1]), int(total[2])


def penalty_plane(name: str, matrix: Matrix, gap_open: float) -> PenaltyPlane:
    """`gap_open` is fixed in the planes that do not vary it."""
    if name == "mismatch-gap":
        same = match_matrix(1, 0).scores == 1 if matrix.nucleic else np.diag(matrix.scores.diagonal() > 0)
        matrix = Matrix("identity", same.astype(float), matrix.nucleic)
    scale = Scheme((ParameterSet("=", matrix, gap_open, 0),), (0,)).scale
    base, nothing = np.round(matrix.scores * scale).astype(np.int64), np.zeros_like(matrix.scores, np.int64)
    along_x, along_y, fixed = (
        scale * np.array([1, 0, 0]),
        scale * np.array([0, 1, 0]),
        np.array([0, 0, round(gap_open * scale)]),
    )
    labels, by_x, opening = {
        "open-extend": (("gap open", "gap extend"), nothing, along_x),
        "mismatch-gap": (("mismatch penalty", "gap penalty"), base - scale, fixed),
        "offset-gap": (("matrix offset", "gap penalty"), nothing + scale, fixed),
    }[name]
    return PenaltyPlane(labels, np.stack([by_x, nothing, base], -1), opening, along_y, scale)


def transition_curve(
    plane: PenaltyPlane,
    letters: tuple[np.ndarray, np.ndarray],
    box: tuple[tuple[float, float], ...],
    seed: int,
    threads: int,
) -> np.ndarray:
    """[point, x | y]: where the mean global score of random sequences is 0. Below it, local scores grow linearly.

    The random sequences have the compositions of `letters`. Where the curve leaves the box, y is that of its edge.
    """
    random = np.random.default_rng(seed)
    pairs = [[random.choice(one, _RANDOM_LENGTH) for one in letters] for _ in range(_RANDOM_PAIRS)]
    (left, right), (bottom, top) = box

    def is_linear(x: float, y: float) -> bool:
        costs = plane.costs_at(point_at(Fraction(round(x * 4096), 4096), Fraction(round(y * 4096), 4096)))
        return sum(best_score(costs, first, second, "global") for first, second in pairs) > 0

    def crossing(x: float) -> float:
        low, high = bottom, top
        if is_linear(x, high) or not is_linear(x, low):
            return high if is_linear(x, high) else low
        for _ in range(_HALVINGS):
            low, high = ((low + high) / 2, high) if is_linear(x, (low + high) / 2) else (low, (low + high) / 2)
        return (low + high) / 2

    # The curve bends most near the left edge, unless the offset is what varies.
    xs = left + (right - left) * np.linspace(0, 1, _CURVE_POINTS) ** (1 if plane.labels[0] == "matrix offset" else 2)
    return np.column_stack([xs, map_in_threads(crossing, xs.tolist(), threads)])
