"""The whole way from reads to their consensus."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from dialign.analysis.voting import Alleles
from dialign.core.sequences import BASES, Family, Record, as_bytes, reverse_complement
from dialign.errors import InputError
from dialign.msa.memory import check_size
from dialign.msa.settings import Settings
from dialign.reads.drafting import Trace, clipped, draft_of
from dialign.reads.errors import NO_QUALITY
from dialign.reads.judging import alleles_in, are_foreign, risks_of
from dialign.reads.polishing import polished
from dialign.runtime.events import log, some_of, stage, warn

# More reads than this change nothing.
MOST_READS = 1000


class Call(NamedTuple):
    sequence: str
    risks: np.ndarray
    alleles: list[Alleles]
    left_out: list[str]

    def turned(self) -> Call:
        size = len(self.sequence)
        alleles = (
            Alleles(
                min(size + 1 - at + (base == "-"), size), reverse_complement(base), reverse_complement(other), share
            )
            for at, base, other, share in self.alleles
        )
        return Call(reverse_complement(self.sequence), self.risks[::-1], sorted(alleles), self.left_out)


def trace_of(record: Record, quality: bytes | None) -> Trace:
    """Qualities that are all the same say nothing, unless they are high."""
    stated = np.frombuffer(quality or b"", np.uint8)
    is_told = len(stated) == len(record) and (np.ptp(stated) > 0 or stated[0] > 5)
    qualities = np.minimum(stated, NO_QUALITY - 1) if is_told else np.full(len(record), NO_QUALITY, np.uint8)
    return Trace(Record(record.header, record.residues.upper()), qualities)


def _usable(traces: Sequence[Trace]) -> tuple[list[Trace], list[str]]:
    kept = list(map(clipped, traces))
    if poor := [trace.record.name for trace, own in zip(traces, kept, strict=True) if own is None]:
        if len(poor) == len(traces):
            raise InputError("every read is poor throughout; sequence them again")
        warn(f"left out, as poor throughout: {some_of(poor)}")
    if lost := sum(len(trace.record) - len(own.record) for trace, own in zip(traces, kept, strict=True) if own):
        log.info("%s bases of low quality are clipped from the ends", f"{lost:,}")
    return [own for own in kept if own], poor


def call(traces: Sequence[Trace], settings: Settings) -> Call:
    """It is on the strand of the first read that belongs."""
    if len(traces) > MOST_READS:
        log.info(
            "%s of the %s reads are drawn by lot, and only those are judged", f"{MOST_READS:,}", f"{len(traces):,}"
        )
        drawn = np.random.default_rng(settings.seed).permutation(len(traces) - 1)[: MOST_READS - 1] + 1
        traces = [traces[row] for row in [0, *np.sort(drawn).tolist()]]
    traces, poor = _usable(traces)
    if len(traces) == 1:
        risks = np.where(traces[0].qualities == NO_QUALITY, 0.02, 10 ** (traces[0].qualities / -10))
        return Call(traces[0].record.residues.replace("U", "T"), risks, [], poor)
    check_size(Family(tuple(trace.record for trace in traces), "dna"), settings)
    with stage("draft", 0.5):
        template, placed = draft_of(traces, settings)
    if len(placed) < 2:
        raise InputError("no two of the reads overlap; check that they are of one molecule")
    with stage("polishing", 0.9):
        rows, (template, reads, verdict) = list(placed), polished(template, list(placed.values()), settings.threads)
        if (is_foreign := are_foreign(reads, verdict)).any():
            rows, reads = list(compress(rows, ~is_foreign)), list(compress(reads, ~is_foreign))
            template, reads, verdict = polished(template, reads, settings.threads)
    if others := [traces[row].record.name for row in sorted(set(range(len(traces))) - set(rows))]:
        warn(
            f"{len(others):,} of {len(traces):,} reads do not belong with the rest, and are left out: {some_of(others)}"
        )
    log.info("the consensus of %s reads has %s bases", f"{len(rows):,}", f"{len(template):,}")
    sequence = as_bytes(BASES)[template].tobytes().decode()
    result = Call(sequence, risks_of(verdict), alleles_in(template, reads, verdict), poor + others)
    return result.turned() if reads[0].strand else result
