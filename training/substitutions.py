"""Rates of substitution, counted between the close sequences of reference alignments."""

from __future__ import annotations

import itertools

import numpy as np

from training.references import Reference

# Closer pairs say little, and in farther ones most changes hide others.
_IDENTITIES = (0.6, 0.97)
_ROWS = 40
_LEAST_EXCHANGE = 0.02


def _pair_counts(reference: Reference) -> np.ndarray:
    family, letters = reference.family, reference.family.unknown
    counts = np.zeros((letters, letters))
    for pair in itertools.combinations(range(min(len(family), _ROWS)), 2):
        first, second = (
            family.codes[family.span(s)][at] for s, at in zip(pair, reference.partners(*pair), strict=True)
        )
        if len(first) and _IDENTITIES[0] <= np.mean(first == second) <= _IDENTITIES[1]:
            known = (first < letters) & (second < letters)
            np.add.at(counts, (first[known], second[known]), 1)
    # The pairs of one family repeat the same changes.
    return (counts + counts.T) / np.sqrt(counts.sum() + 1)


def exchange_and_frequencies(references: list[Reference]) -> tuple[np.ndarray, np.ndarray]:
    """The logarithm of the matrix of observed changes, as symmetric rates of mean 1."""
    joint = np.sum([_pair_counts(reference) for reference in references], axis=0)
    joint /= joint.sum()
    frequencies = joint.sum(axis=0)
    scale = np.sqrt(np.outer(frequencies, frequencies))
    values, vectors = np.linalg.eigh(joint / scale)
    exchange = (vectors * np.log(values)) @ vectors.T / scale
    np.fill_diagonal(exchange, 0)
    exchange = np.maximum(exchange / (frequencies @ exchange @ frequencies), _LEAST_EXCHANGE)
    np.fill_diagonal(exchange, 0)
    return exchange, frequencies
