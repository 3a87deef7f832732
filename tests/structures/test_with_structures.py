"""What structures add to an alignment, by every route and command."""

import json
import shutil
import subprocess
import sys

import gemmi
import numpy as np
import pytest
from folds import FILES, PROTEASES, RETINOID, chain, moved, partners, pdb_text, points_of, protease, with_points
from helpers import DATA, assert_intact, fasta, mutated, protein, run

import dialign
from dialign.core.sequences import Record
from dialign.msa import plan

NAMES = ["elastase", "trypsin", "urokinase"]


def disguised(record, random, name="disguised", rate=1.0):
    """The same fold under other letters, without residues 60 to 63, and in another frame."""
    kept = np.delete(np.arange(len(record)), range(60, 64))
    points = moved(points_of(record)[kept] + random.normal(0, 0.15, (len(kept), 3)), random)
    return with_points(name, mutated(random, "".join(np.array(list(record.residues))[kept]), rate), points), kept


def share_right(alignment, kept, first=1, second=0):
    return np.mean(partners(alignment, first, second) == kept)


def plain(record):
    return Record(record.header, record.residues)


@pytest.fixture
def proteases(tmp_path):
    (tmp_path / "in.fa").write_text(fasta({name: protease(name).residues for name in NAMES}))
    return tmp_path / "in.fa"


def test_one_fold_under_unrelated_letters(random):
    trypsin = protease("trypsin")
    copy, kept = disguised(trypsin, random)
    alignment = dialign.align([trypsin, copy])
    assert share_right(alignment, kept) > 0.97 and alignment.aligned[1].sum() > 0.95 * len(kept)
    with pytest.warns(dialign.DialignWarning, match="related to none"):
        assert share_right(dialign.align([plain(trypsin), plain(copy)]), kept) < 0.3


def test_two_domains_on_a_hinge(random):
    domains = protease("elastase"), chain(RETINOID)
    first, second = (points_of(one) - points_of(one).mean(axis=0) for one in domains)
    copies = [np.vstack([first, moved(second, random) + np.array([60, 0, 0])]) for _ in range(2)]
    alignment = dialign.align([with_points(str(n), protein(random, len(at)), at) for n, at in enumerate(copies)])
    assert share_right(alignment, np.arange(len(copies[0]))) > 0.97


def test_consistency_carries_a_structure_to_rows_without_one(random):
    trypsin = protease("trypsin")
    copy, kept = disguised(trypsin, random)
    relatives = [
        Record(one.name + "2", mutated(random, one.residues, rate)) for one, rate in ((trypsin, 0.1), (copy, 0.6))
    ]
    assert share_right(dialign.align([*relatives, trypsin, copy]), kept) > 0.9


def test_a_structure_of_one_domain_leaves_the_other_to_the_letters(random):
    trypsin, globins = protease("trypsin"), dialign.align(DATA / "globins7.fa").take([0, 4])
    copy, kept = disguised(trypsin, random)
    records = [
        with_points(
            one.name, one.residues + more.residues, np.vstack([points_of(one), np.full((len(more), 3), np.nan)])
        )
        for one, more in zip((trypsin, copy), globins.records)
    ]
    found, expected = partners(dialign.align(records), 1, 0), partners(globins, 1, 0)
    assert np.mean(found[: len(kept)] == kept) > 0.95
    assert np.mean((found[len(kept) :] - len(trypsin) == expected)[expected >= 0]) > 0.85


def test_other_folds_stay_in_lower_case_and_spoil_nothing():
    files = [RETINOID, FILES / "1A8O.cif.gz", FILES / "1orc.pdb.gz", PROTEASES]
    with pytest.warns(dialign.DialignWarning, match="related to none.*AF-P29373.*1A8O, 1orc$"):
        alignment = dialign.align(files)
    assert not alignment.aligned[:3].any()
    assert np.mean(partners(alignment, 3, 4) == partners(dialign.align(PROTEASES))) > 0.98
    assert alignment.aligned[3:].sum(axis=1).min() > 200


@pytest.mark.parametrize("route", ["all-pairs", "pivots", "groups", "crowd"])
def test_every_route_uses_the_structures(random, monkeypatch, route):
    model = chain(RETINOID)
    copy, kept = disguised(model, random)
    relatives = [Record(f"r{n}", mutated(random, (model, copy)[n % 2].residues, 0.55)) for n in range(28)]
    if route == "crowd":
        monkeypatch.setattr(plan, "IN_CLADES", plan.IN_CLADES._replace(most=10))
        monkeypatch.setattr(plan, "SAMPLE", plan.SAMPLE._replace(least=6, most=6))
    records = [*relatives, model, copy]
    alignment = dialign.align(records, strategy="auto" if route == "crowd" else route)
    assert_intact(alignment, [one.residues for one in records])
    assert share_right(alignment, kept, -1, -2) > 0.9


