"""Long matches between two rows that their alignment does not show."""

from __future__ import annotations

from typing import NamedTuple

from dialign.core.sequences import Cut

# A match is in order but not aligned; on the other strand, in its own place; elsewhere; or a copy of what is aligned.
MISSED, INVERTED, MOVED, COPIED = "missed", "inverted", "moved", "copied"


class Misfit(NamedTuple):
    kind: str
    own: Cut
    other: Cut
    is_reversed: bool = False
