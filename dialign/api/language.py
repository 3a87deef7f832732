"""The option of a protein language model. Without it, nothing here loads or fetches one."""

from __future__ import annotations

from dataclasses import replace

from dialign.backends.base import Backend
from dialign.backends.posterior.backend import Posterior, language_of
from dialign.core.runs import Runs
from dialign.core.sequences import Family, has_structure
from dialign.core.text import PathLike
from dialign.errors import require
from dialign.msa.settings import Settings
from dialign.runtime.events import log

# Under this mean confidence, a family of proteins usually gains from a language model.
DOUBTFUL = 0.6


def with_language_model(backend: Backend, model: PathLike | None, threads: int) -> Backend:
    if model is None:
        return backend
    require(
        isinstance(backend, Posterior),
        f"the {backend.name} back end reads only letters; a language model needs --backend posterior",
    )
    assert isinstance(backend, Posterior)
    require(backend.prior != "islands", "a language model serves proteins that are related as a whole, not in islands")
    from dialign.backends.posterior.language import LanguageModel
    from dialign.language.sources import located

    return replace(backend, _language=LanguageModel(*located(model), threads))


def language_bytes(backend: Backend) -> int:
    """The memory that each process needs for it."""
    return language.memory if (language := language_of(backend)) else 0


def check_readable(type: str, settings: Settings) -> None:
    require(
        type == "protein" or settings.cds or not language_of(settings.backend),
        "the language model reads proteins, and these are nucleotides; leave it out, or add --cds if they are coding",
    )


def note_if_doubtful(family: Family, runs: Runs, settings: Settings) -> None:
    is_open = isinstance(settings.backend, Posterior) and not language_of(settings.backend)
    if is_open and family.type == "protein" and len(family) > 1 and not has_structure(family).all():
        confidence = float(runs.confidence @ runs.lengths / family.offsets[-1])
        if confidence < DOUBTFUL:
            log.info(
                "the mean confidence is only %.2f; --language-model medium aligns distant proteins better", confidence
            )
