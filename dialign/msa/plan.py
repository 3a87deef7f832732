"""The choice of strategy from the size of a job, and the memory that it will take. Nothing here loads a kernel."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dialign.candidates.pairing import NEIGHBOURS, PIVOTS
from dialign.candidates.windows import MOST_UNSEEDED_CELLS
from dialign.core.sequences import Family
from dialign.errors import LimitError, require
from dialign.msa.settings import Settings
from dialign.runtime.machine import INTERPRETER_BYTES, require_memory

MOST_RESIDUES = (1 << 31) - (1 << 16)
# The most sequences that go through the engine together, and how many stand for the rest when there are more.
MOST_TOGETHER, BACKBONE = 250, 100


class Plan(NamedTuple):
    strategy: str
    together: int  # how many sequences go through the engine at once
    memory: int


def require_distances(count: int, limit: int) -> None:
    """Distances and trees are the only results that grow with the square of the number of sequences."""
    require_memory(24.0 * count**2, limit, f"the distances of {count:,} sequences", "ask for no tree or distances")


def pair_workspace(lengths: np.ndarray, settings: Settings) -> float:
    """Bytes for all threads' dynamic programming."""
    longest, second = np.sort(np.append(lengths, 0))[-1:-3:-1].astype(float)
    cells = min(longest * second, MOST_UNSEEDED_CELLS + 2000 * longest)  # seeds usually leave a band narrower than this
    if settings.gives.probabilities:
        each = min(24 * cells, max(110 << 20, 2 * math.sqrt(24 * cells * 100 * longest))) + 300 * longest
    else:
        each = min(4 * cells, 32 << 20) + 3500 * longest
    return each * min(settings.threads, len(lengths) * (len(lengths) - 1) // 2)


def _engine_memory(lengths: np.ndarray, together: int, strategy: str, settings: Settings) -> float:
    residues = float(lengths.mean()) * together
    partners = together - 1 if strategy == "all-pairs" else min(together - 1, 2 * PIVOTS + NEIGHBOURS)
    # Measured on distant families, where a residue has most cells, with a margin.
    per_partner = 220 if settings.gives.probabilities else 70 if settings.refines else 15
    per_partner += settings.keep_diagonals * (300 if settings.gives.probabilities else 60)
    tracks = 220 * (3 if settings.translation else 1) if settings.gives.probabilities else 50
    return residues * (8 * together + per_partner * partners + tracks)


def direct_strategy(count: int, settings: Settings) -> str:
    """For sequences that all go through the engine together."""
    return "pivots" if settings.gives.probabilities and count > 2 * PIVOTS else "all-pairs"


def plan_for(family: Family, settings: Settings) -> Plan:
    """The most thorough strategy that suits the number of sequences and fits the memory."""
    lengths, count = family.lengths, len(family)
    if lengths.sum() > MOST_RESIDUES:
        raise LimitError(f"{lengths.sum():,} residues are over the limit of {MOST_RESIDUES:,}; split the input")
    require(settings.strategy != "pivots" or settings.gives.probabilities, "only the posterior back end can use pivots")
    direct = direct_strategy(count, settings)
    backbones = [size for size in (BACKBONE, BACKBONE // 2, BACKBONE // 4, 16, 6) if size < count] or [
        max(count // 2, 1)
    ]
    choices = [("groups", size) for size in backbones]
    if settings.strategy not in ("auto", "groups"):
        choices = [(settings.strategy, count)]
    elif settings.strategy == "auto" and count <= MOST_TOGETHER:
        choices = [(direct, count)] + (choices if count > 6 else [])
    # The result takes a few arrays of residues, and its text is often five times as wide as a sequence is long.
    besides = pair_workspace(lengths, settings) + 100.0 * lengths.sum() + 20.0 * count * lengths.max()
    for strategy, together in choices:
        memory = besides + _engine_memory(lengths, together, direct if strategy == "groups" else strategy, settings)
        if memory + INTERPRETER_BYTES <= settings.max_memory:
            break
    what = f"aligning {count:,} sequences of up to {lengths.max():,} residues"
    require_memory(memory, settings.max_memory, what, "use fewer threads, or fewer or shorter sequences")
    return Plan(strategy, together, int(memory) + INTERPRETER_BYTES)
