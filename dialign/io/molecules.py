"""Which residues of a structure form one protein chain.

Programs leave out chain letters, renumber residues, and put TER at a missing loop. So bonded neighbours are one chain
whatever the file calls them, and across a break the distance says whether the missing residues could bridge it.
"""

from __future__ import annotations

import functools
import itertools
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import gemmi
import numpy as np

from dialign.io.pdb_text import PARENTS

# In ångströms: between neighbouring C-alpha atoms, from cis to trans with some slack; and the longest peptide bond.
_NEIGHBOURS, _STEP, _PEPTIDE_BOND = (2.6, 4.3), 3.8, 2.0
# A loop that the numbers do not show spans at most this: with TER at it, and without.
_MARKED_LOOP, _UNMARKED_LOOP = 20.0, 40.0
# Without a chain letter, TER and a greater step in the numbers start another molecule.
_LONGEST_STEP = 50
_CAPS = ("ACE", "NME", "NMA", "NH2", "NHE", "FOR")


@functools.cache
def letter_of(name: str) -> str | None:
    """That of its parent for a modified amino acid, X for an unknown residue, and None for what is no amino acid."""
    name = name.partition(",")[0]
    known = gemmi.find_tabulated_residue(PARENTS.get(name, name))
    if name in _CAPS or known is None or not known.found():
        return None if name in _CAPS else "X"
    return known.one_letter_code.upper().replace(" ", "X") if known.is_amino_acid() else None


class _Residue(NamedTuple):
    atoms: Any  # gemmi's residue
    place: Any  # of its C-alpha atom, or else of its first
    chain: str
    part: int  # goes up at each TER
    entity: str | None  # its name, if the file lists the chain's sequence

    @property
    def number(self) -> int:
        return self.atoms.seqid.num or 0

    @property
    def is_hetero(self) -> bool:
        return self.atoms.het_flag == "H" and self.atoms.label_seq is None


class Molecule(NamedTuple):
    name: str
    chain: Any  # gemmi's, with only the residues that have atoms. Their `label_seq` counts from 1 among `names`
    names: list[str]  # of all its residues

    @property
    def residues(self) -> str:
        return "".join(letter_of(name) or "X" for name in self.names)


def _residues_of(structure: Any, model: Any) -> Iterator[_Residue]:
    listed = {entity.name for entity in structure.entities if entity.full_sequence}
    for part, chain in enumerate(model):
        for residue in chain.first_conformer():
            letter = letter_of(residue.name)
            # A chromophore is three amino acids in one.
            alpha = letter and (residue.find_atom("CA", "*") or residue.find_atom("CA2", "*"))
            if alpha or (letter not in (None, "X") and len(residue)):
                entity = residue.entity_id or chain.name
                yield _Residue(
                    residue, (alpha or residue[0]).pos, chain.name, part, entity if entity in listed else None
                )


def _are_bonded(before: _Residue, after: _Residue) -> bool:
    if not _NEIGHBOURS[0] < before.place.dist(after.place) < _NEIGHBOURS[1]:
        return False
    if before.part == after.part:
        return True
    if before.entity and after.entity and before.chain != after.chain:
        return False
    carbon, nitrogen = before.atoms.find_atom("C", "*"), after.atoms.find_atom("N", "*")
    return not (carbon and nitrogen) or carbon.pos.dist(nitrogen.pos) < _PEPTIDE_BOND


def _in_order(residues: list[_Residue]) -> list[_Residue]:
    """Some programs write modified residues after all the others."""
    places = {(one.chain, one.number): at for at, one in enumerate(residues) if not one.is_hetero}
    order = list(map(float, range(len(residues))))
    for at, own in enumerate(residues):
        for step in (-1, 1) if own.is_hetero else ():
            other = places.get((own.chain, own.number + step))
            if other is not None and _are_bonded(*(residues[other], own)[::-step]):
                order[at] = order[other] - step / len(residues)
                residues[at], places[own.chain, own.number] = own._replace(part=residues[other].part), at
                break
    return [residues[at] for at in np.argsort(order, kind="stable")]


