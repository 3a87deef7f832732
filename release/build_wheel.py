"""Build a wheel for x86-64 Linux that holds the compiled kernels: python release/build_wheel.py FOLDER

Kernels are compiled by running them, so the wheel has those of each level of CPU that this machine can run.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from dialign.runtime.kernel_cache import SHIPPED
from dialign.runtime.kernel_names import usable_levels

ROOT = Path(__file__).resolve().parents[1]
# The kernels link to no library, and ask the C library only for its oldest functions.
PLATFORM = "manylinux_2_17_x86_64"


def compile_into(source: Path) -> None:
    """Each level has a cache of its own, so that they are compiled side by side."""
    caches = {level: source.parent / level.name for level in usable_levels()}
    command = [sys.executable, "-m", "dialign", "compile", "--quiet"]
    runs = [
        subprocess.Popen(command, cwd=source, env=os.environ | level.variables | {"DIALIGN_CACHE_DIR": str(cache)})
        for level, cache in caches.items()
    ]
    codes = [run.wait() for run in runs]
    if any(codes):
        sys.exit("the kernels could not be compiled")
    for level, cache in caches.items():
        shutil.copytree(cache, source / SHIPPED.relative_to(ROOT), ignore=lambda *_: ["lock"], dirs_exist_ok=True)
        print(f"{level.name}: {len(list(cache.glob('*/*-*')))} kernels")


def build(target: Path) -> None:
    if not usable_levels():
        sys.exit("a wheel with kernels is built under Linux on an x86-64-v3 CPU, with no NUMBA_ variable set")
    with tempfile.TemporaryDirectory() as folder:
        source, python = Path(folder, "source"), f"cp{sys.version_info.major}{sys.version_info.minor}"
        shutil.copytree(ROOT / "dialign", source / "dialign", ignore=shutil.ignore_patterns("__pycache__"))
        for name in ("pyproject.toml", "README.md", "LICENSE"):
            shutil.copy(ROOT / name, source)
        compile_into(source)
        subprocess.run([sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", folder, source], check=True)
        tags = ["--python-tag", python, "--abi-tag", python, "--platform-tag", PLATFORM]
        subprocess.run(
            [sys.executable, "-m", "wheel", "tags", "--remove", *tags, *Path(folder).glob("*.whl")], check=True
        )
        target.mkdir(parents=True, exist_ok=True)
        shutil.copy(next(Path(folder).glob("*.whl")), target)


if __name__ == "__main__":
    build(Path(sys.argv[1]))
