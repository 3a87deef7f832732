"""Where a Sanger trace has two peaks at one base."""

from __future__ import annotations

from typing import Any

import numpy as np

from dialign.analysis.voting import ambiguity_code
from dialign.core.sequences import BASES

# A second peak of this height is an allele, if those of so many bases either side are usually under the second figure.
_SECOND_PEAK, _CLEAN, _AROUND = 0.4, 0.15, 6
_CHANNELS = ("DATA9", "DATA10", "DATA11", "DATA12")


def with_mixed_calls(calls: str, tags: dict[str, Any]) -> str:
    """Many base callers name only the higher peak. The tags are those of an AB1 file."""
    order, peaks = bytes(tags.get("FWO_1") or b"").decode("ascii", "replace"), np.array(tags.get("PLOC2", ()), int)
    sizes = {np.size(tags.get(name, ())) for name in _CHANNELS}
    if sorted(order) != list(BASES) or len(sizes) > 1 or peaks.shape != (len(calls),):
        return calls
    if peaks.min() < 2 or peaks.max() + 2 >= min(sizes):
        return calls
    signal = np.array([tags[name] for name in _CHANNELS], float)
    heights = signal[:, peaks]
    # The shoulder of a neighbour's peak is none.
    heights *= 2 * heights >= signal[:, peaks - 2] + signal[:, peaks + 2]
    (second, first), ranked = np.sort(heights, axis=0)[-2:], np.argsort(heights, axis=0)[-2:]
    ratios = second / np.maximum(first, 1)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(ratios, _AROUND, constant_values=1), 2 * _AROUND + 1)
    letters = list(calls)
    for at in np.flatnonzero((ratios >= _SECOND_PEAK) & (np.quantile(around, 0.8, axis=1) < _CLEAN)).tolist():
        if calls[at].upper() in (both := "".join(order[channel] for channel in ranked[:, at])) + "N":
            letters[at] = ambiguity_code(both)
    return "".join(letters)
