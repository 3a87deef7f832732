"""What the protein network learns beside alignment: to tell structure and a family's preferences from a sequence."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from dialign.core.sequences import AMINO_ACIDS
from dialign.scoring.geometry import local_shapes, neighbours_of
from training.backbones import Domain
from training.simulation import Profiles, drawn
from training.structures import COARSE_STATES, DSSP_STATES, THREE_DI, UNKNOWN, Structure

_LETTERS = len(AMINO_ACIDS)
_LONGEST = 256
_SIZES = [len(THREE_DI), len(COARSE_STATES), len(DSSP_STATES), _LETTERS, 1]
# Of the losses for 3Di, coarse states, DSSP states, local shapes, preferences and gap sites.
WEIGHTS = [1.0, 1.0, 1.0, 8.0, 4.0, 0.5]


class Lesson(NamedTuple):
    """Some sequences with what is known of each residue: those with states, with backbones, and of profiles."""

    sequences: list[np.ndarray]
    states: np.ndarray  # [residue of a structure, 3Di | coarse | DSSP]
    shapes: np.ndarray  # [residue of a backbone, feature]
    preference: np.ndarray  # [residue of a profile, letter]
    gappiness: np.ndarray  # [residue of a profile]


class Teacher(nn.Module):
    def __init__(
        self,
        structures: list[Structure],
        backbones: list[Domain],
        profiles: Profiles,
        units: int,
        random: np.random.Generator,
    ):
        super().__init__()
        self.codes = [one.codes for one in structures]
        self.labels = [np.column_stack([one.three_di, one.coarse, one.dssp]) for one in structures]
        self.backbone_codes = [one.codes for one in backbones]
        shapes = [local_shapes(one.points, neighbours_of(one.points))[:, 1:] for one in backbones]
        mean, spread = (measure(np.concatenate(shapes), axis=0) for measure in (np.mean, np.std))
        self.shapes = [(one - mean) / (spread + 1e-3) for one in shapes]
        self.shape_head = nn.Linear(units, len(mean))
        self.profiles, self.random = profiles, random
        self.head = nn.Linear(units, sum(_SIZES))
        self.by_letter = nn.Parameter(torch.zeros(_LETTERS, _LETTERS))
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.shape_head.weight)

    def _piece(self, length: int) -> slice:
        start = int(self.random.integers(max(length - _LONGEST, 0) + 1))
        return slice(start, min(start + _LONGEST, length))

    def _pieces(self, codes: list[np.ndarray], count: int) -> list[tuple[int, slice]]:
        return [(one, self._piece(len(codes[one]))) for one in self.random.choice(len(codes), count)]

    def lesson(self, structures: int, backbones: int, profiles: int) -> Lesson:
        chosen, shaped = self._pieces(self.codes, structures), self._pieces(self.backbone_codes, backbones)
        spans = [self.profiles.columns(one) for one in self.random.choice(len(self.profiles), profiles)]
        spans = [span[self._piece(len(span))] for span in spans]
        columns = np.concatenate(spans)
        preference = self.profiles.match[columns].astype(np.float32)
        sampled = np.split(drawn(preference, self.random), np.cumsum(list(map(len, spans)))[:-1])
        return Lesson(
            [self.codes[one][piece] for one, piece in chosen]
            + [self.backbone_codes[one][piece] for one, piece in shaped]
            + sampled,
            np.concatenate([self.labels[one][piece] for one, piece in chosen]),
            np.concatenate([self.shapes[one][piece] for one, piece in shaped]),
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
        shapes, count = self.shape_head(states[count : count + len(lesson.shapes)]), count + len(lesson.shapes)
        losses.append(
            functional.smooth_l1_loss(shapes, torch.from_numpy(lesson.shapes), reduction="sum") / shapes.shape[1]
        )
        letters = torch.from_numpy(np.eye(_LETTERS, dtype=np.float32)[np.concatenate(lesson.sequences)[count:]])
        preferred = preferred[count:] + letters @ self.by_letter
        losses.append(functional.cross_entropy(preferred, torch.from_numpy(lesson.preference), reduction="sum"))
        losses.append(functional.smooth_l1_loss(gappy[count:, 0], torch.from_numpy(lesson.gappiness), reduction="sum"))
        return torch.stack(losses)
