"""Structures as force fields, predictors and design programs write them; and ours, as viewers read them."""

import gzip
import subprocess

import gemmi
import numpy as np
import pytest
from folds import FILES, PROTEASES, RETINOID, chain, partners, points_of, protease, text_of
from helpers import DATA, run

import dialign
from dialign.api.structures import with_factors_settled
from dialign.io.reading import read_records

TRYPSIN, ELASTASE = protease("trypsin"), protease("elastase")


def residues_of(name):
    """The ATOM lines of each residue."""
    found = {}
    for line in text_of(PROTEASES / f"{name}.pdb.gz").splitlines():
        if line.startswith("ATOM"):
            found.setdefault(line[22:27], []).append(line.ljust(80))
    return list(found.values())


def written(residues, letter="A", first=1, segment="", shift=0, names=None):
    lines = []
    for number, own in enumerate(residues, first):
        for line in own:
            name = (names or {}).get(line[17:20], line[17:20])
            place = f"{float(line[30:38]) + shift:8.3f}"
            lines.append(f"{line[:17]}{name:4}{letter:1}{number:4}    {place}{line[38:72]}{segment:4}{line[76:]}\n")
    return "".join(lines)


def rows_of(tmp_path, text, b_factors="auto"):
    (path := tmp_path / "model.pdb").write_text(text)
    return with_factors_settled(read_records([path]), b_factors)


FIRST, SECOND = residues_of("trypsin"), residues_of("elastase")
GROMACS = {"HIS": "HISD", "LYS": "LYSH", "CYS": "CYS2", "ASP": "ASPH", "ILE": "NILE", "ASN": "CASN"}
TWO_MOLECULES = {
    "segments": written(FIRST, "P", segment="PROA") + written(SECOND, "P", segment="PROB"),
    "segments, numbered on": written(FIRST, " ", segment="A") + written(SECOND, " ", 224, "B"),
    "TER": written(FIRST, " ") + "TER\n" + written(SECOND, " ", 224),
    "TER, one letter": written(FIRST) + "TER\n" + written(SECOND, first=224),
    "TER, far numbers": written(FIRST, " ") + "TER\n" + written(SECOND, " ", 501),
    "only numbers": written(FIRST, " ") + written(SECOND, " "),
    "only distance": written(FIRST) + written(SECOND, first=224, shift=-50),
    "joined files": written(FIRST) + "END\n" + written(SECOND) + "END\n",
    "models": f"MODEL        1\n{written(FIRST)}ENDMDL\nMODEL        2\n{written(SECOND)}ENDMDL\n",
}
MODIFIED = written(FIRST[85:86], first=86, names={"MET": "MSE"}).replace("ATOM  ", "HETATM")
ONE_MOLECULE = {
    "names of four letters": written(FIRST, names=GROMACS),
    "names of CHARMM and Amber": written(FIRST, names={"HIS": "HSD", "CYS": "CYX"}),
    "TER at a bond": written(FIRST[:90], " ") + "TER\n" + written(FIRST[90:], " "),
    "a new letter at a bond": written(FIRST[:90]) + written(FIRST[90:], "B"),
    "scores": written(FIRST) + "TER\n#BEGIN_POSE_ENERGIES_TABLE\nmodel 4\nend_time 3\natom_pair 0.5\n",
    "frames": (written(FIRST) + "END\n") * 3,
    "a modified residue last": written(FIRST[:85]) + written(FIRST[86:], first=87) + "TER\n" + MODIFIED,
    "a free amino acid": written(FIRST) + "TER\n" + written(SECOND[:1], first=900).replace("ATOM  ", "HETATM"),
}


@pytest.mark.parametrize("kind", TWO_MOLECULES)
def test_two_molecules_are_two_rows(tmp_path, kind):
    rows = rows_of(tmp_path, TWO_MOLECULES[kind])
    assert [one.residues for one in rows] == [TRYPSIN.residues, ELASTASE.residues]
    assert rows[0].name != rows[1].name


