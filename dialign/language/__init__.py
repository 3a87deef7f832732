"""Protein language models: their files, and the states that they give each residue."""
