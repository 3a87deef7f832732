"""Back ends: each turns pairs of sequences into weighted diagonals."""
