"""Which pairs of sequences, and which of their cells, are worth looking at."""
