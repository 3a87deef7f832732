"""The small files that the manual works on."""

from __future__ import annotations

from pathlib import Path

from dialign.core.text import PathLike
from dialign.errors import InputError
from dialign.runtime.events import some_of

_SAMPLES = Path(__file__).resolve().parents[1] / "samples"


def write_samples(folder: PathLike) -> list[Path]:
    """Write the samples into the folder, and return their paths. If one would replace another file, none is written."""
    files = sorted(path for path in _SAMPLES.rglob("*") if path.is_file())
    contents = {Path(folder, path.relative_to(_SAMPLES)): path.read_bytes() for path in files}
    if others := [str(path) for path, own in contents.items() if path.exists() and path.read_bytes() != own]:
        raise InputError(f"other files have the names of samples: {some_of(others)}; give a new folder")
    for path, content in contents.items():
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    return list(contents)
