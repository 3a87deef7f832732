import numpy as np
import pytest
from helpers import protein

from dialign.api.inputs import settings_of
from dialign.core.runs import NO_COLUMN, Runs
from dialign.core.sequences import Family, Record
from dialign.core.stretches import long_stretch
from dialign.msa.finish.packing import Packing, needs_of, packed
from dialign.msa.finish.slots import holders_of, insertions_of, slid

SETTINGS = settings_of("posterior", None, 1, None)


@pytest.mark.parametrize("seed", range(40))
def test_kept_columns_stay_whole_and_loose_stretches_lie_in_one_piece(seed):
    random = np.random.default_rng(seed)
    is_kept = np.repeat(random.random(20) < 0.5, 8)
    rows = [np.flatnonzero(np.repeat(random.random(40) < 0.6, 4)) for _ in range(5)]
    family = Family(tuple(Record(str(at), protein(random, len(row))) for at, row in enumerate(rows)), "protein")
    column = np.where(is_kept, np.cumsum(is_kept) - 1, NO_COLUMN)[np.concatenate(rows)]
    runs = Runs.of(column, np.ones(len(column)), family.offsets)
    packing = Packing.of(
        runs.take(runs.column >= 0), holders_of(runs, family, is_kept.sum()), SETTINGS, np.ones(is_kept.sum(), bool)
    )
    packing = packing.with_room(needs_of(packing.insertions(family, runs)))
    new, places = packing.layout(family, runs).runs, packing.places
    place_of = dict(zip(np.flatnonzero(is_kept), places))
    for old, columns in zip(rows, np.split(new.columns(), family.offsets[1:-1])):
        assert columns[0] >= 0 and (np.diff(columns) > 0).all()
        assert [place_of[one] for one in old[is_kept[old]]] == columns[is_kept[old]].tolist()
        for start, stop in np.flatnonzero(np.diff(~is_kept[old], prepend=False, append=False)).reshape(-1, 2):
            own = columns[start:stop]
            assert np.ptp(own) == len(own) - 1
            fills_gap = start > 0 and stop < len(old) and is_kept[old[start - 1] + 1 : old[stop]].sum() == len(own)
            assert len(own) < long_stretch("protein") or fills_gap or not np.isin(own, places).any()
    assert not new.confidences()[column < 0].any()


@pytest.mark.parametrize("seed", range(40))
def test_sliding_keeps_each_row_in_order_and_in_its_columns(seed):
    random = np.random.default_rng(seed)
    rows = [np.flatnonzero(random.random(80) < 0.8) for _ in range(8)]
    is_kept = random.random(80) < 0.8
    family = Family(tuple(Record(str(at), protein(random, len(row))) for at, row in enumerate(rows)), "protein")
    column = np.where(is_kept, np.cumsum(is_kept) - 1, NO_COLUMN)[np.concatenate(rows)]
    runs = Runs.of(column, random.random(len(column)) / 2, family.offsets)
    moved = slid(runs, family, holders_of(runs, family, is_kept.sum())).columns()
    assert moved[moved >= 0].tolist() == column[column >= 0].tolist()
    new = packed(family, runs, is_kept.sum(), SETTINGS).runs
    assert all((np.diff(own) > 0).all() for own in np.split(new.columns(), family.offsets[1:-1]))


@pytest.mark.parametrize(("confidence", "slots"), [(0.5, [10, 10, 10]), (1.0, [10, 10, 13])])
def test_an_insertion_joins_others_nearby_only_past_doubtful_residues(confidence, slots):
    rows = [np.insert(np.arange(20), at, [NO_COLUMN] * 4) for at in (10, 10, 13)]
    family = Family(tuple(Record(name, "ACDEFGHIKLMNPQRSTVWYACDE") for name in "abc"), "protein")
    runs = Runs.of(np.concatenate(rows), np.full(72, confidence), family.offsets)
    assert insertions_of(slid(runs, family, holders_of(runs, family, 20)), family.offsets, 20).slot.tolist() == slots
