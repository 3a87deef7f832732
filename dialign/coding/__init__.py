"""Coding DNA: reading frames, peptide and codon alignments, and strand."""
