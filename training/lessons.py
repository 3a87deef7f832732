"""What the protein network learns beside alignment: to tell structure and a family's preferences from a sequence."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from dialign.core.sequences import AMINO_ACIDS
from training.simulation import Profiles, drawn
from training.structures import COARSE_STATES, DSSP_STATES, THREE_DI, UNKNOWN, Structure

_LETTERS = len(AMINO_ACIDS)
_LONGEST = 256
_SIZES = [len(THREE_DI), len(COARSE_STATES), len(DSSP_STATES), _LETTERS, 1]
# Of the losses for 3Di, coarse states, DSSP states, preferences and gap sites.
WEIGHTS = [1.0, 1.0, 1.0, 4.0, 0.5]


class Lesson(NamedTuple):
    """Some sequences with what is known of each residue: first those with a structure, and then those of profiles."""

    sequences: list[np.ndarray]
    states: np.ndarray  # [residue of a structure, 3Di | coarse | DSSP]
    preference: np.ndarray  # [residue of a profile, letter]
    gappiness: np.ndarray  # [residue of a profile]


class Teacher(nn.Module):
    def __init__(self, structures: list[Structure], profiles: Profiles, units: int, random: np.random.Generator):
        super().__init__()
        self.codes = [one.codes for one in structures]
        self.labels = [np.column_stack([one.three_di, one.coarse, one.dssp]) for one in structures]
        self.profiles, self.random = profiles, random
        self.head = nn.Linear(units, sum(_SIZES))
        self.by_letter = nn.Parameter(torch.zeros(_LETTERS, _LETTERS))
        nn.init.zeros_(self.head.weight)

    def _piece(self, length: int) -> slice:
        start = int(self.random.integers(max(length - _LONGEST, 0) + 1))
        return slice(start, min(start + _LONGEST, length))

    def lesson(self, structures: int, profiles: int) -> Lesson:
        chosen = [(one, self._piece(len(self.codes[one]))) for one in self.random.choice(len(self.codes), structures)]
        spans = [self.profiles.columns(one) for one in self.random.choice(len(self.profiles.names), profiles)]
        spans = [span[self._piece(len(span))] for span in spans]
        columns = np.concatenate(spans)
        preference = self.profiles.match[columns].astype(np.float32)
        sampled = np.split(drawn(preference, self.random), np.cumsum(list(map(len, spans)))[:-1])
        return Lesson(
            [self.codes[one][piece] for one, piece in chosen] + sampled,
            np.concatenate([self.labels[one][piece] for one, piece in chosen]),
            preference,
            self.profiles.gappiness[columns].astype(np.float32),
        )

    def losses(self, lesson: Lesson, states: torch.Tensor) -> torch.Tensor:
        """For each kind of label, the loss summed over the residues."""
        *of_structure, preferred, gappy = self.head(states).split(_SIZES, dim=1)
        count, labels = len(lesson.states), torch.from_numpy(lesson.states)
        losses = [
            functional.cross_entropy(scores[:count], labels[:, kind], ignore_index=UNKNOWN, reduction="sum")
            for kind, scores in enumerate(of_structure)
        ]
        letters = torch.from_numpy(np.eye(_LETTERS, dtype=np.float32)[np.concatenate(lesson.sequences)[count:]])
        preferred = preferred[count:] + letters @ self.by_letter
        losses.append(functional.cross_entropy(preferred, torch.from_numpy(lesson.preference), reduction="sum"))
        losses.append(functional.smooth_l1_loss(gappy[count:, 0], torch.from_numpy(lesson.gappiness), reduction="sum"))
        return torch.stack(losses)
