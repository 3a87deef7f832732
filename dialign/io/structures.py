"""The protein chains of PDB and mmCIF files, read with gemmi. Only a file's first model counts."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dialign.core.sequences import Backbone
from dialign.core.text import PathLike, extension_of, read_bytes, text_of
from dialign.errors import InputError, LimitError
from dialign.io.folders import stem_of

EXTENSIONS = {".pdb": "pdb", ".ent": "pdb", ".cif": "cif", ".mmcif": "cif"}
MOST_BYTES, MOST_RESIDUES = 200 << 20, 10_000
# AlphaFold calls a residue's place confident from this pLDDT on.
LEAST_PLDDT = 70
_FARTHEST = 1e5
_PREDICTORS = re.compile(r"(?i)alphafold|colabfold|esmfold|plddt")
_ATOMS = re.compile(r"(?m)^(?:ATOM  |HETATM)[ \d\w]{5} |^ *_atom_site\.")
_HEAD, _OLD_LINE = 100_000, 72
# What force fields call the charged and bonded states of some amino acids.
_STATES = {"H": "HID HIE HIP HSD HSE HSP", "C": "CYX CYM", "D": "ASH", "E": "GLH", "K": "LYN"}
_OF_STATE = {name: letter for letter, names in _STATES.items() for name in names.split()}


class Chain(NamedTuple):
    """Its residues are all that the file lists for it, or else those with atoms."""

    name: str  # the file's stem, and the chain's own name too if the file has several
    residues: str
    backbone: Backbone


def is_structure_name(path: PathLike) -> bool:
    """`.pdb1` is the first assembly of an entry."""
    return extension_of(path).rstrip("0123456789") in EXTENSIONS


def structure_files(given: PathLike | Iterable[PathLike]) -> list[Path]:
    """A folder gives those in it with the name of a structure, and may hold none."""
    files: list[Path] = []
    for path in map(Path, [given] if isinstance(given, str | os.PathLike) else given):
        inside = sorted(path.iterdir()) if path.is_dir() else None
        files += [path] if inside is None else [one for one in inside if one.name[0] != "." and is_structure_name(one)]
    return list(dict.fromkeys(files))


def structure_text(path: PathLike) -> str:
    try:
        if os.path.isfile(path) and os.path.getsize(path) > MOST_BYTES:
            raise LimitError
        return text_of(read_bytes(path, MOST_BYTES), os.fspath(path))
    except LimitError:
        raise _too_large(os.fspath(path)) from None


def _too_large(name: str) -> LimitError:
    return LimitError(f"{name}: is too large for a structure (over {MOST_BYTES >> 20} MB); save only the chains needed")


def has_atoms(text: str) -> bool:
    return bool(_ATOMS.search(text))


def _head(text: str) -> str:
    """What comes before the atoms."""
    return text[:_HEAD].partition("\nATOM  ")[0]


def _parsed(text: str) -> Any:
    import gemmi

    if block := re.search(r"(?im)^data_", _head(text)):
        return gemmi.read_structure_string(
            text[block.start() :].encode("ascii", "replace"), format=gemmi.CoorFormat.Mmcif
        )
    try:
        return gemmi.read_pdb_string(text.encode("ascii", "replace"))
    except RuntimeError:
        # Old entries number their lines where the element and the charge now stand.
        return gemmi.read_pdb_string(text.encode("ascii", "replace"), max_line_length=_OLD_LINE)


def structure_of(text: str, name: str) -> Any:
    """gemmi's."""
    if len(text) > MOST_BYTES:
        raise _too_large(name)
    if not has_atoms(text):
        raise InputError(f"{name}: holds no atoms, so it is no PDB or mmCIF structure; check the file")
    try:
        structure = _parsed(text)
        del structure[1:]
        structure.merge_chain_parts()
        structure.setup_entities()
        structure.assign_label_seq_id()
    except (RuntimeError, ValueError, IndexError) as error:
        cause = " ".join(str(error).split())[:120]
        raise InputError(f"{name}: the structure is damaged or cut short ({cause}); fetch it again") from error
    return structure


