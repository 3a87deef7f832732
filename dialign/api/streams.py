"""Jobs too large to hold: read, aligned and written a chunk at a time. The bytes are those of `align` and `add`."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dialign.api.aligning import check_same_kind
from dialign.api.inputs import check_seed, on_one_strand, oriented, settings_of, warn_of_rotations
from dialign.api.language import check_readable, note_if_doubtful
from dialign.api.remarks import Remarks, remarks_on
from dialign.coding.strand import HEAD_ROWS, Strands
from dialign.core.alignment import Alignment, layout_of
from dialign.core.layout import Layout
from dialign.core.sequences import Family, Record, require_type, settle_type
from dialign.errors import LimitError
from dialign.io.chunks import Reader
from dialign.io.formats import a3m_rows, as_text, fasta_lines
from dialign.io.reading import Sequences, looks_aligned, naming, read_alignment
from dialign.msa.memory import for_placing
from dialign.msa.plan import chunks_of, is_held, plain_route
from dialign.msa.settings import Settings
from dialign.runtime.events import advance, collected, log, stage, warn
from dialign.runtime.machine import in_words

if TYPE_CHECKING:
    from dialign.msa.place.addition import Dropped

Write = Callable[[str], None]
MOST_GAP_BYTES = "16G"
_GAPS_WORTH_A_NOTE = 200 << 20
# Names are compared among the rows of so many chunks.
_CHUNKS_OF_NAMES = 5000
# More new residues than this are added in a stream, if the length is kept.
_MOST_ADDED_WHOLE = 1_000_000
# Any of these makes a job need all its sequences at once.
_NEEDING_ALL = ("translate", "mixed", "cds", "anchors", "merge", "structures")


def is_streamable(format: str, unaligned: str) -> bool:
    """Whether a row can be written without knowing the others."""
    return format in ("fasta", "a3m") and unaligned not in ("drop", "spread")


def check_gaps(rows: int, residues: int, width: int, most: int) -> None:
    """For an alignment of at least this width, in a format that has every gap."""
    gaps = rows * width - residues
    if gaps > most:
        raise LimitError(
            f"{rows:,} rows of {width:,} columns or more would hold {in_words(gaps)} of gaps, over the limit of "
            f"{in_words(most)}; write A3M (-f a3m), which has no gaps for insertions, or raise --max-output"
        )
    if gaps > max(residues, _GAPS_WORTH_A_NOTE):
        log.info("the output will be mostly gaps; A3M (-f a3m) has none for insertions, and is far smaller")


class _Style(NamedTuple):
    format: str
    unaligned: str
    query: Layout  # the first row

    def rows(self, layout: Layout, is_first: bool) -> list[str]:
        if self.format == "a3m":
            return a3m_rows(layout, self.query, is_first)
        return Alignment(layout).rows(self.unaligned)

    def text(self, records: tuple[Record, ...], rows: list[str]) -> str:
        headers = (record.header for record in records)
        return as_text(fasta_lines(headers, rows, None) if self.format == "a3m" else fasta_lines(headers, rows))


class _Input:
    """The chunks of a file, checked as they come."""

    def __init__(self, reader: Reader, type: str, is_guessed: bool) -> None:
        self.reader, self.type, self.is_guessed = reader, type, is_guessed
        self.names: deque[np.ndarray] = deque(maxlen=_CHUNKS_OF_NAMES)

    def __iter__(self) -> Iterator[Family]:
        for chunk in chunks_of(self.reader.records(), self.type):
            if self.is_guessed:
                with naming(self.reader.source):
                    require_type(chunk.records, self.type)
            self.names.append(np.array([hash(record.name) for record in chunk.records]))
            if self.reader.file.size:
                advance(self.reader.file.read, self.reader.file.size)
            yield chunk

    def warn_of_repeated_names(self) -> None:
        if repeated := np.count_nonzero(np.diff(np.sort(np.concatenate(self.names))) == 0):
            warn(f"several rows have the same name, which tree builders refuse: {repeated:,} repeat an earlier one")


class _Turner:
    """Puts chunks on one strand. `head` has the first rows of the whole family."""

    def __init__(self, head: Family, flips: bool) -> None:
        oriented(head.subset([0]), None, flips)
        self.strands = None if head.type == "protein" else Strands(head, None, flips)

    def __call__(self, chunk: Family, first_row: int) -> tuple[Family, Remarks]:
        return on_one_strand(chunk, self.strands, first_row) if self.strands else (chunk, Remarks())


def _numbered(chunks: Iterable[Family], first_row: int) -> Iterator[tuple[Family, int]]:
    for chunk in chunks:
        yield chunk, first_row
        first_row += len(chunk)


def _settings(options: dict[str, Any], *more: str) -> Settings | None:
    """None if the options allow no stream."""
    if any(options.get(name) for name in _NEEDING_ALL) or options["genetic_code"] != 1:
        return None
    choices = {name: options[name] for name in ("language_model", "min_confidence", "scheduler", *more)}
    machine = options["threads"], options["max_memory"]
    settings = settings_of(options["backend"], None, *machine, seed=check_seed(options["seed"]), **choices)
    return settings if plain_route("dna", settings).may_sample else None


@dataclass(frozen=True)
class CrowdStream:
    reader: Reader
    settings: Settings
    type: str | None
    flips: bool

    def chunks(self, source: _Input, remarks: Remarks) -> Iterator[Family]:
        head = Family(self.reader.first_records(HEAD_ROWS), source.type)
        warn_of_rotations(head)
        for turned, found in itertools.starmap(_Turner(head, self.flips), _numbered(source, 0)):
            remarks.merge(found)
            yield turned

    @stage("alignment", 1)
    def write(self, format: str, unaligned: str, write: Write, most_gaps: int) -> None:
        from dialign.msa.family import layout_together
        from dialign.msa.place.crowd import Gathered, crowd_on

        with naming(self.reader.source):
            source = _Input(self.reader, settle_type(tuple(self.reader.ahead), self.type), self.type is None)
        check_readable(source.type, self.settings)
        remarks = Remarks()
        with stage("reading", 0.03):
            gathered = Gathered(self.chunks(source, remarks), self.settings.seed)
        remarks.tell()
        source.warn_of_repeated_names()

        def check_width(width: int) -> None:
            if format != "a3m":
                check_gaps(gathered.rows, gathered.residues, width, most_gaps)

        with stage("placement", 0.9):
            guide = gathered.guide(self.settings, layout_together)
            check_width(guide.base.width)
            crowd = crowd_on(guide, gathered.chunks, layout_together)
        check_width(crowd.packing.width)
        style, remarks = _Style(format, unaligned, crowd.first_row()), Remarks()

        def written(number: int, layout: Layout) -> tuple[str, Remarks, list[str]]:
            with collected() as warnings:
                return (
                    style.text(layout.family.records, style.rows(layout, number == 0)),
                    remarks_on(layout),
                    warnings,
                )

        with stage("writing", 1):
            for text, found, warnings in crowd.each(written):
                write(text)
                remarks.merge(found)
                for message in warnings:
                    warn(message)
        remarks.tell()
        note_if_doubtful(guide.base.family, guide.base.runs, self.settings)


def crowd_stream(reader: Reader, **options: Any) -> CrowdStream | None:
    """If the file and the options, which are those of `align`, make a job to stream."""
    settings = _settings(options, "overlap", "subfamily_correction", "refine", "keep_diagonals", "strategy")
    if settings is None or not (reader.first_rows() and reader.reaches(lambda *size: not is_held(*size))):
        return None
    return CrowdStream(reader, settings, options["type"], options["adjust_direction"])


class _Added(NamedTuple):
    text: str
    dropped: list[Dropped]
    remarks: list[Remarks]
    warnings: list[str]


class _Adder:
    """All that a worker needs."""

    def __init__(self, base: Layout, settings: Settings, style: _Style, turner: _Turner) -> None:
        from dialign.msa.place.addition import guide_on

        self.guide, self.style, self.turner = guide_on(base, settings).ready(), style, turner

    def __call__(self, numbered: tuple[Family, int]) -> _Added:
        from dialign.msa.finish.stage import kept_of
        from dialign.msa.place.addition import dropped_from
        from dialign.msa.place.copies import OTHER_COPIES, other_copies

        base, route = self.guide.base, self.guide.route
        chunk, remarks = self.turner(*numbered)
        runs = self.guide.placed(chunk, keeps_length=True)
        layout, cuts, lost = kept_of(chunk, runs, base.width, route)
        remarks.add(OTHER_COPIES, other_copies(self.guide.placer, chunk, runs), is_note=True)
        with collected() as warnings:
            rows = self.style.rows(layout, False) if layout else []
        gaps = "-" * (len(self.style.query.column_of) if self.style.format == "a3m" else base.width)
        for row in lost:
            rows.insert(row, gaps)
        remarks.add("no residue fits a column, so the row is all gaps: ", [chunk.records[row].name for row in lost])
        found = [remarks, remarks_on(layout)] if layout else [remarks]
        return _Added(self.style.text(chunk.records, rows), dropped_from(chunk, cuts), found, warnings)


@dataclass(frozen=True)
class AdditionStream:
    reader: Reader
    settings: Settings
    type: str | None
    flips: bool

    @stage("addition", 1)
    def write(
        self, alignment: Sequences, format: str, unaligned: str, write: Write, drop: Callable[[list[Dropped]], None]
    ) -> None:
        from dialign.runtime.cluster import mapper_on

        base = read_alignment(alignment, type=self.type, max_memory=self.settings.max_memory)
        check_readable(base.type, self.settings)
        layout, first = layout_of(base), self.reader.first_records(HEAD_ROWS)
        if self.type is None:
            with naming(self.reader.source):
                check_same_kind(base, first)
        turner = _Turner(Family(base.records + first, base.type), self.flips)
        warn_of_rotations(Family(base.records[:1] + first, base.type), 1)
        settings, remarks = for_placing(layout.family, plain_route(base.type, self.settings)), Remarks()
        source = _Input(self.reader, base.type, self.type is None)
        adder = _Adder(layout, settings, _Style(format, unaligned, layout.take(np.zeros(1, int))), turner)
        with mapper_on(settings.scheduler, settings.threads) as mapped:
            write(base.format(format, unaligned=unaligned))
            for added in mapped(adder, _numbered(source, len(base))):
                write(added.text)
                drop(added.dropped)
                for found in added.remarks:
                    remarks.merge(found)
                for message in added.warnings:
                    warn(message)
        source.warn_of_repeated_names()
        remarks.tell()


def addition_stream(reader: Reader, **options: Any) -> AdditionStream | None:
    """If the file and the options, which are those of `add`, make a job to stream."""
    settings = _settings(options)
    if settings is None or not options["keep_length"] or not (rows := reader.first_rows()):
        return None
    if (options["merge"] is None and looks_aligned(rows)) or not reader.reaches(
        lambda _, size: size > _MOST_ADDED_WHOLE
    ):
        return None
    return AdditionStream(reader, settings, options["type"], options["adjust_direction"])
