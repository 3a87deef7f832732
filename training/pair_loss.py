"""The priors of the pair model as parameters, and the loss of a pair under one.

The loss is log(total with the reference pairs handicapped) - log(total with them favoured). With a large bonus that is
the negative log likelihood of the reference; with a small one, minus the expected number of right pairs, which is less
upset by errors in a reference.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dialign.backends.posterior.context import output_tracks
from dialign.backends.posterior.model import Prior
from dialign.backends.posterior.recurrence import CountingMachine
from dialign.backends.posterior.sweep import lay_out, odds_of
from dialign.backends.posterior.topology import LEVELS, OVERHANG, RESIDUES, TURN
from training.examples import LONGEST, MOST_CELLS, Example
from training.expected_counts import Counter, Favours

_WEIGHTS = len(RESIDUES.weights)
# Nats by which a residue that is known to have no partner is kept from one, in the favoured total.
_ALONE_FINE = 0.5


class Stakes(NamedTuple):
    bonus: float  # nats by which reference pairs are favoured in one total
    margin: float  # nats by which they are handicapped in the other


def _first_weight(name: str, islands: bool) -> float:
    words = name.split()
    if words[0] == "switch":
        return 0.92 if words[1] == words[2] else 0.01
    if words[-1].isdigit():
        return {"open": 0.03 / (1 + int(words[1])), "extend": 0.65, "close": 0.35, "end": 0.3}[words[0]]
    guesses = {TURN: 1.0, "long open": 0.002, "long extend": 0.98, "long close": 0.05, "overhang": 0.1, "resume": 1.0}
    return (guesses | {"block open": 0.02 if islands else 0.002, "unrelated end": 2.0 if islands else 0.02})[name]


def first_values(islands: bool) -> np.ndarray:
    """A prior as one vector: the logarithms of its weights, its levels, and the logarithm of its overhang."""
    weights = np.log([_first_weight(name, islands) for name in RESIDUES.weights])
    return np.concatenate([weights, np.linspace((0.8, 0, 0), (1.3, -0.5, 1.3), LEVELS).ravel(), [0.02]])


# Weights have far further to go than levels, so they take longer steps.
PACES = np.where(np.arange(len(first_values(False))) < _WEIGHTS, 4.0, 1.0)


# A short gap that went on at better odds than a long one would take its place, and soon overflow the totals.
CEILINGS = np.full(len(PACES), np.inf)
CEILINGS[[RESIDUES.weights.index(f"extend {level}") for level in range(LEVELS)]] = math.log(
    _first_weight("long extend", False)
)


def as_prior(values: np.ndarray) -> Prior:
    weights = dict(zip(RESIDUES.weights, np.exp(values[:_WEIGHTS]).tolist(), strict=True))
    del weights[TURN]  # not fitted
    return Prior(weights, values[_WEIGHTS:-1].reshape(LEVELS, -1).astype(np.float32), math.exp(values[-1]))


def as_values(prior: Prior) -> np.ndarray:
    weights = np.log([prior.weights.get(name, 1.0) for name in RESIDUES.weights])
    return np.concatenate([weights, prior.levels.ravel(), [math.log(prior.overhang)]])


class PairLoss:
    def __init__(self) -> None:
        self.counter = Counter(MOST_CELLS, LONGEST)

    def of(
        self, prior: Prior, example: Example, tracks: list[np.ndarray], stakes: Stakes
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """The loss, its gradient by the prior's values, and that by the outputs for the residues of both sequences."""
        layout, odds = (
            lay_out([one[None] for one in tracks], prior.overhang),
            odds_of(CountingMachine, prior.weights, [prior.levels]),
        )
        lengths = [len(codes) for codes in example.codes]
        (free, free_weights, free_rest), (favoured, favoured_weights, favoured_rest) = (
            self.counter.count(
                odds, layout, lengths[1], Favours.of(example.partner, math.exp(gain), np.exp(-fine * example.alone))
            )
            for gain, fine in ((-stakes.margin, 0), (stakes.bonus, _ALONE_FINE))
        )
        by_track = free_rest.tracks - favoured_rest.tracks
        by_overhang = by_track[OVERHANG, [*layout.origins, *(layout.origins + lengths)]].sum()
        by_level = (free_rest.levels - favoured_rest.levels).ravel()
        spans = [np.arange(length) + origin + 1 for origin, length in zip(layout.origins, lengths, strict=True)]
        return (
            free - favoured + stakes.bonus * int((example.partner >= 0).sum()),
            np.concatenate([free_weights - favoured_weights, by_level, [by_overhang]]),
            by_track[output_tracks(by_track)][:, np.concatenate(spans)].T,
        )