def test_copies_that_only_restart_their_numbers_are_two_rows(tmp_path):
    rows = rows_of(tmp_path, written(FIRST, " ") + written(FIRST, " ", shift=60))
    assert [one.residues for one in rows] == [TRYPSIN.residues] * 2


@pytest.mark.parametrize("kind", ONE_MOLECULE)
def test_one_molecule_is_one_row(tmp_path, kind):
    (row,) = rows_of(tmp_path, ONE_MOLECULE[kind])
    assert row.residues == TRYPSIN.residues and np.array_equal(points_of(row), points_of(TRYPSIN))


@pytest.mark.parametrize(("letter", "number"), [("A", 100), (" ", 100), ("A", 94)])
def test_ter_at_a_missing_loop_ends_nothing(tmp_path, letter, number):
    (row,) = rows_of(tmp_path, written(FIRST[:93], letter) + "TER\n" + written(FIRST[99:], letter, number))
    assert row.residues == TRYPSIN.residues[:93] + TRYPSIN.residues[99:]


def test_nucleotides_are_counted():
    with pytest.warns(dialign.DialignWarning, match="22 residues are left out, of nucleic acids"):
        assert len(read_records(FILES / "1LCD.cif.gz")) == 1


def with_factors(path, of_atom):
    """As PDB without a header. `of_atom` takes the index of the residue and the atom."""
    structure = gemmi.read_structure(str(path))
    for index, residue in enumerate(structure[0][0]):
        for atom in residue:
            atom.b_iso = of_atom(index, atom)
    return "".join(line for line in structure.make_pdb_string().splitlines(True) if line.startswith("ATOM"))


def placed(tmp_path, text, b_factors="auto"):
    (row,) = rows_of(tmp_path, text, b_factors)
    return int(np.isfinite(points_of(row)[:, 0]).sum())


@pytest.mark.parametrize("scale", [1, 0.01])
def test_a_plddt_for_each_atom_needs_no_header(tmp_path, scale):
    text = with_factors(RETINOID, lambda at, atom: scale * (atom.b_iso - 55 * (at < 30) - len(atom.name)))
    assert placed(tmp_path, text) == 108 and placed(tmp_path, text, "plain") == 138


def test_a_plddt_that_is_low_throughout_leaves_no_structure(tmp_path):
    with pytest.warns(dialign.DialignWarning, match="no confident place .* --b-factors plain"):
        (row,) = rows_of(tmp_path, with_factors(RETINOID, lambda _, atom: atom.b_iso - 55))
    assert row._backbone is None and len(row) == 138


def test_b_factors_are_not_taken_for_plddt(tmp_path):
    by_residue = chain(PROTEASES / "trypsin.pdb.gz")._backbone.factors
    of_a_map = with_factors(PROTEASES / "trypsin.pdb.gz", lambda at, _: 55 + by_residue[at])
    converted = with_factors(RETINOID, lambda _, atom: 59.2 * np.exp(8 * (0.7 - atom.b_iso / 100)))
    mask = with_factors(RETINOID, lambda at, _: at < 20)
    assert placed(tmp_path, of_a_map) == 223 > placed(tmp_path, of_a_map, "plddt")
    assert placed(tmp_path, "TITLE     ALPHAFOLD MONOMER V2.0 PREDICTION\n" + converted) == 138
    assert placed(tmp_path, mask) == 138


def test_the_guess_is_told_and_the_option_settles_it(tmp_path):
    (path := tmp_path / "a.pdb").write_text(with_factors(RETINOID, lambda at, atom: atom.b_iso - 55 * (at < 30)))
    guessed, stated = (run("msa", path, *more).stderr for more in ((), ("--b-factors", "plain")))
    assert "taken for pLDDT" in guessed and "108 of its 138" in guessed
    assert "pLDDT" not in stated and "138 of its 138" in stated


