"""The results of the analyses as tables, GFF3 and JSON."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from dialign.analysis.comparison import Comparison
from dialign.coding.exons import genes_of
from dialign.coding.frames import Frames
from dialign.io.formats import as_text, fasta_lines
from dialign.io.names import unique_names
from dialign.io.tables import as_json, table
from dialign.msa.pairwise import PairAlignment

if TYPE_CHECKING:
    from dialign.analysis.significance import Significance
    from dialign.analysis.tessellation import Region, Tessellation


def frames_table(frames: Frames) -> str:
    names = unique_names(frames.alignment.records, "table")
    rows = ((names[segment.sequence], *segment[1:]) for segment in frames.segments)
    return table(["sequence", "start", "end", "strand", "frame", "weight"], rows)


def frames_gff3(frames: Frames) -> str:
    names = [quote(name, safe=".:^*$@!+_?-|") for name in unique_names(frames.alignment.records, "table")]
    lines = ["##gff-version 3"]
    lines += [f"##sequence-region {name} 1 {len(record)}" for name, record in zip(names, frames.alignment.records)]
    for number, (sequence, strand, exons) in enumerate(genes_of(frames), 1):
        whole = exons[0].start, exons[-1].end, round(sum(exon.weight for exon in exons), 1), strand, "."
        features = [("gene", *whole, f"ID=gene{number}"), ("mRNA", *whole, f"ID=mRNA{number};Parent=gene{number}")]
        for part, (start, end, phase, frame, weight) in enumerate(exons, 1):
            named = f"ID=cds{number}.{part};Parent=mRNA{number};frame={frame};transl_table={frames.genetic_code}"
            features.append(("CDS", start, end, weight, strand, str(phase), named))
        lines += ["\t".join(map(str, (names[sequence], "dialign", *feature))) for feature in features]
    return as_text(lines)


def frames_peptides(frames: Frames) -> str:
    names, segments = unique_names(frames.alignment.records, "table"), frames.segments
    headers = (f"{names[one.sequence]}/{one.start}-{one.end} strand={one.strand} frame={one.frame}" for one in segments)
    return as_text(fasta_lines(headers, map(frames.peptide, segments))) if segments else ""


def frames_summary(frames: Frames) -> str:
    rows = (
        (name, strand or "undetermined", frame or "undetermined", bases, ",".join(map(str, shifts)) or "none")
        for name, (_, strand, frame, bases, shifts) in zip(
            unique_names(frames.alignment.records, "table"), frames.summaries
        )
    )
    return table(["sequence", "strand", "frame", "coding_bases", "frameshifts"], rows)


def pair_json(pair: PairAlignment, significance: Significance | None) -> str:
    rows = zip(pair.alignment.records, pair.ranges, pair.alignment.rows(), strict=True)
    content: dict[str, Any] = {"backend": pair.backend, "mode": pair.mode, "type": pair.alignment.type}
    content |= {"score": int(pair.score) if pair.score.is_integer() else pair.score, "identity": pair.identity}
    if significance is not None:
        content |= {
            name.rstrip("_"): getattr(significance, name)
            for name in ("pvalue", "log10_pvalue", "evalue", "lambda_", "K")
        }
        content |= {
            "shuffles": len(significance.shuffled_scores),
            "sets": significance.sets,
            "caveat": significance.caveat,
        }
    content["sections"] = [section._asdict() for section in pair.sections]
    content["sequences"] = [
        {"name": record.name, "length": len(record), "start": start, "end": end, "row": row}
        for record, (start, end), row in rows
    ]
    return as_json(content | {"marks": pair.marks})


def _comparison_rows(comparison: Comparison) -> list[dict[str, Any]]:
    return [
        {
            "backend": name,
            "seconds": round(entry.seconds, 3),
            "aligned": entry.aligned_share,
            "identity": entry.identity,
        }
        | (asdict(entry.accuracy) if entry.accuracy else {})
        for name, entry in comparison.entries.items()
    ]


def comparison_table(comparison: Comparison) -> str:
    rows = _comparison_rows(comparison)
    values = ([*row.values(), *shares.tolist()] for row, shares in zip(rows, comparison.agreement, strict=True))
    rounded = ([f"{value:.3f}" if isinstance(value, float) else value for value in row] for row in values)
    return table([*rows[0], *(f"vs_{name}" for name in comparison.entries)], rounded)


def comparison_json(comparison: Comparison) -> str:
    agreements = (dict(zip(comparison.entries, shares, strict=True)) for shares in comparison.agreement)
    return as_json(
        {"backends": [row | {"agreement": one} for row, one in zip(_comparison_rows(comparison), agreements)]}
    )


def _region_json(region: Region) -> dict[str, Any]:
    content = {name: getattr(region, name) for name in ("vertices", "area", "pairs", "gaps", "agreement")}
    return content | {"score": dict(zip(("x", "y", "constant"), region.plane)), "rows": region.alignment.rows()}


def tessellation_json(result: Tessellation) -> str:
    plain = ("x_range", "y_range", "mode", "expected_score", "for_aligning", "for_searching", "transition")
    content = dict(zip("xy", result.labels, strict=True)) | {name: getattr(result, name) for name in plain}
    return as_json(content | {"regions": list(map(_region_json, result.regions))})
