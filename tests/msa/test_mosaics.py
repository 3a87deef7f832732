"""Homology is judged by region and by branch. Random stretches now and then match by chance, so a few may fail."""

import numpy as np
import pytest
from easy_cases import Case
from helpers import mutated
from mosaic_cases import KINDS, one_outsider

pytestmark = pytest.mark.filterwarnings("ignore::dialign.DialignWarning")


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_a_mosaic(kind):
    assert np.mean([kind(Case(seed, type)) for seed in range(8) for type in ("protein", "dna")]) > 0.8


def test_gaps_in_coding_dna_are_whole_codons():
    assert sum(one_outsider(Case(seed, "dna")) for seed in range(20)) >= 18


@pytest.mark.parametrize("seed", range(8))
def test_a_fragment_is_not_judged_by_another_that_lies_apart(seed):
    case = Case(seed, "protein")
    root = case.sequence(400)
    whole = [mutated(case.random, root, 0.45) for _ in range(5)]
    pieces = [mutated(case.random, whole[0], 0.45)[250:], mutated(case.random, whole[0], 0.35)[:150]]
    alignment = case.align([pieces[1], *whole, pieces[0]])
    assert alignment.aligned[-1].sum() > 110