@pytest.mark.parametrize(("name", "letter"), [("GLY", "G"), ("ALA", "A"), ("UNK", "X")])
def test_shape_aligns_backbones_of_one_letter(tmp_path, name, letter):
    names = dict.fromkeys((line[17:20] for own in FIRST for line in own), name)
    for stem, residues in (("a", FIRST), ("b", SECOND), ("c", SECOND[:223])):
        (tmp_path / f"{stem}.pdb").write_text(written(residues, names=names))
    true, alignment = partners(dialign.align([TRYPSIN, ELASTASE])), dialign.align(tmp_path)
    assert (partners(alignment) == true).mean() > 0.95 and alignment.aligned[0].sum() > 200
    assert (partners(alignment, 1, 2)[:223] == np.arange(223)).all()
    assert set("".join(alignment.rows("upper"))) == {letter, "-"}
    added = dialign.add(
        dialign.align([ELASTASE]), [tmp_path / "a.pdb"], keep_length=True, structures=PROTEASES / "elastase.pdb.gz"
    )
    assert set(added.alignment.rows("upper")[1]) == {letter, "-"} and added.alignment.aligned[1].sum() > 190


def test_a_folder_gives_structures_by_their_content(tmp_path):
    (tmp_path / "model_1").write_text(written(FIRST))
    (tmp_path / "model.2.rlx").write_bytes(gzip.compress(text_of(FILES / "1A8O.cif.gz").encode()))
    (tmp_path / "notes.txt").write_text("HEADER    what was run\n")
    (tmp_path / "scores.npz").write_bytes(bytes(range(256)))
    assert sorted(map(len, read_records(tmp_path))) == [70, 223]


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    alignment = dialign.align([*sorted(PROTEASES.iterdir()), PROTEASES / "trypsin.pdb.gz"])
    for name in ("fit.pdb", "fit.cif", "each"):
        dialign.superpose(alignment, folder / name)
    return folder, [one.residues for one in alignment.records]


@pytest.mark.parametrize("name", ["fit.pdb", "fit.cif"])
def test_superposed_chains_are_whole_molecules_of_one_model(fitted, name):
    folder, sequences = fitted
    structure = gemmi.read_structure(str(folder / name))
    assert len(structure) == 1 and [one.name for one in structure[0]] == list("ABCD")
    assert [gemmi.one_letter_code(entity.full_sequence) for entity in structure.entities] == sequences
    assert name == "fit.pdb" or [one.label_seq for one in structure[0]["B"]] == list(range(1, 224))
    assert [one.residues for one in read_records(folder / name)] == sequences


def test_a_folder_gets_a_file_for_each_in_the_same_frame(fitted):
    folder, _ = fitted
    each, together = read_records(folder / "each"), read_records(folder / "fit.cif")
    assert [one.name for one in each] == ["elastase", "trypsin", "trypsin_2", "urokinase"]
    assert np.array_equal(points_of(each[3]), points_of(together[2]))


@pytest.mark.parametrize("name", ["fit.pdb", "fit.cif"])
def test_pymol_shows_separate_molecules_at_once(fitted, name):
    counts = "cmd.count_states(), cmd.count_atoms('guide'), cmd.count_atoms('chain B and neighbor (not chain B)')"
    script = f"from pymol import cmd; cmd.load({str(fitted[0] / name)!r}); print({counts})"
    shown = subprocess.run(["/usr/bin/env", "-i", "python3", "-c", script], capture_output=True, text=True)
    if "No module named" in shown.stderr or shown.returncode == 127:
        pytest.skip("PyMOL is not installed")
    assert shown.stdout.split()[-3:] == ["1", str(sum(map(len, fitted[1]))), "0"]


def test_no_break_spaces_lose_no_residue(tmp_path):
    lines = gzip.decompress((DATA / "structures/trypsin.pdb.gz").read_bytes()).decode().splitlines(keepends=True)
    atoms = [line for line in lines if line.startswith("ATOM")]
    (tmp_path / "pasted.pdb").write_text("".join(atoms).replace(" ", "\xa0"), encoding="utf-8")
    (tmp_path / "plain.pdb").write_text("".join(atoms))
    assert dialign.align(tmp_path / "pasted.pdb").rows() == dialign.align(tmp_path / "plain.pdb").rows()
