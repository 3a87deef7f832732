"""What the C-alpha atoms of a protein say of each residue. Lengths are in ångströms.

Points are float32 [residue, axis], and NaN for a residue that the structure lacks.
"""

from __future__ import annotations

import numpy as np

NO_NEIGHBOUR = -1
# Three shells of this many stand for a residue's surroundings: all of the nearest, and samples of those farther out.
SHELLS, SHELL_SIZE = 3, 16
_RANKS = np.concatenate([np.arange(16), np.arange(16, 64, 3), np.arange(64, 192, 8)])
# Residues as close as this in the chain keep their distance in any fold.
_ALONG_CHAIN = 2
_ROWS_AT_ONCE = 256
_FAR = np.float32(1e12)
_LONGEST_BOND, _SIDE_LENGTH = 4.5, 2.0
# Pairs of residues, counted from a central one, with their distances in a helix and a strand (Zhang & Skolnick 2005).
_SPANS = np.array([(-2, 0), (-1, 1), (0, 2), (-2, 1), (-1, 2), (-2, 2)])
_STATES = {"H": ([5.45, 5.45, 5.45, 5.18, 5.18, 6.37], 2.1), "E": ([6.1, 6.1, 6.1, 10.4, 10.4, 13.0], 1.42)}
COIL, NO_STRUCTURE = "-", " "
_SEPARATIONS = np.array([-30, -12, -5, 0, 5, 12, 30])
_CONTACTS, _CONTACT_REACH = 2, 7.0


def is_placed(points: np.ndarray) -> np.ndarray:
    return ~np.isnan(points[:, 0])


def _norm(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("...a,...a", vectors, vectors))


def _unit(vectors: np.ndarray) -> np.ndarray:
    """0 for NaN."""
    return np.nan_to_num(vectors / (_norm(vectors)[..., None] + np.float32(1e-3)))


def is_unbroken(points: np.ndarray) -> np.ndarray:
    """For each residue but the last, whether it is bonded to the next."""
    return _norm(np.diff(points, axis=0)) < _LONGEST_BOND


def _along_chain(points: np.ndarray, reach: int) -> np.ndarray:
    """[residue, from `reach` before it to `reach` after, axis]; NaN beyond a break in the chain."""
    piece = np.append(0, np.cumsum(~is_unbroken(points)))
    index = np.arange(len(points))[:, None] + np.arange(-reach, reach + 1)
    inside = np.clip(index, 0, len(points) - 1)
    is_joined = (index == inside) & (piece[inside] == piece[:, None])
    return np.where(is_joined[..., None], points[inside], np.float32("nan"))


def frames_of(points: np.ndarray) -> np.ndarray:
    """[residue, along the chain | away from its bend | across both, axis]; 0 at the end of a piece of chain."""
    before, here, after = _along_chain(points, 1).transpose(1, 0, 2)
    along, outward = _unit(after - before), _unit(2 * here - before - after)
    return np.stack([along, outward, np.cross(along, outward)], axis=1)


