"""Which rows of different genes are of one organism. A wrong join is published, so doubt is an error or a warning."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from dialign.core.sequences import Record
from dialign.errors import InputError
from dialign.runtime.events import log, some_of, warn

_FLIPPED = "_R_"
# The ways in which a header names its organism, each as the pattern for --species that finds it.
_BINOMIAL = r"^[A-Z][a-z]*\.? [a-z]{3,}"
_TAGS = (r"OS=(\S+ \S+)", r"\[(?:organism=)?([A-Z][a-z]+ [a-z]+)")


def species_of(record: Record, pattern: re.Pattern[str] | None, gene: str) -> str:
    """Without the mark that MAFFT gives a sequence that it has flipped."""
    header = record.header.removeprefix(_FLIPPED) or record.header
    if header != record.header:
        log.info("%s before a name marks a flipped sequence, and is no part of its species", _FLIPPED)
    if pattern is None:
        return next(iter(header.split(maxsplit=1)), "")
    found = pattern.search(header) or pattern.search(record.header)
    if not (name := found and found[1 if pattern.groups else 0]) or name.isspace():
        raise InputError(f"{gene}: the pattern {pattern.pattern!r} finds no species in {record.header!r}; change it")
    return "_".join(name.split())


def require_one_organism_each(genes: Mapping[str, Sequence[Record]]) -> None:
    """For rows that are joined by their first word."""
    first_seen: dict[tuple[str, str], tuple[str, str, str]] = {}
    for gene, records in genes.items():
        words = Counter(word for record in records for word in record.description.split()[:1])
        # In `Human actin`, the second word is the gene's, and the other rows have it too.
        names_gene = 2 * (max(words.values(), default=0) - 1) >= len(records) - 1 > 0
        patterns = _TAGS if names_gene else (*_TAGS, _BINOMIAL)
        for record in records:
            header = " ".join(record.header.removeprefix(_FLIPPED).split())
            for pattern in patterns:
                if found := re.search(pattern, header):
                    seen = found[found.lastindex or 0], gene, record.header
                    organism, other_gene, other = first_seen.setdefault((header.split()[0], pattern), seen)
                    if organism != seen[0]:
                        raise InputError(
                            f"{other!r} in {other_gene} and {record.header!r} in {gene} would be one row; give "
                            f"--species '{pattern}' to part them, or --species '^\\S+' to join them"
                        )


def warn_of_near_names(species: Sequence[str]) -> None:
    alike: dict[str, list[str]] = {}
    for name in species:
        alike.setdefault(re.sub(r"(?<!\d)[-_.|]+|[-_.|]+(?!\d)", "", name).casefold(), []).append(name)
    if groups := [" and ".join(names) for names in alike.values() if len(names) > 1]:
        warn(f"these differ only in case or separators, and are kept as separate species: {some_of(groups)}")
