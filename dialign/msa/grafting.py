"""New sequences that have a close relative in a base: each meets one profile, that of the base seen from there."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from dialign.candidates.sketch import containments, representatives, sketch_of
from dialign.core.runs import NO_COLUMN, Runs
from dialign.core.sequences import Family
from dialign.msa.ancestry import Ancestry, Placed, parent_of, tree_of
from dialign.msa.closeness import close_meeting
from dialign.msa.plan import PIECE_BYTES
from dialign.msa.relatives import family_model
from dialign.msa.settings import Settings
from dialign.runtime.events import stage
from dialign.runtime.threads import stream_in_threads

_MOST_HOSTS = 1000
_RESIDUES_PER_TASK = 50_000


def _views(ancestry: Ancestry, hosts: set[int]) -> Iterator[tuple[int, Placed]]:
    """For each host, the profile of the whole base at the middle of its branch."""
    wanted = set(hosts)
    for node, pair in enumerate(ancestry.children, len(ancestry.residues)):
        if not wanted.isdisjoint(pair):
            wanted.add(node)
    waiting: list[tuple[int, Placed | None]] = [(ancestry.root, None)]
    while waiting:
        node, above = waiting.pop()
        if pair := ancestry.children_of(node):
            waiting += [
                (child, ancestry.beyond(node, above, other)) for child, other in (pair, pair[::-1]) if child in wanted
            ]
        else:
            half = ancestry.lengths[node] / 2
            view = parent_of(ancestry.model, ancestry.below[node], above, (half, half), ancestry.place)
            assert view is not None
            yield node, view


def grafted(base: Family, runs: Runs, width: int, new: Family, settings: Settings) -> list[Runs | None]:
    """For each new sequence, the base's column for each residue or NO_COLUMN; None if it has no close relative."""
    model = family_model(base, settings)
    most = int(np.clip(PIECE_BYTES // (2 * width * (4 * len(model.spectrum.decay) + 16)), 2, _MOST_HOSTS))
    if len(base) > most:
        chosen = np.sort(representatives(base, most, settings.seed))
        base, runs = base.subset(chosen), runs.rows(base.offsets, chosen)
    rows = list(zip((record.residues for record in base.records), np.split(runs.columns(), base.offsets[1:-1])))
    ancestry = Ancestry(model, tree_of(base, runs, width, model), rows, width)
    guests: dict[int, list[int]] = defaultdict(list)
    for sequence, host in enumerate(_nearest(base, new).tolist()):
        guests[host].append(sequence)

    def graft(task: tuple[Placed, list[int]]) -> list[tuple[int, Runs]]:
        (profile, names, _), found = task[0], []
        for sequence in task[1]:
            if meeting := close_meeting(model, model.leaf(new.records[sequence].residues), profile, 0):
                is_paired = meeting.partner >= 0
                column = np.where(is_paired, names[meeting.partner], NO_COLUMN)
                found.append((sequence, Runs.of(column, meeting.probability * is_paired)))
        return found

    step = _RESIDUES_PER_TASK // int(new.lengths.mean()) + 1
    tasks = (
        (view, guests[host][start : start + step])
        for host, view in _views(ancestry, set(guests))
        for start in range(0, len(guests[host]), step)
    )
    with stage("close relatives", 0.6):
        count = sum(-(-len(some) // step) for some in guests.values())
        placed = dict(one for found in stream_in_threads(graft, tasks, count, settings.threads) for one in found)
    return [placed.get(sequence) for sequence in range(len(new))]


def _nearest(base: Family, new: Family) -> np.ndarray:
    """For each new sequence, the row of the base that shares most of its words."""
    if len(base) == 1:
        return np.zeros(len(new), np.int64)
    sketch, hosts = sketch_of(Family(base.records + new.records, base.type), longer=2), np.arange(len(base))
    # A fragment of the base is contained in a new sequence, but says little of the rest of it.
    fitness = np.minimum(sketch.sizes[hosts] / np.maximum(np.quantile(sketch.sizes[hosts], 0.75), 1), 1)
    parts = np.array_split(len(base) + np.arange(len(new)), len(new) // 2000 + 1)
    return np.concatenate([(containments(sketch, part, hosts) * fitness).argmax(axis=1) for part in parts])
