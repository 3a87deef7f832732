"""Matrices, genetic codes, diagonal statistics and fitted parameters."""
