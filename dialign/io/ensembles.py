"""Replicates, in a file each or all in MUSCLE's ensemble FASTA."""

from __future__ import annotations

import os
from collections.abc import Iterable


def is_pattern(path: str | None) -> bool:
    """Whether the file's own name has an @, to stand for the name of a replicate."""
    return "@" in os.path.basename(path or "")


def path_of(pattern: str, name: str) -> str:
    folder, file = os.path.split(pattern)
    return os.path.join(folder, file.replace("@", name, 1))


def ensemble_text(names: Iterable[str], fastas: Iterable[str]) -> str:
    return "".join(f"<{name}\n{fasta}" for name, fasta in zip(names, fastas, strict=True))
