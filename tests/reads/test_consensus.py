"""One sequence from reads, and from an alignment."""

from collections import Counter

import numpy as np
import pytest
from Bio.Align import PairwiseAligner
from helpers import dna, family, fasta, mutated, reverse_complement, run
from noisy import fastq, reads_of

import dialign
from dialign.msa.clades.closeness import are_reads


def distance(first, second):
    return -PairwiseAligner(match_score=0, mismatch_score=-1, gap_score=-1).score(first, second)


def other_base(base):
    return "CGTA"["ACGT".index(base)]


@pytest.mark.filterwarnings("error")
def test_noisy_reads_of_both_strands_give_their_molecule(random):
    truths = [dna(random, 400) for _ in range(3)]
    results = [dialign.consensus(reads_of(random, truth, 30, 0.1, True)) for truth in truths]
    assert sum(distance(truth, result.sequence) for truth, result in zip(truths, results)) <= 1
    assert np.mean(np.concatenate([result.qualities for result in results]) >= 20) > 0.97


def test_the_plurality_of_an_alignment_of_many_reads_is_their_molecule(random):
    reads = reads_of(random, truth := dna(random, 600), 100, 0.12)
    rows = [row.upper() for row in dialign.align(reads).rows()]
    assert distance("".join(Counter(column).most_common(1)[0][0] for column in zip(*rows)).replace("-", ""), truth) <= 2
    assert are_reads(family(reads, "dna"))
    assert not are_reads(family([mutated(random, truth, 0.1, 0.005) for _ in range(20)], "dna"))


def test_reads_of_other_molecules_are_left_out_and_named(random):
    truth = dna(random, 500)
    reads = {f"r{row}": read for row, read in enumerate(reads_of(random, truth, 20, 0.05))}
    reads = {"junk": dna(random, 500), **reads, "cousin": mutated(random, truth, 0.2)}
    with pytest.warns(dialign.DialignWarning, match="2 of 22 reads do not belong.*junk.*cousin"):
        result = dialign.consensus(reads)
    assert (result.left_out, result.sequence) == (["junk", "cousin"], truth)


def test_two_alleles_are_told_and_written_as_a_code(random):
    first = dna(random, 196) + "CTGTACTG" + dna(random, 200)
    second = first[:200] + "G" + first[201:]
    reads = reads_of(random, first, 21, 0.06, True) + reads_of(random, second, 19, 0.06, True)
    with pytest.warns(dialign.DialignWarning, match=r"two alleles at 201 \([AG]/[AG]\)"):
        result = dialign.consensus(reads, ambiguity=True)
    assert result.sequence == first[:200] + "R" + first[201:] and len(result.alleles) == 1


def test_the_better_call_wins_and_bad_ends_are_clipped(tmp_path, random):
    truth = dna(random, 500)
    forward = truth[:200] + other_base(truth[200]) + truth[201:400] + dna(random, 60)
    backward = truth[100:300] + other_base(truth[300]) + truth[301:]
    reads = [
        (forward, [40] * 200 + [8] + [40] * 199 + [5] * 60),
        (dna(random, 30) + reverse_complement(backward), [4] * 30 + [40] * 199 + [8] + [40] * 200),
    ]
    (path := tmp_path / "sample one.fastq").write_text(fastq(reads))
    result = run("consensus", path, "-f", "fastq")
    assert result.stdout.split("\n")[:3] == ["@sample_one", truth, "+"] and "90 bases of low quality" in result.stderr


def test_overlapping_reads_are_joined_end_to_end(random):
    truth = dna(random, 1500)
    assert dialign.consensus([truth[at : at + 600] for at in range(0, 901, 300)]).sequence == truth


def test_missing_ends_and_unknown_bases_do_not_vote(tmp_path):
    rows = ["ACGTACGTAC-GTTG", "---TACNTAC-GT--", "---TACNTCCAGT--", "---TTCNTAC-GT--"]
    (path := tmp_path / "in.afa").write_text(fasta(rows))
    assert dialign.consensus(path).sequence == "ACGTACGTACGTTG"


def test_reads_that_share_nothing_are_an_error(random):
    with pytest.raises(dialign.InputError, match="no two of the reads overlap"):
        dialign.consensus([dna(random, 300), dna(random, 320)])


def test_the_bytes_do_not_depend_on_the_threads(random):
    reads = reads_of(random, dna(random, 300), 40, 0.1)
    assert dialign.consensus(reads, threads=1).format("fastq") == dialign.consensus(reads, threads=2).format("fastq")
