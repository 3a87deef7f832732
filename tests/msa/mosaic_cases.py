"""Families in which homology differs by region and by branch. Each function makes one, aligns it and judges it."""

import re
import warnings

import numpy as np
from helpers import coding, columns_of, diverged, mutated


def _clades(case, root, sizes, between):
    """Lists of close relatives, whose ancestors differ from the root by `between` as proteins, and half that as DNA."""
    ancestors = [mutated(case.random, root, between / (2 if case.type == "dna" else 1)) for _ in sizes]
    return [[case.relative(ancestor, 0.04) for _ in range(size)] for ancestor, size in zip(ancestors, sizes)]


def _inner(case, alignment, row, start, size):
    """The columns of a stretch without its edges, which may match their neighbours by chance."""
    return columns_of(alignment, row)[start + 5 * case.unit : start + size - 5 * case.unit]


def _pieces(alignment, row, start, size):
    return 1 + np.count_nonzero(np.diff(columns_of(alignment, row)[start : start + size]) > 1)


def _is_claimed_together(alignment, rows, columns):
    same = np.mean([np.isin(own, columns[0]).mean() for own in columns])
    return same > 0.95 and alignment.aligned[np.ix_(rows, columns[0])].mean() > 0.95


def own_stretches(case):
    """Each clade has a stretch of its own between the same two cores."""
    sizes, left, right = [case.between(2, 5) for _ in range(case.between(2, 3))], case.sequence(90), case.sequence(90)
    owns, cut = [case.sequence(50, 70) for _ in sizes], len(left)
    clades = _clades(case, left + right, sizes, case.random.uniform(0.1, 0.35))
    alignment = case.align(
        [one[:cut] + case.relative(own, 0.04) + one[cut:] for clade, own in zip(clades, owns) for one in clade]
    )
    for rows, own in zip(np.split(np.arange(len(alignment)), np.cumsum(sizes)), owns):
        columns = [_inner(case, alignment, row, cut, len(own)) for row in rows]
        shared = np.delete(alignment.positions, rows, axis=0)[:, columns[0]].max(axis=0) >= 0
        if shared.mean() > 0.25 or not _is_claimed_together(alignment, rows, columns):
            return False
    return True


def exon_of_a_few_isoforms(case):
    """One member of each of two clades has it."""
    root, cut, size = case.sequence(220), 80 * case.unit, 50 * case.unit
    first, second = _clades(case, root, [5, 5], 0.3)
    skipping = [one[:cut] + one[cut + size :] for one in first[1:] + second[1:]]
    alignment = case.align([first[0], second[0], *skipping])
    return _is_claimed_together(alignment, [0, 1], [_inner(case, alignment, row, cut, size) for row in (0, 1)])


def beside_fragments(case):
    whole, cut = case.sequence(250), case.between(60, 90) * case.unit
    (short, long) = _clades(case, whole, [2, 2], 0.12)
    alignment = case.align([long[0], short[0][cut:], long[1], short[1][cut:]])
    return _is_claimed_together(alignment, [0, 2], [_inner(case, alignment, row, 0, cut) for row in (0, 2)])


def shared_insertion(case):
    root, extra, cut = case.sequence(140), case.sequence(2, 6), 70 * case.unit
    first, second = _clades(case, root, [4, 3], 0.3)
    alignment = case.align([*(one[:cut] + extra + one[cut:] for one in first[:2]), *first[2:], *second])
    one, other = (columns_of(alignment, row)[cut : cut + len(extra)] for row in (0, 1))
    return np.array_equal(one, other) and alignment.aligned[:2, one].all() and alignment.width == len(root + extra)


def insertion_made_twice(case):
    """The tree puts the two rows that have it far apart."""
    root, extra, cut = case.sequence(140), case.sequence(3, 6), 70 * case.unit
    sequences = [one for clade in _clades(case, root, [4, 4], 0.08) for one in clade]
    for row in (0, 7):
        sequences[row] = (
            sequences[row][: cut - 9] + root[cut - 9 : cut] + extra + root[cut : cut + 9] + sequences[row][cut + 9 :]
        )
    alignment = case.align(sequences)
    one, other = (columns_of(alignment, row)[cut : cut + len(extra)] for row in (0, 7))
    return np.array_equal(one, other) and alignment.aligned[np.ix_([0, 7], one)].all()


