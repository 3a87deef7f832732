"""The built-in back ends, by name."""

from __future__ import annotations

from dialign.backends.base import Backend, gives
from dialign.backends.dialign import Dialign
from dialign.backends.posterior.backend import Posterior
from dialign.backends.scored.aligners import Affine, DontCare, Gap4
from dialign.errors import require

BACKENDS: dict[str, type[Backend]] = {
    "posterior": Posterior,
    "dialign": Dialign,
    "gap4": Gap4,
    "dontcare": DontCare,
    "affine": Affine,
}


def backend_of(backend: str | Backend) -> Backend:
    if isinstance(backend, Backend):
        return backend
    require(backend in BACKENDS, f"backend must be one of {', '.join(BACKENDS)} or a Backend object, not {backend!r}")
    return BACKENDS[backend]()


def backend_names(translating: bool) -> list[str]:
    return [name for name, kind in BACKENDS.items() if gives(kind).translation or not translating]