def _letter(name: str) -> str | None:
    """That of its parent for a modified amino acid, X for an unknown residue, and None for what is no amino acid."""
    import gemmi

    known = gemmi.find_tabulated_residue(name)
    if known is None or not known.found():
        return _OF_STATE.get(name, "X")
    return known.one_letter_code.upper().replace(" ", "X") if known.is_amino_acid() else None


class _Letters(dict[str, str | None]):
    def __missing__(self, name: str) -> str | None:
        return self.setdefault(name, _letter(name.partition(",")[0]))


_LETTERS = _Letters()


def _listed(structure: Any, polymer: Any, residues: list[Any]) -> tuple[str, np.ndarray]:
    """The chain's sequence, and the index in it of each residue with atoms."""
    seen, entity = [_LETTERS[one.name] or "X" for one in residues], structure.get_entity_of(polymer)
    letters = [_LETTERS[name] for name in entity.full_sequence] if entity else []
    index = np.array([(one.label_seq or 0) - 1 for one in residues])
    if index[0] >= 0 and index[-1] < len(letters) and (np.diff(index) > 0).all():
        for at, letter in zip(index.tolist(), seen, strict=True):
            letters[at] = letter
        return "".join(filter(None, letters)), np.cumsum(list(map(bool, letters)))[index] - 1
    return "".join(seen), np.arange(len(seen))


def _has_plddt(structure: Any, residues: list[Any], factors: np.ndarray, head: str) -> bool:
    """It stands in the place of the B-factor. Without a header, it shows by being the same throughout a residue."""
    method = structure.info["_exptl.method"] if "_exptl.method" in structure.info else ""  # noqa: SIM401
    if (method and not re.search("(?i)theoretical|predict", method)) or not 0 < factors.max() <= 100:
        return False
    if _PREDICTORS.search(head):
        return True
    is_by_residue = all(len(one) > 1 and one[0].b_iso == one[len(one) - 1].b_iso for one in residues)
    return is_by_residue and factors.max() > LEAST_PLDDT and len(np.unique(factors)) > len(factors) // 4


def _backbone(structure: Any, chain: Any, name: str, head: str) -> tuple[str, np.ndarray] | None:
    """None if it is no protein."""
    polymer = chain.get_polymer()
    found = [(one, one.find_atom("CA", "*")) for one in polymer.first_conformer() if _LETTERS[one.name]]
    residues, atoms = ([pair[side] for pair in found if pair[1]] for side in (0, 1))
    if not residues:
        return None
    sequence, index = _listed(structure, polymer, residues)
    if len(sequence) > MOST_RESIDUES:
        raise LimitError(f"{name}: chain {chain.name} is over the limit of {MOST_RESIDUES:,} residues; cut it in parts")
    placed, factors = np.array([atom.pos.tolist() for atom in atoms]), np.array([atom.b_iso for atom in atoms])
    if not (np.abs(placed) < _FARTHEST).all():
        raise InputError(f"{name}: chain {chain.name} has coordinates that are no possible place; fetch it again")
    if _has_plddt(structure, residues, factors, head):
        placed[factors * (100 if factors.max() <= 1 else 1) < LEAST_PLDDT] = np.nan
    # Some programs put what they cannot place at the origin.
    is_at_origin = ~placed.any(axis=1)
    placed[is_at_origin & (is_at_origin.sum() > 1)] = np.nan
    points = np.full((len(sequence), 3), np.nan, np.float32)
    points[index] = placed
    return sequence, points


def chains_of(text: str, name: str) -> list[Chain]:
    """`name` is the file's path. The text of a pipe is kept, since it may be needed again."""
    structure, kept = structure_of(text, name), None if os.path.isfile(name) else text
    head = os.path.basename(name) + _head(text)
    found = [(one.name, _backbone(structure, one, name, head)) for one in (structure[0] if len(structure) else ())]
    proteins = [(chain, *own) for chain, own in found if own]
    stem = "_".join(stem_of(Path(name)).split())
    return [
        Chain(f"{stem}_{chain}" if len(proteins) > 1 else stem, residues, Backbone(points, name, chain, kept))
        for chain, residues, points in proteins
    ]


def read_chains(path: PathLike) -> list[Chain]:
    return chains_of(structure_text(path), os.fspath(path))
