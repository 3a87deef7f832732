"""Several chains in one file, each a model of its own and moved into a common frame."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from dialign.core.sequences import Backbone, Record
from dialign.core.text import PathLike, extension_of
from dialign.errors import InputError, require
from dialign.io.structures import EXTENSIONS, structure_of, structure_text

FORMATS = ("pdb", "cif")
_MOST_PDB_MODELS = 9999


def superposed_format(path: PathLike) -> str:
    require(extension_of(path) in EXTENSIONS, f"{path}: the name of a superposition must end in .pdb or .cif")
    return EXTENSIONS[extension_of(path)]


def _model(backbone: Backbone, number: int, rotation: np.ndarray, shift: np.ndarray) -> Any:
    """All the atoms of the chain's residues, without ligands and water."""
    import gemmi

    source = structure_of(backbone.text or structure_text(backbone.path), backbone.path)
    if (found := source[0].find_chain(backbone.chain)) is None:
        raise InputError(f"{backbone.path}: has lost chain {backbone.chain} since it was read; run this again")
    model, chain = gemmi.Model(number), gemmi.Chain(backbone.chain if len(backbone.chain) == 1 else "A")
    chain.append_residues(list(found.get_polymer()))
    for residue in chain:
        residue.subchain, residue.entity_id = f"m{number}", str(number)
    model.add_chain(chain)
    model.transform_pos_and_adp(gemmi.Transform(gemmi.Mat33(rotation.tolist()), gemmi.Vec3(*shift.tolist())))
    return model


def superposed_text(records: Sequence[Record], rotations: np.ndarray, shifts: np.ndarray, format: str) -> str:
    """Each record has a structure. The file says which row each model is."""
    import gemmi

    require(format == "cif" or len(records) <= _MOST_PDB_MODELS, "PDB has no room for so many models; write .cif")
    structure, names = gemmi.Structure(), []
    structure.name = "superposed"
    for number, (record, rotation, shift) in enumerate(zip(records, rotations, shifts, strict=True), 1):
        assert record._backbone is not None
        structure.add_model(_model(record._backbone, number, rotation, shift))
        names.append("".join(letter if " " < letter <= "~" else "?" for letter in record.name))
    if format == "pdb":
        structure.shorten_ccd_codes()
        structure.raw_remarks = [f"REMARK 999 MODEL {number} IS {name}"[:80] for number, name in enumerate(names, 1)]
        return structure.make_pdb_string(gemmi.PdbWriteOptions(cryst1_record=False))
    document = structure.make_mmcif_document(gemmi.MmcifOutputGroups(True, cell=False, symmetry=False))
    rows = document[0].init_loop("_dialign_model.", ["number", "row"])
    for number, name in enumerate(names, 1):
        rows.add_row([str(number), gemmi.cif.quote(name)])
    return document.as_string()
