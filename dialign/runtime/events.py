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
from dataclasses import dataclass

from dialign.errors import DialignWarning

NAMES_SHOWN = 5
log = logging.getLogger("dialign")
log.addHandler(logging.NullHandler())


class Observer:
    """Receives progress. This one ignores it."""

    def started(self, stage: str) -> None:
        """A stage has begun."""

    def advanced(self, share: float) -> None:
        """About this share of the job is done."""

    def all_done(self) -> None:
        """No stage is running, so a result may be about to be written."""

    def finished(self, stage: str, seconds: float) -> None:
        """A stage has ended."""


@dataclass
class _Span:
    """The shares of the job between which a stage runs."""

    start: float
    done: float
    stop: float


_span: ContextVar[_Span | None] = ContextVar("span", default=None)
_NOBODY = Observer()
_observer: ContextVar[Observer] = ContextVar("observer", default=_NOBODY)
_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)
log.addFilter(lambda _: _collector.get() is None)


@contextmanager
def observed_by(observer: Observer) -> Iterator[None]:
    token, span_token = _observer.set(observer), _span.set(None)
    try:
        yield
    finally:
        _span.reset(span_token)
        _observer.reset(token)


@contextmanager
def stage(name: str, share: float = 0.0) -> Iterator[None]:
    """`share` is how much of what is left of the enclosing stage this one usually takes."""
    observer, began, outer = _observer.get(), time.perf_counter(), _span.get()
    start, stop = (outer.done, outer.done + share * (outer.stop - outer.done)) if outer else (0.0, 1.0)
    token = _span.set(_Span(start, start, stop))
    observer.started(name)
    try:
        yield
    finally:
        _span.reset(token)
    observer.finished(name, time.perf_counter() - began)
    if outer:
        outer.done = stop
        observer.advanced(stop)
    else:
        observer.all_done()


def advance(done: int, total: int) -> None:
    """`done` of the `total` tasks of the current stage are finished. The share never goes back."""
    if span := _span.get():
        span.done = max(span.done, span.start + (span.stop - span.start) * done / total)
        _observer.get().advanced(span.done)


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


def some_of(names: Iterable[str], count: int | None = None) -> str:
    """For a message: the first few, and how many more there are. `count` is that of all, if `names` are only some."""
    listed = list(names)
    hidden = (count or len(listed)) - NAMES_SHOWN
    return ", ".join(listed[:NAMES_SHOWN]) + (f" and {hidden:,} more" if hidden > 0 else "")


def warn(message: str) -> None:
    if (messages := _collector.get()) is None:
        warnings.warn(message, DialignWarning, stacklevel=3)
    else:
        messages.append(message)
