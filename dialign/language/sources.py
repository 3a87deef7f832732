"""The models that we have heads for, and where their weights come from."""

from __future__ import annotations

import contextlib
import hashlib
import os
import threading
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dialign.core.text import PathLike
from dialign.errors import InputError, OptionError, require
from dialign.runtime.events import log
from dialign.runtime.machine import in_words
from dialign.runtime.simd import aligned_empty

WEIGHTS_FILE = "model.safetensors"


class Source(NamedTuple):
    repository: str  # on Hugging Face
    sha256: str  # of its file of weights
    size: int  # of that, in bytes


SOURCES = {
    "small": Source(
        "facebook/esm2_t6_8M_UR50D", "24c5fa474c48f3b754b86efe752d5f189d2bcd88190fa2270fc92b2ef3034189", 31_384_292
    ),
    "medium": Source(
        "facebook/esm2_t12_35M_UR50D", "e35647818e0e064351d4531ed480d225a002567b4b2b93ad3a9246d753150fc0", 136_008_798
    ),
    "large": Source(
        "facebook/esm2_t30_150M_UR50D", "c3f1da8aea53bddd32c246c86168c23b9fd72341fb9db9a94436f855f5053566", 595_257_706
    ),
}
_HOW_TO_FETCH = (
    "run `dialign compile --language-model {}` where there is a network, or give a folder with its " + WEIGHTS_FILE
)
_ANSWER_SECONDS = 5


def _hub() -> Any:
    try:
        import huggingface_hub
    except ImportError:
        raise OptionError(
            "fetching a language model needs huggingface_hub; install this package with its [language-model] extra"
        ) from None
    return huggingface_hub


def _has_answer(url: str) -> bool:
    """The hub's own library tries again for minutes. Even a look-up of the name may hang, so a thread asks."""
    hub, answers = _hub(), list[object]()

    def ask() -> None:
        with contextlib.suppress(Exception):
            answers.append(hub.get_hf_file_metadata(url, timeout=_ANSWER_SECONDS))

    (asking := threading.Thread(target=ask, daemon=True)).start()
    asking.join(_ANSWER_SECONDS + 1)
    return bool(answers)


def _fetched(name: str) -> Path:
    hub, source = _hub(), SOURCES[name]
    if isinstance(cached := hub.try_to_load_from_cache(source.repository, WEIGHTS_FILE), str):
        return Path(cached)
    if not _has_answer(hub.hf_hub_url(source.repository, WEIGHTS_FILE)):
        raise InputError(
            f"{source.repository} is not here, and Hugging Face does not answer; {_HOW_TO_FETCH.format(name)}"
        )
    log.info("fetching %s (%s) from Hugging Face; later runs use that copy", source.repository, in_words(source.size))
    try:
        return Path(hub.hf_hub_download(source.repository, WEIGHTS_FILE))
    except Exception as error:  # each version of the library has its own kinds
        cause = " ".join(str(error).split())[:120]
        raise InputError(f"{source.repository} could not be fetched ({cause}); {_HOW_TO_FETCH.format(name)}") from error


def located(model: PathLike) -> tuple[str, Path]:
    """The name and the weights of a model that is given by its name, which may fetch it, or by its folder."""
    if isinstance(model, str) and model in SOURCES:
        return model, _fetched(model)
    require(os.path.exists(model), f"a language model is {', '.join(SOURCES)} or a folder, and {model} is none of them")
    path = Path(model, WEIGHTS_FILE) if os.path.isdir(model) else Path(model)
    names = [name for name, source in SOURCES.items() if path.is_file() and path.stat().st_size == source.size]
    if not names:
        known = ", ".join(source.repository for source in SOURCES.values())
        raise InputError(
            f"{model}: has no whole {WEIGHTS_FILE} of a model that we have a head for; copy one of {known}"
        )
    return names[0], path


def checked_content(name: str, path: Path) -> np.ndarray:
    """The bytes of its weights, placed so that their numbers are aligned."""
    try:
        with path.open("rb") as file:
            skip = -int.from_bytes(file.read(8), "little") % 8
            content = aligned_empty((skip + SOURCES[name].size,), np.uint8)[skip:]
            file.seek(0)
            is_whole = file.readinto(content.data) == len(content)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from error
    if not is_whole or hashlib.sha256(content.data).hexdigest() != SOURCES[name].sha256:
        raise InputError(
            f"{path}: is damaged, or is not the file of {SOURCES[name].repository}; delete it and fetch it again"
        )
    return content
