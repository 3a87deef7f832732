"""The audit puts in the long matches that fit the order, reports those that do not, and is otherwise silent."""

import re
import warnings

import numpy as np
import pytest
from helpers import dna, mutated, protein, reverse_complement

import dialign
from dialign.core.alignment import layout_of
from dialign.msa.finish.draft import Draft
from dialign.msa.finish.stage import audited, misfits_in


def warned(job, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        job(*arguments, **options)
    return [str(one.message) for one in caught]


def relatives(random, parts, count=5):
    return [[mutated(random, part, 0.04) for part in parts] for _ in range(count)]


def assert_names(message, name, start, stop):
    spans = [tuple(map(int, found)) for found in re.findall(rf"{name} (\d+)-(\d+)", message)]
    assert any(abs(first - start) < 30 and abs(last - stop) < 30 for first, last in spans), message


@pytest.mark.parametrize(("make", "size"), [(dna, 400), (protein, 90)])
@pytest.mark.parametrize("torn", [[3], [0], [3, 4]])
def test_a_match_that_fits_the_order_is_put_in(random, make, size, torn):
    rows = relatives(random, [make(random, size) for _ in range(3)])
    gaps = "-" * size
    texts = [a + (gaps + b if row in torn else b + gaps) + c for row, (a, b, c) in enumerate(rows)]
    layout = layout_of(dialign.read_alignment(texts))
    # Where both places have partners, a finished alignment is taken at its word.
    assert [one.kind for one in misfits_in(layout)][:1] == ["missed"] * (len(torn) == 1)
    draft, left = audited(layout.family, Draft(layout.runs, np.zeros(layout.width, bool)), True)
    columns = draft.runs.columns().reshape(len(rows), -1)
    assert left == () and np.mean(columns == columns[1]) > 0.99 and (np.diff(columns) > 0).all()


@pytest.mark.parametrize(("make", "size"), [(dna, 500), (protein, 120)])
def test_a_moved_stretch_is_reported_once_with_its_positions(random, make, size):
    rows = relatives(random, [make(random, size * times) for times in (2, 1, 3, 2)])
    rows[2] = [rows[2][part] for part in (0, 2, 1, 3)]
    (message,) = warned(dialign.align, list(map("".join, rows)))
    assert "is out of order with" in message
    assert_names(message, "seq3", 5 * size, 6 * size)


def test_a_second_copy_is_reported(random):
    rows = relatives(random, [dna(random, size) for size in (900, 500, 1500, 800)])
    rows[1].insert(3, mutated(random, rows[1][1], 0.01))
    (message,) = warned(dialign.align, list(map("".join, rows)))
    assert "is a second copy of" in message
    assert_names(message, "seq2", 2900, 3400)


@pytest.mark.parametrize("turned", [[2], [0], [3, 4]])
def test_an_inversion_is_reported_in_the_rows_that_have_it(random, turned):
    rows = relatives(random, [dna(random, size) for size in (1000, 300, 1000)])
    for row in turned:
        rows[row][1] = reverse_complement(rows[row][1])
    (message,) = warned(dialign.align, list(map("".join, rows)))
    assert "--turn-inversions" in message and message.count("is on the opposite strand") == len(turned) + 1
    for row in turned:
        assert_names(message, f"seq{row + 1}", 1000, 1300)


@pytest.mark.parametrize("keep_length", [False, True])
def test_added_rows_are_audited(random, keep_length):
    *base, (head, middle, tail) = relatives(random, [dna(random, size) for size in (1000, 300, 1000)])
    messages = warned(dialign.add, list(map("".join, base)), {"new": head + reverse_complement(middle) + tail},
                      keep_length=keep_length)  # fmt: skip
    assert_names(" ".join(messages), "new", 1000, 1300)


@pytest.mark.parametrize("seed", range(4))
def test_repeats_whose_places_have_true_partners_are_not_reported(seed):
    random = np.random.default_rng(seed)
    repeat, parts = dna(random, 400), [dna(random, 600) for _ in range(4)]
    root = parts[0] + repeat + parts[1] + reverse_complement(repeat) + parts[2] + repeat + parts[3]
    assert warned(dialign.align, [mutated(random, root, 0.08, 0.01) for _ in range(6)]) == []