def side_points(points: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """Roughly where each side chain starts."""
    return points + np.float32(_SIDE_LENGTH) * (np.float32(0.8) * frames[:, 1] + np.float32(0.6) * frames[:, 2])


def neighbours_of(points: np.ndarray) -> np.ndarray:
    """int32 [residue, shell after shell], nearest first; NO_NEIGHBOUR where the structure has too few."""
    count, ranks = len(points), _RANKS[: np.searchsorted(_RANKS, len(points))]
    found, index = np.full((count, len(_RANKS)), NO_NEIGHBOUR, np.int32), np.arange(count)
    for top in range(0, count, _ROWS_AT_ONCE):
        rows = index[top : top + _ROWS_AT_ONCE]
        squares = np.fmin(sum(np.square(axis[rows, None] - axis) for axis in np.ascontiguousarray(points.T)), _FAR)
        along = np.clip(rows[:, None] + np.arange(-_ALONG_CHAIN, _ALONG_CHAIN + 1), 0, count - 1)
        np.put_along_axis(squares, along, _FAR, axis=1)
        # Positive floats sort as their bits do, and the index breaks ties alike on every machine.
        keys = np.sort(squares.view(np.int32).astype(np.int64) << 32 | index, axis=1)[:, ranks]
        found[rows, : len(ranks)] = np.where(keys >> 32 < _FAR.view(np.int32), keys & 0xFFFFFFFF, NO_NEIGHBOUR)
    return found


def _spans(chain: np.ndarray, spans: np.ndarray) -> np.ndarray:
    middle = chain.shape[1] // 2
    return _norm(chain[:, middle + spans[:, 0]] - chain[:, middle + spans[:, 1]])


def secondary_structure(points: np.ndarray) -> str:
    """H for a helix, E for a strand, and else COIL or NO_STRUCTURE."""
    distances, states = _spans(_along_chain(points, 2), _SPANS), np.where(is_placed(points), COIL, NO_STRUCTURE)
    for state, (usual, tolerance) in _STATES.items():
        fits = np.pad((np.abs(distances - usual) < tolerance).all(axis=1), 1)
        states[fits[1:-1] & (fits[:-2] | fits[2:])] = state
    return "".join(states)


def _turns(points: np.ndarray, frames: np.ndarray) -> list[np.ndarray]:
    """Where the chain comes from and goes to, as seen from the residue."""
    chain = _along_chain(points, 4)
    seen = (chain[:, [0, 1, 2, 6, 7, 8]] - points[:, None]) @ frames.transpose(0, 2, 1)
    distances = (_spans(chain, _SPANS) - [6, 6, 6, 8, 8, 9]) / [1, 1, 1, 2, 2, 3]
    return [seen.reshape(len(points), -1) / 5, distances, is_placed(chain[:, 2]), is_placed(chain[:, 6])]


def _contacts(points: np.ndarray, frames: np.ndarray, neighbours: np.ndarray) -> list[np.ndarray]:
    """How buried the residue is, on which side, and by what parts of the chain; and its closest contacts."""
    count = len(points)
    seen = (points[neighbours] - points[:, None]) @ frames.transpose(0, 2, 1)
    seen[neighbours < 0] = 0
    distances = np.where(neighbours < 0, 99, _norm(points[neighbours] - points[:, None]))
    near, sides = neighbours[:, :SHELL_SIZE], side_points(points, frames)
    touch = np.exp(-np.square(_norm(sides[near] - sides[:, None]) / _CONTACT_REACH))
    touch, separation = np.nan_to_num(touch) * (near >= 0), near - np.arange(count)[:, None]
    kinds = len(_SEPARATIONS) + 1
    kind = np.arange(count)[:, None] * kinds + np.searchsorted(_SEPARATIONS, separation)
    found: list[np.ndarray] = [np.bincount(kind.ravel(), touch.ravel(), count * kinds).reshape(count, kinds)]
    found += [np.minimum(distances[:, [0, 3, 8, 15, 21, 31]], 30) / [2, 2, 3, 3, 4, 5] - [2.7, 3.3, 2.9, 3.6, 3.4, 3.5]]
    found += [seen.reshape(count, SHELLS, SHELL_SIZE, 3).mean(axis=2).reshape(count, -1) / 5]
    for rank in np.argsort(-touch, axis=1, kind="stable")[:, :_CONTACTS].T:
        at = np.arange(count), rank
        turned = np.einsum("rfa,rfa->rf", frames, frames[near[at]])
        apart = np.arcsinh(separation[at]) / 3
        found += [np.column_stack([seen[at] / 4, turned, apart, 2 * touch[at]]) * (touch[at] > 0)[:, None]]
    return found


def local_shapes(points: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """float32 [residue, feature], each of about unit size. The first says whether it is placed; if not, all are 0."""
    frames, placed = frames_of(points), is_placed(points)
    features = np.column_stack([placed, *_turns(points, frames), *_contacts(points, frames, neighbours)])
    return np.clip(np.nan_to_num(features), -4, 4).astype(np.float32) * placed[:, None]