def stretch_without_partner(case):
    root, extra, cut = case.sequence(160), case.sequence(25, 50), 80 * case.unit
    sequences = [mutated(case.random, root, 0.3 if case.type == "protein" else 0.15) for _ in range(6)]
    alignment = case.align([sequences[0][:cut] + extra + sequences[0][cut:], *sequences[1:]])
    columns = _inner(case, alignment, 0, cut, len(extra))
    return np.ptp(columns) == len(columns) - 1 and not alignment.aligned[0, columns].any()


def variable_loop(case):
    left, right = case.sequence(70), case.sequence(70)
    loops = [case.sequence(8, 20) for _ in range(case.between(6, 14))]
    alignment = case.align([case.relative(left, 0.15) + loop + case.relative(right, 0.15) for loop in loops])
    # Each flank may take a few residues of the loop, and so make a piece.
    return np.mean([_pieces(alignment, row, len(left), len(loop)) for row, loop in enumerate(loops)]) <= 3.5


def loop_of_equal_length(case):
    left, right, size = case.sequence(70), case.sequence(70), case.between(4, 9) // (1 + (case.type == "dna"))
    rows = [case.relative(left, 0.2) + case.sequence(size) + case.relative(right, 0.2) for _ in range(6)]
    return case.align(rows).width == len(rows[0])


def one_outsider(case):
    """A distant row that lacks a few codons cuts no gap into close coding rows, and has none that breaks its frame."""
    gene, cut, size = coding(case.random, 130), 3 * case.between(40, 80), 3 * case.between(1, 4)
    outsider = diverged(case.random, gene, 0.35)
    rows = case.align(
        [*(diverged(case.random, gene, 0.04) for _ in range(6)), outsider[:cut] + outsider[cut + size :]]
    ).rows()
    return all(len(gap) % 3 == 0 for row in rows for gap in re.findall("-+", row.strip("-")))


def drifting_motif(case):
    """Between two domains that all share, unrelated linkers hold one motif at different offsets."""
    left, right, motif = case.sequence(80), case.sequence(80), case.sequence(10)
    before = [case.sequence(5, 50) for _ in range(8)]
    alignment = case.align(
        [
            case.relative(left, 0.3, 0.2) + one + motif + case.sequence(5, 50) + case.relative(right, 0.3, 0.2)
            for one in before
        ]
    )
    middles = {columns_of(alignment, row)[len(left) + len(one) + len(motif) // 2] for row, one in enumerate(before)}
    return len(middles) == 1 and alignment.aligned[:, middles.pop()].all()


def _is_named_and_unaligned(make):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        alignment = make()
    named = [str(one.message) for one in caught if "related to none" in str(one.message)]
    return len(named) == 1 and named[0].endswith(f": {alignment.names[-1]}") and alignment.aligned[-1].mean() < 0.05


def _with_stranger(case):
    """The DNA is rich in A and has one start, like the segments of a virus."""
    gene, stranger = case.sequence(200, 500), case.sequence(200, 500)
    if case.type == "dna":
        gene, stranger = ("AGCAAAAGCAGG" + one.replace("CG", "AA") for one in (gene, stranger))
    return [case.relative(gene, 0.08) for _ in range(5)], stranger


def stranger(case):
    relatives, other = _with_stranger(case)
    return _is_named_and_unaligned(lambda: case.align([*relatives, other]))


def stranger_added(case):
    relatives, other = _with_stranger(case)
    return _is_named_and_unaligned(lambda: case.add(relatives, {"other": other}).alignment)


def own_stretches_added(case):
    """Two new rows share a stretch where the alignment has another."""
    left, right, old, new = case.sequence(90), case.sequence(90), case.sequence(60), case.sequence(50, 70)
    base, added = ([case.relative(left + own + right, 0.08) for _ in range(size)] for own, size in ((old, 4), (new, 2)))
    alignment = case.add(base, added).alignment
    columns = [_inner(case, alignment, row, len(left), len(new)) for row in (4, 5)]
    return _is_claimed_together(alignment, [4, 5], columns) and np.mean(alignment.positions[0, columns[0]] >= 0) < 0.25


KINDS = [
    own_stretches,
    exon_of_a_few_isoforms,
    beside_fragments,
    shared_insertion,
    insertion_made_twice,
    stretch_without_partner,
    variable_loop,
    loop_of_equal_length,
    drifting_motif,
    stranger,
    stranger_added,
    own_stretches_added,
]