def test_add_and_pair_use_them_and_threads_change_nothing(tmp_path, random):
    copy, kept = disguised(protease("trypsin"), random)
    (tmp_path / "disguised.pdb").write_text(pdb_text(copy.residues, points_of(copy)))
    base, folders = [plain(protease(name)) for name in NAMES], [PROTEASES, tmp_path]
    added = dialign.add(dialign.align(base), [plain(copy)], structures=folders).alignment
    assert share_right(added, kept, 3, 1) > 0.9 and added.aligned[3].sum() > 0.8 * len(kept)
    pair = dialign.align_pair([base[1], plain(copy)], structures=[PROTEASES / "trypsin.pdb.gz", tmp_path])
    assert share_right(pair.alignment, kept) > 0.95
    assert run("pair", PROTEASES / "trypsin.pdb.gz", tmp_path / "disguised.pdb", "-f", "fasta").stdout == str(
        pair.alignment
    )
    assert len({str(dialign.align(folders, threads=count)) for count in (1, 3)}) == 1


def test_files_a_folder_and_the_option_agree(tmp_path, proteases):
    files = sorted(PROTEASES.iterdir())
    results = [run("msa", *files), run("msa", PROTEASES), run("msa", proteases, "--structures", *files)]
    assert len({one.stdout for one in results}) == 1 and results[0].stdout != run("msa", proteases).stdout
    assert f"urokinase has chain U of {files[2]}, for 247 of its 247 residues" in results[2].stderr
    copy = shutil.copy(files[0], tmp_path)
    assert run("msa", proteases, "--structures", tmp_path, "--superposed", copy).returncode == 2
    assert "needs 1 or more rows with a structure" in run("msa", proteases, "--superposed", tmp_path / "a.pdb").stderr


def test_a_batch_is_done_again_when_a_structure_changes(tmp_path, proteases):
    folder = shutil.copytree(PROTEASES, tmp_path / "structures")
    statuses = [dialign.batch(proteases, tmp_path / "out", structures=folder)[0].status for _ in range(2)]
    assert (tmp_path / "out/in.afa").read_text() == str(dialign.align(PROTEASES))
    (folder / "trypsin.pdb.gz").unlink()
    statuses.append(dialign.batch(proteases, tmp_path / "out", structures=folder)[0].status)
    assert statuses == ["aligned", "unchanged", "aligned"]


def test_score_gives_lddt_with_or_without_a_reference(tmp_path):
    alignment = dialign.align(PROTEASES)
    alignment.write(tmp_path / "good.afa")
    (tmp_path / "bad.afa").write_text(fasta({name: protease(name).residues.ljust(250, "-") for name in NAMES}))
    good, bad = (
        json.loads(run("score", *names, "--structures", PROTEASES, "--json", cwd=tmp_path).stdout)
        for names in (["good.afa"], ["bad.afa", "good.afa"])
    )
    assert good["lddt"] == pytest.approx(dialign.lddt(alignment).overall) and good["lddt"] > 0.8 > 0.4 > bad["lddt"]
    assert len(good["column_lddt"]) == alignment.width and None in good["column_lddt"] and bad["sp"] < 0.3
    lines = run("score", tmp_path / "good.afa", "--structures", PROTEASES).stdout.splitlines()
    assert lines[:2] == ["column\tlddt", f"all\t{good['lddt']:.6g}"] and len(lines) == alignment.width + 2
    assert run("score", tmp_path / "good.afa").returncode == 2


@pytest.mark.parametrize("name", ["fit.pdb", "fit.cif.gz"])
def test_a_superposition_fits_the_larger_domain(tmp_path, random, name):
    trypsin = protease("trypsin")
    bent = np.vstack([points_of(trypsin)[:170], points_of(trypsin)[170:] + np.array([0, 15, 0])])
    (tmp_path / "bent.pdb").write_text(pdb_text(trypsin.residues, moved(bent, random)))
    alignment = dialign.align([PROTEASES / "trypsin.pdb.gz", tmp_path / "bent.pdb", PROTEASES / "urokinase.pdb.gz"])
    dialign.superpose(alignment, tmp_path / name)
    (chains,) = gemmi.read_structure(str(tmp_path / name))
    first, second, third = (np.array([one["CA"][0].pos.tolist() for one in own]) for own in chains)
    assert first == pytest.approx(points_of(trypsin), abs=2e-3) and chains[0].count_atom_sites() > 1600
    assert np.linalg.norm(second - bent, axis=1).max() < 0.5
    partner = partners(alignment, 0, 2)
    assert np.median(np.linalg.norm(first - third[partner], axis=1)[partner >= 0]) < 1


def test_views_show_secondary_structure_and_lddt(proteases):
    alignment = dialign.align(proteases)
    lines = dialign.render(alignment, "text", width=400, structures=PROTEASES).decode().splitlines()
    assert lines[-2].startswith("LDDT") and lines[-1].startswith("structure") and "HHHHHH" in lines[-1][-15:]
    assert b"LDDT" in dialign.render(alignment, "svg", structures=PROTEASES)
    assert b"LDDT" not in dialign.render(alignment, "text")


def test_without_structures_nothing_of_them_is_loaded():
    script = "import sys, dialign.cli.msa; dialign.align(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script, DATA / "globins7.fa"], capture_output=True, text=True).stdout
    assert "dialign.msa.family" in loaded and "gemmi" not in loaded and "geometry" not in loaded
