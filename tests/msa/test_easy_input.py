"""Each kind of easy input is right at least 19 times in 20, for both alphabets. The strategies take turns."""

import numpy as np
import pytest
from easy_cases import IN_ADDITIONS, IN_FAMILIES, Case
from helpers import BACKENDS, columns_of, dna, mutated, protein

import dialign
from dialign.msa.settings import STRATEGIES

pytestmark = pytest.mark.filterwarnings("ignore::dialign.DialignWarning")
TYPES = ["protein", "dna"]


@pytest.mark.parametrize("type", TYPES)
@pytest.mark.parametrize("kind", IN_FAMILIES, ids=lambda kind: kind.__name__)
def test_in_a_family(kind, type):
    assert sum(kind(Case(seed, type, STRATEGIES[seed % len(STRATEGIES)])) for seed in range(20)) >= 19


@pytest.mark.parametrize("type", TYPES)
@pytest.mark.parametrize("kind", IN_ADDITIONS, ids=lambda kind: kind.__name__)
def test_in_an_addition(kind, type):
    assert sum(kind(Case(seed, type)) for seed in range(20)) >= 19


@pytest.mark.parametrize("backend", BACKENDS)
def test_unknown_residues_fill_their_columns_under_every_back_end(random, backend):
    whole = dna(random, 300)
    masked = whole[:100] + "N" * 40 + whole[140:200] + "Y" + whole[201:]
    assert dialign.align([whole, mutated(random, whole, 0.02), masked], backend=backend).width == 300
    addition = dialign.add([whole], [masked], backend=backend, keep_length=True)
    assert not addition.dropped and addition.alignment.rows()[1].upper() == masked


@pytest.mark.parametrize("backend", ["posterior", "gap4", "affine"])
def test_a_pair_has_its_gap_at_the_left_of_a_repeat(random, backend):
    left, right = dna(random, 60) + "G", "G" + dna(random, 60)
    pair = dialign.align_pair([left + "A" * 12 + right, left + "A" * 9 + right], backend=backend)
    assert pair.alignment.rows()[1] == left + "---" + "A" * 9 + right


def test_separate_insertions_get_separate_columns(random):
    root = protein(random, 200)
    groups = [mutated(random, root, 0.15) for _ in range(4)]
    sequences = [mutated(random, group, 0.05) for group in groups for _ in range(3)]
    for row, extra in ((0, "WWCWW"), (11, "GPGDG")):
        sequences[row] = sequences[row][:100] + extra + sequences[row][100:]
    alignment = dialign.align(sequences)
    assert alignment.width == 210
    assert not set(columns_of(alignment, 0)[100:105]) & set(columns_of(alignment, 11))


@pytest.mark.parametrize(
    ("make", "length", "offset"), [(dna, 120, 55), (dna, 5000, 300), (dna, 5000, 4900), (protein, 300, 120)]
)
def test_a_circle_cut_elsewhere_is_warned_of(random, make, length, offset):
    circle = make(random, length)
    sequences = {
        "a": circle,
        "b": mutated(random, circle, 0.02),
        "turned": mutated(random, circle[offset:] + circle[:offset], 0.02),
    }
    with pytest.warns(
        dialign.DialignWarning, match=f"turned looks like a circle cut elsewhere than a, at offset {offset};"
    ):
        dialign.align(sequences)


@pytest.mark.filterwarnings("error")
def test_ragged_ends_and_overlapping_pieces_are_no_circles(random):
    whole = dna(random, 3000)
    assert dialign.align([whole[:2700], whole[40:2650], whole[300:], whole[20:2720]]).width == 3000


def test_overhangs_of_any_length_lie_on_each_other_in_an_addition(random):
    whole, cuts = dna(random, 500), (0, 7, 25, 44, 48)
    rows = dialign.add([whole[50:450]], [whole[cut : 500 - cut] for cut in cuts]).alignment.rows("upper")
    assert rows[1:] == [whole[cut : 500 - cut].center(500, "-") for cut in cuts]


def test_a_member_with_two_copies_of_the_domain_seldom_parts_the_others():
    def is_together(random):
        domain = protein(random, 150)
        twice = mutated(random, domain, 0.4) + mutated(random, domain, 0.4)
        alignment = dialign.align([twice, *(mutated(random, domain, 0.45) for _ in range(4))])
        return len({columns_of(alignment, row)[75] for row in range(1, 5)}) == 1

    assert sum(is_together(np.random.default_rng(seed)) for seed in range(20)) >= 19


@pytest.mark.filterwarnings("error")
def test_an_overhang_that_occurs_elsewhere_is_no_circle(random):
    whole = dna(random, 5000)
    assert dialign.align([whole, whole[2000:2014] + whole[:-40]]).width == 5014
