import itertools

import numpy as np
import pytest
from helpers import assert_intact, dna, family, mutated, protein, reverse_complement

import dialign
from dialign.backends.posterior.company import company_inputs
from dialign.backends.posterior.context import OUTPUTS
from dialign.backends.posterior.doubt import narrowed
from dialign.backends.posterior.pairing import as_boosts, partners_support
from dialign.backends.posterior.readings import reading_of
from dialign.backends.posterior.rereading import Rereading
from dialign.core.diagonals import Pairs, single_cells
from dialign.core.sequences import owners
from dialign.scoring.folding import Pairing


@pytest.fixture
def first_reading(random):
    common = protein(random, 90)
    relatives = family([mutated(random, common, 0.55, 0.04) for _ in range(3)] + [common[20:70] + "XX*"])
    reading, pairs = reading_of(relatives, None, None), Pairs.whole(relatives.lengths, *np.triu_indices(4, 1))
    return relatives, reading, pairs, reading.posteriors(pairs, False).cells


def as_matrix(cells, size):
    matrix = np.zeros((size, size))
    np.add.at(matrix, (cells.first, cells.second), cells.weight)
    return matrix


def test_a_residue_gets_the_mean_of_its_likely_partners(random, first_reading):
    relatives, reading, _, cells = first_reading
    says, owner, codes = random.random((4, 4)) * (1 - np.eye(4)), owners(relatives.offsets), relatives.codes
    inputs = company_inputs(relatives, reading.tracks(), cells, says)
    probability = as_matrix(cells, len(owner)) + as_matrix(cells, len(owner)).T
    shares = probability * (says / says.sum(axis=1, keepdims=True))[np.ix_(owner, owner)]
    own, letters = inputs[:, :OUTPUTS], codes[:, None] == np.arange(20)
    position = np.arange(len(owner))
    ends = [np.isin(position, relatives.offsets), np.isin(position + 1, relatives.offsets)]
    expected = np.column_stack(
        [
            (shares * probability).sum(axis=1),
            (shares * (letters @ letters.T)).sum(axis=1),
            shares @ np.column_stack([np.ones(len(owner)), *ends, own, 3 * letters]),
        ]
    )
    assert expected[:, 2].mean() > 0.5
    assert inputs[:, OUTPUTS:-2] == pytest.approx(expected, abs=1e-4)


def test_narrowed_windows_hold_every_first_cell_and_never_turn_back(first_reading):
    relatives, reading, pairs, cells = first_reading
    spans, matrix = (
        Rereading(relatives, reading, cells, 1 - np.eye(4)).spans(pairs),
        as_matrix(cells, relatives.offsets[-1]),
    )
    near = narrowed(pairs, relatives.offsets, cells, spans, 4)
    for pair, (first, second) in enumerate(itertools.combinations(range(4), 2)):
        lower, upper = near.window(pair)
        rows, columns = np.nonzero(matrix[relatives.span(first), relatives.span(second)])
        assert len(rows) and np.all((lower[rows] <= columns) & (columns < upper[rows]))
        assert np.diff(lower).min() >= 0 and np.diff(upper).min() >= 0
    assert (near.upper - near.lower).sum() < 0.5 * (pairs.upper - pairs.lower).sum()


def test_a_pair_with_no_first_cells_is_searched_whole(first_reading):
    relatives, _, pairs, cells = first_reading
    near = narrowed(pairs, relatives.offsets, cells, np.zeros((2, len(pairs.first)), int), 4)
    assert np.array_equal(near.lower, pairs.lower) and np.array_equal(near.upper, pairs.upper)


def test_narrowing_changes_little(first_reading):
    relatives, reading, pairs, cells = first_reading
    again, size = Rereading(relatives, reading, cells, 1 - np.eye(4)), relatives.offsets[-1]
    narrow, whole = as_matrix(again.cells(pairs), size), as_matrix(again.reading.posteriors(pairs, False).cells, size)
    assert np.abs(narrow - whole).sum() < 0.05 * whole.sum()


def test_aligned_bases_support_the_alignment_of_their_partners():
    pairing = Pairing(np.array([1, 12]), np.array([8, 19]), np.array([0.64, 0.25], np.float32))
    cells = single_cells(np.array([1, 8]), np.array([12, 18]), np.array([1.0, 0.85], np.float32))
    found = as_matrix(partners_support(cells, pairing, np.array([0, 10, 20])), 20)
    assert found[8, 19] == pytest.approx(0.8 * 0.5) and np.count_nonzero(found) == 1


def test_support_raises_the_odds_of_its_own_cells_within_the_windows():
    offsets, pairs = np.array([0, 2, 5, 9]), Pairs.whole(np.array([2, 3, 4]), np.array([0, 1]), np.array([2, 2]))
    pairs = pairs._replace(lower=np.array([0, 1, 0, 0, 2], np.int32))
    support = single_cells(np.array([0, 1, 4]), np.array([6, 5, 8]), np.array([1, 1, 0.5], np.float32))
    odds, starts = as_boosts(support, np.array([[0, 2], [2, 3]]), pairs, offsets)
    assert [row.tolist() for row in np.split(odds, starts[1:-1])] == [[1, 3, 1, 1], [1] * 3, [1] * 4, [1] * 4, [1, 2]]


def test_hairpins_with_no_letters_in_common_are_aligned_as_rna_and_not_as_dna(random):
    def right_share(sequences, starts, type):
        alignment = dialign.align(sequences, type=type)
        assert_intact(alignment, sequences)
        columns = [np.flatnonzero(row >= 0)[start:][:28] for row, start in zip(alignment.positions, starts)]
        return np.mean([one == other for one, other in itertools.combinations(columns, 2)])

    shares = []
    for _ in range(4):
        head, tail = dna(random, 30), dna(random, 30)
        lefts = [mutated(random, head, 0.3) + "A" * random.integers(12) for _ in range(6)]
        stems = ["".join(random.choice(list("GGCCAT"), 12)) for _ in lefts]
        rights = ["A" * random.integers(12) + mutated(random, tail, 0.3) for _ in lefts]
        sequences = [
            a + stem + dna(random, 4) + reverse_complement(stem) + b for a, stem, b in zip(lefts, stems, rights)
        ]
        shares.append([right_share(sequences, list(map(len, lefts)), type) for type in ("rna", "dna")])
    as_rna, as_dna = np.mean(shares, axis=0)
    assert as_rna > 0.7 and as_rna > as_dna + 0.15
