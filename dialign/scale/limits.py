"""The choice of strategy from the size of a job, and the memory that it will take. Nothing here loads a kernel."""

from __future__ import annotations

import contextlib
import functools
import math
import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dialign.diagonals import Window
from dialign.errors import LimitError, OptionError, require
from dialign.events import log
from dialign.sequences import Family
from dialign.settings import Settings

# A pair with more cells than this is searched only between seeds.
LONG_CELLS = 16_000_000
MOST_UNSEEDED_CELLS, _CORNER = 120_000_000, 2500
MOST_RESIDUES = (1 << 31) - (1 << 16)
PIVOTS, NEIGHBOURS = 16, 6
# The most sequences that go through the engine together, and how many stand for the rest when there are more.
MOST_TOGETHER, BACKBONE = 250, 100
_INTERPRETER_BYTES = 300 << 20
_UNITS = {"": 1, "K": 1 << 10, "M": 1 << 20, "G": 1 << 30, "T": 1 << 40}


class Plan(NamedTuple):
    strategy: str
    together: int  # how many sequences go through the engine at once
    memory: int


def is_long(lengths: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return lengths[first] * lengths[second] > LONG_CELLS


def narrow(window: Window) -> None:
    """Of each rectangle that is too large to search, keep only the two corners by its pins.

    No seed was found in it, so homology there can hardly be more than the continuation of that at its ends.
    """
    for rows, columns in list(window.rectangles()):
        lower, upper = window.lower[rows], window.upper[rows]
        if (upper - lower).sum(dtype=np.int64) > MOST_UNSEEDED_CELLS:
            log.info("some long stretches share no seed, and are searched only near their ends")
            side = min(_CORNER, len(lower) // 2, (columns.stop - columns.start) // 2)
            upper[:-side] = np.clip(columns.start + side, lower[:-side], upper[:-side])
            lower[side:-side] = upper[side:-side]
            lower[-side:] = np.clip(columns.stop - side, lower[-side:], upper[-side:])


@functools.cache
def available_memory() -> int:
    """The least of the machine's memory, its container's and the process's own limit."""
    limits = [1 << 62]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(ImportError):
        import resource

        limits += [limit for limit in resource.getrlimit(resource.RLIMIT_AS) if limit > 0]
    groups = [""]
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            own = Path(line.rpartition(":")[2])
            groups += map(str, (own, *own.parents))
    for group in groups:
        for file in (f"/sys/fs/cgroup{group}/memory.max", f"/sys/fs/cgroup/memory{group}/memory.limit_in_bytes"):
            with contextlib.suppress(OSError, ValueError):
                limits.append(int(Path(file).read_text()))
    return min(limits)


def memory_limit(size: int | str | None) -> int:
    """Bytes, from a number of them or from text such as `500M` or `4 GB`. None is all that is available."""
    if size is None:
        return available_memory()
    found = re.fullmatch(r"(\d+\.?\d*) ?([KMGT]?)(?:I?B)?", str(size).strip().upper())
    if not found or float(found[1]) == 0:
        raise OptionError(f"cannot read {size!r} as an amount of memory; write it like 500M or 4G")
    return int(float(found[1]) * _UNITS[found[2]])


def _in_words(size: float) -> str:
    return f"{size / 2**30:,.1f} GB" if size >= 2**30 else f"{size / 2**20:,.0f} MB"


def require_memory(needed: float, limit: int, what: str, remedy: str) -> None:
    needed += _INTERPRETER_BYTES
    if needed > limit:
        raise LimitError(
            f"{what} needs about {_in_words(needed)} of memory but {_in_words(limit)} is allowed; "
            f"raise --max-memory, or {remedy}"
        )


def require_distances(count: int, limit: int) -> None:
    """Distances and trees are the only results that grow with the square of the number of sequences."""
    require_memory(24.0 * count**2, limit, f"the distances of {count:,} sequences", "ask for no tree or distances")


def pair_workspace(lengths: np.ndarray, settings: Settings) -> float:
    """Bytes for all threads' dynamic programming."""
    longest, second = np.sort(np.append(lengths, 0))[-1:-3:-1].astype(float)
    cells = min(longest * second, MOST_UNSEEDED_CELLS + 2000 * longest)  # seeds usually leave a band narrower than this
    if settings.gives_confidence:
        each = min(24 * cells, max(110 << 20, 2 * math.sqrt(24 * cells * 100 * longest))) + 300 * longest
    else:
        each = min(4 * cells, 32 << 20) + 3500 * longest
    return each * min(settings.threads, len(lengths) * (len(lengths) - 1) // 2)


def _engine_memory(lengths: np.ndarray, together: int, strategy: str, settings: Settings) -> float:
    residues = float(lengths.mean()) * together
    partners = together - 1 if strategy == "all-pairs" else min(together - 1, 2 * PIVOTS + NEIGHBOURS)
    # Measured on distant families, where a residue has most cells, with a margin.
    per_partner = 220 if settings.gives_confidence else 70 if settings.refines else 15
    per_partner += settings.keep_diagonals * (300 if settings.gives_confidence else 60)
    tracks = 220 * (3 if settings.translation else 1) if settings.gives_confidence else 50
    return residues * (8 * together + per_partner * partners + tracks)


def plan_for(family: Family, settings: Settings) -> Plan:
    """The most thorough strategy that suits the number of sequences and fits the memory."""
    lengths, count = family.lengths, len(family)
    if lengths.sum() > MOST_RESIDUES:
        raise LimitError(f"{lengths.sum():,} residues are over the limit of {MOST_RESIDUES:,}; split the input")
    require(settings.strategy != "pivots" or settings.gives_confidence, "only the posterior back end can use pivots")
    direct = "pivots" if settings.gives_confidence and count > 2 * PIVOTS else "all-pairs"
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
        if memory + _INTERPRETER_BYTES <= settings.max_memory:
            break
    what = f"aligning {count:,} sequences of up to {lengths.max():,} residues"
    require_memory(memory, settings.max_memory, what, "use fewer threads, or fewer or shorter sequences")
    return Plan(strategy, together, int(memory) + _INTERPRETER_BYTES)
