"""VCF 4.2 for haploid rows."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from dialign.analysis.variants import Differences, Edit, normalised
from dialign.version import VERSION

_PLAIN_BASES = str.maketrans("URYKMSWBDHVXI?", "T" + "N" * 13)
_HEAD = """\
##fileformat=VCFv4.2
##source=dialign {version}
##contig=<ID={name},length={size}>
##INFO=<ID=AC,Number=A,Type=Integer,Description="Rows that have the allele">
##INFO=<ID=AN,Number=1,Type=Integer,Description="Rows that have data here">
{changes}##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">
"""
_CHANGES = (
    '##INFO=<ID=CHANGE,Number=.,Type=String,Description="Changes of amino acids in any row that has an allele">\n'
)


def in_plain_bases(text: str) -> str:
    return text.translate(_PLAIN_BASES)


def contig_name(name: str) -> str:
    """Within the characters that SAM and VCF allow."""
    return re.sub(r"[^0-9A-Za-z!#$%&+./:;?@^_|~*=-]|^[*=#]", "_", name) or "reference"


class Sites:
    """The alleles of all the rows, and the stretches of the reference for which a row has no bases."""

    def __init__(self, residues: str) -> None:
        self.residues, self.rows, self.blanks = in_plain_bases(residues), 0, list[np.ndarray]()
        self.carriers: dict[tuple[int, int], dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        self.changes: dict[tuple[int, int], dict[str, None]] = defaultdict(dict)

    def add(self, differences: Differences, changes: list[str] | None) -> None:
        edits = [one if "U" not in one.new else Edit(*one[:2], in_plain_bases(one.new)) for one in differences.edits]
        alleles = normalised(edits, self.residues)
        for start, stop, new in alleles:
            self.carriers[start, stop][new].append(self.rows)
        starts = [allele.start for allele in alleles]
        for edit, change in zip(edits, changes or (), strict=False):
            if change and (before := int(np.searchsorted(starts, edit.start, "right"))):
                self.changes[alleles[before - 1][:2]].update(dict.fromkeys(change.split(",")))
        gone = [self._affected(*one) for one in alleles if one.stop - one.start > 1]
        blanks = np.concatenate([differences.missing, np.array(gone, np.int64).reshape(-1, 2)])
        self.blanks.append(np.column_stack([blanks, np.full(len(blanks), self.rows)]))
        self.rows += 1

    def _affected(self, start: int, stop: int, new: str) -> tuple[int, int]:
        """A deletion leaves its first base as it is."""
        return start + (stop - start > 1 and new[0] == self.residues[start]), stop

    def _records(self, name: str) -> Iterator[str]:
        blanks = np.concatenate([np.empty((0, 3), np.int64), *self.blanks])
        blanks, passed, blank_until = blanks[np.argsort(blanks[:, 0])], 0, np.zeros(self.rows, np.int64)
        spans = {site: max(self._affected(*site, new) for new in alleles) for site, alleles in self.carriers.items()}
        for site in sorted(spans, key=lambda site: (site[0], spans[site])):
            reached = max(int(np.searchsorted(blanks[:, 0], spans[site][0], "right")), passed)
            np.maximum.at(blank_until, blanks[passed:reached, 2], blanks[passed:reached, 1])
            passed, alleles = reached, dict(sorted(self.carriers[site].items()))
            calls = np.where(blank_until >= site[1], -1, 0)
            for number, rows in enumerate(alleles.values(), 1):
                calls[rows] = number
            info = f"AC={','.join(str(len(rows)) for rows in alleles.values())};AN={np.count_nonzero(calls >= 0)}"
            info += f";CHANGE={','.join(self.changes[site])}" if site in self.changes else ""
            fields = name, str(site[0] + 1), ".", self.residues[slice(*site)], ",".join(alleles), ".", "PASS", info
            yield "\t".join([*fields, "GT"]) + _as_text(calls, len(alleles)) + "\n"

    def lines(self, name: str, samples: Iterable[str], has_changes: bool) -> Iterator[str]:
        yield _HEAD.format(version=VERSION, name=name, size=len(self.residues), changes=_CHANGES * has_changes)
        columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", *["FORMAT"] * bool(self.rows)]
        yield "\t".join([*columns, *samples]) + "\n"
        yield from self._records(name)


def _as_text(calls: np.ndarray, alleles: int) -> str:
    texts = np.array([f"\t{number}" for number in [*range(alleles + 1), "."]], "S")
    return texts[calls].tobytes().replace(b"\0", b"").decode()
