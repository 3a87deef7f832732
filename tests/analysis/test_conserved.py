"""Elements that change more slowly than their locus."""

import itertools

import numpy as np
import pytest
from helpers import dna, family, mutated

import dialign
from dialign.analysis.conservation import _transitions, log_likelihoods, tree_of
from dialign.backends.ancestral.model import model_for
from dialign.scoring.evolution import shipped_evolution

ELEMENTS = [(1000, 1150), (4000, 4300)]


def locus(random, elements):
    def child(parent):
        bases = list(mutated(random, parent, 0.2))
        for start, stop in elements:
            bases[start:stop] = mutated(random, parent[start:stop], 0.03)
        return "".join(bases)

    root = dna(random, 6000)
    return [child(parent) for parent in (child(root), child(root)) for _ in range(3)]


def test_planted_elements_are_found_at_their_places_on_the_chromosome(random):
    first, *others = locus(random, ELEMENTS)
    result = dialign.conserved({"hg38.chr7:10001-16000": first} | dict(zip("abcde", others)))
    lines = [line.split("\t") for line in result.bed().splitlines()]
    assert {line[0] for line in lines} == {"chr7"}
    assert np.abs(np.array([line[1:3] for line in lines], int) - 10000 - ELEMENTS).max() < 25
    spans = np.array([line.split("\t")[1:3] for line in result.bed_graph().splitlines()], int)
    assert (spans[0, 0], spans[-1, 1]) == (10000, 16000) and (spans[1:, 0] == spans[:-1, 1]).all()


def test_a_neutral_locus_has_none_even_where_only_near_copies_are_left(random):
    rows = locus(random, [])
    rows = [rows[0], mutated(random, rows[0], 0.01), *(row[:2000] + "-" * 1500 + row[3500:] for row in rows[1:])]
    assert dialign.conserved(rows).elements == []


def test_near_copies_are_warned_of(random):
    with pytest.warns(dialign.DialignWarning, match="little can stand out"):
        dialign.conserved([root := dna(random, 500), mutated(random, root, 0.02)])


def test_pruning_sums_over_all_ancestors(random):
    rows = family([mutated(random, root, 0.3) for root in [dna(random, 40)] * 4], "dna")
    codes, spectrum = rows.codes.reshape(4, -1), model_for(rows, shipped_evolution("dna")).spectrum
    tree, expected = tree_of(codes, spectrum), 0
    for ancestors in itertools.product(range(4), repeat=3):
        states, product = [*codes, *ancestors], spectrum.frequencies[ancestors[-1]]
        for parent, children, lengths in zip(ancestors, tree.children, tree.lengths):
            for child, step in zip(children, _transitions(spectrum, 0.5 * lengths)):
                product = product * step[parent, states[child]]
        expected += product
    assert log_likelihoods(codes, tree, spectrum, 0.5) == pytest.approx(np.log2(expected), abs=1e-3)
