import numpy as np
import pytest
from helpers import coding, diverged, dna, fasta, mutated, protein, run

import dialign

pytestmark = pytest.mark.filterwarnings("ignore::dialign.DialignWarning")


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("make", "unit"), [(protein, 1), (dna, 3)])
@pytest.mark.parametrize("is_ours", [True, False])
def test_a_foreign_stretch_is_masked_and_little_else(seed, make, unit, is_ours):
    random = np.random.default_rng(seed)
    root, start, size = make(random, 200 * unit), 70 * unit, 40 * unit
    rows = [mutated(random, root, 0.1) for _ in range(7)]
    rows[2] = rows[2][:start] + make(random, size) + rows[2][start + size :]
    (stretch,) = dialign.trim(dialign.align(rows) if is_ours else rows, mask_rows=True).masked
    assert stretch == ("seq3", pytest.approx(start, abs=8 * unit), pytest.approx(start + size, abs=8 * unit))


def test_an_insertion_and_a_distant_row_are_left(random):
    root = protein(random, 200)
    rows = [*(mutated(random, root, 0.1) for _ in range(6)), mutated(random, root, 0.45)]
    rows[0] = rows[0][:90] + protein(random, 40) + rows[0][90:]
    assert dialign.trim(dialign.align(rows), mask_rows=True).masked == []


def test_the_command_masks_whole_codons_and_lists_them(tmp_path, random):
    gene = coding(random, 200)
    rows = [diverged(random, gene, 0.1) for _ in range(6)]
    rows[0] = rows[0][:240] + coding(random, 41)[3:123] + rows[0][360:]
    (tmp_path / "in").write_text(fasta(rows))
    flags = ["--mask-rows", "--masked", "list", "--min-confidence", 0, "-o", "out"]
    assert run("trim", "in", *flags, cwd=tmp_path).returncode == 0
    _, (name, start, end) = (line.split() for line in (tmp_path / "list").read_text().splitlines())
    residues = dialign.read_alignment(tmp_path / "out").records[0].residues
    assert name == "s0" and int(start) % 3 == 1 and int(end) % 3 == 0
    assert residues.count("N") == int(end) - int(start) + 1 > 100
