"""Make up a folder of transcripts for the tutorial: python simulate_genes.py [FOLDER]"""

import random
import sys
from pathlib import Path

from Bio.Data.CodonTable import standard_dna_table

AMINO_ACID_OF = standard_dna_table.forward_table
TREE = ((("ant", "bee"), ("cat", "dog")), ("eel", ("fox", "gnu")))
# How often a change of amino acid is kept, where a silent one always is.
OMEGA = 0.2


def descendant(codons: list[str]) -> list[str]:
    codons = list(codons)
    for _ in range(len(codons) // 4):
        at, place = random.randrange(1, len(codons)), random.randrange(3)
        new = codons[at][:place] + random.choice("ACGT") + codons[at][place + 1 :]
        if new in AMINO_ACID_OF and (AMINO_ACID_OF[new] == AMINO_ACID_OF[codons[at]] or random.random() < OMEGA):
            codons[at] = new
    at = random.randrange(1, len(codons))
    codons[at : at + random.choice([0, 0, 2])] = random.choices(list(AMINO_ACID_OF), k=random.choice([0, 0, 1]))
    return codons


def transcript(gene: str) -> str:
    head, tail = ("".join(random.choices("ACGT", k=random.randint(30, 120))) for _ in range(2))
    return head + gene + tail


def leaves(tree: str | tuple, codons: list[str]) -> dict[str, str]:
    if isinstance(tree, str):
        return {tree: "".join(codons) + "TAA"}
    return {name: gene for branch in tree for name, gene in leaves(branch, descendant(codons)).items()}


random.seed(1)
folder = Path(sys.argv[1] if len(sys.argv) > 1 else "genes")
folder.mkdir(exist_ok=True)
for number in range(1, 5):
    genes = leaves(TREE, ["ATG", *random.choices(list(AMINO_ACID_OF), k=150)])
    if number > 2:
        del genes[random.choice(list(genes))]
    (folder / f"gene{number}.fa").write_text(
        "".join(f">{name}|{number}\n{transcript(gene)}\n" for name, gene in genes.items())
    )
print(f"wrote four genes of up to seven species to {folder}")
