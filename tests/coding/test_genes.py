"""The gene model against a list of all its paths, and on real genes under other selection."""

import numpy as np
import pytest
from helpers import DATA, coding, dna, reverse_complement
from loci import simulated

import dialign
from benchmarks.frames import SELECTION, copy_of, counts_of, read_genes
from dialign.coding import genes
from dialign.coding.genes import GENE_END, LEFT, RIGHT, Scores, coding_probabilities, total_bits


def by_enumeration(scores):
    """The summed odds of all ways to cut the sequence, and of those in which each codon is coding."""
    codons, edges, regimes = (2.0 ** values.astype(float) for values in scores)
    size, mass, totals = len(codons), np.zeros(codons.shape), []

    def outside(first, odds, path):
        totals.append(odds)
        for codon in path:
            mass[codon] += odds
        for at, strand in np.ndindex(size, 2):
            if at - 2 >= first:
                open_exon(at, strand, odds * edges[at, LEFT, strand, GENE_END], path)

    def open_exon(at, strand, odds, path):
        for regime, share in enumerate(regimes):
            read(at, strand, regime, odds * share, path)

    def read(at, strand, regime, odds, path):
        if at >= size or not (odds := odds * codons[at, strand, regime]):
            return
        path = [*path, (at, strand, regime)]
        outside(at + 1, odds * edges[at, RIGHT, strand, GENE_END], path)
        for step, share in ((3, 1), (4, 2**genes.FRAMESHIFT_BITS), (5, 2**genes.FRAMESHIFT_BITS)):
            read(at + step, strand, regime, odds * share, path)
        for then in range(at + genes.SHORTEST_INTRON + 3, size):
            extra = then - at - genes.SHORTEST_INTRON - 3
            length = sum(share / mean * (1 - 1 / mean) ** extra for share, mean in genes.INTRONS)
            sites = sum(edges[at, RIGHT, strand, one] * edges[then, LEFT, strand, (3 - one) % 3] for one in range(3))
            open_exon(then, strand, odds * length * sites, path)

    outside(0, 1.0, [])
    return sum(totals), mass


def test_both_passes_equal_the_sum_over_every_path(random):
    codons = np.full((64, 2, 2), -np.inf, np.float32)
    for at in (2, 5, 9, 56, 59, 63):
        codons[at] = random.normal(1, 2, (2, 2))
    edges = (random.normal(0, 2, (64, 2, 2, 4)) + np.array([4, 4, 4, -3])).astype(np.float32)
    scores = Scores(codons, edges, np.array([0.0, -1.0]))
    total, mass = by_enumeration(scores)
    assert total_bits(scores) == pytest.approx(np.log2(total), abs=1e-4)
    assert coding_probabilities(scores) == pytest.approx(mass / (total - 1 + 2**genes.NO_GENE_BITS), abs=1e-5)
    without_introns = scores._replace(edges=edges - np.array([99, 99, 99, 0], np.float32))
    assert total_bits(without_introns) < np.log2(total) - 1


def test_a_long_gene_stays_in_range():
    codons = np.full((3000, 2, 1), -5, np.float32)
    codons[2::3, 1] = 9
    found = coding_probabilities(Scores(codons, np.full((3000, 2, 2, 4), -10, np.float32), np.zeros(1)))
    assert found[2::3, 1].min() > 0.99 and found.sum() == pytest.approx(1000, abs=0.1)


@pytest.mark.parametrize("split", range(3))
def test_a_sure_exon_gives_its_phase_to_the_next(split):
    codons, edges = np.full((300, 2, 1), -9, np.float32), np.full((300, 2, 2, 4), -30, np.float32)
    codons[2:60:3, 0], codons[200:, 0] = 3, 0.6
    edges[2, LEFT, 0, GENE_END] = edges[59, RIGHT, 0, split] = edges[-3:, RIGHT, 0, GENE_END] = 0
    for bases in range(3):
        edges[202 + bases, LEFT, 0, bases] = 0
    found = coding_probabilities(Scores(codons, edges, np.zeros(1)))[:, 0, 0]
    assert found[202 + -split % 3 :: 3].min() > 0.9


@pytest.mark.parametrize("selection", SELECTION)
def test_exons_are_found_under_any_selection(random, selection):
    gene = read_genes(DATA / "beta_globins.fa", DATA / "beta_globins.cds.tsv")[-1]
    copies = [copy_of(gene, SELECTION[selection], 0.06, 1, random) for _ in range(6)]
    right, true, called = counts_of(dialign.find_frames(copies).segments, [gene.place] * 6)
    assert right > 0.85 * max(true, called)


def test_the_other_strand_gives_the_mirror_image():
    gene = read_genes(DATA / "beta_globins.fa", DATA / "beta_globins.cds.tsv")[0].residues
    own, other = (dialign.find_frames([one]).segments for one in (gene, reverse_complement(gene)))
    assert len(own) == 3
    assert [(len(gene) + 1 - one.end, len(gene) + 1 - one.start, "-") for one in own[::-1]] == [
        one[1:4] for one in other
    ]


def test_a_segment_never_runs_into_the_next_sequence(random):
    gene = coding(random, 200)
    segments = dialign.find_frames([gene, gene, dna(random, 90)]).segments
    assert [one[:3] for one in segments] == [(0, 1, 600), (1, 1, 600)]


def test_exons_are_found_in_a_long_locus_with_transposons():
    gene = read_genes(DATA / "beta_globins.fa", DATA / "beta_globins.cds.tsv")[-1]
    counts = np.zeros(3)
    for seed in range(2):
        random, flanks = np.random.default_rng(seed), [simulated(2 * seed + side, 5000).values() for side in (0, 1)]
        loci, places = [], []
        for before, after in zip(*flanks, strict=True):
            loci.append(before.text() + copy_of(gene, SELECTION["purifying"], 0.12, 1, random) + after.text())
            places.append(len(before.bases))
        segments = dialign.find_frames(loci).segments
        inside = [
            one._replace(start=one.start - places[one.sequence], end=one.end - places[one.sequence]) for one in segments
        ]
        counts += counts_of([one for one in inside if 0 < one.start < one.end <= len(gene.residues)], [gene.place] * 5)
        counts[2] += sum(one.end - one.start + 1 for one in inside if not 0 < one.start < one.end <= len(gene.residues))
    assert counts[0] > 0.8 * counts[1:].max()
