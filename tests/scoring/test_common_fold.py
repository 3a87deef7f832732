import itertools
import shutil
import subprocess
from collections import Counter

import numpy as np
import pytest
from helpers import dna, mutated, reverse_complement

import dialign
from dialign.core.sequences import encode
from dialign.scoring.common_fold import shuffled
from dialign.scoring.folding import boltzmann_odds, stability


def hairpins(random, count=6):
    """Two hairpins whose stems keep their pairs while half of their letters change, between loops of any length."""
    stems, loops = [dna(random, 12) for _ in range(2)], [dna(random, 8) for _ in range(5)]
    rows = []
    for _ in range(count):
        first, second = (mutated(random, stem, 0.5) for stem in stems)
        a, b, c, d, e = (mutated(random, loop, 0.15, 0.15) for loop in loops)
        rows.append(a + first + b + reverse_complement(first) + c + second + d + reverse_complement(second) + e)
    return rows


def brackets_of(alignment):
    lines = [line.split()[-1] for line in alignment.format("stockholm").splitlines() if "SS_cons" in line]
    return lines[0] if lines else None


def test_a_shuffle_keeps_every_pair_of_neighbours(random):
    for length in (1, 2, 30, 200):
        codes = encode(dna(random, length) + "N" + dna(random, 3), "dna")
        other = shuffled(codes, random)
        assert Counter(itertools.pairwise(other)) == Counter(itertools.pairwise(codes))
    assert np.mean(other != codes) > 0.5


def test_stability_sums_the_structures_of_a_tiny_sequence():
    odds = boltzmann_odds()
    assert stability(encode("AAAAAAA", "dna")) == 0
    assert stability(encode("GAAAAC", "dna")) == pytest.approx(np.log(1 + odds.hairpin[5] * odds.outermost))


def test_structural_rna_written_with_t_is_aligned_as_with_u(random):
    rows = hairpins(random)
    with_t, with_u = dialign.align(rows), dialign.align([row.replace("T", "U") for row in rows])
    assert with_t.type == "dna" and "U" not in str(with_t) and np.array_equal(with_t.positions, with_u.positions)
    assert brackets_of(with_t) == brackets_of(with_u) and brackets_of(dialign.align(rows, type="dna")) is None


def test_plain_dna_is_seldom_taken_for_it(random):
    families = [[mutated(random, root, 0.3, 0.06) for _ in range(6)] for root in (dna(random, 150) for _ in range(20))]
    alignments = list(map(dialign.align, families))
    assert max(np.nanmean(one.confidence) for one in alignments) < 0.97, "a sure alignment is not tested"
    assert sum(brackets_of(one) is not None for one in alignments) <= 2


def test_the_consensus_has_both_hairpins(random):
    brackets = brackets_of(dialign.align(hairpins(random), type="rna"))
    runs = [(mark, len(list(run))) for mark, run in itertools.groupby(brackets.replace(".", ""))]
    assert [mark for mark, size in runs if size >= 9] == list("<><>") and brackets.count("<") == brackets.count(">")


@pytest.mark.skipif(shutil.which("cmbuild") is None, reason="Infernal is not installed")
@pytest.mark.parametrize("unaligned", ["lower", "drop"])
def test_cmbuild_takes_the_consensus(tmp_path, random, unaligned):
    dialign.align(hairpins(random)).write(tmp_path / "a.sto", unaligned=unaligned)
    result = subprocess.run(["cmbuild", "--hand", "a.cm", "a.sto"], cwd=tmp_path, capture_output=True, text=True)
    (row,) = (line.split() for line in result.stdout.splitlines() if line.strip() and line[0] != "#")
    assert result.returncode == 0 and int(row[6]) >= 18, "the base pairs of the model"
