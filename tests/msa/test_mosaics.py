"""Homology is judged by region and by branch. Random stretches now and then match by chance, so a few may fail."""

import pytest
from easy_cases import Case
from mosaic_cases import KINDS, one_outsider

pytestmark = pytest.mark.filterwarnings("ignore::dialign.DialignWarning")


@pytest.mark.parametrize("type", ["protein", "dna"])
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_a_mosaic(kind, type):
    assert sum(kind(Case(seed, type)) for seed in range(20)) >= 17


def test_gaps_in_coding_dna_are_whole_codons():
    assert sum(one_outsider(Case(seed, "dna")) for seed in range(20)) >= 18
