import functools
import itertools
import math

import numpy as np
import pytest
from helpers import columns_of, dna, family, mutated, protein
from scipy import stats

import dialign
from dialign.backends.chaining import maximum_alignments
from dialign.backends.channels import channels_of
from dialign.core.alignment import layout_of
from dialign.core.diagonals import Pairs
from dialign.scoring.genetic_codes import Translation
from dialign.scoring.matrices import load_matrix
from dialign.scoring.statistics import segment_scores, surprise_table


def test_dna_weights_are_binomial_tails():
    table = surprise_table(np.eye(4, dtype=int), np.full(4, 0.25), 60)
    for length in (1, 7, 60):
        matches = np.arange(length + 1)
        assert table[length, : length + 1] == pytest.approx(-stats.binom.logsf(matches - 1, length, 0.25), abs=1e-9)


def test_protein_weights_equal_enumeration_and_do_not_underflow():
    matrix = load_matrix("BLOSUM62")
    scores, chance = matrix.standard.astype(int), np.outer(matrix.background, matrix.background).ravel()
    table, sums = surprise_table(scores, matrix.background, 120), np.add.outer(scores.ravel(), scores.ravel())
    for total in (-5, 0, 9, 25):
        assert table[2, total - 2 * scores.min()] == pytest.approx(
            -math.log(np.outer(chance, chance)[sums >= total].sum())
        )
    assert table[120, -1] == pytest.approx(-120 * math.log(chance[scores.argmax()]))
    assert table[120, -1] > 745


def test_a_chain_runs_through_a_window_of_one_cell_a_row(random):
    word = dna(random, 30)
    pair = family([word, word], "dna")
    pairs = Pairs.whole(pair.lengths, [0], [1])
    pairs.lower[:], pairs.upper[:] = np.arange(30), np.arange(30) + 1
    found = maximum_alignments(segment_scores(channels_of(pair, None, None), 40, True), pair.offsets, pairs, 0.05)
    assert found.length.tolist() == [30]


def test_corrected_weight_of_a_planted_diagonal():
    word = "ACGTTGCATGGATCCTAGCA"
    alignment = dialign.align(
        ["A" * 30 + word + "A" * 10, "C" * 20 + word + "C" * 30], backend="dialign", keep_diagonals=True
    )
    expected = -stats.binom.logsf(0, round(60 * 70 * (4.5 / 20) ** 2), 0.25**20)
    assert layout_of(alignment).trace.diagonals.weight.max() == pytest.approx(expected, abs=0.01)


def plain_weights(pair, channels, max_length, corrected, threshold, window):
    """The weight of every diagonal that is allowed, by (end row, end column, length)."""
    rows, columns = pair.lengths
    weights = {}
    for codes, stride, scores, background in channels:
        standard = scores[: len(background), : len(background)].astype(int)
        table = surprise_table(standard, background, max_length)
        for i, j, units in itertools.product(range(rows), range(columns), range(1, max_length + 1)):
            length = units * stride
            if length <= i + 1 and all(window.lower[i - k] <= j - k < window.upper[i - k] for k in range(length)):
                total = int(sum(scores[codes[i - k], codes[rows + j - k]] for k in range(0, length, stride)))
                weight = table[units, max(total - units * standard.min(), 0)]
                if corrected and weight > 1e-9:
                    places = max(rows * columns * (4.5 / units) ** 2, 1)
                    weight = -math.log(-math.expm1(places * math.log1p(-math.exp(-weight))))
                if weight > threshold:
                    weights[i, j, length] = max(weight, weights.get((i, j, length), 0))
    return weights


def best_chain(weights, rows, columns):
    @functools.cache
    def best(i, j):
        if i < 0 or j < 0:
            return 0
        endings = (best(i - n, j - n) + weights[i, j, n] for n in range(1, 25) if (i, j, n) in weights)
        return max(best(i - 1, j), best(i, j - 1), *endings)

    return best(rows - 1, columns - 1)


@pytest.mark.parametrize("windowed", [False, True])
@pytest.mark.parametrize(("corrected", "threshold"), [(True, 0.05), (False, 1e-6), (False, 4)])
@pytest.mark.parametrize(("type", "translation"), [("protein", None), ("dna", None), ("dna", Translation(mixed=True))])
def test_chain_is_the_heaviest(random, type, translation, corrected, threshold, windowed):
    common = (protein if type == "protein" else dna)(random, 55)
    pair = family([common, mutated(random, common, 0.15, 0.08)], type)
    pairs, channels = Pairs.whole(pair.lengths, [0], [1]), channels_of(pair, None, translation)
    if windowed:
        pairs.lower[:], pairs.upper[:] = (
            np.clip(np.arange(55) // 9 * 9 + shift, 0, pair.lengths[1]) for shift in (-4, 11)
        )
    weights = plain_weights(pair, channels, 8, corrected, threshold, pairs.window(0))
    # So few nodes that dead chains are dropped, and the space is enlarged.
    found = maximum_alignments(segment_scores(channels, 8, corrected), pair.offsets, pairs, threshold, nodes=64)
    first, second, length, weight = found.take(np.argsort(found.first))
    assert found.size > 1
    assert weight.sum() == pytest.approx(best_chain(weights, *pair.lengths), rel=1e-4)
    assert weight == pytest.approx(
        [weights[key] for key in zip(first + length - 1, second - 55 + length - 1, length)], rel=1e-4
    )
    assert np.all(np.diff(first) >= length[:-1]) and np.all(np.diff(second) >= length[:-1])


@pytest.mark.filterwarnings("ignore:.*looks like a circle")
def test_a_later_round_lengthens_what_third_sequences_joined(random):
    """The tail that a and b share is too weak alone. Their first chain prefers a longer word that c contradicts."""
    core, decoy, left, right = dna(random, 26), dna(random, 36), dna(random, 60), dna(random, 60)
    a = left + core + "TAC" + "A" * 25 + decoy
    b = decoy + right + core + "TAC" + "C" * 25
    c = left + core + "G" * 20
    d = right + core + "G" * 20
    alignment = dialign.align([a, b, c, d], backend="dialign", keep_diagonals=True)
    one, other = (columns_of(alignment, row)[own.index(core) + 26 :][:3] for row, own in enumerate([a, b]))
    assert np.array_equal(one, other) and alignment.aligned[:2, one].all()
    trace = layout_of(alignment).trace
    cells = [tuple(diagonal) for diagonal in np.column_stack(trace.diagonals[:3])[trace.accepted]]
    assert trace.round.max() > 1 and len(set(cells)) == len(cells), "what is joined is not listed again"


def test_threshold_removes_weak_diagonals(random):
    sequences = [dna(random, 200), dna(random, 200)]
    assert dialign.align(sequences, backend=dialign.Dialign(weighting="1996")).aligned.mean() > 0.3
    assert not dialign.align(sequences, backend=dialign.Dialign(weighting="1996", threshold=18)).aligned.any()
