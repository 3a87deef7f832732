"""Alignments and analyses as text, pictures and pages."""
