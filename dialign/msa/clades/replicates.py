"""The clades of a replicate: each is polished once more, along paths that are drawn."""

from __future__ import annotations

import numpy as np

from dialign.core.diagonals import single_cells
from dialign.core.runs import Runs, join_runs
from dialign.core.sequences import Family, offsets_of
from dialign.engine.path import Costs, Side, best_path
from dialign.msa.clades.gathering import Gathering
from dialign.msa.clades.polish import redrawn
from dialign.msa.model import family_model
from dialign.msa.plan import Route


def _matched_columns(old: Runs, new: Runs, old_width: int, new_width: int) -> np.ndarray:
    """For each old column, the new one that has most of its residues, as far as their order allows; or -1."""
    keys, counts = np.unique(old.columns() * np.int64(new_width) + new.columns(), return_counts=True)
    cells = single_cells(*np.divmod(keys, new_width), counts)
    return best_path(cells, Side.of_sequence(old_width), Side.of_sequence(new_width), Costs()).partner


def drawn_gathering(
    family: Family, gathering: Gathering, route: Route, random: np.random.Generator
) -> tuple[Gathering, np.ndarray]:
    """The same clades with other columns; and for each old column, the new one that takes its place or -1."""
    runs, starts, clade_of = gathering
    if gathering.clades == len(family) or not route.joins_relatives:
        return gathering, np.arange(gathering.width)
    order, model = np.argsort(clade_of, kind="stable"), family_model(family, route)
    parts, matches, new_starts = [], [], [0]
    for clade, sequences in enumerate(np.split(order, offsets_of(np.bincount(clade_of))[1:-1])):
        old, old_width = runs.rows(family.offsets, sequences), int(starts[clade + 1] - starts[clade])
        old = old._replace(column=old.column - np.int32(starts[clade]))
        new, width = redrawn(family.subset(sequences), old, old_width, model, route.threads, random)
        match = np.arange(width) if new is old else _matched_columns(old, new, old_width, width)
        parts.append(new._replace(column=new.column + np.int32(new_starts[-1])))
        matches.append(np.where(match < 0, -1, match + new_starts[-1]))
        new_starts.append(new_starts[-1] + width)
    runs = join_runs(parts).rows(offsets_of(family.lengths[order]), np.argsort(order))
    return Gathering(runs, np.array(new_starts), clade_of), np.concatenate(matches)
