"""Stretches of a family's positions, none of which spans two sequences."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.core.runs import Runs
from dialign.core.sequences import Family

# So few known residues between two runs of unknown ones this long are strays, too few to hold a place.
_STRAYS, _AROUND_STRAYS = 4, 5
_CODES_AT_ONCE = 1 << 22


class Stretches(NamedTuple):
    starts: np.ndarray
    stops: np.ndarray

    def take(self, chosen: np.ndarray) -> Stretches:
        return Stretches(self.starts[chosen], self.stops[chosen])


def long_stretch(type: str) -> int:
    """From this length on, a stretch holds enough to show whether it is related to another."""
    return 12 if type == "protein" else 36


def _merged(starts: np.ndarray, stops: np.ndarray, goes_on: np.ndarray, offsets: np.ndarray) -> Stretches:
    """Join each stretch to the next where `goes_on` says so and both are of one sequence."""
    owner = np.searchsorted(offsets, starts, "right")
    is_last = np.append(~goes_on | (owner[1:] != owner[:-1]), True)[: len(starts)]
    return Stretches(starts[np.roll(is_last, 1)], stops[is_last])


def unknown_stretches(family: Family) -> Stretches:
    codes, offsets = family.codes, family.offsets
    parts = (
        np.flatnonzero(codes[at : at + _CODES_AT_ONCE] == family.unknown) + at
        for at in range(0, len(codes), _CODES_AT_ONCE)
    )
    found = [_merged(part, part + 1, np.diff(part) == 1, offsets) for part in parts]
    starts, stops = map(np.concatenate, zip(*found, strict=True))
    between, is_long = starts[1:] - stops[:-1], stops - starts >= _AROUND_STRAYS
    return _merged(starts, stops, (between == 0) | ((between <= _STRAYS) & (is_long[1:] | is_long[:-1])), offsets)


def at_ends(stretches: Stretches, offsets: np.ndarray) -> np.ndarray:
    """Whether each starts or ends a sequence."""
    return np.isin(stretches.starts, offsets) | np.isin(stretches.stops, offsets)


def stretches_of(runs: Runs, chosen: np.ndarray, offsets: np.ndarray) -> Stretches:
    starts, stops = runs.edges[:-1][chosen], runs.edges[1:][chosen]
    return _merged(starts, stops, starts[1:] == stops[:-1], offsets)


def widened(some: Stretches, others: Stretches, offsets: np.ndarray) -> Stretches:
    """The stretches of either kind, with those that touch made one."""
    starts, stops = map(np.concatenate, zip(some, others, strict=True))
    order = np.argsort(starts, kind="stable")
    starts, stops = starts[order], np.maximum.accumulate(stops[order])
    return _merged(starts, stops, starts[1:] <= stops[:-1], offsets)
