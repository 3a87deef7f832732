"""Ancestors' profiles against plain pruning, their cells against the plain model, and bands against full matrices."""

import numpy as np
import pytest
from helpers import dna, family, mutated, protein
from oracles_posterior import assert_kernel_agrees, plain
from scipy.linalg import expm

from dialign.backends.ancestral.cells import Side, problem_of
from dialign.backends.ancestral.model import model_for
from dialign.backends.ancestral.profiles import likeliest_length
from dialign.backends.posterior.recurrence import AncestorMachine
from dialign.candidates.guides import seeded_guide
from dialign.core.diagonals import Pairs
from dialign.core.sequences import encode
from dialign.msa.clades.meeting import interleaved, meet
from dialign.scoring.evolution import RATES, shipped_evolution

MAKERS = {"protein": protein, "dna": dna}


def model_of(sequences, type):
    return model_for(family(sequences, type), shipped_evolution(type))


def changes(model, length):
    """[class of rate, letter, letter]"""
    frequencies = model.spectrum.frequencies.astype(float)
    rates = shipped_evolution(model.type).exchange * frequencies
    np.fill_diagonal(rates, 0)
    rates = (rates - np.diag(rates.sum(axis=1))) / (frequencies @ rates.sum(axis=1))
    return np.array([expm(rates * rate * length) for rate in RATES])


def parent_of(model, first, second):
    left, right = model.leaf(first), model.leaf(second)
    partner = meet(model, left, right, seeded_guide(model, left, right), 0.2).partner
    return model.joined(left, right, interleaved(left, right, partner), (0.1, 0.1))


def whole_problem(model, first, second):
    sides = tuple(Side(one, np.arange(one.width, dtype=np.int32), (True, True)) for one in (first, second))
    odds, layout, offsets = problem_of(model, sides, 0.3)
    return AncestorMachine, odds, layout, offsets, Pairs.whole(np.diff(offsets), [0], [1])


@pytest.mark.parametrize("type", MAKERS)
def test_a_join_is_felsensteins_pruning(random, type):
    first = MAKERS[type](random, 50)
    second = mutated(random, first, 0.4)
    model, columns = model_of([first, second], type), np.arange(50, dtype=np.int32)
    parent = model.joined(model.leaf(first), model.leaf(second), (columns, columns), (0.3, 0.6))
    expected = changes(model, 0.3)[:, :, encode(first, type)] * changes(model, 0.6)[:, :, encode(second, type)]
    expected /= np.einsum("a,rac->c", model.spectrum.frequencies, expected) / len(RATES)
    found = model.spectrum.to_letters @ parent.modes[:, :50].reshape(len(RATES), -1, 50)
    assert found == pytest.approx(expected, rel=2e-2, abs=2e-3)


@pytest.mark.parametrize("type", MAKERS)
@pytest.mark.parametrize("rate", [0.05, 0.3])
def test_the_likeliest_length(random, type, rate):
    first = MAKERS[type](random, 600)
    second = mutated(random, first, rate)
    model, lengths = model_of([first, second], type), np.geomspace(0.01, 2, 150)
    pairs = encode(first, type), encode(second, type)
    best = max(lengths, key=lambda length: np.log(changes(model, length).mean(axis=0)[pairs]).sum())
    found = likeliest_length(model.spectrum, model.leaf(first), model.leaf(second), np.arange(600, dtype=np.int32))
    assert found == pytest.approx(best, rel=0.08)


def test_the_reference_equals_the_sum_over_every_path():
    model = model_of(["MKW"], "protein")
    reference = plain(*whole_problem(model, model.leaf("MKW"), model.leaf("MW")))
    (total, cells), (listed_total, listed_cells) = reference.by_recurrence(), reference.by_enumeration()
    assert total == pytest.approx(listed_total) and cells == pytest.approx(listed_cells, abs=1e-9)


@pytest.mark.parametrize("type", MAKERS)
@pytest.mark.parametrize("length", [15, 33, 100])
def test_cells_of_two_ancestors(random, type, length):
    common = MAKERS[type](random, length)
    sequences = [mutated(random, common, 0.1, 0.06) for _ in range(4)]
    model = model_of(sequences, type)
    first, second = parent_of(model, *sequences[:2]), parent_of(model, *sequences[2:])
    assert length < 100 or first.present.min() < 0.9
    assert assert_kernel_agrees(whole_problem(model, first, second)).max() > 0.9


def hard_pairs(random, length=400):
    left, right, unit = dna(random, length), dna(random, 400), dna(random, 23)
    return {
        "plain": (left + right, mutated(random, left + right, 0.04, 0.006)),
        "long insertion": (left + dna(random, 700) + right, mutated(random, left + right, 0.02)),
        "tandem repeat": (left + unit * 9 + right, mutated(random, left + unit * 4 + right, 0.01)),
        "low complexity": (left + "A" * 90 + "CT" * 40 + right, left + "A" * 30 + "CT" * 70 + right),
        "island in an insertion": (left + dna(random, 200) + unit + dna(random, 200) + right, left + unit + right),
    }


@pytest.mark.parametrize(("seed", "length"), [(0, 400), (1, 400), (2, 400), (3, 2700), (4, 2700)])
@pytest.mark.parametrize("kind", hard_pairs(np.random.default_rng(0)))
def test_a_band_finds_what_the_full_matrix_does(kind, seed, length):
    sequences = hard_pairs(np.random.default_rng(seed), length)[kind]
    model = model_of(sequences, "dna")
    first, second = map(model.leaf, sequences)
    guide = seeded_guide(model, first, second)
    assert np.mean(guide >= 0) > 0.4
    banded, full = (meet(model, first, second, one, 0.04) for one in (guide, np.full_like(guide, -1)))
    is_sure = (full.probability > 0.9) & (full.partner >= 0)
    assert is_sure.sum() > 750 and np.array_equal(banded.partner[is_sure], full.partner[is_sure])
    assert abs(np.count_nonzero(banded.partner >= 0) - np.count_nonzero(full.partner >= 0)) <= 2


@pytest.mark.parametrize("seed", range(10))
def test_a_path_keeps_its_order_where_a_splice_does_not_hold(monkeypatch, seed):
    monkeypatch.setattr("dialign.candidates.widening._WIDENINGS", 1)
    random = np.random.default_rng(seed)
    left, right = dna(random, 300), dna(random, 300)
    sequences = left + "N" * 200 + right, left + dna(random, 200) + right
    model = model_of(sequences, "dna")
    # This guide goes through the run of N five places off, so the path leaves it there.
    guide = np.concatenate([np.arange(300), np.arange(305, 500), np.full(5, -1), np.arange(500, 800)]).astype(np.int32)
    partner = meet(model, *map(model.leaf, sequences), guide, 0.02).partner
    assert (np.diff(partner[partner >= 0]) > 0).all() and np.count_nonzero(partner >= 0) > 780
