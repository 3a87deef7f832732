"""The model of close relatives. Substitutions are counted in real families; gaps are fitted to close groups of those,
and to simulated ones."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dialign.scoring.evolution import Evolution
from training.gap_odds import START, close_group, fitted_gaps
from training.simulation import BASE_EXCHANGE, dna_family, protein_family
from training.sources import SEED, Sources
from training.substitutions import exchange_and_frequencies

_SIMULATED, _REAL_GROUPS = 40, 120


def fitted_evolution(sources: Sources, alphabet: str) -> Evolution:
    random, names = np.random.default_rng(SEED), [f"simulated {number}" for number in range(_SIMULATED)]
    if alphabet == "protein":
        real = sources.proteins.whole
        exchange, frequencies = exchange_and_frequencies(real)
        simulated = [protein_family(name, sources.proteins.profiles, exchange, random) for name in names]
    else:
        real = sources.seeds
        exchange, frequencies = BASE_EXCHANGE, np.full(4, 0.25)
        simulated = [dna_family(name, exchange, random) for name in names]
    evolution = Evolution(exchange, frequencies, START[alphabet])
    groups = [group for one in real[:: max(len(real) // _REAL_GROUPS, 1)] if (group := close_group(one))]
    # Simulated families count twice: all their residues are scored, and their truth is certain.
    return replace(evolution, gaps=fitted_gaps(evolution, [groups, simulated[::2], simulated[1::2]]))
