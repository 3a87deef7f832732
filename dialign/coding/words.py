"""Where words lie in one sequence."""

from __future__ import annotations

import numpy as np


class WordPlaces:
    """From the number of the word that starts at each place. A negative number is no word."""

    def __init__(self, words: np.ndarray) -> None:
        self.words, self.places, counts = np.unique(words, return_index=True, return_counts=True)
        self.places[(counts > 1) | (self.words < 0)] = -1

    def of(self, words: np.ndarray) -> np.ndarray:
        """The place of each, or -1 unless the sequence has it just once."""
        index = np.searchsorted(self.words, words).clip(max=len(self.words) - 1)
        return np.where(self.words[index] == words, self.places[index], -1)
