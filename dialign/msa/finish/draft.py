"""The columns as a route leaves them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.core.runs import Runs


class Draft(NamedTuple):
    """No column holds two stretches that are known to be unrelated."""

    runs: Runs
    is_spare: np.ndarray  # [column]: it has no place of its own, so its residues are packed with others
    # Where an alignment was given: its columns, which all stay; and how many of the first rows cannot move.
    is_given: np.ndarray | None = None
    given_rows: int = 0
