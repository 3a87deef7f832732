import numpy as np
import pytest
from helpers import dna, fasta, mutated, reverse_complement, run

import dialign


@pytest.mark.parametrize("seed", range(8))
def test_circles_and_inversions_are_put_back(seed):
    random = np.random.default_rng(seed)
    root, cut = dna(random, 3000), int(random.integers(100, 2900))
    rows = [mutated(random, root, 0.02) for _ in range(5)]
    given = list(rows)
    given[1] = rows[1][cut:] + rows[1][:cut]
    given[3] = rows[3][:1000] + reverse_complement(rows[3][1000:1600]) + rows[3][1600:]
    records, changes = dialign.rearrange(given, rotate=True, turn_inversions=True)
    assert [record.residues for record in records[:3]] == rows[:3]
    assert [change[:2] for change in changes] == [("seq2", "rotated"), ("seq4", "turned")]
    assert np.mean([one == other for one, other in zip(records[3].residues, rows[3], strict=True)]) > 0.99


def test_the_command_always_lists_its_changes(tmp_path, random):
    root = dna(random, 1000)
    (tmp_path / "in").write_text(fasta([root, root[300:] + root[:300]]))
    assert run("msa", "in", "--rotate", cwd=tmp_path).returncode == 2
    assert run("msa", "in", "--rotate", "-o", "out", cwd=tmp_path).returncode == 0
    assert dialign.read_alignment(tmp_path / "out").rows() == [root, root]
    assert (tmp_path / "out.rearranged.tsv").read_text() == "sequence\tchange\tstart\tend\ns1\trotated\t701\t1000\n"


@pytest.mark.parametrize("flaw", ["unknown start", "overlap", "lacking"])
@pytest.mark.parametrize("seed", range(3))
def test_an_imperfect_circle_is_rotated(flaw, seed):
    random = np.random.default_rng(seed)
    root, cut = dna(random, 6000), int(random.integers(1000, 5000))
    own = mutated(random, root, 0.03)
    turn = own[cut:] + own[:cut]
    given = {"unknown start": "N" * 400 + turn[400:], "overlap": turn + turn[:127], "lacking": turn[150:-150]}[flaw]
    records, changes = dialign.rearrange([root, given], rotate=True)
    assert len(changes) == 1 and records[1].residues[:500] == own[:500]
    with pytest.warns(dialign.DialignWarning, match="seq2 looks like a circle"):
        dialign.align([root, given])


def test_one_that_cannot_be_rotated_is_named(random):
    with pytest.warns(dialign.DialignWarning, match="not rotated.*: seq2"):
        assert dialign.rearrange([dna(random, 2000), dna(random, 2000)], rotate=True)[1] == []
