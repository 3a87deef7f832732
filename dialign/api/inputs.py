"""What the public functions share: turning their arguments into families and settings."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from dialign.api.language import language_bytes, with_language_model
from dialign.api.remarks import Remarks
from dialign.backends.base import Backend
from dialign.backends.registry import backend_of
from dialign.coding.strand import Strands
from dialign.core.sequences import Family, Record, settle_type, with_turned
from dialign.core.text import PathLike
from dialign.errors import InputError, require
from dialign.io.reading import Sequences, naming, read_records, text_limit
from dialign.msa.settings import Settings
from dialign.runtime.events import log, some_of, warn
from dialign.runtime.machine import memory_limit, require_memory, thread_count
from dialign.scoring.genetic_codes import Translation

if TYPE_CHECKING:
    from dialign.coding.open_frames import OpenFrames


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


def translation_of(translate: bool, mixed: bool, genetic_code: int, cds: bool = False) -> Translation | None:
    require(not (cds and mixed), "coding sequences have no part to score as bases; give one of --cds and --mixed")
    translate = translate or cds
    require(
        translate or mixed or genetic_code == 1,
        "a genetic code is used only when translating; add --translate or --cds",
    )
    return Translation(genetic_code, mixed) if translate or mixed else None


def settings_of(
    backend: str | Backend,
    translation: Translation | None,
    threads: int | None,
    max_memory: int | str | None,
    language_model: PathLike | None = None,
    **choices: Any,
) -> Settings:
    threads, memory = thread_count(threads), memory_limit(max_memory)
    chosen = with_language_model(backend_of(backend), language_model, threads)
    if taken := language_bytes(chosen):
        require_memory(taken, memory, "the language model", "choose a smaller one")
    return Settings(backend=chosen, translation=translation, threads=threads, max_memory=memory - taken, **choices)


def check_seed(seed: int) -> int:
    require(seed >= 0, f"the seed must be 0 or more, not {seed}")
    return seed


def oriented(family: Family, translation: Translation | None, adjust_direction: bool, fixed: int = 0) -> Family:
    """Flip, or else warn of, the sequences on the other strand. The first `fixed` stay as they are."""
    if family.type == "protein":
        require(translation is None, "these are proteins, and only DNA or RNA can be translated")
        require(not adjust_direction, "these are proteins, which have no other strand to adjust to")
        return family
    strands = Strands(family, translation, adjust_direction)
    family, remarks = on_one_strand(family, strands, fixed=fixed)
    remarks.tell()
    return family


def on_one_strand(family: Family, strands: Strands, first_row: int = 0, fixed: int = 0) -> tuple[Family, Remarks]:
    """`family` is a part, from `first_row` on, of the one that `strands` is for."""
    flipped = {row for row in np.flatnonzero(strands.of(family, first_row) < 0).tolist() if row >= fixed}
    names, remarks = [family.records[sequence].name for sequence in sorted(flipped)], Remarks()
    if flipped and strands.is_thorough:
        remarks.notes.append(f"reverse-complemented: {', '.join(names)}")
        records = (with_turned(r, family.type) if i in flipped else r for i, r in enumerate(family.records))
        return Family(tuple(records), family.type), remarks
    first = strands.first.records[0].name
    remarks.add(f"on the other strand from {first}, it seems: ", names, "; --adjust-direction flips them")
    return family, remarks


def frames_if_coding(family: Family, settings: Settings, fixed: int = 0) -> OpenFrames | None:
    """The codons of the sequences after the first `fixed`, if they are to be aligned as proteins."""
    if not settings.tries_codons:
        return None
    require(family.type != "protein", "these are proteins, and only DNA or RNA can be translated")
    from dialign.coding.open_frames import open_frames

    frames = open_frames(family, settings, not settings.cds, fixed)
    if frames is None:
        return None
    if not settings.cds:
        log.info("these are coding throughout, so they are aligned as by --cds")
    frames = frames.after(fixed)
    names = np.array([record.name for record in frames.family.records], object)
    if frames.flipped.any():
        warn(f"coding on the other strand, and so reverse-complemented: {some_of(names[frames.flipped])}")
    if frames.faults.any():
        log.info("with a frameshift or an inner stop: %s", some_of(names[frames.faults > 0]))
    if frames.is_hardly_open.any():
        doubtful = some_of(names[frames.is_hardly_open])
        warn(f"no frame is open for long in {doubtful}; check --genetic-code, or use --translate if there are introns")
    return frames


def transcripts_if_any(family: Family, settings: Settings) -> tuple[Family, np.ndarray, OpenFrames] | None:
    """If coding sequences have untranslated ends: the family on its coding strand, the spans, and their codons."""
    if not settings.cds or family.type == "protein":
        return None
    from dialign.coding.transcripts import coding_spans

    if (spans := coding_spans(family, settings)) is None:
        return None
    has_ends = np.diff(spans)[:, 0] < family.lengths
    names = some_of(record.name for record, chosen in zip(family.records, has_ends, strict=True) if chosen)
    log.info("with untranslated ends, which are aligned as bases: %s", names)
    frames = frames_if_coding(family.pieces(*spans.T), settings)
    assert frames is not None
    pairs = zip(family.records, frames.flipped, strict=True)
    records = tuple(with_turned(record, family.type) if flipped else record for record, flipped in pairs)
    spans = np.where(frames.flipped[:, None], family.lengths[:, None] - spans[:, ::-1], spans)
    return Family(records, family.type), spans, frames


def warn_of_rotations(family: Family, fixed: int = 0) -> list[int]:
    """An alignment keeps the order of each sequence, so it leaves the part beyond another's cut unaligned."""
    from dialign.coding.circles import likely_rotations

    if found := [one for one in likely_rotations(family) if one.sequence >= fixed]:
        first, (sequence, offset, *_) = family.records[0].name, found[0]
        more = f"; so do {len(found) - 1} more" if len(found) > 1 else ""
        warn(
            f"{family.records[sequence].name} looks like a circle cut elsewhere than {first}, at offset {offset}"
            f"{more}; `msa --rotate` gives them one start"
        )
    return [one.sequence for one in found]
