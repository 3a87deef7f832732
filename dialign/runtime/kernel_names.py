"""The name of a compiled kernel, which is a hash of everything that its machine code depends on."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import importlib.util
import itertools
import os
import re
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

from dialign.runtime.native import linker
from dialign.version import VERSION

_PACKAGE_PARENT = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
_USED_MODULE = re.compile(rb'(?:\nfrom |operations_of\(")(dialign\.\w+\.[\w.]+)')
# Of numba's many variables, those that change the machine code.
_SETTINGS = """CPU_NAME CPU_FEATURES ENABLE_AVX OPT LOOP_VECTORIZE SLP_VECTORIZE DISABLE_INTEL_SVML BOUNDSCHECK
    DEBUGINFO EXTEND_VARIABLE_LIFETIMES DEBUG_JIT DISABLE_JIT"""


class Level(NamedTuple):
    """A kind of CPU that a wheel has kernels for."""

    name: str
    features: str  # as LLVM spells those that the kernels ask about
    flags: str  # as Linux spells all that it needs

    @property
    def variables(self) -> dict[str, str]:
        """Those that make numba compile for it."""
        return {"NUMBA_CPU_NAME": self.name, "NUMBA_CPU_FEATURES": self.features}


_V3_FLAGS = "cx16 lahf_lm popcnt sse4_1 sse4_2 ssse3 avx avx2 bmi1 bmi2 f16c fma abm movbe xsave"
LEVELS = (
    Level("x86-64-v4", "+avx512f,+avx512bw", f"{_V3_FLAGS} avx512f avx512bw avx512cd avx512dq avx512vl"),
    Level("x86-64-v3", "+avx2,+fma,+bmi,+bmi2,+lzcnt,+movbe,+f16c", _V3_FLAGS),
)


@functools.cache
def _source(path: str) -> tuple[bytes, list[str]]:
    """A file's hash, and the files of the package whose code and constants its kernels may hold."""
    source = b""
    with contextlib.suppress(OSError), open(path, "rb") as stream:
        source = stream.read()
    head = source.partition(b"\ndef ")[0]
    used = [os.path.join(_PACKAGE_PARENT, *module.decode().split(".")) + ".py" for module in _USED_MODULE.findall(head)]
    return hashlib.sha256(source).digest(), used


@functools.cache
def _source_digest(path: str) -> bytes:
    paths = [path, os.path.join(_PACKAGE_PARENT, "dialign", "runtime", "compiler.py")]
    for one in paths:
        paths += [used for used in dict.fromkeys(_source(one)[1]) if used not in paths]
    return b"".join(_source(one)[0] for one in paths)


@functools.cache
def _cpu_flags() -> frozenset[str]:
    with contextlib.suppress(OSError), open("/proc/cpuinfo", encoding="ascii", errors="replace") as stream:
        for line in itertools.takewhile(str.strip, stream):
            if line.startswith("flags"):
                return frozenset(line.partition(":")[2].split())
    return frozenset()


def _host() -> list[str]:
    """By what it can do, and not by its name."""
    if _cpu_flags():
        return sorted(_cpu_flags())
    with contextlib.suppress(RuntimeError):
        if features := linker().get_host_cpu_features().flatten():
            return [features]
    return [linker().get_host_cpu_name()]


def _settings() -> dict[str, str]:
    return {name: os.environ[name] for one in _SETTINGS.split() if (name := f"NUMBA_{one}") in os.environ}


def _versions() -> tuple[str, bytes]:
    """numba's is read from its file, since importing it is what the cache is there to avoid."""
    import llvmlite

    origin = (numba := importlib.util.find_spec("numba")) and numba.origin
    return llvmlite.__version__, _source(os.path.join(os.path.dirname(origin), "_version.py"))[0] if origin else b""


@functools.cache
def _toolchain(level: Level | None) -> bytes:
    """Code for a level serves whichever compiler is installed, and code for a named CPU whichever machine runs it."""
    settings = level.variables if level else _settings()
    python = sys.implementation.cache_tag, getattr(sys, "abiflags", ""), sys.maxsize, sys.platform
    versions = None if settings in [one.variables for one in LEVELS] else _versions()
    cpu = None if {"NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES"} <= settings.keys() else _host()
    return repr((python, os.uname().machine if hasattr(os, "uname") else "", versions, settings, cpu)).encode()


@functools.cache
def usable_levels() -> list[Level]:
    """Best first. If numba is told to compile in any other way, there are none."""
    able = [level for level in LEVELS if _cpu_flags().issuperset(level.flags.split())]
    return [level for level in able if _settings() in ({}, level.variables)]


def name_for(function: Callable[..., Any], kind: str, level: Level | None = None) -> str:
    """Without a `level`, of the code that this process would compile."""
    digest = hashlib.sha256(kind.encode() + _toolchain(level) + _source_digest(function.__globals__["__file__"]))
    return f"{VERSION}/{function.__name__}-{digest.hexdigest()[:24]}"
