"""From weighted diagonals to columns. Nothing here knows a back end by name."""
