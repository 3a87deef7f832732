"""What the public functions share: turning their arguments into families and settings."""

from __future__ import annotations

from typing import Any

from dialign.backends.base import Backend
from dialign.backends.registry import backend_of
from dialign.coding.circles import rotations
from dialign.core.sequences import Family, Record, settle_type
from dialign.core.text import MOST_TEXT_BYTES
from dialign.errors import InputError, require
from dialign.io.reading import Sequences, naming, read_records
from dialign.msa.settings import Settings
from dialign.runtime.events import log, warn
from dialign.runtime.machine import memory_limit, thread_count
from dialign.scoring.genetic_codes import Translation

# Reading holds a few copies of the text, and aligning far more than that.
_MEMORY_PER_TEXT_BYTE = 20
_NAMES_SHOWN = 5


def text_limit(max_memory: int | str | None) -> int:
    return max(min(memory_limit(max_memory) // _MEMORY_PER_TEXT_BYTE, MOST_TEXT_BYTES), 1 << 20)


def family_of(sequences: Sequences, type: str | None, max_memory: int | str | None = None) -> Family:
    records = read_records(sequences, text_limit(max_memory))
    with naming(sequences):
        return Family(records, settle_type(records, type))


def pair_of(
    sequences: Sequences, second: Sequences | None, type: str | None, max_memory: int | str | None = None
) -> Family:
    """Two records: both from `sequences`, or one from each source."""
    records: list[Record] = []
    for source in (sequences,) if second is None else (sequences, second):
        found, wanted = read_records(source, text_limit(max_memory)), 2 if second is None else 1
        with naming(source):
            if len(found) != wanted:
                raise InputError(
                    f"holds {len(found)} sequence{'s' * (len(found) > 1)}, not {wanted}; "
                    "give one file of two, or two of one each"
                )
        records += found
    with naming(sequences if second is None else None):
        return Family(tuple(records), settle_type(records, type))


def translation_of(translate: bool, mixed: bool, genetic_code: int) -> Translation | None:
    require(translate or mixed or genetic_code == 1, "a genetic code is used only when translating; add --translate")
    return Translation(genetic_code, mixed) if translate or mixed else None


def settings_of(
    backend: str | Backend,
    translation: Translation | None,
    threads: int | None,
    max_memory: int | str | None,
    **choices: Any,
) -> Settings:
    machine: dict[str, Any] = {"threads": thread_count(threads), "max_memory": memory_limit(max_memory)}
    return Settings(backend=backend_of(backend), translation=translation, **machine, **choices)


def check_seed(seed: int) -> int:
    require(seed >= 0, f"the seed must be 0 or more, not {seed}")
    return seed


def oriented(family: Family, translation: Translation | None, adjust_direction: bool, fixed: int = 0) -> Family:
    """Flip, or else warn of, the sequences on the other strand. The first `fixed` stay as they are."""
    if family.type == "protein":
        require(translation is None, "these are proteins, and only DNA or RNA can be translated")
        require(not adjust_direction, "these are proteins, which have no other strand to adjust to")
        return family
    from dialign.coding.strand import on_other_strand

    flipped = {sequence for sequence in on_other_strand(family, translation, adjust_direction) if sequence >= fixed}
    names = ", ".join(
        family.records[sequence].name for sequence in sorted(flipped)[: None if adjust_direction else _NAMES_SHOWN]
    )
    if flipped and adjust_direction:
        log.info("reverse-complemented: %s", names)
        records = (r.reverse_complement(family.type) if i in flipped else r for i, r in enumerate(family.records))
        return Family(tuple(records), family.type)
    if flipped:
        more = f" and {len(flipped) - _NAMES_SHOWN} more" if len(flipped) > _NAMES_SHOWN else ""
        warn(
            f"on the other strand from {family.records[0].name}, it seems: {names}{more}; --adjust-direction flips them"
        )
    return family


def warn_of_rotations(family: Family, fixed: int = 0) -> None:
    """An alignment keeps the order of each sequence, so it leaves the part beyond another's cut unaligned."""
    if found := [one for one in rotations(family) if one.sequence >= fixed]:
        first, (sequence, offset) = family.records[0].name, found[0]
        more = f"; so do {len(found) - 1} more" if len(found) > 1 else ""
        warn(
            f"{family.records[sequence].name} looks like a circle cut elsewhere than {first}, at offset {offset}"
            f"{more}; rotate all to one start to align them whole"
        )
