"""Draws from the posterior, by perturbing the cells and then taking the best path (Papandreou & Yuille 2011).

Dividing each of some probabilities by an exponential variate, and taking the greatest, picks one with its probability.
The cells of a stretch of one diagonal stand or fall together, so they share their variate.
"""

from __future__ import annotations

import numpy as np

from dialign.core.diagonals import Diagonals

# Every branch of the tree is drawn in turn, and at 1 their errors would add up to far more than the best alignment has.
_TEMPERATURE = 0.12
_STRETCH = 24
_VARIATES = 1021
_DISTANCE_SPREAD = 0.2


def drawn_cells(cells: Diagonals, random: np.random.Generator) -> Diagonals:
    """Each row keeps the sum of its weights, so a cell without a rival stays as it is."""
    factors = np.maximum(random.exponential(size=_VARIATES), 1e-3) ** -_TEMPERATURE
    stretch = (cells.first + random.integers(_STRETCH)) // _STRETCH
    weights = cells.weight * factors[(cells.second - cells.first + 37 * stretch) % _VARIATES]
    scale = np.bincount(cells.first, cells.weight) / np.maximum(np.bincount(cells.first, weights), 1e-30)
    return cells._replace(weight=(weights * scale[cells.first]).astype(np.float32))


def drawn_distances(distances: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """For a guide tree that differs where the distances hardly tell."""
    noise = np.triu(random.normal(0, _DISTANCE_SPREAD, distances.shape))
    return distances * np.exp(noise + noise.T)
