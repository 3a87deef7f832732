"""Kernels and their cache, vector lanes, threads, progress, and what the machine allows."""
