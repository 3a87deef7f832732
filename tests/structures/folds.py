"""Structures for tests: real ones, and copies of them that are moved, bent, cut or renamed."""

import gzip
from pathlib import Path

import gemmi
import numpy as np
from helpers import DATA
from scipy.spatial.transform import Rotation

from dialign.core.sequences import Backbone, Record
from dialign.io.structures import read_chains

FILES, PROTEASES = Path(__file__).parent / "files", DATA / "structures"
RETINOID = FILES / "AF-P29373-F1-model_v4.cif.gz"


def chain(path):
    ((name, residues, backbone),) = read_chains(path)
    return Record(name, residues, _backbone=backbone)


def protease(name):
    return chain(PROTEASES / f"{name}.pdb.gz")


def points_of(record):
    return record._backbone.points


def with_points(name, residues, points):
    return Record(name, residues, _backbone=Backbone(np.asarray(points, np.float32)))


def moved(points, random):
    return (Rotation.random(None, random).apply(points) + random.normal(0, 20, 3)).astype(np.float32)


def text_of(path):
    return gzip.decompress(path.read_bytes()).decode()


def pdb_text(residues, points, factors=None, atoms=("CA",), chain="A"):
    """A residue whose point is NaN is left out."""
    lines = []
    for number, (letter, (x, y, z)) in enumerate(zip(residues, points), 1):
        name = gemmi.expand_one_letter(letter, gemmi.ResidueKind.AA)
        factor = 20 if factors is None else factors[number - 1]
        for atom in atoms * int(np.isfinite(x)):
            start = f"ATOM  {len(lines) + 1:5}  {atom:3} {name} {chain}{number:4}    "
            lines.append(f"{start}{x:8.3f}{y:8.3f}{z:8.3f}  1.00{factor:6.2f}\n")
    return "".join(lines)


def partners(alignment, first=0, second=1):
    """For each residue of one row, the other row's in its column, or -1."""
    positions = alignment.positions
    return positions[second, positions[first] >= 0]
