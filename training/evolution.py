"""The model of close relatives. Substitutions are counted in real families; gaps are fitted to close groups of those,
and to simulated ones."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dialign.scoring.evolution import Evolution
from training.gap_odds import START, close_group, fitted_gaps
from training.simulation import dna_family, protein_family
from training.sources import SEEDS, Sources
from training.substitutions import exchange_and_frequencies

CLOSE_PROTEINS = ["balibase", "balibase-large", "oxbench", "balifam100", "linear-motif"]
# Transitions are four times as fast as transversions. Structural RNA, the only real data, is no guide for DNA.
BASE_EXCHANGE = np.array([[0, 1, 4, 1], [1, 0, 1, 4], [4, 1, 0, 1], [1, 4, 1, 0]], float)
SIMULATED, SIMULATION_SEED = 40, 11
CREDITS = {
    "protein": "BAliBASE, OXBench and balifam; profiles of Pfam 35 (Mistry et al. 2021)",
    "nucleotide": "seeds of Rfam 14.2 (Kalvari et al.)",
}


def evolution_file(sources: Sources, alphabet: str) -> str:
    random, names = np.random.default_rng(SIMULATION_SEED), [f"simulated {number}" for number in range(SIMULATED)]
    if alphabet == "protein":
        real = [one for name in CLOSE_PROTEINS for one in sources.references(name, alphabet)]
        exchange, frequencies = exchange_and_frequencies(real)
        simulated = [protein_family(name, sources.profiles, exchange, random) for name in names]
    else:
        real = sources.references(SEEDS, alphabet)[::8]
        exchange, frequencies = BASE_EXCHANGE, np.full(4, 0.25)
        simulated = [dna_family(name, exchange, random) for name in names]
    evolution = Evolution(exchange, frequencies, START)
    groups = [group for one in real if (group := close_group(one))]
    # Simulated families count twice: all their residues are scored, and their truth is certain.
    gaps = fitted_gaps(evolution, [groups, simulated[::2], simulated[1::2]])
    origin = {"real_groups": len(groups), "simulated": SIMULATED, "hold_out": str(sources.hold_out)}
    return replace(evolution, gaps=gaps).to_json(
        {"made_by": "python -m training"} | origin | {"credit": CREDITS[alphabet]}
    )
