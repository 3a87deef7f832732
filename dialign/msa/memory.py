"""The memory that a job will take, and routes cut down to fit. Nothing here loads a kernel."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from dialign.candidates.pairing import NEIGHBOURS, PIVOTS
from dialign.candidates.windows import MOST_UNSEEDED_CELLS
from dialign.core.sequences import Family
from dialign.errors import LimitError, require
from dialign.msa.plan import MOST_TOGETHER, Route, plain_route, with_backbone
from dialign.msa.settings import Settings
from dialign.runtime.events import warn
from dialign.runtime.machine import INTERPRETER_BYTES, require_memory

# Positions are 32-bit numbers. A crowd that is streamed has no such limit, since each chunk counts its own.
MOST_RESIDUES = (1 << 31) - (1 << 16)
# No more than this is held at a time of the profiles of a tree's nodes, or of those for placing.
PIECE_BYTES = 100 << 20
SHORT_OF_MEMORY = "memory is short"
_REMEDY = "use fewer or shorter sequences"


def require_distances(count: int, limit: int) -> None:
    """Distances and trees are the only results that grow with the square of the number of sequences."""
    require_memory(24.0 * count**2, limit, f"the distances of {count:,} sequences", "ask for no tree or distances")


def pair_workspace(lengths: np.ndarray, settings: Settings) -> float:
    """Bytes for one thread's dynamic programming."""
    longest, second = np.sort(np.append(lengths, 0))[-1:-3:-1].astype(float)
    cells = min(longest * second, MOST_UNSEEDED_CELLS + 2000 * longest)  # seeds usually leave a band narrower than this
    if settings.gives.probabilities:
        return min(24 * cells, max(110 << 20, 2 * math.sqrt(24 * cells * 100 * longest))) + 300 * longest
    return min(4 * cells, 32 << 20) + 3500 * longest


def _engine_memory(lengths: np.ndarray, together: int, settings: Settings) -> float:
    has_pivots = settings.gives.probabilities and settings.strategy != "all-pairs"
    partners = min(together - 1, 2 * PIVOTS + NEIGHBOURS) if has_pivots else together - 1
    # Measured on distant families, where a residue has most cells, with a margin.
    per_partner = 220 if settings.gives.probabilities else 70 if settings.refines else 15
    per_partner += settings.keep_diagonals * (300 if settings.gives.probabilities else 60)
    tracks = 900 * (3 if settings.translation else 1) if settings.gives.probabilities else 50
    return float(lengths.mean()) * together * (8 * together + per_partner * partners + tracks)


def _what(lengths: np.ndarray) -> str:
    return f"aligning {len(lengths):,} sequences of up to {lengths.max():,} residues"


def memory_for(family: Family, settings: Settings, together: int = MOST_TOGETHER) -> float:
    """Bytes for one thread, if up to `together` sequences go through the engine."""
    lengths, is_protein = family.lengths, family.type == "protein"
    residues = float(lengths.sum())
    # Each residue is held as text, as a code, in a run and in a row of output; the rows of proteins have many gaps.
    memory = residues * (60 if is_protein else 9) + 400.0 * len(lengths)
    if settings.joins_relatives:
        memory += min(residues * (600 if is_protein else 70), PIECE_BYTES) + 550.0 * lengths.max()
        memory += 60.0 * min(len(lengths), 1200) ** 2  # the distances for trees
    if together:
        memory += _engine_memory(lengths, min(together, len(family)), settings)
        memory += pair_workspace(lengths, settings) + 60 * residues
    return memory


def for_engine(family: Family, route: Route) -> Route:
    """For sequences that no clade holds: as many together as is quick and fits the memory.

    That is chosen for one thread, so that the result does not depend on their number. Then the threads are cut to fit.
    """
    is_chosen = route.strategy in ("all-pairs", "pivots")
    together = len(family)
    if not is_chosen and together > (route.together if route.is_distant else MOST_TOGETHER):
        route = with_backbone(route, family, together)
        together = route.together
    wanted, room = together, route.max_memory - INTERPRETER_BYTES
    while (memory := memory_for(family, route, together)) > room and together >= PIVOTS and not is_chosen:
        together //= 2
    require_memory(memory, route.max_memory, _what(family.lengths), _REMEDY)
    if together < wanted:
        warn(f"{SHORT_OF_MEMORY}, so the backbone has only {together} sequences; a higher --max-memory aligns better")
    threads = min(route.threads, 1 + (room - memory) // max(pair_workspace(family.lengths, route), 1))
    return replace(route, together=together, threads=int(threads))


def check_size(family: Family, settings: Settings, besides: float = 0) -> None:
    """Refuse a job that cannot fit, as far as that is known before its close relatives are."""
    if (residues := family.lengths.sum()) > MOST_RESIDUES:
        raise LimitError(f"{residues:,} residues are over the limit of {MOST_RESIDUES:,}; split the input")
    require(settings.strategy != "pivots" or settings.gives.probabilities, "only the posterior back end can use pivots")
    require_memory(memory_for(family, settings, 0) + besides, settings.max_memory, _what(family.lengths), _REMEDY)
    if not (settings.joins_relatives or settings.tries_codons):
        distinct = Family(tuple({record.residues: record for record in family.records}.values()), family.type)
        for_engine(distinct, plain_route(family.type, settings))


def for_placing(base: Family, route: Route) -> Route:
    """With as many workers as fit, each placing chunks against `base`."""
    own, each = memory_for(base, route, 0), INTERPRETER_BYTES + 1.25 * PIECE_BYTES + pair_workspace(base.lengths, route)
    require_memory(own, route.max_memory, f"placing sequences of up to {base.lengths.max():,} residues", _REMEDY)
    return replace(route, threads=int(np.clip((route.max_memory - own) // each, 1, route.threads)))
