"""Files of work in progress, from which a run that was stopped goes on."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path


def write_whole(path: Path, content: bytes) -> None:
    (partial := path.with_suffix(".partial")).write_bytes(content)
    partial.replace(path)


def lines_made_once(path: Path, names: list[str], make: Callable[[str], str]) -> list[str]:
    """Each is added to the file as it is made, and is not made again. A line that was cut short is."""
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    known = dict(line.split("\t") for line in lines)
    with path.open("a", buffering=1) as file:
        file.truncate(sum(len(line.encode()) + 1 for line in lines))
        for name in names:
            if name not in known:
                known[name] = make(name)
                file.write(f"{name}\t{known[name]}\n")
    return [known[name] for name in names]
