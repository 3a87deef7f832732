"""The coding sequences of a reference, from GenBank, EMBL or GFF3."""

from __future__ import annotations

import io
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple
from urllib.parse import unquote

from dialign.analysis.consequences import Gene
from dialign.core.sequences import Record
from dialign.core.text import PathLike, read_text
from dialign.errors import InputError
from dialign.io.reading import naming
from dialign.runtime.events import some_of

_NAMING_KEYS = ("gene", "gene_name", "Name", "locus_tag", "product", "protein_id", "ID")


class _Annotated(NamedTuple):
    name: str
    residues: str  # if the file has them
    size: int | None
    genes: list[Gene]


def _label(given: dict[str, str]) -> str:
    """Commas and colons part the changes in a cell."""
    return re.sub(r"[\s,:;=|]+", "_", next((given[key] for key in _NAMING_KEYS if given.get(key)), "CDS"))


def _gene_of(feature: Any, genetic_code: int) -> Gene:
    given = {key: values[0] for key, values in feature.qualifiers.items()}
    parts = tuple((int(part.start), int(part.end)) for part in feature.location.parts)
    phase, code = int(given.get("codon_start", 1)) - 1, int(given.get("transl_table", genetic_code))
    return Gene(_label(given), parts, feature.location.strand == -1, phase, code)


def _from_flat_file(text: str, format: str, genetic_code: int) -> Iterator[_Annotated]:
    from Bio import SeqIO

    if not text.rstrip().endswith("//"):
        raise InputError(f"the {format} file does not end with //, so it was cut short; fetch it again")
    try:
        with warnings.catch_warnings(action="ignore"):
            records = list(SeqIO.parse(io.StringIO("\n".join(map(str.rstrip, text.split("\n")))), format))
        for record in records:
            coding = [one for one in record.features if one.type == "CDS" and one.location and one.location.strand]
            genes = [_gene_of(one, genetic_code) for one in coding if not any(part.ref for part in one.location.parts)]
            yield _Annotated(record.id, str(record.seq) if record.seq.defined else "", len(record), genes)
    except Exception as error:  # Biopython's parsers fail in many ways, and all mean the same here
        raise InputError(f"looks like {format} but is damaged; export it again") from error


class _Feature(NamedTuple):
    source: str
    kind: str
    start: int
    stop: int
    is_reversed: bool
    phase: int
    given: dict[str, str]


def _features(text: str) -> Iterator[_Feature]:
    for number, line in enumerate(re.split(r"(?m)^(?:##FASTA|>)", text)[0].split("\n"), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        fields = [
            field.strip() for field in (line.strip().split("\t") if "\t" in line.strip() else line.split(None, 8))
        ]
        if len(fields) < 8 or not all(re.fullmatch("[0-9]{1,18}", field) and int(field) for field in fields[3:5]):
            raise InputError(f"line {number} is neither GenBank nor GFF3, with its nine fields; check the file")
        pairs = (re.split("=| ", one.strip(), maxsplit=1) for one in "".join(fields[8:9]).strip('"').split(";"))
        given = {pair[0]: unquote(pair[1].strip(' "')) for pair in pairs if len(pair) == 2}
        (start, end), phase = sorted(map(int, fields[3:5])), int(fields[7]) if fields[7] in ("1", "2") else 0
        yield _Feature(unquote(fields[0]), fields[2], start - 1, end, fields[6] == "-", phase, given)


def _gff_genes(features: list[_Feature], genetic_code: int) -> Iterator[Gene]:
    """Files for viruses often have genes and no CDS."""
    by_id, groups = {one.given["ID"]: one for one in features if "ID" in one.given}, defaultdict(list)
    coding = [one for one in features if one.kind == "CDS"] or [one for one in features if one.kind == "gene"]
    for number, one in enumerate(coding):
        parents = one.given.get("Parent", one.given.get("transcript_id", "")).split(",")
        # The CDS features of a transcript are its exons, but those of a gene are its several proteins.
        transcripts = [key for key in parents if key and (key not in by_id or by_id[key].kind != "gene")]
        for key in transcripts or [one.given.get("ID", str(number))]:
            groups[key].append(one)
    for group in groups.values():
        group.sort(key=lambda one: one.start, reverse=group[0].is_reversed)
        lineage = [group[0].given]
        while len(lineage) < 3 and (parent := by_id.get(lineage[-1].get("Parent", "").split(",")[0])):
            lineage.append(parent.given)
        given = {key: value for own in lineage for key, value in own.items()}
        code = given.get("transl_table", "")
        parts, first = tuple((one.start, one.stop) for one in group), group[0]
        yield Gene(
            _label(given), parts, first.is_reversed, first.phase, int(code) if code.isdecimal() else genetic_code
        )


def _from_gff(text: str, genetic_code: int) -> Iterator[_Annotated]:
    sizes, by_source = dict(re.findall(r"(?m)^##sequence-region\s+(\S+)\s+1\s+(\d{1,18})", text)), defaultdict(list)
    for feature in _features(text):
        by_source[feature.source].append(feature)
    for name, features in by_source.items():
        yield _Annotated(
            name, "", int(sizes[name]) if name in sizes else None, list(_gff_genes(features, genetic_code))
        )


def _chosen(found: list[_Annotated], reference: Record) -> _Annotated:
    residues = reference.residues.upper().replace("U", "T")
    fitting = [one for one in found if one.residues.upper().replace("U", "T") == residues]
    fitting = fitting or [one for one in found if one.name.partition(".")[0] == reference.name.partition(".")[0]]
    if not fitting and len(found) != 1:
        listed = some_of(one.name for one in found) or "nothing"
        raise InputError(
            f"describes {listed}, and not {reference.name!r}; choose the row that it is for with --against"
        )
    own = (fitting or found)[0]
    differing = sum(a != b and "N" not in (a, b) for a, b in zip(own.residues.upper().replace("U", "T"), residues))
    if own.size not in (None, len(reference)) or differing > len(reference) / 4:
        raise InputError(
            f"is for {own.name}, of {own.size:,} bases, which is not the sequence of {reference.name!r}, of "
            f"{len(reference):,}; add that sequence to the alignment, and name it with --against"
        )
    return own


def _round_origin(gene: Gene, size: int) -> Gene:
    """GFF3 lets a feature of a circle count on past the end."""
    step, parts = -1 if gene.is_reversed else 1, list[tuple[int, int]]()
    for start, stop in gene.parts:
        parts += [(start, size), (0, stop - size)][::step] if start < size < stop <= start + size else [(start, stop)]
    return gene._replace(parts=tuple(parts))


def read_genes(path: PathLike, reference: Record, genetic_code: int) -> list[Gene]:
    """`genetic_code` is for those that do not state their own."""
    with naming(path):
        text = read_text(path)
        if flat := re.search(r"(?m)^(?:(LOCUS)\s|ID   )", text):
            found = _from_flat_file(text[flat.start() :], "genbank" if flat[1] else "embl", genetic_code)
        else:
            found = _from_gff(text, genetic_code)
        genes = _chosen(list(found), reference).genes
        if "is_circular=true" in text.lower():
            genes = [_round_origin(gene, len(reference)) for gene in genes]
        if not genes:
            raise InputError(f"has no CDS feature for {reference.name!r}; give a file with its coding sequences")
        for gene in genes:
            if max(stop for _, stop in gene.parts) > len(reference):
                raise InputError(
                    f"{gene.name} ends beyond the {len(reference):,} bases of {reference.name!r}; "
                    "choose the row that the file is for with --against"
                )
    return list(dict.fromkeys(genes))
