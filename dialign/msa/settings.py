"""Everything that a caller can choose about a multiple alignment, checked once."""

from __future__ import annotations

from dataclasses import dataclass

from dialign.backends.base import Backend, Gives, gives
from dialign.core.anchors import Anchor
from dialign.errors import require
from dialign.scoring.genetic_codes import Translation

STRATEGIES = ("auto", "all-pairs", "pivots", "groups")
MIN_CONFIDENCE = 0.4


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The fields are those of `dialign.align`. None leaves the choice to the back end."""

    backend: Backend
    translation: Translation | None = None
    anchors: tuple[Anchor, ...] = ()
    overlap: bool = True
    subfamily_correction: bool | None = None
    refine: bool | None = None
    min_confidence: float | None = None
    keep_diagonals: bool = False
    keep_copies: bool = False  # align exact duplicates like any other sequences
    strategy: str = "auto"
    is_minor: bool = False  # the family is one of the many insertions of a profile's sequences, and must be cheap
    seed: int = 0
    threads: int = 1
    max_memory: int = 1 << 62

    def __post_init__(self) -> None:
        require(self.strategy in STRATEGIES, f"strategy must be one of {', '.join(STRATEGIES)}, not {self.strategy!r}")
        require(
            self.translation is None or self.gives.translation,
            f"the {self.backend.name} back end cannot translate; use posterior or dialign",
        )
        if self.min_confidence is not None:
            require(
                0 <= self.min_confidence <= 1, f"the minimum confidence must be from 0 to 1, not {self.min_confidence}"
            )
            require(
                self.gives.probabilities, f"the {self.backend.name} back end gives no confidence to set a minimum for"
            )

    @property
    def gives(self) -> Gives:
        return gives(self.backend)

    @property
    def joins_relatives(self) -> bool:
        return self.gives.probabilities and self.translation is None

    @property
    def least_confidence(self) -> float:
        return MIN_CONFIDENCE if self.min_confidence is None else self.min_confidence

    @property
    def refines(self) -> bool:
        return self.backend.refines if self.refine is None else self.refine

    @property
    def corrects_subfamilies(self) -> bool:
        return self.gives.probabilities if self.subfamily_correction is None else self.subfamily_correction
