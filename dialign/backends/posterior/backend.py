"""The settings of the posterior back end."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from dialign.backends.base import Backend, Finder, Gives
from dialign.core.sequences import Family
from dialign.errors import require

if TYPE_CHECKING:
    from dialign.backends.posterior.model import Model
    from dialign.scoring.genetic_codes import Translation

PRIORS = ("auto", "whole", "islands")


@dataclass(frozen=True, kw_only=True)
class Posterior(Backend):
    """`prior` says whether to expect sequences related throughout (`whole`) or in `islands`; `auto` asks the data."""

    prior: str = "auto"
    _model: Model | None = field(default=None, repr=False)  # for cross-validation

    _gives = Gives(probabilities=True, translation=True)

    def __post_init__(self) -> None:
        require(self.prior in PRIORS, f"prior must be one of {', '.join(PRIORS)}, not {self.prior!r}")

    def _prepare(self, family: Family, translation: Translation | None) -> Finder:
        from dialign.backends.posterior.finder import PosteriorFinder
        from dialign.backends.posterior.readings import reading_of

        return PosteriorFinder(reading_of(family, translation, self._model), family, self.prior)
