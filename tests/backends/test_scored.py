"""GAP4, don't care and affine."""

import functools
import itertools

import numpy as np
import pytest
from Bio.Align import PairwiseAligner, substitution_matrices
from helpers import DATA, dna, mutated, protein

import dialign
from dialign import Affine, DontCare, Gap4, ParameterSet
from dialign.backends.scored.aligners import scheme_of
from dialign.backends.scored.optimum import best_path, costs_of
from dialign.core.sequences import AMINO_ACIDS
from dialign.scoring.matrices import letter_indices, load_matrix

MODES = ["global", "local", "global-local"]
# Small penalties, so that tiny inputs use blocks, regions and changes.
CHEAP = [ParameterSet("l", "BLOSUM45", 3, 1, 7, 2), ParameterSet("h", "BLOSUM100", 5, 2, 8, 1)]
TINY = [Gap4(parameters=CHEAP), DontCare(region_open=0.3, gap_open=1), Affine(gap_open=2, gap_extend=1)]
SCORES = {
    "Q9NY15_Q8R4U0": [6770, 7352, 6695, 7387, 7435, 7402, 7482, 7518],
    "O12990_Q62120": [2622, 2945, 3028, 2983, 3294, 3185, 3298, 3349],
    "Q82Z40_Q9XPS7": [2119, 2428, 2435, 2460, 2712, 2636, 2725, 2868],
}


def in_mode(backend, mode):
    return type(backend)(**vars(backend) | {"mode": mode})


def rescored(pair, scheme):
    """The score of the rows and marks as printed. A block may belong to any set, so all are tried."""
    costs = {None: 0.0}
    columns = [column for column in zip(pair.marks, *pair.alignment.rows("upper")) if column[0] != " "]
    for (mark, *gapped), grouped in itertools.groupby(
        columns, lambda c: ("+",) if c[0] == "+" else (c[0], c[1] == "-", c[2] == "-")
    ):
        run, following = list(grouped), {}
        for index, one in enumerate(scheme.sets):
            if mark == "+":
                gain = -one.block
            elif mark != one.letter:
                continue
            elif any(gapped):
                gain = -one.gap_open - len(run) * one.gap_extend
            else:
                gain = sum(one.matrix.among(a + b)[0, 1] for _, a, b in run)
            entries = (
                old - (scheme.starts[index] if k is None else one.change * (k != index)) for k, old in costs.items()
            )
            following[index] = max(entries) + gain
        costs = following
    return max(costs.values())


def by_definition(first, second, scheme, mode):
    """The best of all ways to go on with one whole pair, gap or block at a time."""

    @functools.cache
    def best(i, j, last):
        ends = mode == "local" or (j == len(second) and (i == len(first) or mode == "global-local"))
        scores = [0.0 if ends else -np.inf]
        for (k, one), down, across in itertools.product(
            enumerate(scheme.sets), range(len(first) - i + 1), range(len(second) - j + 1)
        ):
            gains = [-one.block] if one.block is not None and down + across else []
            if down == across == 1:
                gains.append(one.matrix.among(first[i] + second[j])[0, 1])
            elif (down == 0) != (across == 0):
                gains.append(-one.gap_open - (down + across) * one.gap_extend)
            entry = scheme.starts[k] if last is None else one.change * (k != last)
            scores += [gain - entry + best(i + down, j + across, k) for gain in gains]
        return max(scores)

    rows = range(len(first) + 1 if mode != "global" else 1)
    return max(best(i, j, None) for i in rows for j in range(len(second) + 1 if mode == "local" else 1))


@pytest.mark.parametrize("name", SCORES)
def test_scores_of_the_papers_pairs(name):
    backends = [Gap4(sets=sets) for sets in ("l", "m", "h", "lm", "lh", "mh", "lmh")] + [Gap4(mode="local")]
    pairs = [dialign.align_pair(DATA / f"{name}.fa", backend=backend) for backend in backends]
    assert [pair.score for pair in pairs] == SCORES[name]
    assert [rescored(pair, scheme_of(backend, "protein")) for pair, backend in zip(pairs, backends)] == SCORES[name]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("backend", TINY, ids=lambda backend: backend.name)
