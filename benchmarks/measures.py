"""How good an alignment is. Each measure takes it with the path of its case, and gives named figures."""

from __future__ import annotations

import bisect
import csv
import itertools
import re
from collections import Counter
from dataclasses import asdict
from pathlib import Path

import numpy as np

import dialign
from dialign.analysis.accuracy import pairs_sharing
from dialign.core.alignment import layout_of

Figures = dict[str, float]
_WINDOW, _PARTNERS_IN_WINDOW, _LOOSE_END = 2000, 500, 10
# The length of a word that is beyond dispute, and how many kinds of letter it needs.
_PLAIN_WORD = {"protein": (12, 7), "dna": (24, 4), "rna": (24, 4)}
_ROWS_COMPARED, _PAIRS_COMPARED = 100, 400


def against_reference(result: dialign.Alignment, path: Path) -> Figures:
    reference = dialign.read_alignment(path)
    return asdict(dialign.score(result, reference)) | {"width": result.width / reference.width}


def of_strangers(result: dialign.Alignment, _: Path) -> Figures:
    """The share claimed of the pairs that there would be if each residue had a partner in every other row."""
    layout = layout_of(result)
    counts = layout.aligned_counts
    return {"claimed": float(counts @ (counts - 1) / (len(layout.aligned) * (len(result) - 1)))}


def _partners(alignment: dialign.Alignment, name: str, other: str) -> np.ndarray:
    """For each residue of one row, the one that it is claimed with in the other, or -1."""
    layout = layout_of(alignment)
    own, theirs = (layout.family.span(alignment.names.index(one)) for one in (name, other))
    at = np.full(layout.width, -1)
    at[layout.column_of[theirs][layout.aligned[theirs]]] = np.flatnonzero(layout.aligned[theirs])
    return np.where(layout.aligned[own], at[layout.column_of[own]], -1)


def of_simulated_locus(result: dialign.Alignment, path: Path) -> Figures:
    """A window is torn if under a tenth of its true partners in some other row are found."""
    reference, torn, recalls = dialign.read_alignment(path), [], {}
    for pair in itertools.combinations(reference.names, 2):
        true, got = (_partners(one, *pair) for one in (reference, result))
        window = np.flatnonzero(true >= 0) // _WINDOW
        wanted, found = np.bincount(window), np.bincount(window, (true == got)[true >= 0])
        torn += (found < wanted / 10)[wanted >= _PARTNERS_IN_WINDOW].tolist()
        recalls[frozenset(pair)] = found.sum() / wanted.sum()
    figures = {"mouse": recalls[frozenset(("HUMAN", "MOUSE"))], "torn": float(np.mean(torn))}
    return against_reference(result, path) | figures


def _table_beside(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.with_suffix(".tsv").read_text().splitlines(), delimiter="\t"))


def of_real_locus(result: dialign.Alignment, path: Path) -> Figures:
    """The table lists the strong matches of each `species` with human: `human_start`, `start` and `length`."""
    matches, shares = _table_beside(path), []
    for species in dict.fromkeys(match["species"] for match in matches):
        partners, hits = _partners(result, "human", species), []
        for match in (match for match in matches if match["species"] == species):
            steps = np.arange(_LOOSE_END, int(match["length"]) - _LOOSE_END)
            hits.append(partners[int(match["human_start"]) + steps] == int(match["start"]) + steps)
        shares.append(np.concatenate(hits).mean())
    return {"agreed": float(np.mean(shares)), "worst": min(shares)}


