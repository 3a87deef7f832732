"""New sequences that are far longer than their base, or far shorter."""

import re
import warnings

import numpy as np
import pytest
from helpers import dna, mutated, protein, reverse_complement

import dialign


@pytest.mark.parametrize("keep_length", [False, True])
@pytest.mark.parametrize("rate", [0, 0.3])
def test_one_copy_of_a_domain_is_claimed_and_the_others_are_named(random, caplog, keep_length, rate):
    domain = protein(random, 80)
    base = dialign.align([mutated(random, domain, 0.25) for _ in range(8)])
    long = "".join(protein(random, 120) + mutated(random, domain, rate) for _ in range(4))
    with caplog.at_level("INFO", "dialign"), warnings.catch_warnings(action="error"):
        added = dialign.add(base, {"long": long}, keep_length=keep_length).alignment
    assert added.aligned[-1].sum() > 70
    spans = np.array(re.findall(r"(\d+)-(\d+)", caplog.text.partition("others are at long")[2]), int)
    assert len(set(spans[:, 0] // 200)) == 3 and (np.abs(spans - 200 * (spans[:, :1] // 200) - [121, 200]) < 12).all()


def test_flanks_are_no_copies(random, caplog):
    domain = protein(random, 80)
    base = dialign.align([mutated(random, domain, 0.25) for _ in range(8)])
    with caplog.at_level("INFO", "dialign"):
        dialign.add(base, [protein(random, 400) + domain + protein(random, 400) for _ in range(10)])
    assert "others are at" not in caplog.text


def test_primers_are_claimed(random):
    gene = dna(random, 1500)
    base = dialign.align([mutated(random, gene, 0.08) for _ in range(6)])
    primers = [gene[8:20] + "N" + gene[21:28], reverse_complement(gene[786:806]), gene[341:358]]
    with warnings.catch_warnings(action="error"):
        added = dialign.add(base, primers, adjust_direction=True).alignment
    assert added.aligned[6:].sum(axis=1).tolist() == list(map(len, primers))
