"""Giving structures to sequences, and what can then be said of their alignment."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dialign.core.alignment import Alignment, layout_of, with_records
from dialign.core.sequences import Backbone, Family, Record, has_structure
from dialign.core.text import PathLike
from dialign.errors import InputError, require
from dialign.io.reading import Sequences, is_path, read_alignment
from dialign.runtime.events import log, some_of, warn

if TYPE_CHECKING:
    from dialign.analysis.folds import Lddt, Placed
    from dialign.msa.settings import Settings

#: PDB or mmCIF files, or folders of them.
Structures = PathLike | Iterable[PathLike]


B_FACTORS = ("auto", "plddt", "plain")
# AlphaFold calls a residue's place confident from this pLDDT on.
LEAST_PLDDT = 70


def check_b_factors(b_factors: str) -> None:
    require(b_factors in B_FACTORS, f"b_factors must be one of {', '.join(B_FACTORS)}, not {b_factors!r}")


def _settled(backbone: Backbone, b_factors: str) -> Backbone:
    """Where its factors are a pLDDT, a doubtful residue has no place."""
    if backbone.factors is None:
        return backbone
    points, is_predicted = (
        backbone.points.copy(),
        backbone.is_predicted if b_factors == "auto" else b_factors == "plddt",
    )
    if is_predicted:
        points[backbone.factors * (1 if (backbone.factors > 1).any() else 100) < LEAST_PLDDT] = np.nan
    return backbone._replace(points=points, factors=None, is_predicted=is_predicted and b_factors == "auto")


def _with_backbone(record: Record, backbone: Backbone) -> Record:
    if np.isnan(backbone.points).all():
        advice = "; its B-factors were taken for pLDDT, which --b-factors plain overrides" * backbone.is_predicted
        warn(f"{backbone.path} has no confident place for any residue of {record.name}{advice}")
        return replace(record, _backbone=None)
    return replace(record, _backbone=backbone)


def with_factors_settled(records: Iterable[Record], b_factors: str) -> tuple[Record, ...]:
    check_b_factors(b_factors)
    return tuple(_with_backbone(one, _settled(one._backbone, b_factors)) if one._backbone else one for one in records)


class Library:
    """The chains of some files, read once for any number of families."""

    def __init__(self, structures: Structures, b_factors: str) -> None:
        from dialign.analysis.matching import Matcher
        from dialign.io.structures import read_chains, structure_files

        given: list[PathLike] = [structures] if is_path(structures) else list(structures)  # type: ignore
        self.files = list(map(str, structure_files(given)))
        if given and not self.files:
            warn(f"no file in {some_of(map(str, given))} is in PDB or mmCIF format, so no structure is used")
        chains = (chain for path in self.files for chain in read_chains(path))
        self.matcher = Matcher([Record(name, own, _backbone=_settled(at, b_factors)) for name, own, at in chains])
        self.used = set[str]()

    def given_to(self, records: Sequence[Record]) -> tuple[Record, ...]:
        """A record that has a structure keeps it."""
        given = []
        for record, fit in zip(records, self.matcher.fits(records), strict=True):
            if fit is None and self.matcher.named(record):
                warn(f"the structure that is named like {record.name} has another sequence, and was not given to it")
            if fit is not None:
                self.used.add(fit.backbone.path)
                record = record if record._backbone else _with_backbone(record, fit.backbone)
            given.append(record)
        return tuple(given)

    def warn_of_unused(self) -> None:
        if unused := [path for path in self.files if path not in self.used]:
            warn(f"these structures match no sequence, or only one that has a better: {some_of(unused)}")


def tell_of_structures(records: Sequence[Record]) -> None:
    for record in records:
        if backbone := record._backbone:
            source = f"chain {backbone.chain} of {backbone.path}" if backbone.chain else backbone.path
            placed = np.count_nonzero(~np.isnan(backbone.points[:, 0]))
            log.info("%s has %s, for %d of its %d residues", record.name, source, placed, len(record))
    if paths := dict.fromkeys(one._backbone.path for one in records if one._backbone and one._backbone.is_predicted):
        log.info("the B-factors are taken for pLDDT in %s (--b-factors overrides)", some_of(paths))


def check_backend(structures: object, settings: Settings) -> None:
    require(
        not structures or settings.gives.probabilities,
        f"the {settings.backend.name} back end reads only letters; structures need --backend posterior",
    )


def with_structures(family: Family, structures: Structures | None, b_factors: str = "auto") -> Family:
    check_b_factors(b_factors)
    if not (structures or has_structure(family).any()):
        return family
    records = with_factors_settled(family.records, b_factors)
    if structures:
        require(family.type == "protein", "structures are for proteins, and these are DNA or RNA; check --type")
        library = Library(structures, b_factors)
        records = library.given_to(records)
        library.warn_of_unused()
    tell_of_structures(records)
    return Family(records, family.type)


def structured(
    alignment: Sequences, structures: Structures | None, max_memory: int | str | None = None, b_factors: str = "auto"
) -> Alignment:
    if structures or not isinstance(alignment, Alignment):
        alignment = read_alignment(alignment, type="protein" if structures else None, max_memory=max_memory)
    if not structures:
        return with_records(alignment, with_factors_settled(alignment.records, b_factors))
    return with_records(alignment, with_structures(layout_of(alignment).family, structures, b_factors).records)


def require_structures(family: Family, least: int, what: str) -> None:
    if (count := has_structure(family).sum()) < least:
        raise InputError(f"{what} needs {least} or more rows with a structure, and has {count}; check --structures")


def _placed(alignment: Alignment, least: int, what: str) -> Placed:
    from dialign.analysis.folds import Placed

    require_structures(layout_of(alignment).family, least, what)
    return Placed.of(layout_of(alignment))


def lddt(
    alignment: Sequences,
    structures: Structures | None = None,
    *,
    b_factors: str = "auto",
    max_memory: int | str | None = None,
) -> Lddt:
    """How well the columns agree with the structures of their rows. It needs no reference and no superposition.

    An alignment that was made with structures still has them.
    """
    from dialign.analysis.folds import lddt_of

    return lddt_of(_placed(structured(alignment, structures, max_memory, b_factors), 2, "LDDT"))


def superpose(
    alignment: Sequences, path: PathLike, structures: Structures | None = None, *, b_factors: str = "auto"
) -> None:
    """Write the structures of the rows in the frame of the first, as the chains of a .pdb or .cif file.

    A folder, or a `path` without an extension, gets a .cif file for each.
    """
    from dialign.analysis.superposition import motions_of
    from dialign.io.folders import make_folder
    from dialign.io.output import check_outputs, write_output
    from dialign.io.superposed import FOLDER, file_names, moved_molecules, superposed_format, superposed_text

    format = superposed_format(path)
    placed = _placed(structured(alignment, structures, None, b_factors), 1, "a superposition")
    records, (rotations, shifts, is_fitted) = placed.layout.family.records, motions_of(placed)
    if format == FOLDER:
        make_folder(path)
    targets = [Path(path, name) for name in file_names(records)] if format == FOLDER else [Path(path)]
    check_outputs(targets, [record._backbone.path for record in records if record._backbone])
    if loose := [record.name for record, fitted in zip(records, is_fitted, strict=True) if not fitted]:
        warn(f"sharing too few columns with the other structures to be superposed: {some_of(loose)}")
    molecules = moved_molecules(records, rotations, shifts)
    if format != FOLDER:
        return write_output(path, superposed_text(list(molecules), format))
    for target, molecule in zip(targets, molecules, strict=True):
        write_output(target, superposed_text([molecule], "cif"))