def of_mosaic(result: dialign.Alignment, path: Path) -> Figures:
    """The table lists the stretches of the reference in order: their `columns`, and whether they are `private`."""
    stretches, true, layout = _table_beside(path), layout_of(dialign.read_alignment(path)).column_of, layout_of(result)
    stretch = np.repeat(np.arange(len(stretches)), [int(one["columns"]) for one in stretches])[true]
    is_private = np.array([one["private"] == "1" for one in stretches])[stretch]
    both = true.astype(np.int64) * layout.width + layout.column_of

    def mixed(among: np.ndarray) -> float:
        least, most = np.full(layout.width, len(stretches)), np.full(layout.width, -1)
        np.minimum.at(least, layout.column_of[among], stretch[among])
        np.maximum.at(most, layout.column_of[among], stretch[among])
        return float((among & (least < most)[layout.column_of])[is_private].mean())

    return {
        "core": pairs_sharing(both[~is_private]) / pairs_sharing(true[~is_private]),
        "own": pairs_sharing(both[is_private & layout.aligned]) / (pairs_sharing(true[is_private]) or np.nan),
        "false": mixed(layout.aligned),
        "stacked": mixed(np.ones(len(true), bool)),
    }


def _plain_words(residues: str, type: str) -> dict[str, int]:
    """Each varied word that occurs once, with the position of its middle."""
    (size, kinds), unknown = _PLAIN_WORD[type], "X" if type == "protein" else "N"
    words = [residues[start : start + size] for start in range(len(residues) - size + 1)]
    counts = Counter(words)
    plain = ((word, start) for start, word in enumerate(words) if counts[word] == 1 and unknown not in word)
    return {word: start + size // 2 for word, start in plain if len(set(word)) >= kinds}


def _most_in_order(cells: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """The longest chain of cells that rise by their second position too."""
    ends, depths, chain = list[int](), [], list[tuple[int, int]]()
    for _, second in cells:
        depths.append(bisect.bisect_left(ends, second))
        ends[depths[-1] : depths[-1] + 1] = [second]
    for cell, depth in zip(cells[::-1], depths[::-1], strict=True):
        if depth == len(ends) - len(chain) - 1:
            chain.append(cell)
    return chain


def of_real_family(result: dialign.Alignment, _: Path) -> Figures:
    """Shares of the plain matches of each row with its nearest and with one other; and crumbs for each residue."""
    layout, rows = layout_of(result), np.random.default_rng(0).permutation(len(result))[:_ROWS_COMPARED].tolist()
    words = {row: _plain_words(result.records[row].residues.upper(), result.type) for row in rows}
    pairs = [np.empty((0, 2), int)]
    for row, following in zip(rows, np.roll(rows, 1).tolist(), strict=True):
        shared = {other: len(words[row].keys() & words[other].keys()) for other in rows if other != row}
        for other in {max(shared, key=shared.__getitem__), following}:
            cells = [(at, words[other][word]) for word, at in words[row].items() if word in words[other]]
            pairs.append(np.array(_most_in_order(cells), int).reshape(-1, 2) + layout.family.offsets[[row, other]])
    positions = np.concatenate(pairs).T
    is_split = np.not_equal(*layout.column_of[positions])
    return {
        "split": float(is_split.sum() / max(len(is_split), 1)),
        "unclaimed": float((~is_split & ~layout.aligned[positions].all(axis=0)).sum() / max(len(is_split), 1)),
        "crumbs": len(re.findall(r"--\w\w?(?=--)", "\n".join(result.rows()))) / len(layout.aligned),
        "width": result.width / int(layout.family.lengths.max()),
    }


def of_near_copies(result: dialign.Alignment, _: Path) -> Figures:
    """Means for a pair of rows: their mismatches, and the gaps that open between their first and last pair."""
    layout, counts = layout_of(result), []
    codes = layout.matrix(layout.family.codes.astype(np.int8), -1)
    for pair in np.random.default_rng(0).integers(len(result), size=(_PAIRS_COMPARED, 2)):
        first, second = both = codes[pair][:, (codes[pair] >= 0).any(axis=0)]
        is_paired, side = both.min(axis=0) >= 0, (first >= 0).astype(int) - (second >= 0)
        inside = side[is_paired.argmax() : len(side) - is_paired[::-1].argmax()] * is_paired.any()
        mismatches = np.count_nonzero(is_paired & (first != second) & (both.max(axis=0) < layout.family.unknown))
        counts.append((mismatches, np.count_nonzero(np.diff(inside) * inside[1:])))
    return dict(zip(("mismatches", "openings"), np.mean(counts, axis=0).tolist(), strict=True))
