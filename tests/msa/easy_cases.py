"""Inputs that a biologist can judge at a glance. Each function makes one, aligns it, and says if it is right."""

import numpy as np
from helpers import columns_of, dna, mutated, protein

import dialign


class Case:
    """Lengths are given for proteins, and are three times as long for DNA."""

    def __init__(self, seed, type, strategy="auto"):
        self.random, self.type, self.strategy = np.random.default_rng(seed), type, strategy
        self.unit, self.unknown = (3, "N") if type == "dna" else (1, "X")

    def between(self, low, high):
        return int(self.random.integers(low, high + 1))

    def sequence(self, low, high=None):
        return (dna if self.type == "dna" else protein)(self.random, self.unit * self.between(low, high or low))

    def relative(self, sequence, most=0.08, least=0.0):
        return mutated(self.random, sequence, self.random.uniform(least, most))

    def align(self, sequences):
        return dialign.align(sequences, type=self.type, strategy=self.strategy, threads=1)

    def add(self, base, new, **options):
        return dialign.add(base, new, type=self.type, threads=1, **options)


def lies_at(alignment, row, start, host=0):
    own = columns_of(alignment, row)
    return np.array_equal(own, columns_of(alignment, host)[start : start + len(own)])


def has_inner_gap(alignment, row):
    return "-" in alignment.rows()[row].strip("-")


def _pieces(case, whole, count, size, most, least=0.0):
    starts = [int(start) for start in np.linspace(case.between(0, 9), len(whole) - size - case.between(0, 9), count)]
    starts *= case.between(1, 3)
    return starts, [case.relative(whole[start : start + size], most, least) for start in starts]


