"""The evidence of a protein language model. Only the sequences that are asked about are read, and each once."""

from __future__ import annotations

import functools
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from dialign.backends.posterior.heads import Head, read_head
from dialign.core.sequences import Family, Record
from dialign.language.esm import Esm, blended, tensors_in, windows_of
from dialign.language.sources import SOURCES, checked_content, located
from dialign.runtime.events import stage
from dialign.runtime.threads import map_in_threads
from dialign.scoring.fitted import FITTED

# So many members speak for a clade.
_WITNESSES = 3
# The corrections of about so many residues are kept, in case they are asked for again.
_KEPT_RESIDUES = 300_000
_BYTES_PER_THREAD = 60 << 20
_loading = threading.Lock()


@functools.lru_cache(1)
def _esm(name: str, path: Path | None) -> Esm:
    # A worker of a cluster may have its own copy elsewhere.
    return Esm(tensors_in(checked_content(name, path if path and path.exists() else located(name)[1])))


@dataclass(frozen=True)
class LanguageModel:
    name: str
    path: Path | None = field(default=None, compare=False, repr=False)  # of its weights
    threads: int = field(default=1, compare=False, repr=False)
    known: dict[str, np.ndarray] = field(default_factory=dict, compare=False, repr=False)

    def __reduce__(self) -> tuple[type, tuple[str, Path | None]]:
        return LanguageModel, (self.name, self.path)

    @property
    def memory(self) -> int:
        return SOURCES[self.name].size + _BYTES_PER_THREAD * self.threads

    @property
    def head(self) -> Head:
        return read_head(FITTED / f"language-{self.name}.json")

    def witnesses(self, records: Sequence[Record]) -> list[int]:
        return np.linspace(0, len(records) - 1, min(len(records), _WITNESSES)).round().astype(int).tolist()

    def of_sequences(self, outputs: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The corrections of these outputs. The longest windows go first, so that the threads end together."""
        with _loading:
            esm, head = _esm(self.name, self.path), self.head
        tasks = [(text, window) for text in outputs for window in windows_of(len(text))]
        tasks.sort(key=lambda task: task[1].start - task[1].stop)

        def of_window(task: tuple[str, slice]) -> np.ndarray:
            return head.corrections(esm.states(task[0][task[1]], head.depths), outputs[task[0]][task[1]])

        parts: dict[str, list[np.ndarray]] = {}
        with stage("language model", 0.8):
            for (text, _), part in zip(tasks, map_in_threads(of_window, tasks, self.threads), strict=True):
                parts.setdefault(text, []).append(part)
        return {text: blended(own, len(text)) for text, own in parts.items()}

    def corrections(self, family: Family, outputs: np.ndarray) -> np.ndarray:
        texts, known = [record.residues.upper() for record in family.records], dict(self.known)
        own = zip(texts, np.split(outputs, family.offsets[1:-1]), strict=True)
        if new := {text: part for text, part in own if text not in known}:
            found = self.of_sequences(new)
            if sum(map(len, known)) > _KEPT_RESIDUES:
                self.known.clear()
            self.known.update(found)
            known |= found
        return np.concatenate([known[text] for text in texts])
