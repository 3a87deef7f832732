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
    cds: bool = False  # the sequences are coding throughout, so any back end can align their proteins
    anchors: tuple[Anchor, ...] = ()
    overlap: bool = True
    subfamily_correction: bool | None = None
    refine: bool | None = None
    min_confidence: float | None = None
    keep_diagonals: bool = False
    strategy: str = "auto"
    seed: int = 0
    threads: int = 1
    scheduler: str | None = None  # the address of a Dask cluster, to place chunks on
    max_memory: int = 1 << 62

    def __post_init__(self) -> None:
        require(self.strategy in STRATEGIES, f"strategy must be one of {', '.join(STRATEGIES)}, not {self.strategy!r}")
        require(
            self.translation is None or self.gives.translation or self.cds,
            f"the {self.backend.name} back end cannot translate; use posterior or dialign",
        )
        require(not (self.cds and self.anchors), "anchors name bases, and coding sequences are aligned as proteins")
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
    def slides_gaps(self) -> bool:
        """Other back ends have no confidence to weigh a move against, and a move could break a codon or an anchor."""
        return self.gives.probabilities and self.translation is None and not self.anchors

    @property
    def tries_codons(self) -> bool:
        """Whether to align the sequences as proteins if they turn out to be coding throughout."""
        is_plain = self.translation is not None and not self.translation.mixed and not self.anchors
        return self.cds or (is_plain and self.gives.probabilities)

    @property
    def least_confidence(self) -> float:
        return MIN_CONFIDENCE if self.min_confidence is None else self.min_confidence

    @property
    def refines(self) -> bool:
        return self.backend.refines if self.refine is None else self.refine

    @property
    def corrects_subfamilies(self) -> bool:
        return self.gives.probabilities if self.subfamily_correction is None else self.subfamily_correction
