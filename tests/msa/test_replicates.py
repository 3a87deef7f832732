import numpy as np
import pytest
from helpers import DATA, assert_intact, coding, diverged, dna, mutated, protein, run

import dialign
from dialign.core.diagonals import single_cells
from dialign.engine import drawing


def test_at_full_temperature_a_diagonal_is_drawn_with_its_probability(monkeypatch, random):
    monkeypatch.setattr(drawing, "_TEMPERATURE", 1.0)
    cells = single_cells(np.zeros(3, int), np.arange(3), np.array([0.6, 0.3, 0.1]))
    draws = np.array([drawing.drawn_cells(cells, random).weight for _ in range(2000)])
    assert np.bincount(draws.argmax(axis=1)) / 2000 == pytest.approx(cells.weight, abs=0.04)
    assert draws.sum(axis=1) == pytest.approx(1, abs=1e-5)


def test_replicates_differ_are_seeded_and_stay_near_the_best():
    seed = dialign.read_alignment(DATA / "fn3.sto").take(range(20))
    drawn = dialign.replicates(seed.records, 6, threads=1)
    texts = list(map(str, drawn))
    assert len(set(texts)) == 6
    assert list(map(str, dialign.replicates(seed.records, 2, threads=3))) == texts[:2]
    assert str(dialign.replicates(seed.records, 1, seed=1)[0]) != texts[0]
    best = dialign.score(dialign.align(seed.records), seed).sp
    assert np.mean([dialign.score(one, seed).sp for one in drawn]) > best - 0.02


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("make", [protein, dna])
def test_clades_copies_and_strangers_stay_whole(seed, make):
    random = np.random.default_rng(seed)
    root = make(random, 150)
    ancestors = [mutated(random, root, 0.5, 0.03) for _ in range(1 + seed % 3)]
    sequences = [mutated(random, one, 0.15, 0.03) for one in ancestors for _ in range(2 + seed // 2)]
    sequences += [sequences[0], make(random, 90)][: seed % 3]
    for alignment in dialign.replicates(sequences, 3):
        assert_intact(alignment, sequences)


def test_gaps_among_close_relatives_are_drawn_too(random):
    root = dna(random, 600)
    sequences = [mutated(random, root, 0.12, 0.02) for _ in range(8)]
    assert len({str(one).upper() for one in dialign.replicates(sequences, 5)}) > 2


def test_codons_and_large_families(random):
    gene, root = coding(random, 80), protein(random, 40)
    genes = [diverged(random, gene[:90] + gene[90 + 3 * size :], 0.3) for size in range(4)]
    assert all(one.width % 3 == 0 for one in dialign.replicates(genes, 2, cds=True))
    many = [mutated(random, root, 0.6, 0.04) for _ in range(70)]
    one, other = dialign.replicates(many, 2, strategy="groups")
    assert_intact(one, many)
    assert str(one) != str(other)


def test_the_command_writes_an_ensemble_or_a_file_each(tmp_path):
    source, drawn = DATA / "globins7.fa", dialign.replicates(DATA / "globins7.fa", 10)
    assert run("msa", source, "--replicates", 2).stdout == f"<1\n{drawn[0]}<2\n{drawn[1]}"
    assert run("msa", source, "--replicates", 10, "-o", "r@.sto", "--tree", "t@.nwk", cwd=tmp_path).returncode == 0
    assert len(list(tmp_path.iterdir())) == 20
    assert (tmp_path / "r03.sto").read_text() == drawn[2].format("stockholm")


@pytest.mark.parametrize("more", ["-o x.sto", "--tree t.nwk", "--backend gap4", "--no-refine", "--report r@.html"])
def test_what_replicates_cannot_do_is_refused(tmp_path, more):
    assert run("msa", DATA / "globins7.fa", "--replicates", 2, *more.split(), cwd=tmp_path).returncode == 2
    assert not list(tmp_path.iterdir())
