"""Write simulated genomes, for measuring how time and memory grow.

    python -m benchmarks.growth COUNT (--length N | --like FILE) > genomes.fa

Each is a copy of an earlier one, or of a sequence of FILE, with a few changes and sometimes a run of N.
"""

from __future__ import annotations

import argparse

import numpy as np

from dialign.io.reading import read_records

SUBSTITUTIONS, INDELS, MASKED = 3e-4, 1e-5, 1e-5  # for each base


def offspring(parent: str, random: np.random.Generator) -> str:
    bases = bytearray(parent, "ascii")
    for at in random.integers(len(bases), size=random.poisson(SUBSTITUTIONS * len(bases))):
        bases[at] = ord(random.choice(list("ACGT")))
    for at in random.integers(len(bases), size=random.poisson(INDELS * len(bases))):
        size = random.integers(1, 10)
        bases[at : at + size * random.integers(2)] = bytes(
            random.choice(list(b"ACGT"), random.integers(2) * size).tolist()
        )
    return bases.decode()


def masked(genome: str, random: np.random.Generator) -> str:
    for at in random.integers(len(genome) - 300, size=random.poisson(MASKED * len(genome))):
        genome = genome[:at] + "N" * 250 + genome[at + 250 :]
    return genome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("count", type=int)
    parser.add_argument("--length", type=int, default=30_000)
    parser.add_argument("--like", metavar="FILE")
    options, random = parser.parse_args(), np.random.default_rng(0)
    genomes = ["".join(random.choice(list("ACGT"), options.length))]
    if options.like:
        genomes = [record.residues for record in read_records(options.like)]
    for number in range(options.count):
        genomes.append(offspring(genomes[random.integers(len(genomes))], random))
        print(f">g{number}\n{masked(genomes[-1], random)}")


if __name__ == "__main__":
    main()
