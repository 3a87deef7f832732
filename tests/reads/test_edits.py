"""The odds of each single edit, against a plain forward pass over the edited template."""

import numpy as np
import pytest

from dialign.reads import edits
from dialign.reads.edits import CHANGE, DELETE, EDITS, END, INSERT, OVERHANG, Findings, Read, weigh_edits, work_for
from dialign.reads.errors import ErrorRates


def likelihood(read, odds, template):
    size = len(read.sets)
    column, before = np.append(1, np.full(size, OVERHANG)), END
    for base in template:
        new = column * read.gap_risks * odds.delete[before, base]
        for at, letters in enumerate(read.sets):
            matched = odds.right[base, letters] + read.risks[at] * odds.change[before, base, letters]
            new[at + 1] += column[at] * matched + new[at] * read.risks[at] * odds.insert[base, letters]
        column, before = new, base
    return column[-1] + OVERHANG * column[:-1].sum()


@pytest.mark.parametrize("seed", range(4))
def test_the_kernel_weighs_each_edit_as_the_edited_template_would(monkeypatch, seed):
    random = np.random.default_rng(seed)
    template = random.integers(4, size=9).tolist()
    letters = np.delete(np.insert(template, 6, seed), 2 + seed).astype(np.uint8)
    risks, odds = random.uniform(0.02, 0.2, len(letters) + 1), ErrorRates.expected(1).odds(0)
    read = Read((1 << letters).astype(np.uint8), risks[1:], risks, np.arange(len(template) + 2).clip(max=len(letters)))
    monkeypatch.setattr(edits, "REACH", 20)
    shape = (len(template) + 1, EDITS)
    counts, errors = np.zeros((END + 1, END + 1, EDITS + 1)), np.zeros((len(letters), 2))
    found = Findings(np.ones(shape), np.ones(shape), np.zeros((*shape, 2), np.int32), counts, errors)
    padded = np.array([END, *template, END], np.uint8)
    weigh_edits(read, odds, work_for(read), padded, letters, (True, True), found)
    usual = likelihood(read, odds, template)
    for site in range(len(template)):
        head, tail = template[:site], template[site:]
        edited = {INSERT + new: [*head, new, *tail] for new in range(4)} | {DELETE: head + tail[1:]}
        edited |= {CHANGE + new: [*head, new, *tail[1:]] for new in range(4)}
        for edit, own in edited.items():
            assert found.odds[site, edit] == pytest.approx(likelihood(read, odds, own) / usual, rel=1e-6)
