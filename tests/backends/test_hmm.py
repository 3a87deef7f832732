import numpy as np
import pytest
from helpers import assert_intact, columns_of, family, mutated, protein
from oracles_posterior import assert_kernel_agrees, plain

import dialign
from dialign.backends.ancestral.model import model_for
from dialign.backends.hmm.building import Builder
from dialign.backends.hmm.cells import Batch, hmm_cells, problem_of
from dialign.backends.hmm.residues import residues_of
from dialign.backends.posterior.context import tracks_of
from dialign.backends.posterior.model import shipped_model
from dialign.backends.posterior.recurrence import ColumnMachine
from dialign.backends.posterior.topology import FIRST_FEATURE
from dialign.core.runs import Runs
from dialign.scoring.evolution import shipped_evolution


def read(sequences):
    return residues_of(family(sequences), shipped_model("protein").network)


def hmm_like(random, common):
    rows = family([mutated(random, common, 0.3) for _ in range(8)])
    spectrum, weights = model_for(rows, shipped_evolution("protein")).spectrum, np.full(8, 1 / 8)
    runs = Runs.of(np.tile(np.arange(len(common)), 8), np.ones(8 * len(common)), rows.offsets)
    residues = residues_of(rows, shipped_model("protein").network)
    return Builder(residues, runs, len(common), spectrum, weights).hmm(weights, 0.4)


def batch_of(hmm, sequences):
    return Batch(read(sequences), [hmm.tracks], np.zeros(len(sequences), int), np.full(len(sequences), 0.01))


def problem(hmm, sequences):
    return ColumnMachine, *problem_of(batch_of(hmm, sequences))


def test_the_network_reads_many_sequences_as_it_reads_one(random):
    sequences = [protein(random, 50), "M", "MKXW*", protein(random, 9)]
    network = shipped_model("protein").network
    alone = [tracks_of(network, [family([one]).codes])[0][FIRST_FEATURE:].T for one in sequences]
    assert read(sequences).context == pytest.approx(np.concatenate(alone), abs=1e-4)


def test_the_reference_equals_the_sum_over_every_path(random):
    reference = plain(*problem(hmm_like(random, "MKW"), ["MKCW"]))
    (total, cells), (listed_total, listed_cells) = reference.by_recurrence(), reference.by_enumeration()
    assert total == pytest.approx(listed_total) and cells == pytest.approx(listed_cells, abs=1e-9)


@pytest.mark.parametrize("width", [15, 16, 70])
def test_cells_and_totals_whatever_lies_beside_a_sequence(random, width):
    common = protein(random, width)
    hmm, sequence = hmm_like(random, common), protein(random, 5) + mutated(random, common, 0.2, 0.05)
    assert assert_kernel_agrees(problem(hmm, [sequence])).max() > 0.9
    alone, among = (hmm_cells(batch_of(hmm, some)) for some in ([sequence], [common, sequence, common]))
    assert among.totals[1] == pytest.approx(alone.totals[0], abs=1e-3)
    assert among.cells.weight[slice(*among.ends[:2])] == pytest.approx(alone.cells.weight, abs=1e-4)


def test_a_large_distant_family_with_a_fragment_an_insertion_and_a_stranger(random, caplog):
    head, tail, extra = protein(random, 50), protein(random, 50), protein(random, 30)
    motif = "WCHWCY"

    def relative(middle=""):
        return (
            mutated(random, head, 0.5, 0.02)
            + motif
            + mutated(random, middle, 0.1) * bool(middle)
            + mutated(random, tail, 0.5)
        )

    sequences = [
        relative(extra),
        relative(extra),
        head[20:] + motif,
        protein(random, 100),
        *(relative() for _ in range(300)),
    ]
    with caplog.at_level("INFO", "dialign"):
        alignment = dialign.align(sequences, threads=1)
    assert "against a backbone" in caplog.text
    assert_intact(alignment, sequences)
    places = [columns_of(alignment, row)[one.index(motif)] for row, one in enumerate(sequences) if motif in one]
    assert len(set(places)) == 1
    assert len(set(columns_of(alignment, 0)[-75:-55]) & set(columns_of(alignment, 1))) == 20
    assert not alignment.aligned[3].any()
    assert str(dialign.align(sequences, threads=2)) == str(alignment)


@pytest.mark.parametrize("has_island", [False, True])
def test_flanks_that_share_nothing_stay_unaligned_in_a_large_family(random, has_island):
    island = protein(random, 60 * has_island)
    sequences = [
        protein(random, 50) + mutated(random, island, 0.5) * has_island + protein(random, 50) for _ in range(700)
    ]
    alignment = dialign.align(sequences)
    claimed = alignment.aligned[alignment.positions >= 0].reshape(700, -1)
    assert claimed[:, :42].mean() < 0.02 and claimed[:, -42:].mean() < 0.02
    assert not has_island or claimed[:, 52:-52].mean() > 0.95
