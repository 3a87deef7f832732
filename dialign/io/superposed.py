"""Structures that are moved into a common frame. Each is a chain of one model, which viewers show all at once."""

from __future__ import annotations

import os
import re
import string
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dialign.core.sequences import Record
from dialign.core.text import PathLike, extension_of
from dialign.errors import InputError, require
from dialign.io.structures import EXTENSIONS, contents_of, structure_text
from dialign.runtime.events import warn

if TYPE_CHECKING:
    from dialign.io.molecules import Molecule

FOLDER = "folder"
_LETTERS = string.ascii_uppercase + string.ascii_lowercase + string.digits
_MOST_SEGMENTS = 9999


def superposed_format(path: PathLike) -> str:
    """`pdb`, `cif` or FOLDER."""
    if os.path.isdir(path) or not extension_of(path):
        return FOLDER
    require(extension_of(path) in EXTENSIONS, f"{path}: a superposition goes to a .pdb or .cif file, or to a folder")
    return EXTENSIONS[extension_of(path)]


def file_names(records: Sequence[Record]) -> Iterator[str]:
    """Safe on any system, and distinct even where case is ignored."""
    taken = set[str]()
    for record in records:
        name = stem = re.sub(r"[^\w.+-]|^[.-]", "_", record.name)[:60] or "row"
        copy = 1
        while name.casefold() in taken:
            name = f"{stem}_{(copy := copy + 1)}"
        taken.add(name.casefold())
        yield f"{name}.cif"


def moved_molecules(records: Sequence[Record], rotations: np.ndarray, shifts: np.ndarray) -> Iterator[Molecule]:
    """All the atoms of each record's chain, without ligands and water, under the record's name."""
    import gemmi

    for record, rotation, shift in zip(records, rotations, shifts, strict=True):
        assert record._backbone is not None
        _, path, chain, text, *_ = record._backbone
        found = [one for one in contents_of(text or structure_text(path), path).molecules if one.name == chain]
        if not found:
            raise InputError(f"{path}: has lost chain {chain} since it was read; run this again")
        motion = gemmi.Transform(gemmi.Mat33(rotation.tolist()), gemmi.Vec3(*shift.tolist()))
        found[0].chain.whole().transform_pos_and_adp(motion)
        yield found[0]._replace(name="".join(letter if " " < letter <= "~" else "?" for letter in record.name))


def _structure_of(molecules: Sequence[Molecule], format: str) -> Any:
    import gemmi

    from dialign.io.molecules import as_polymer

    structure, model = gemmi.Structure(), gemmi.Model(1)
    structure.name = "superposed"
    for number, molecule in enumerate(molecules):
        rounds, letter = divmod(number, len(_LETTERS))
        chain = molecule.chain.clone()
        chain.name = _LETTERS[letter] + str(rounds) * (rounds > 0 and format == "cif")
        for residue in chain:
            residue.segment = str(number + 1) * (format == "pdb" and len(molecules) > len(_LETTERS))
        structure.entities.append(as_polymer(chain, str(number + 1), molecule.names))
        model.add_chain(chain)
    structure.add_model(model)
    return structure


def _pdb_text(molecules: Sequence[Molecule]) -> str:
    import gemmi

    require(len(molecules) <= _MOST_SEGMENTS, "PDB has no room for so many chains; write .cif, or to a folder")
    structure, has_letters = _structure_of(molecules, "pdb"), len(molecules) <= len(_LETTERS)
    if not has_letters:
        warn(f"PDB has {len(_LETTERS)} chain letters, so these differ by their segments; write .cif, or to a folder")
    structure.shorten_ccd_codes()
    places = (f"CHAIN {chain.name}" if has_letters else f"SEGMENT {chain[0].segment}" for chain in structure[0])
    structure.raw_remarks = [f"REMARK 999 {at} IS {one.name}"[:80] for at, one in zip(places, molecules, strict=True)]
    return structure.make_pdb_string(gemmi.PdbWriteOptions(cryst1_record=False, seqres_records=has_letters))


def _cif_text(molecules: Sequence[Molecule]) -> str:
    import gemmi

    groups = gemmi.MmcifOutputGroups(True, cell=False, symmetry=False, auth_all=True)
    document = _structure_of(molecules, "cif").make_mmcif_document(groups)
    entities = document[0].get_mmcif_category("_entity.")
    document[0].set_mmcif_category("_entity.", entities | {"pdbx_description": [one.name for one in molecules]})
    return document.as_string()


def superposed_text(molecules: Sequence[Molecule], format: str) -> str:
    """The file says which row each chain is."""
    return _pdb_text(molecules) if format == "pdb" else _cif_text(molecules)
