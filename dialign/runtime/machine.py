"""How much memory and how many CPUs the machine allows."""

from __future__ import annotations

import contextlib
import functools
import os
import re
from pathlib import Path

from dialign.errors import LimitError, OptionError, require

INTERPRETER_BYTES = 170 << 20
_UNITS = {"": 1, "K": 1 << 10, "M": 1 << 20, "G": 1 << 30, "T": 1 << 40}


def thread_count(requested: int | None) -> int:
    """`requested`, or the CPUs that this process may use, given its affinity and its container's quota."""
    if requested is not None:
        require(requested >= 1, f"threads must be at least 1, not {requested}")
        return requested
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
    except (OSError, ValueError):
        return count
    return max(1, min(count, -(-quota // period)))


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
    needed += INTERPRETER_BYTES
    if needed > limit:
        raise LimitError(
            f"{what} needs about {_in_words(needed)} of memory but {_in_words(limit)} is allowed; "
            f"raise --max-memory, or {remedy}"
        )
