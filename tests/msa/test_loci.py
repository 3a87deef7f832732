"""Long sequences with transposons: each shortcut against the truth, or against the search that it spares."""

import warnings

import numpy as np
import pytest
from helpers import dna, family, mutated, reverse_complement
from loci import pair_counts, simulated

import dialign
from dialign.backends.ancestral.model import model_for
from dialign.candidates import changes, pieces
from dialign.candidates.guides import seeded_guide
from dialign.msa.clades.meeting import meet
from dialign.scoring.evolution import shipped_evolution

pytestmark = pytest.mark.filterwarnings("error::dialign.DialignWarning")


def texts(species):
    return {name: locus.text() for name, locus in species.items()}


def sides(first, second):
    model = model_for(family([first, second], "dna"), shipped_evolution("dna"))
    return model, model.leaf(first), model.leaf(second)


def agreement(meeting, thorough):
    is_sure = (thorough.partner >= 0) & (thorough.probability > 0.8)
    assert is_sure.mean() > 0.3
    return np.mean(meeting.partner[is_sure] == thorough.partner[is_sure])


def test_most_true_pairs_are_found_among_transposons():
    cases = [simulated(seed, 15_000) for seed in range(3)]
    right, true, claimed = sum(pair_counts(dialign.align(texts(one)), one.values()) for one in cases)
    assert right / true > 0.88 and right / claimed > 0.9


def test_threads_change_no_byte(monkeypatch):
    monkeypatch.setattr("dialign.candidates.anchoring._LETTERS_PER_TASK", 8000)
    given = texts(simulated(5, 25_000))
    assert dialign.align(given, threads=1).format("stockholm") == dialign.align(given, threads=2).format("stockholm")


@pytest.mark.parametrize("keep_length", [False, True])
def test_a_locus_is_added_as_well_as_it_is_aligned(keep_length):
    ape, monkey, *_ = texts(simulated(6, 20_000)).values()
    together = dialign.align([ape, monkey]).aligned[0].sum()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*dropped")
        added = dialign.add([ape], [monkey], keep_length=keep_length).alignment
    assert added.aligned.all(axis=0).sum() > 0.99 * together > 0.85 * len(ape)


@pytest.mark.parametrize("options", [{"translate": True}, {"backend": "dialign"}])
def test_the_engines_long_pairs_are_not_led_astray(options):
    ape, monkey, *_ = simulated(7, 9000).values()
    right, true, _ = pair_counts(dialign.align([ape.text(), monkey.text()], **options), [ape, monkey])
    assert right / true > 0.93


def test_unrelated_loci_stay_unaligned(random):
    with pytest.warns(dialign.DialignWarning, match="related to none"):
        assert dialign.align([dna(random, 30_000), dna(random, 30_000)]).aligned.sum() < 100


def quick_and_thorough(first, second):
    model, first, second = sides(first, second)
    guides = seeded_guide(model, first, second), np.full(first.width, -1, np.int32)
    return [meet(model, first, second, guide, 0.4) for guide in guides]


def test_the_band_gives_what_the_whole_matrix_does(random):
    roots = [dna(random, 2500) for _ in range(4)]
    assert np.mean([agreement(*quick_and_thorough(root, mutated(random, root, 0.4, 0.04))) for root in roots]) > 0.995


def test_among_transposons_the_band_finds_no_fewer_true_pairs_than_the_whole_matrix():
    right = np.zeros(2, int)
    for seed in range(12):
        ape, _, _, vole, _ = simulated(seed, 2500).values()
        for route, meeting in enumerate(quick_and_thorough(ape.text(), vole.text())):
            right[route] += np.count_nonzero((meeting.partner >= 0) & (ape.ancestry == vole.ancestry[meeting.partner]))
    assert right[0] >= right[1] > 6000


@pytest.mark.parametrize("size", [1500, 9000])
@pytest.mark.parametrize("fault", ["shifted", "missing"])
def test_a_band_round_a_wrong_guide_finds_its_way_back(random, size, fault):
    root = dna(random, size)
    model, first, second = sides(root, mutated(random, root, 0.2, 0.02))
    guide = seeded_guide(model, first, second)
    right, wrong, middle = meet(model, first, second, guide, 0.2), guide.copy(), slice(size // 3, 2 * size // 3)
    wrong[middle] = -1
    if fault == "shifted":
        inner = slice(middle.start + 40, middle.stop - 40)
        wrong[inner] = np.where(guide[inner] < 0, -1, guide[inner] + 14)
    assert agreement(meet(model, first, second, wrong, 0.2), right) > 0.995


@pytest.mark.parametrize("shortcut", [(pieces, "_PIECE"), (changes, "_ROOM")])
def test_pieces_and_partial_repeats_give_what_one_pass_does(monkeypatch, shortcut):
    ape, _, _, vole, _ = texts(simulated(8, 20_000)).values()
    model, first, second = sides(ape, vole)
    guide = seeded_guide(model, first, second)
    quick = meet(model, first, second, guide, 0.4)
    monkeypatch.setattr(*shortcut, 1 << 20)
    thorough = meet(model, first, second, guide, 0.4)
    assert not np.array_equal(quick.probability, thorough.probability)
    assert agreement(quick, thorough) > 0.998


def test_a_distant_locus_on_the_other_strand_is_flipped():
    given = texts(simulated(9, 30_000))
    records, _ = dialign.rearrange(given | {"vole": reverse_complement(given["vole"])}, adjust_direction=True)
    assert [record.residues for record in records] == list(given.values())
