"""The protein chains of PDB and mmCIF files, read with gemmi."""

from __future__ import annotations

import contextlib
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dialign.core.sequences import Backbone
from dialign.core.text import Blocks, PathLike, extension_of, read_bytes, text_of
from dialign.errors import InputError, LimitError
from dialign.io.folders import stem_of
from dialign.io.parsing import is_structure

if TYPE_CHECKING:
    from dialign.io.molecules import Molecule

EXTENSIONS = {".pdb": "pdb", ".ent": "pdb", ".cif": "cif", ".mmcif": "cif"}
MOST_BYTES, MOST_RESIDUES = 200 << 20, 10_000
_FARTHEST = 1e5
_ATOMS = re.compile(r"(?m)^(?:ATOM  |HETATM)[ \d\w*]{5} |^ *_atom_site\.")
# Releases up to 0.3 wrote each superposed chain as a model.
_MODELS_ARE_ROWS = re.compile(r"(?m)^REMARK 999 MODEL 1 IS |^_dialign_model\.")
_OLD_LINE, _PEEKED_BYTES = 72, 1 << 18


class Chain(NamedTuple):
    """Its residues are all that the file lists for it, or else those with atoms."""

    name: str  # the file's stem, and the chain's own name too if the file has several
    residues: str
    backbone: Backbone


def is_structure_name(path: PathLike) -> bool:
    """`.pdb1` is the first assembly of an entry."""
    return extension_of(path).rstrip("0123456789") in EXTENSIONS


def is_structure_file(path: PathLike) -> bool:
    """By its name, or else by how it starts. A pipe is not looked into."""
    if is_structure_name(path) or not os.path.isfile(path):
        return is_structure_name(path)
    with contextlib.suppress(InputError):
        head = next(Blocks(path).blocks, b"")[:_PEEKED_BYTES]
        text = text_of(head, "")
        return is_structure(text) and (has_atoms(text) or len(head) == _PEEKED_BYTES)
    return False


def structure_files(given: PathLike | Iterable[PathLike]) -> list[Path]:
    """A folder gives the structures in it, and may hold none."""
    files: list[Path] = []
    for path in map(Path, [given] if isinstance(given, str | os.PathLike) else given):
        inside = sorted(path.iterdir()) if path.is_dir() else None
        files += [path] if inside is None else [one for one in inside if one.name[0] != "." and is_structure_file(one)]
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
    return bool(_ATOMS.search(text.replace("\xa0", " ")))


def _from_pdb(text: str) -> Any:
    import gemmi

    data = text.encode("ascii", "replace")
    try:
        return gemmi.read_pdb_string(data, split_chain_on_ter=True)
    except RuntimeError:
        # Old entries number their lines where the element and the charge now stand.
        return gemmi.read_pdb_string(data, max_line_length=_OLD_LINE, split_chain_on_ter=True)


def _models_of(text: str) -> Iterator[tuple[Any, Any] | None]:
    """Each with gemmi's structure. None stands for one with the residues of an earlier one, as in an NMR entry."""
    import gemmi

    from dialign.io.pdb_text import frames_of

    # A web page has no-break spaces.
    text, keeps_repeats = text.replace("\xa0", " "), bool(_MODELS_ARE_ROWS.search(text))
    if not ((block := re.search(r"(?im)^data_", text)) and "_atom_site." in text):
        for frame in frames_of(text, keeps_repeats):
            yield None if frame is None else ((structure := _from_pdb(frame)), structure[0])
        return
    for own in gemmi.cif.read_string(text[block.start() :].encode("ascii", "replace")):
        structure, seen = gemmi.make_structure_from_block(own), set[tuple[str, ...]]()
        for model in structure:
            residues = tuple(chain.name + one.name for chain in model for one in chain if "CA" in one)
            yield None if residues in seen and not keeps_repeats else (structure, model)
            seen.add(residues)


class Contents(NamedTuple):
    molecules: list[Molecule]  # with unique names
    are_predicted: list[bool]
    others: int  # residues of polymers that are in none of those
    repeats: int  # models that were passed over


def contents_of(text: str, name: str) -> Contents:
    from dialign.io.molecules import molecules_of, others_in
    from dialign.io.plddt import is_plddt

    if len(text) > MOST_BYTES:
        raise _too_large(name)
    if not has_atoms(text):
        raise InputError(f"{name}: holds no atoms, so it is no PDB or mmCIF structure; check the file")
    try:
        models = list(_models_of(text))
    except (RuntimeError, ValueError, IndexError) as error:
        cause = " ".join(str(error).split())[:120]
        raise InputError(f"{name}: the structure is damaged or cut short ({cause}); fetch it again") from error
    molecules, are_predicted, others = list["Molecule"](), list[bool](), 0
    for structure, model in filter(None, models):
        own = molecules_of(structure, model)
        are_predicted += [is_plddt(structure, [one.chain for one in own], os.path.basename(name) + text)] * len(own)
        molecules, others = molecules + own, others + others_in(structure, model)
    uses = Counter(one.name for one in molecules)
    named = [one._replace(name=one.name + str(at) * (uses[one.name] > 1)) for at, one in enumerate(molecules, 1)]
    return Contents(named, are_predicted, others, models.count(None))


def _places(molecule: Molecule, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The C-alpha atom of each residue, and its B-factor."""
    if len(molecule.names) > MOST_RESIDUES:
        raise LimitError(f"{name}: chain {molecule.name} is over the limit of {MOST_RESIDUES:,} residues; cut it up")
    found = {one.label_seq - 1: atom for one in molecule.chain if (atom := one.find_atom("CA", "*"))}
    placed = np.array([[*atom.pos, atom.b_iso] for atom in found.values()]).reshape(-1, 4)
    if not (np.abs(placed[:, :3]) < _FARTHEST).all():
        raise InputError(f"{name}: chain {molecule.name} has coordinates that are no possible place; fetch it again")
    # Some programs put what they cannot place at the origin.
    is_at_origin = ~placed[:, :3].any(axis=1)
    placed[is_at_origin & (is_at_origin.sum() > 1)] = np.nan
    values = np.full((len(molecule.names), 4), np.nan, np.float32)
    values[list(found)] = placed
    return np.ascontiguousarray(values[:, :3]), values[:, 3]


def chains_in(contents: Contents, text: str, name: str) -> list[Chain]:
    """`name` is the file's path. The text of a pipe is kept, since it may be needed again."""
    stem, kept, chains = "_".join(stem_of(Path(name)).split()), None if os.path.isfile(name) else text, []
    for molecule, is_predicted in zip(contents.molecules, contents.are_predicted, strict=True):
        points, factors = _places(molecule, name)
        labels = np.full(len(points), "", "U12")
        for residue in molecule.chain:
            number, code = residue.seqid.num or 0, residue.seqid.icode.upper()
            labels[residue.label_seq - 1] = f"{number}{code * code.isalpha()}"
        backbone = Backbone(points, name, molecule.name, kept, factors, is_predicted, labels=labels)
        chains.append(Chain(f"{stem}_{molecule.name}" if len(contents[0]) > 1 else stem, molecule.residues, backbone))
    return chains


def read_chains(path: PathLike) -> list[Chain]:
    text, name = structure_text(path), os.fspath(path)
    return chains_in(contents_of(text, name), text, name)
