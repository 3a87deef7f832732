import json

import pytest
from helpers import DATA, fasta, protein, run

import dialign
from benchmarks import measures
from benchmarks.figures import ROOT, ROWS, SETS, require_separation, stored_results, with_cells, with_figures
from benchmarks.suites import cases_of, losses, measured
from dialign.scoring.fitted import FITTED


def test_the_best_figure_of_a_line_is_in_bold_whoever_has_it():
    line = "| Genes, SP | **0.950** | | 0.947 (auto) |"
    assert with_cells(line, "0.941") == "| Genes, SP | 0.941 | | **0.947** (auto) |"


def test_the_manual_has_the_stored_figures():
    for page, rows in ROWS.items():
        text = (ROOT / page).read_text(encoding="utf-8")
        assert with_figures(text, rows, stored_results()) == text


def test_copies_are_wholly_aligned_and_strangers_not_at_all(tmp_path, random):
    one, other = protein(random, 150), protein(random, 150)
    (tmp_path / "unrelated").mkdir()
    for name, rows in {"copies": [one, one], "strangers": [one, other]}.items():
        (tmp_path / "unrelated" / f"{name}.ref").write_text(fasta(rows))
    assert [measured(case)["claimed"] for case in cases_of("unrelated", [tmp_path], False)] == [1, 0]


def test_a_loss_is_a_fall_of_what_is_good_or_a_rise_of_what_is_bad():
    stored = {"sp": 0.9, "recall": 0.9, "torn": 0.1, "false": 0.1}
    assert losses({"sp": 0.89, "recall": 0.91, "torn": 0.11, "false": 0.09}, stored) == ["sp", "torn"]


def test_plain_matches_that_are_apart_count_as_split(random):
    head, tail = protein(random, 60), protein(random, 60)
    torn = dialign.read_alignment([head + tail + "-" * 60, head + "-" * 60 + tail])
    assert measures.of_real_family(torn, None)["split"] == pytest.approx(0.5, abs=0.02)


def test_models_that_were_not_checked_against_a_set_are_refused(tmp_path):
    sets = SETS
    (tmp_path / "model.json").write_text(json.dumps({"provenance": {"sets": sets}}))
    require_separation(tmp_path)
    (tmp_path / "other.json").write_text(json.dumps({"provenance": {"sets": sets[1:]}}))
    with pytest.raises(SystemExit, match=f"other.json may have seen {sets[0]};"):
        require_separation(tmp_path)


def test_the_shipped_models_were_kept_apart_from_every_set_of_the_readme():
    assert len(list(FITTED.glob("*.json"))) == 8
    require_separation(FITTED)


def test_other_models_are_read_from_the_folder_that_is_named(tmp_path):
    for path in [*FITTED.glob("*.json"), *FITTED.glob("*.weights")]:
        (tmp_path / path.name).write_bytes(path.read_bytes())
    command, models = ("msa", DATA / "globins7.fa", "--strategy", "all-pairs"), {"DIALIGN_MODELS": str(tmp_path)}
    assert run(*command, env=models).stdout == str(dialign.align(DATA / "globins7.fa"))
    content = json.loads((tmp_path / "posterior-protein.json").read_text())
    for prior in ("whole", "islands", "company"):
        content[prior]["levels"] = [[0, 0, 0]] * len(content[prior]["levels"])
    (tmp_path / "posterior-protein.json").write_text(json.dumps(content))
    changed = run(*command, env=models)
    assert changed.returncode == 0 and changed.stdout != str(dialign.align(DATA / "globins7.fa"))
