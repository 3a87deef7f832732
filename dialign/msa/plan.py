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
from dialign.runtime.events import warn
from dialign.runtime.machine import INTERPRETER_BYTES, require_memory

MOST_RESIDUES = (1 << 31) - (1 << 16)
# The most sequences that go through the engine together, and how many stand for the rest when there are more.
MOST_TOGETHER, BACKBONE = 250, 100
_SMALL_BACKBONE = 16
PROFILE_BACKBONE = 32
_FEW_FOR_PROFILE = 100
# The engine takes about two seconds for this many cells.
_ENGINE_CELLS = 1.15e8
_MOST_CELLS = 100_000_000
# The profiles of all the nodes of a tree are in memory at once, so no more than this is worked on at a time.
PIECE_BYTES = 100 << 20
SHORT_OF_MEMORY = "memory is short"
_REMEDY = "use fewer or shorter sequences"


class Plan(NamedTuple):
    strategy: str
    together: int  # how many sequences go through the engine at once
    threads: int
    memory: int


def require_distances(count: int, limit: int) -> None:
    """Distances and trees are the only results that grow with the square of the number of sequences."""
    require_memory(24.0 * count**2, limit, f"the distances of {count:,} sequences", "ask for no tree or distances")


def pair_workspace(lengths: np.ndarray, settings: Settings) -> float:
    """Bytes for one thread's dynamic programming."""
    longest, second = np.sort(np.append(lengths, 0))[-1:-3:-1].astype(float)
    cells = min(longest * second, MOST_UNSEEDED_CELLS + 2000 * longest)  # seeds usually leave a band narrower than this
    if settings.gives.probabilities:
        each = min(24 * cells, max(110 << 20, 2 * math.sqrt(24 * cells * 100 * longest))) + 300 * longest
    else:
        each = min(4 * cells, 32 << 20) + 3500 * longest
    return each


def _engine_memory(lengths: np.ndarray, together: int, strategy: str, settings: Settings) -> float:
    residues = float(lengths.mean()) * together
    partners = together - 1 if strategy == "all-pairs" else min(together - 1, 2 * PIVOTS + NEIGHBOURS)
    # Measured on distant families, where a residue has most cells, with a margin.
    per_partner = 220 if settings.gives.probabilities else 70 if settings.refines else 15
    per_partner += settings.keep_diagonals * (300 if settings.gives.probabilities else 60)
    tracks = 900 * (3 if settings.translation else 1) if settings.gives.probabilities else 50
    return residues * (8 * together + per_partner * partners + tracks)


def direct_strategy(count: int, settings: Settings) -> str:
    """For sequences that all go through the engine together."""
    return "pivots" if settings.gives.probabilities and count > 2 * PIVOTS else "all-pairs"


def _what(lengths: np.ndarray) -> str:
    return f"aligning {len(lengths):,} sequences of up to {lengths.max():,} residues"


def base_memory(family: Family, settings: Settings) -> float:
    """Bytes for the input, the result and its text, and for joining close relatives."""
    residues = float(family.lengths.sum())
    # Each residue is held as text, as a code and in a row of output, and rows of proteins are often wide with gaps.
    held = residues * (40 if family.type == "protein" else 7)
    profiles = min(residues * (600 if family.type == "protein" else 70), PIECE_BYTES) + 150.0 * family.lengths.max()
    profiles += 60.0 * min(len(family), 1200) ** 2  # the distances for their trees
    return held + profiles * settings.joins_relatives


def most_memory(lengths: np.ndarray, settings: Settings) -> float:
    """Bytes for one thread, were these proteins with no close relatives."""
    together = len(lengths) if len(lengths) <= MOST_TOGETHER else BACKBONE
    engine = _engine_memory(lengths, together, direct_strategy(together, settings), settings)
    return pair_workspace(lengths, settings) + engine + 100.0 * lengths.sum() + min(600.0 * lengths.sum(), PIECE_BYTES)


def check_size(family: Family, settings: Settings) -> None:
    """Refuse a job that cannot fit, as far as that is known before its close relatives are."""
    if (residues := family.lengths.sum()) > MOST_RESIDUES:
        raise LimitError(f"{residues:,} residues are over the limit of {MOST_RESIDUES:,}; split the input")
    require(settings.strategy != "pivots" or settings.gives.probabilities, "only the posterior back end can use pivots")
    require_memory(base_memory(family, settings), settings.max_memory, _what(family.lengths), _REMEDY)
    if not (settings.joins_relatives or settings.tries_codons):
        plan_for(Family(tuple({record.residues: record for record in family.records}.values()), family.type), settings)


def suits_engine(lengths: np.ndarray) -> bool:
    """Whether it is quick to compare each of these sequences with its partners."""
    partners = min((len(lengths) - 1) / 2, PIVOTS + NEIGHBOURS)
    return len(lengths) <= MOST_TOGETHER and partners * np.square(lengths, dtype=float).sum() < _ENGINE_CELLS


def suits_profile(family: Family, settings: Settings) -> bool:
    """One profile HMM serves many proteins. Anchors and the diagonals table need a backbone that keeps its columns."""
    is_many = len(family) > (_SMALL_BACKBONE if settings.is_minor else _FEW_FOR_PROFILE)
    is_many &= settings.is_minor or not suits_engine(family.lengths)
    is_plain = (
        family.type == "protein" and settings.joins_relatives and not (settings.anchors or settings.keep_diagonals)
    )
    return is_plain and is_many and int(family.lengths.max()) * family.lengths.mean() < _MOST_CELLS


def _choices(family: Family, settings: Settings) -> list[tuple[str, int]]:
    """Each strategy with the number of sequences that it takes together, best first."""
    count = len(family)
    if settings.strategy not in ("auto", "groups"):
        return [(settings.strategy, count)]
    if suits_profile(family, settings):
        return [("profile", size) for size in ((8,) if settings.is_minor else (PROFILE_BACKBONE, _SMALL_BACKBONE, 6))]
    groups = [("groups", size) for size in (BACKBONE, BACKBONE // 2, BACKBONE // 4, _SMALL_BACKBONE, 6) if size < count]
    most_direct = MOST_TOGETHER if settings.strategy == "auto" and not settings.is_minor else _SMALL_BACKBONE
    return [(direct_strategy(count, settings), count), *groups] if count <= most_direct else groups


def plan_for(family: Family, settings: Settings) -> Plan:
    """The most thorough strategy that suits the number of sequences and fits the memory.

    It is chosen for one thread, so that the result does not depend on their number. Then the threads are cut to fit.
    """
    lengths, count = family.lengths, len(family)
    direct = direct_strategy(count, settings)
    choices = _choices(family, settings)
    each = pair_workspace(lengths, settings)
    besides = each + 60.0 * lengths.sum() + 5.0 * count * lengths.max()
    for strategy, together in choices:
        memory = besides + _engine_memory(lengths, together, direct if together < count else strategy, settings)
        if memory + INTERPRETER_BYTES <= settings.max_memory:
            break
    require_memory(memory, settings.max_memory, _what(lengths), _REMEDY)
    if (strategy, together) != choices[0]:
        warn(f"{SHORT_OF_MEMORY}, so the backbone has only {together} sequences; a higher --max-memory aligns better")
    threads = int(min(settings.threads, 1 + (settings.max_memory - memory - INTERPRETER_BYTES) // max(each, 1)))
    return Plan(strategy, together, threads, int(memory + (threads - 1) * each) + INTERPRETER_BYTES)
