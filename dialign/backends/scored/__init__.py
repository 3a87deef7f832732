"""The back ends that maximise a score: GAP4, don't care and affine. All three are sets of one recurrence."""
