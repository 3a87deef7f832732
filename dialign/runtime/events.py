"""How the library tells its caller what it is doing, without printing.

Notes go to the `dialign` logger at INFO. Progress and stage times go to the `Observer` of the current context.
"""

from __future__ import annotations

import logging
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from dialign.errors import DialignWarning

_NAMES_SHOWN = 5
log = logging.getLogger("dialign")
log.addHandler(logging.NullHandler())


class Observer:
    """Receives progress. This one ignores it."""

    def started(self, stage: str) -> None:
        """A stage has begun."""

    def advanced(self, done: int, total: int) -> None:
        """`done` of the `total` tasks of the current stage are finished."""

    def finished(self, stage: str, seconds: float) -> None:
        """A stage has ended."""


_NOBODY = Observer()
_observer: ContextVar[Observer] = ContextVar("observer", default=_NOBODY)
_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)
log.addFilter(lambda _: _collector.get() is None)


@contextmanager
def observed_by(observer: Observer) -> Iterator[None]:
    token = _observer.set(observer)
    try:
        yield
    finally:
        _observer.reset(token)


@contextmanager
def stage(name: str) -> Iterator[None]:
    observer, began = _observer.get(), time.perf_counter()
    observer.started(name)
    yield
    observer.finished(name, time.perf_counter() - began)


def advance(done: int, total: int) -> None:
    _observer.get().advanced(done, total)


@contextmanager
def collected() -> Iterator[list[str]]:
    """Gather this context's warnings in a list, and drop its notes and progress. Other threads are not affected."""
    messages: list[str] = []
    token = _collector.set(messages)
    try:
        with observed_by(_NOBODY):
            yield messages
    finally:
        _collector.reset(token)


def some_of(names: Iterable[str]) -> str:
    """For a message: the first few, and how many more there are."""
    listed = list(names)
    more = f" and {len(listed) - _NAMES_SHOWN:,} more" if len(listed) > _NAMES_SHOWN else ""
    return ", ".join(listed[:_NAMES_SHOWN]) + more


def warn(message: str) -> None:
    if (messages := _collector.get()) is None:
        warnings.warn(message, DialignWarning, stacklevel=3)
    else:
        messages.append(message)