def fragments(case):
    whole, count = case.sequence(200, 800), case.between(2, 4)
    starts, pieces = _pieces(case, whole, count, len(whole) // case.between(count + 1, 8), 0.06)
    alignment = case.align([whole, *pieces])
    return all(lies_at(alignment, row, start) for row, start in enumerate(starts, 1))


def distant_fragments(case):
    """Too far from the whole to be its close relatives; their doubtful ends may slip."""
    whole = case.sequence(350, 450)
    starts, pieces = _pieces(case, whole, 3, 100 * case.unit, *((0.42, 0.38) if case.type == "dna" else (0.6, 0.55)))
    alignment = case.align([whole, *pieces])
    host = columns_of(alignment, 0)
    return all(
        np.mean(columns_of(alignment, row) == host[start : start + 100 * case.unit]) > 0.75
        for row, start in enumerate(starts, 1)
    )


def tiles(case):
    """Reads that overlap only their neighbours, with no whole sequence to guide them."""
    whole, size, step = case.sequence(400), 100 * case.unit, 60 * case.unit
    starts = case.random.permutation(np.arange(0, len(whole) - size + 1, step))
    alignment = case.align([case.relative(whole[start : start + size], 0.03) for start in starts])
    return all(np.array_equal(columns_of(alignment, row), start + np.arange(size)) for row, start in enumerate(starts))


def primers(case):
    whole, size = case.sequence(400, 600), 20 if case.type == "dna" else 14
    starts = [case.between(0, len(whole) - size) for _ in range(3)]
    short = [whole[start : start + size] for start in starts]
    if case.type == "dna":
        short[0] = "".join(
            {"A": "R", "G": "R", "C": "Y", "T": "Y"}[x] if at % 3 == 2 else x for at, x in enumerate(short[0])
        )
    alignment = case.align([whole, *(case.relative(whole, 0.04) for _ in range(3)), *short])
    return all(lies_at(alignment, row, start) for row, start in enumerate(starts, 4))


def _masked(case, sequence, strays=0):
    letters = list(sequence)
    for _ in range(case.between(1, 3)):
        size = case.between(1, len(letters) // 4)
        start = case.between(-size // 2, len(letters) - size // 2)
        for at in range(max(start, 0), min(start + size, len(letters))):
            if case.random.random() >= strays:
                letters[at] = case.unknown
    return "".join(letters)


def unknowns_added(case):
    whole = case.sequence(60, 300)
    new = [_masked(case, case.relative(whole, 0.03)) for _ in range(4)]
    addition = case.add([whole], new, keep_length=case.random.random() < 0.5)
    return not addition.dropped and addition.alignment.width == len(whole)


def many_with_unknowns(case):
    whole = case.sequence(70)
    return case.align([_masked(case, case.relative(whole, 0.04)) for _ in range(case.between(10, 60))]).width == len(
        whole
    )


def strays_among_unknowns(case):
    whole = case.sequence(150)
    others = [case.relative(whole, 0.02) for _ in range(3)]
    return case.align([*others, _masked(case, mutated(case.random, whole, 0.02), 0.05)]).width == len(whole)


def exact_reads(case):
    whole = case.sequence(500)
    size, starts = 50 if case.type == "dna" else 25, [case.between(0, len(whole) - 50) for _ in range(10)]
    addition = case.add([whole], [whole[start : start + size] for start in starts], keep_length=True)
    return not addition.dropped and all(lies_at(addition.alignment, row, start) for row, start in enumerate(starts, 1))


def foreign_end(case):
    whole, cut = case.sequence(40, 150), case.between(0, 5)
    sequences = [case.relative(whole, 0.04) for _ in range(case.between(3, 6))]
    sequences.append(whole[: len(whole) - cut] + case.sequence(3, 10))
    if case.random.random() < 0.5:
        sequences = [one[::-1] for one in sequences]
    alignment = case.align(sequences)
    return not any(has_inner_gap(alignment, row) for row in range(len(sequences) - 1))


def plain_deletion(case):
    whole, size = case.sequence(60), case.between(1, 3)
    at = case.between(15, len(whole) - 20)
    one, other = (row.upper() for row in case.align([whole, whole[:at] + whole[at + size :]]).rows())
    return (
        one == whole
        and other.count("-") == size
        and "-" * size in other
        and all(y in (x, "-") for x, y in zip(one, other))
    )


def repeat(case):
    left, right, unit = case.sequence(25), case.sequence(25), "CAG"[: case.between(1, 3)]
    left, right = left + "TT", "TT" + right
    counts = [case.between(7, 12) for _ in range(case.between(2, 8))]
    rows = case.align([case.relative(left[:-4], 0.03) + left[-4:] + unit * count + right for count in counts]).rows()
    wanted = [(unit * count).rjust(len(unit) * max(counts), "-") + right for count in counts]
    return [row[len(left) :].upper() for row in rows] == wanted


def _share_no_claim(alignment, rows, others):
    return not (alignment.aligned[rows].any(axis=0) & alignment.aligned[others].any(axis=0)).any()


def _two_families(case, most, least, least_claimed):
    first, second, size = case.sequence(80, 160), case.sequence(80, 160), case.between(2, 5)
    alignment = case.align([case.relative(one, most, least) for one in (first, second) for _ in range(size)])
    claimed = alignment.aligned.sum(axis=1) / [len(record) for record in alignment.records]
    return _share_no_claim(alignment, slice(size), slice(size, None)) and claimed.min() >= least_claimed


def two_families(case):
    return _two_families(case, 0.15, 0.01, 0.75)


def two_distant_families(case):
    """Such loose groups keep their likeliest places, so in a shared column one of them is unaligned."""
    return _two_families(case, *((0.24, 0.22) if case.type == "dna" else (0.38, 0.35)), 0)


def exclusive_exons(case):
    left, right, exons, size = (
        case.sequence(40, 100),
        case.sequence(40, 100),
        [case.sequence(35) for _ in "ab"],
        case.between(2, 4),
    )
    alignment = case.align([case.relative(left + exon + right, 0.08, 0.01) for exon in exons for _ in range(size)])
    inside = [columns_of(alignment, row)[len(left) : len(left) + len(exons[0])] for row in (0, size)]
    shared = alignment.aligned[:size].any(axis=0) & alignment.aligned[size:].any(axis=0)
    # A few residues at the edges may match by chance.
    return shared[inside[0]].mean() < 0.25 and all(
        alignment.aligned[row, own].mean() > 0.8 for row, own in zip((0, size), inside)
    )


def short_relatives(case):
    """Receptor loops that share only their ends; and sequences as short and as far apart as tRNAs."""
    if case.type == "protein":
        ends = ["EQYF", "EQFF", "GYTF", "EAFF"]
        alignment = case.align(["CASS" + protein(case.random, case.between(4, 8)) + end for end in ends])
        return all(row.startswith("CASS") and row.endswith("F") for row in alignment.rows())
    whole = dna(case.random, 74)
    alignment = case.align([mutated(case.random, whole, 0.42) for _ in range(6)])
    return alignment.aligned.sum(axis=1).min() > 20


IN_FAMILIES = [
    fragments,
    distant_fragments,
    tiles,
    primers,
    many_with_unknowns,
    strays_among_unknowns,
    foreign_end,
    plain_deletion,
    repeat,
    two_families,
    two_distant_families,
    exclusive_exons,
    short_relatives,
]
IN_ADDITIONS = [unknowns_added, exact_reads]