def _pieces(residues: list[_Residue]) -> Iterator[list[_Residue]]:
    """Bonded stretches. A lone amino acid among the ligands is none."""
    cuts = [0, *(at for at in range(1, len(residues)) if not _are_bonded(residues[at - 1], residues[at]))]
    for start, stop in itertools.pairwise([*cuts, len(residues)] if residues else []):
        is_inside = any(one.part == residues[start].part and not one.is_hetero for one in residues[stop : stop + 1])
        if stop - start > 1 or not residues[start].is_hetero or is_inside:
            yield residues[start:stop]


def _continues(chain: list[_Residue], piece: list[_Residue]) -> bool:
    """They have one chain letter, and are not bonded."""
    last, first = chain[-1], piece[0]
    if any(one.atoms.seqid == first.atoms.seqid for one in chain if one.number == first.number):
        return False
    if first.entity and (first.chain or first.part == last.part):
        return first.entity == last.entity
    step, distance = first.number - last.number, last.place.dist(first.place)
    is_one_segment = first.atoms.segment == last.atoms.segment
    if is_one_segment and first.part == last.part:
        return distance <= max(_STEP * step, _UNMARKED_LOOP)
    if is_one_segment and first.chain:
        return distance <= max(_STEP * step, _MARKED_LOOP)
    return step <= _LONGEST_STEP and distance <= _STEP * step


def as_polymer(chain: Any, name: str, names: list[str]) -> Any:
    """The entity of a chain, whose residues are marked as belonging to it."""
    entity = gemmi.Entity(name)
    entity.entity_type, entity.polymer_type = gemmi.EntityType.Polymer, gemmi.PolymerType.PeptideL
    entity.subchains, entity.full_sequence = [chain.name], names
    for residue in chain:
        residue.subchain, residue.entity_id, residue.entity_type = chain.name, name, gemmi.EntityType.Polymer
    return entity


def _molecule(name: str, residues: list[_Residue], listed: list[str]) -> Molecule:
    """With the sequence that the file lists, if the residues with atoms fit that."""
    structure, model, chain = gemmi.Structure(), gemmi.Model(1), gemmi.Chain("A")
    chain.append_residues([one.atoms for one in residues])
    structure.entities.append(as_polymer(chain, "1", listed))
    model.add_chain(chain)
    structure.add_model(model)
    structure.assign_label_seq_id()
    chain, names = structure[0][0], [one.partition(",")[0] for one in listed]
    index = np.array([(one.label_seq or 0) - 1 for one in chain])
    if not (index[0] >= 0 and index[-1] < len(names) and (np.diff(index) > 0).all()):
        index, names = np.arange(len(chain)), [""] * len(chain)
    for at, residue in zip(index.tolist(), chain, strict=True):
        names[at] = residue.name
    is_amino_acid = [bool(letter_of(one)) for one in names]
    for number, residue in zip(np.cumsum(is_amino_acid)[index].tolist(), chain, strict=True):
        residue.label_seq = number
    return Molecule(name, chain, list(itertools.compress(names, is_amino_acid)))


def molecules_of(structure: Any, model: Any) -> list[Molecule]:
    """Each is named by its chain letter, or by its segment where several have one letter."""
    chains: list[tuple[str, list[_Residue]]] = []
    for piece in _pieces(_in_order(list(_residues_of(structure, model)))):
        letter = Counter(one.chain for one in piece).most_common(1)[0][0]
        before = next((chain for own, chain in reversed(chains) if own == letter), None)
        if before and _continues(before, piece):
            before += piece
        else:
            chains.append((letter, piece))
    chains = [(letter, chain) for letter, chain in chains if len(chain) > 1 or len(chains) == 1]
    uses, molecules = Counter(letter for letter, _ in chains), []
    for letter, chain in chains:
        entity, segment = chain[len(chain) // 2].entity, chain[0].atoms.segment.strip()
        listed = structure.get_entity(entity).full_sequence if entity and uses[letter] == 1 else []
        molecules.append(_molecule(segment if segment and uses[letter] > 1 else letter, chain, list(listed)))
    return molecules


def others_in(structure: Any, model: Any) -> int:
    """How many residues of polymers no molecule has: nucleotides, and listed chains that lack all their atoms."""
    residues = [(chain.name, residue) for chain in model for residue in chain]
    sugars = (one.find_atom("C1'", "*") or one.find_atom("P", "*") for _, one in residues if one.het_flag != "H")
    present = {residue.entity_id or chain for chain, residue in residues}
    absent = sum(len(entity.full_sequence) for entity in structure.entities if entity.name not in present)
    return sum(map(bool, sugars)) + absent
