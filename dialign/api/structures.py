"""Giving structures to sequences, and what can then be said of their alignment."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from dialign.core.alignment import Alignment, layout_of, with_records
from dialign.core.sequences import Family, Record, has_structure
from dialign.core.text import PathLike
from dialign.errors import InputError, require
from dialign.io.reading import Sequences, is_path, read_alignment
from dialign.runtime.events import log, some_of, warn

if TYPE_CHECKING:
    from dialign.analysis.folds import Lddt, Placed
    from dialign.msa.settings import Settings

#: PDB or mmCIF files, or folders of them.
Structures = PathLike | Iterable[PathLike]


class Library:
    """The chains of some files, read once for any number of families."""

    def __init__(self, structures: Structures) -> None:
        from dialign.analysis.matching import Matcher
        from dialign.io.structures import read_chains, structure_files

        given: list[PathLike] = [structures] if is_path(structures) else list(structures)  # type: ignore
        self.files = list(map(str, structure_files(given)))
        if given and not self.files:
            warn(f"no file in {some_of(map(str, given))} has a name in .pdb, .ent or .cif, so no structure is used")
        chains = (chain for path in self.files for chain in read_chains(path))
        self.matcher = Matcher([Record(name, residues, _backbone=backbone) for name, residues, backbone in chains])
        self.used = set[str]()

    def given_to(self, records: Sequence[Record]) -> tuple[Record, ...]:
        """A record that has a structure keeps it."""
        from dialign.scoring.geometry import is_placed

        given = []
        for record, fit in zip(records, self.matcher.fits(records), strict=True):
            if fit is None and self.matcher.named(record):
                warn(f"the structure that is named like {record.name} has another sequence, and was not given to it")
            if fit is not None:
                self.used.add(fit.backbone.path)
                if record._backbone is None and is_placed(fit.backbone.points).any():
                    record = replace(record, _backbone=fit.backbone)
                elif record._backbone is None:
                    warn(f"{fit.backbone.path} has no confident place for any residue of {record.name}")
            given.append(record)
        return tuple(given)

    def warn_of_unused(self) -> None:
        if unused := [path for path in self.files if path not in self.used]:
            warn(f"these structures match no sequence, or only one that has a better: {some_of(unused)}")


def tell_of_structures(records: Iterable[Record]) -> None:
    for record in records:
        if backbone := record._backbone:
            from dialign.scoring.geometry import is_placed

            source = f"chain {backbone.chain} of {backbone.path}" if backbone.chain else backbone.path
            placed = is_placed(backbone.points).sum()
            log.info("%s has %s, for %d of its %d residues", record.name, source, placed, len(record))


def check_backend(structures: object, settings: Settings) -> None:
    require(
        not structures or settings.gives.probabilities,
        f"the {settings.backend.name} back end reads only letters; structures need --backend posterior",
    )


def with_structures(family: Family, structures: Structures | None) -> Family:
    if structures:
        require(family.type == "protein", "structures are for proteins, and these are DNA or RNA; check --type")
        library = Library(structures)
        family = Family(library.given_to(family.records), family.type)
        library.warn_of_unused()
    tell_of_structures(family.records)
    return family


def structured(alignment: Sequences, structures: Structures | None, max_memory: int | str | None = None) -> Alignment:
    alignment = read_alignment(alignment, type="protein" if structures else None, max_memory=max_memory)
    if not structures:
        return alignment
    return with_records(alignment, with_structures(layout_of(alignment).family, structures).records)


def require_structures(family: Family, least: int, what: str) -> None:
    if (count := has_structure(family).sum()) < least:
        raise InputError(f"{what} needs {least} or more rows with a structure, and has {count}; check --structures")


def _placed(alignment: Alignment, least: int, what: str) -> Placed:
    from dialign.analysis.folds import Placed

    require_structures(layout_of(alignment).family, least, what)
    return Placed.of(layout_of(alignment))


def lddt(alignment: Sequences, structures: Structures | None = None, *, max_memory: int | str | None = None) -> Lddt:
    """How well the columns agree with the structures of their rows. It needs no reference and no superposition.

    An alignment that was made with structures still has them.
    """
    from dialign.analysis.folds import lddt_of

    return lddt_of(_placed(structured(alignment, structures, max_memory), 2, "LDDT"))


def superpose(alignment: Sequences, path: PathLike, structures: Structures | None = None) -> None:
    """Write the structures of the rows in the frame of the first, one model each. `path` ends in .pdb or .cif."""
    from dialign.analysis.superposition import motions_of
    from dialign.io.output import check_outputs, write_output
    from dialign.io.superposed import superposed_format, superposed_text

    format, placed = superposed_format(path), _placed(structured(alignment, structures), 1, "a superposition")
    records, (rotations, shifts, is_fitted) = placed.layout.family.records, motions_of(placed)
    check_outputs([path], [record._backbone.path for record in records if record._backbone])
    if loose := [record.name for record, fitted in zip(records, is_fitted, strict=True) if not fitted]:
        warn(f"sharing too few columns with the other structures to be superposed: {some_of(loose)}")
    write_output(path, superposed_text(records, rotations, shifts, format))