def test_tiny_inputs_agree_with_brute_force(random, backend, mode):
    scheme, marks = scheme_of(backend, "protein"), set()
    for _ in range(25):
        first, second = ("".join(random.choice(list("WCDKA"), random.integers(1, 8))) for _ in range(2))
        pair = dialign.align_pair([first, second], backend=in_mode(backend, mode), type="protein")
        assert pair.score == pytest.approx(by_definition(first, second, scheme, mode))
        assert pair.score == pytest.approx(rescored(pair, scheme))
        marks |= set(pair.marks)
    assert marks >= set(scheme.letters)


@pytest.mark.parametrize("mode", ["global", "local"])
def test_special_cases_equal_biopython(random, mode):
    matrix = substitution_matrices.Array(AMINO_ACIDS, 2, load_matrix("BLOSUM62").standard)
    theirs = PairwiseAligner(mode=mode, substitution_matrix=matrix, open_gap_score=-17, extend_gap_score=-3)
    ours = [
        Affine(),
        Gap4(sets="m", block_penalty=1e6),
        DontCare(matrix="BLOSUM62", gap_open=14, gap_extend=3, region_open=1e6),
    ]
    for _ in range(5):
        first = protein(random, 150)
        second = protein(random, 20) + mutated(random, first, 0.4, 0.1)
        assert {dialign.align_pair([first, second], backend=in_mode(one, mode)).score for one in ours} == {
            theirs.score(first, second)
        }


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("backend", [Gap4(), DontCare(), Affine()], ids=lambda backend: backend.name)
def test_traceback_in_small_memory_gives_the_same_path(random, backend, mode):
    a, b = protein(random, 150), protein(random, 150)
    first, second = (
        protein(random, 30) + a + protein(random, 90) + b,
        mutated(random, a + protein(random, 70) + b, 0.2, 0.04),
    )
    problem = (costs_of(scheme_of(backend, "protein")), letter_indices(first), letter_indices(second), mode)
    whole, banded = best_path(*problem), best_path(*problem, pointer_bytes=2000)
    assert (whole.score, whole.start) == (banded.score, banded.start)
    assert np.array_equal(whole.steps, banded.steps) and np.array_equal(whole.sets, banded.sets)


def test_unlike_middles_are_marked_and_unaligned(random):
    a, b = dna(random, 120), dna(random, 120)
    sequences = [a + dna(random, 200) + b, a + dna(random, 150) + b]
    for backend, mark in ((Gap4(), "+"), (DontCare(), "*")):
        pair = dialign.align_pair(sequences, backend=backend)
        marked = np.array(list(pair.marks)) == mark
        assert marked.sum() > 120 and not pair.alignment.aligned[:, marked].any()
        assert mark * 30 in str(pair)


def test_parameter_file_with_its_own_matrix(tmp_path):
    scores = load_matrix("BLOSUM100").standard
    rows = (letter + " " + " ".join(f"{score:g}" for score in row) for letter, row in zip(AMINO_ACIDS, scores))
    (tmp_path / "mine").write_text("# a comment\n " + " ".join(AMINO_ACIDS) + "\n" + "\n".join(rows))
    (tmp_path / "sets").write_bytes(b"l BLOSUM45 12 2 90 10\r\nm\tblosum62\t14\t3\t95\t10\r\n\r\nh mine 16 4 100 10")
    assert dialign.align_pair(DATA / "O12990_Q62120.fa", backend=Gap4(parameters=tmp_path / "sets")).score == 3298
    (tmp_path / "sets").write_text("l BLOSUM45 12 2 90 10\nm BLOSUM62 14 three 95 10\n")
    with pytest.raises(dialign.InputError, match="line 2"):
        Gap4(parameters=tmp_path / "sets")


def test_matrices_on_different_scales_are_warned_of():
    with pytest.warns(dialign.DialignWarning, match="different scales"):
        Gap4(parameters=[CHEAP[0], ParameterSet("m", "BLOSUM62-HALF", 11, 1)])


def test_runs_of_unknown_residues_score_nothing():
    assert dialign.align_pair(["X" * 30] * 2, backend=Affine(mode="local"), type="protein").score == 0
    assert dialign.align_pair(["N" * 30] * 2, backend=Affine(mode="local")).score == 0
