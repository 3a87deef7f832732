"""Sequences for tests, and the command as a user runs it."""

import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from dialign.core.sequences import AMINO_ACIDS, BASES, Family, Record
from dialign.scoring.genetic_codes import translate

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT / "data"
COMMAND = [sys.executable, "-m", "dialign"]
BACKENDS = ["posterior", "dialign", "gap4", "dontcare", "affine"]


def run(*arguments, stdin=None, env=None, cwd=None):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, input=stdin, capture_output=True, text=True, env=os.environ | (env or {}), cwd=cwd)


def needs(program):
    return pytest.mark.skipif(shutil.which(program) is None, reason=f"{program} is not installed")


def protein(random, length):
    return "".join(random.choice(list(AMINO_ACIDS), length))


def dna(random, length):
    return "".join(random.choice(list(BASES), length))


def mutated(random, sequence, rate, indels=0.0):
    letters = list(BASES if set(sequence) <= set(BASES) else AMINO_ACIDS)
    draws = zip(sequence, random.random(len(sequence)), random.choice(letters, len(sequence)))
    return "".join(
        "" if draw < indels / 2 else old + new if draw < indels else new if draw < indels + rate else old
        for old, draw, new in draws
    )


SENSE_CODONS = [codon for codon in map("".join, itertools.product(BASES, repeat=3)) if translate(codon, 1) != "*"]


def coding(random, codons):
    return "ATG" + "".join(random.choice(SENSE_CODONS, codons - 1))


def diverged(random, gene, rate):
    """With bases changed whatever that does to the protein, but to no stop."""
    changed = mutated(random, gene, rate)
    triples = ((gene[at : at + 3], changed[at : at + 3]) for at in range(0, len(gene), 3))
    return "".join(new if new in SENSE_CODONS else old for old, new in triples)


def reverse_complement(sequence):
    return sequence.translate(str.maketrans("ACGT", "TGCA"))[::-1]


def family(sequences, type="protein"):
    return Family(tuple(Record(f"s{index}", one) for index, one in enumerate(sequences)), type)


def fasta(sequences):
    named = sequences.items() if isinstance(sequences, dict) else ((f"s{i}", one) for i, one in enumerate(sequences))
    return "".join(f">{name}\n{one}\n" for name, one in named)


def columns_of(alignment, row):
    return np.flatnonzero(alignment.positions[row] >= 0)


def assert_intact(alignment, sequences):
    assert [row.replace("-", "").upper() for row in alignment.rows()] == [one.upper() for one in sequences]
