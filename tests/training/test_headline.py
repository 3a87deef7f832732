import json

import pytest
from helpers import DATA, fasta, protein, run

import dialign
from benchmarks.headline import ROWS, Row, measured, require_separation, share_aligned, with_figure
from dialign.scoring.fitted import FITTED


def test_the_best_figure_of_a_line_is_in_bold_whoever_has_it():
    line = "| Genes, SP | **0.950** | | 0.947 (auto) |"
    assert with_figure(line, 0.9412, True) == "| Genes, SP | 0.941 | | **0.947** (auto) |"
    assert with_figure(line, 0.9412, False) == "| Genes, SP | **0.941** | | 0.947 (auto) |"


def test_copies_are_wholly_aligned_and_strangers_not_at_all(tmp_path, random):
    one, other = protein(random, 150), protein(random, 150)
    for name, rows in {"copies": [one, one], "strangers": [one, other]}.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "case.ref").write_text(fasta(rows))
    assert [measured(Row(name, share_aligned), tmp_path) for name in ("copies", "strangers")] == [1, 0]


def test_models_that_were_not_checked_against_a_set_are_refused(tmp_path):
    sets = [row.folder for row in ROWS.values()]
    (tmp_path / "model.json").write_text(json.dumps({"provenance": {"sets": sets}}))
    require_separation(tmp_path)
    (tmp_path / "other.json").write_text(json.dumps({"provenance": {"sets": sets[1:]}}))
    with pytest.raises(SystemExit, match=f"other.json may have seen {sets[0]};"):
        require_separation(tmp_path)


def test_the_shipped_models_were_kept_apart_from_every_set_of_the_readme():
    assert len(list(FITTED.glob("*.json"))) == 5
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
