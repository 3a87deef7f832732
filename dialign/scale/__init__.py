"""Many sequences, long sequences and memory limits."""
