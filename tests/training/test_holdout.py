import pytest

from training.holdout import HoldOut

SCOP = {f"scop/{fold}{name}": f"a.{fold}.{tail}" for fold in range(12) for name, tail in ("x1", "y1", "z2")}
SCOP = {name: f"{classes}.1" for name, classes in SCOP.items()}


def folds_by_part():
    dealer = HoldOut(0, 3, SCOP, {})
    return [[fold for fold in range(12) if dealer.part_of(f"scop/{fold}x") == part] for part in range(3)]


def test_a_fold_is_held_out_whole_and_in_just_one_part():
    for name in SCOP:
        allowed = [HoldOut(part, 3, SCOP, {}).allows(name) for part in range(3)]
        assert allowed == [int(name[5:-1]) not in folds for folds in folds_by_part()]
        assert sum(allowed) == 2


def test_a_case_takes_its_homologues_in_every_set_with_it():
    (held, *_), (near, far, *_), _ = folds_by_part()
    hits = {
        "sabre/tested": [f"scop/{held}x", f"scop/{near}x", "chain/like", "oxbench/like"],
        "oxbench/like": [f"scop/{far}x"],
        "balibase/finds-it": [f"scop/{far}x", "sabre/tested"],
        "balibase/unlike": [f"scop/{far}x"],
        "pfam/like": [f"scop/{held}z"],
    }
    hold_out = HoldOut(0, 3, SCOP, hits)
    assert hold_out.part_of("sabre/tested") == 0
    kept = {f"scop/{near}z", f"scop/{far}x", "balibase/unlike", "chain/unlike"}
    gone = {*hits, "chain/like", f"scop/{near}x", f"scop/{near}y"} - kept
    assert {name for name in kept | gone if hold_out.allows(name)} == kept


@pytest.mark.parametrize("number", range(6))
def test_cases_of_one_family_share_a_part(number):
    names = [f"rna/RF0000{number}_0", f"rna/RF0000{number}_1", f"rfam-seeds/RF0000{number}"]
    assert len(set(map(HoldOut(0, 3, {}, {}).part_of, names))) == 1


def test_a_part_past_the_last_holds_out_nothing():
    assert all(map(HoldOut(1, 1, SCOP, {}).allows, [*SCOP, "rna/RF00001_0"]))
