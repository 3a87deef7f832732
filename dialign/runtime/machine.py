"""How much memory and how many CPUs the machine allows."""

from __future__ import annotations

import contextlib
import functools
import os
import re
from pathlib import Path

from dialign.errors import LimitError, OptionError, require

INTERPRETER_BYTES = 70 << 20
# Libraries, stacks and arenas count in full against a limit on the address space.
_MAPPED_BUT_UNUSED = 490 << 20
_GROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_UNITS = {"": 1, "K": 1 << 10, "M": 1 << 20, "G": 1 << 30, "T": 1 << 40}


def _control_groups(controller: str) -> list[Path]:
    """The folders, of either version, of this process's groups and of all above them."""
    groups = [Path("/")]
    with contextlib.suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, own = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                groups += [Path(own), *Path(own).parents]
    mounts = [_GROUPS, _GROUPS / controller, _GROUPS / f"{controller},cpuacct"]
    return [mount / group.relative_to("/") for mount in mounts for group in dict.fromkeys(groups)]


def _numbers(*files: Path) -> list[int]:
    """Empty where a file is missing or says `max`."""
    try:
        return [int(field) for file in files for field in file.read_text().split()]
    except (OSError, ValueError):
        return []


def thread_count(requested: int | None) -> int:
    """`requested`, or the CPUs that this process may use, by its affinity, its container's quota and Slurm."""
    if requested is not None:
        require(requested >= 1, f"threads must be at least 1, not {requested}")
        return requested
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    # Slurm does not always confine a job to the CPUs that it was given.
    if re.fullmatch(r"0*[1-9]\d{0,8}", given := os.environ.get("SLURM_CPUS_PER_TASK", "").strip()):
        counts.append(int(given))
    for group in _control_groups("cpu"):
        found = _numbers(group / "cpu.max") or _numbers(group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us")
        if len(found) == 2 and min(found) > 0:
            counts.append(-(-found[0] // found[1]))
    return min(counts)


def address_space() -> int | None:
    """The limit that `ulimit -v` sets."""
    with contextlib.suppress(ImportError):
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            return limit
    return None


@functools.cache
def available_memory() -> int:
    """The least of the machine's memory, its container's and the process's own limit."""
    limits = [1 << 62]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    if limit := address_space():
        limits.append(max(limit - _MAPPED_BUT_UNUSED, 1))
    for group in _control_groups("memory"):
        limits += [n for name in ("max", "high", "limit_in_bytes") for n in _numbers(group / f"memory.{name}")]
    return min(limits)


def memory_limit(size: int | str | None) -> int:
    """Bytes, from a number of them or from text such as `500M` or `4 GB`. None is all that is available."""
    if size is None:
        return available_memory()
    found = re.fullmatch(r"(\d+\.?\d*) ?([KMGT]?)(?:I?B)?", str(size).strip().upper())
    if not found or float(found[1]) == 0:
        raise OptionError(f"cannot read {size!r} as an amount of memory; write it like 500M or 4G")
    return int(float(found[1]) * _UNITS[found[2]])


def in_words(size: float) -> str:
    return f"{size / 2**30:,.1f} GB" if size >= 2**30 else f"{size / 2**20:,.0f} MB"


def require_memory(needed: float, limit: int, what: str, remedy: str) -> None:
    needed += INTERPRETER_BYTES
    if needed > limit:
        setting, extra = "--max-memory", 0
        if (space := address_space()) and limit == available_memory() <= max(space - _MAPPED_BUT_UNUSED, 1):
            setting, extra, limit = "`ulimit -v`", _MAPPED_BUT_UNUSED, space
        raise LimitError(
            f"{what} needs about {in_words(needed + extra)} of memory but {in_words(limit)} is allowed; "
            f"raise {setting}, or {remedy}"
        )
