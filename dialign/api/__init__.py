"""The public functions: each reads its input, checks its options, and only then loads the kernels."""
