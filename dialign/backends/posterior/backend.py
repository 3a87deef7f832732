"""The settings of the posterior back end."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from dialign.backends.base import Backend, Finder, Gives
from dialign.core.sequences import Family, has_structure
from dialign.errors import require

if TYPE_CHECKING:
    from dialign.backends.posterior.language import LanguageModel
    from dialign.backends.posterior.model import Model
    from dialign.backends.posterior.network import Network
    from dialign.scoring.genetic_codes import Translation

PRIORS = ("auto", "whole", "islands")


@dataclass(frozen=True, kw_only=True)
class Posterior(Backend):
    """`prior` says whether to expect sequences related throughout (`whole`) or in `islands`; `auto` asks the data."""

    prior: str = "auto"
    _model: Model | None = field(default=None, repr=False)  # in place of the shipped one
    _language: LanguageModel | None = field(default=None, repr=False)

    _gives = Gives(probabilities=True, translation=True)

    def __post_init__(self) -> None:
        require(self.prior in PRIORS, f"prior must be one of {', '.join(PRIORS)}, not {self.prior!r}")

    def _prepare(self, family: Family, translation: Translation | None) -> Finder:
        from dialign.backends.posterior.finder import PosteriorFinder
        from dialign.backends.posterior.readings import reading_of

        reading, informed = reading_of(family, translation, self._model), None
        # It adds nothing to structures.
        if self._language and family.type == "protein" and not has_structure(family).all():
            model = replace(_model_of(self, family.type), whole=self._language.head.prior)
            informed = reading_of(family, None, model, [self._language])
        return PosteriorFinder(reading, family, self.prior, informed)

    def _read_ahead(self, family: Family) -> Family:
        from dialign.backends.posterior.tracks import with_outputs

        return with_outputs(_model_of(self, family.type).network, family)


def _model_of(backend: Backend, type: str) -> Model:
    from dialign.backends.posterior.model import shipped_model

    assert isinstance(backend, Posterior)
    return backend._model or shipped_model(type)


def language_of(backend: Backend) -> LanguageModel | None:
    return backend._language if isinstance(backend, Posterior) else None


def quick_network_of(backend: Backend, type: str) -> Network:
    model = _model_of(backend, type)
    return model.quick or model.network


def for_loops(backend: Backend) -> Posterior:
    """For pieces that are known to be related at both ends."""
    assert isinstance(backend, Posterior)
    return replace(backend, prior="whole")


def quickened(backend: Backend, type: str) -> Posterior:
    """With the small network, no second reading and no language model."""
    assert isinstance(backend, Posterior)
    model = replace(_model_of(backend, type), network=quick_network_of(backend, type), company=None)
    return replace(backend, _model=model, _language=None)
