"""Every choice of route, and the memory that a job will take. Nothing here loads a kernel."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dialign.candidates.pairing import NEIGHBOURS, PIVOTS
from dialign.candidates.sample import Quota
from dialign.candidates.windows import MOST_UNSEEDED_CELLS
from dialign.core.sequences import Family, Record, has_structure
from dialign.errors import LimitError, require
from dialign.msa.settings import Settings
from dialign.runtime.events import warn
from dialign.runtime.machine import INTERPRETER_BYTES, require_memory

# Positions are 32-bit numbers. A crowd that is streamed has no such limit, since each chunk counts its own.
MOST_RESIDUES = (1 << 31) - (1 << 16)

# The engine: its cost grows with the square of the sequences that go through it together.
MOST_TOGETHER = 250
_ENGINE_CELLS = 1.15e8  # about two seconds
# Pivots and neighbours for each piece of a loop: more gain little, and a gene may have dozens of loops.
IN_LOOPS = (5, 3)

# A backbone, for more sequences than that. It is smaller where it only has to start a profile.
BACKBONE, PROFILE_BACKBONE, _SMALL_BACKBONE = 100, 32, 16
# Fewer proteins say too little to a profile. It is fitted to a sample, in rounds; more of either gain next to nothing.
_FEW_FOR_PROFILE, PROFILE_SAMPLE, PROFILE_ROUNDS = 100, 250, 3
# A shorter insertion cannot show what it is related to, and insertions within insertions soon hold nothing.
SHORTEST_INSERTION, MOST_DEPTH = 10, 2

# Clades. A family is distant if it falls into more than so many, and this share of its sequences.
FEW_CLADES, _FEW_SHARE = 8, 0.08
# A small family costs the engine little, so it is taken for distant sooner.
SMALL_FAMILY, _FEW_IN_SMALL = 32, 3
# Ancestors know nothing of base pairs, so among a few short RNAs they stand only for the closest.
_FEW_RNAS, _SHORT_RNA = 60, 600
# Fewer bases hold no helix, and base pairs add nothing to an alignment whose residues are this sure on average.
_FEWEST_FOLDED, _SURE_UNFOLDED = 20, 0.97
# The tree for polishing takes time by the cube of the sequences. Beyond that, clades gain nothing over placement.
MOST_IN_CLADES = 2500
# So many residues take about a gigabyte as clades, and a sample of fewer sequences would be most of them.
_MOST_RESIDUES_IN_CLADES, _FEWEST_IN_CROWD = 100_000_000, 200

# A crowd. Its sample takes a few seconds, and has nearly all that one sequence in a hundred has.
SAMPLE, MISFITS = Quota(30, 320, 6_000_000), Quota(10, 200, 1_000_000)
# A chunk takes about half a second, and its rows fit in memory however wide they are.
_CHUNK_RESIDUES, _CHUNK_ROWS = 400_000, 1000
# Starting processes takes as long as placing this many residues.
WORTH_FORKING = 100_000

# The placer. A profile of a few distant rows is worse than comparisons with each, which take twenty times as long:
# so those are made where the nearest row differs in more than this share, and the new residues are no more than these.
PARTNERS_BEYOND, MOST_THOROUGH = 0.35, 1_000_000
# A band pays for its guide from this many cells on: sooner for a close sequence, whose guide is good.
_CLOSE, _BANDED_IF_CLOSE, _BANDED = 0.4, 2e5, 4e6
# Each sequence is compared with every host, and each clade of hosts costs a few profiles.
_MOST_HOSTS, _HOST_CELLS, _MOST_SEATS = 800, 6e6, 100

# No more than this is held at a time of the profiles of a tree's nodes, or of those for placing.
PIECE_BYTES = 100 << 20
SHORT_OF_MEMORY = "memory is short"
_REMEDY = "use fewer or shorter sequences"


def is_crowd(count: int, residues: int) -> bool:
    return count > MOST_IN_CLADES or (residues > _MOST_RESIDUES_IN_CLADES and count > _FEWEST_IN_CROWD)


def allows_crowd(settings: Settings) -> bool:
    """Anchors, the table of diagonals and the other back ends need the engine to see the whole family."""
    is_plain = not (settings.anchors or settings.keep_diagonals or settings.keep_copies)
    return is_plain and settings.joins_relatives and settings.strategy in ("auto", "groups")


def chunks_of(records: Iterable[Record], type: str, finer: int = 1) -> Iterator[Family]:
    held, residues = list[Record](), 0
    for record in records:
        held.append(record)
        residues += len(record.residues)
        if finer * residues >= _CHUNK_RESIDUES or finer * len(held) >= _CHUNK_ROWS:
            yield Family(tuple(held), type)
            held, residues = [], 0
    if held:
        yield Family(tuple(held), type)


def most_hosts(width: int) -> int:
    return int(np.clip(_HOST_CELLS // width, 8, _MOST_HOSTS))


def most_seats(profile_bytes: int) -> int:
    """Their profiles must stay in memory, or each chunk would make them again."""
    return int(np.clip(PIECE_BYTES // (2 * profile_bytes), 1, _MOST_SEATS))


def is_banded(lengths: np.ndarray, width: int, distances: np.ndarray) -> np.ndarray:
    return lengths * width > np.where(distances <= _CLOSE, _BANDED_IF_CLOSE, _BANDED)


def are_many_clades(clades: int, sequences: int, type: str) -> bool:
    """Whether the engine may do better with the sequences. Many long genes are better left as clades."""
    if sequences <= SMALL_FAMILY:
        return clades > _FEW_IN_SMALL
    return type == "protein" and clades > max(FEW_CLADES, _FEW_SHARE * sequences)


def is_cheap_to_fold(family: Family) -> bool:
    return family.type == "rna" and len(family) <= _FEW_RNAS and family.lengths.max() <= _SHORT_RNA


def may_be_folded(family: Family, settings: Settings) -> bool:
    """Whether DNA is short enough to be tested for being structural RNA."""
    is_open = settings.may_fold and settings.joins_relatives and family.type == "dna"
    return is_open and len(family) > 1 and _FEWEST_FOLDED <= family.lengths.max() <= _SHORT_RNA


def is_worth_folding(confidence: np.ndarray) -> bool:
    """From that of each residue, as DNA."""
    return bool(confidence.mean() < _SURE_UNFOLDED)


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


def memory_for(family: Family, settings: Settings, together: int | None = None) -> float:
    """Bytes for one thread. `together` sequences go through the engine at once: by default, as if none were close."""
    lengths, is_protein = family.lengths, family.type == "protein"
    residues = float(lengths.sum())
    # Each residue is held as text, as a code, in a run and in a row of output; the rows of proteins have many gaps.
    memory = residues * (60 if is_protein else 9) + 400.0 * len(lengths)
    if settings.joins_relatives:
        memory += min(residues * (600 if is_protein else 70), PIECE_BYTES) + 150.0 * lengths.max()
        memory += 60.0 * min(len(lengths), 1200) ** 2  # the distances for trees
    if together is None:
        together = min(_choices(family, settings)[0][1], len(family))
    if together:
        is_chosen = together == len(family) and settings.strategy in ("all-pairs", "pivots")
        strategy = settings.strategy if is_chosen else direct_strategy(together, settings)
        memory += pair_workspace(lengths, settings) + _engine_memory(lengths, together, strategy, settings)
        memory += 60 * residues
    return memory


def check_size(family: Family, settings: Settings, besides: float = 0) -> None:
    """Refuse a job that cannot fit, as far as that is known before its close relatives are."""
    if (residues := family.lengths.sum()) > MOST_RESIDUES:
        raise LimitError(f"{residues:,} residues are over the limit of {MOST_RESIDUES:,}; split the input")
    require(settings.strategy != "pivots" or settings.gives.probabilities, "only the posterior back end can use pivots")
    require_memory(memory_for(family, settings, 0) + besides, settings.max_memory, _what(family.lengths), _REMEDY)
    if not (settings.joins_relatives or settings.tries_codons):
        plan_for(Family(tuple({record.residues: record for record in family.records}.values()), family.type), settings)


def _worker_memory(base: Family, settings: Settings) -> float:
    """For one that places chunks against `base`."""
    return INTERPRETER_BYTES + PIECE_BYTES + pair_workspace(base.lengths, settings) + 60 * _CHUNK_RESIDUES


def crowd_threads(base: Family, settings: Settings) -> Settings:
    """With as many threads as fit."""
    own, each = memory_for(base, settings, 0), _worker_memory(base, settings)
    require_memory(own, settings.max_memory, f"placing sequences of up to {base.lengths.max():,} residues", _REMEDY)
    return replace(settings, threads=int(np.clip((settings.max_memory - own) // each, 1, settings.threads)))


def crowd_in_words(count: int, sample: Family, settings: Settings) -> str:
    memory = memory_for(sample, settings, 0) + settings.threads * _worker_memory(sample, settings)
    return (
        f"{count:,} sequences: placing each against a sample of {len(sample)}, in up to about {memory / 2**30:.1f} GB"
    )


def suits_engine(lengths: np.ndarray) -> bool:
    """Whether it is quick to compare each of these sequences with its partners."""
    partners = min((len(lengths) - 1) / 2, PIVOTS + NEIGHBOURS)
    return len(lengths) <= MOST_TOGETHER and partners * np.square(lengths, dtype=float).sum() < _ENGINE_CELLS


def suits_profile(family: Family, settings: Settings) -> bool:
    """One profile HMM serves many proteins. Anchors and the diagonals table need a backbone that keeps its columns."""
    is_many = len(family) > (_SMALL_BACKBONE if settings.is_minor else _FEW_FOR_PROFILE)
    is_many &= settings.is_minor or not suits_engine(family.lengths)
    is_plain = settings.joins_relatives and not (settings.anchors or settings.keep_diagonals)
    return family.type == "protein" and is_plain and is_many


def refits_backbone(family: Family, settings: Settings) -> bool:
    """A profile knows no distances, so it must not undo what structures have aligned."""
    return suits_profile(family, settings) and not has_structure(family).any()


def is_thorough(rest: Family, settings: Settings) -> bool:
    """Whether those of a family that are far from its backbone meet partners. A structure tells a profile enough."""
    return not settings.is_minor and 2 * has_structure(rest).sum() < len(rest)


def _choices(family: Family, settings: Settings) -> list[tuple[str, int]]:
    """Each strategy with the number of sequences that it takes together, best first."""
    count = len(family)
    if settings.strategy not in ("auto", "groups"):
        return [(settings.strategy, count)]
    if suits_profile(family, settings):
        return [("groups", size) for size in ((8,) if settings.is_minor else (PROFILE_BACKBONE, _SMALL_BACKBONE, 6))]
    groups = [("groups", size) for size in (BACKBONE, BACKBONE // 2, BACKBONE // 4, _SMALL_BACKBONE, 6) if size < count]
    most_direct = MOST_TOGETHER if settings.strategy == "auto" and not settings.is_minor else _SMALL_BACKBONE
    return [(direct_strategy(count, settings), count), *groups] if count <= most_direct else groups


def plan_for(family: Family, settings: Settings) -> Plan:
    """The most thorough strategy that suits the number of sequences and fits the memory.

    It is chosen for one thread, so that the result does not depend on their number. Then the threads are cut to fit.
    """
    lengths, choices = family.lengths, _choices(family, settings)
    each = pair_workspace(lengths, settings)
    for strategy, together in choices:  # noqa: B007
        memory = memory_for(family, settings, together)
        if memory + INTERPRETER_BYTES <= settings.max_memory:
            break
    require_memory(memory, settings.max_memory, _what(lengths), _REMEDY)
    if (strategy, together) != choices[0]:
        warn(f"{SHORT_OF_MEMORY}, so the backbone has only {together} sequences; a higher --max-memory aligns better")
    threads = int(min(settings.threads, 1 + (settings.max_memory - memory - INTERPRETER_BYTES) // max(each, 1)))
    return Plan(strategy, together, threads, int(memory + (threads - 1) * each) + INTERPRETER_BYTES)
