"""Reading structures, and matching them to sequences."""

import gzip
import io

import numpy as np
import pytest
from folds import FILES, PROTEASES, RETINOID, chain, pdb_text, points_of, protease, text_of
from helpers import mutated, protein

import dialign
from dialign.api.structures import Library, with_factors_settled
from dialign.core.sequences import Record
from dialign.io import structures
from dialign.io.reading import read_records


def placed(points):
    return ~np.isnan(points[:, 0])


def given(sequences, *paths):
    return Library(paths, "auto").given_to([Record(name, residues) for name, residues in sequences.items()])


def test_both_formats_give_one_chain_with_its_selenomethionines():
    old, new = chain(FILES / "1A8O.pdb.gz"), chain(FILES / "1A8O.cif.gz")
    assert "MSE" in text_of(FILES / "1A8O.pdb.gz") and old.residues.startswith("MDIRQG")
    assert old.residues == new.residues and np.array_equal(points_of(old), points_of(new)) and len(old) == 70


def test_insertion_codes_alternatives_and_residues_without_atoms():
    cro = chain(FILES / "1orc.pdb.gz")
    assert "EEVKDGEVKPFPSN" in cro.residues and len(cro) == 71
    assert np.flatnonzero(placed(points_of(cro))).tolist() == list(range(2, 66))
    assert np.nanmax(np.linalg.norm(np.diff(points_of(cro), axis=0), axis=1)) < 4


def test_only_the_protein_of_the_first_model_counts():
    assert chain(FILES / "1LCD.cif.gz").residues == "MKPVTLYDVAEYAGVSYQTVSRVVNQASHVSAKTREKVEAAMAELNYIPNR"


def test_chains_of_c_alpha_atoms_beside_a_calcium_ion(tmp_path):
    trypsin, calcium = protease("trypsin"), "HETATM  999 CA    CA A 900       1.000   2.000   3.000  1.00 20.00\n"
    text = "TER\n".join(pdb_text(trypsin.residues, points_of(trypsin), chain=name) for name in "AB")
    (tmp_path / "my dimer.pdb").write_text(text + "TER\n" + calcium)
    records = read_records(tmp_path)
    assert [(one.header, one.residues) for one in records] == [(f"my_dimer_{one}", trypsin.residues) for one in "AB"]
    assert np.array_equal(points_of(records[1]), points_of(trypsin))


@pytest.mark.parametrize("path", [FILES / "1A8O.pdb.gz", FILES / "1A8O.cif.gz"], ids=["pdb", "cif"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(tmp_path, path, encoding):
    (tmp_path / "saved.PDB").write_bytes(text_of(path).replace("\n", "\r\n").encode(encoding))
    assert np.array_equal(points_of(chain(tmp_path / "saved.PDB")), points_of(chain(path)))


def test_a_lone_file_keeps_its_entrys_names_and_may_be_a_stream():
    (record,) = read_records(io.BytesIO((FILES / "1A8O.pdb.gz").read_bytes()))
    assert record.name == "1A8O:A" and placed(points_of(record)).all()


@pytest.mark.parametrize(
    ("header", "atoms", "scale", "is_prediction"),
    [
        ("TITLE     ALPHAFOLD MONOMER V2.0 PREDICTION\n", ("CA",), 1, True),
        ("TITLE     ESMFOLD V1 PREDICTION\n", ("CA",), 0.01, True),
        ("", ("N", "CA", "C"), 1, True),
        ("", ("CA",), 1, True),
        ("EXPDTA    X-RAY DIFFRACTION\nREMARK 200 STARTING MODEL: ALPHAFOLD\n", ("N", "CA"), 1, False),
    ],
)
def test_a_low_plddt_is_no_structure_but_a_low_b_factor_is(random, header, atoms, scale, is_prediction):
    model = chain(RETINOID)
    factors = np.append(random.uniform(20, 60, 30), random.uniform(80, 99, len(model) - 30)) * scale
    text = header + pdb_text(model.residues, points_of(model), factors, atoms)
    (record,) = with_factors_settled(read_records(io.StringIO(text)), "auto")
    assert record.residues == model.residues
    assert placed(points_of(record)).tolist() == [not is_prediction] * 30 + [True] * (len(model) - 30)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"<html>404</html>", "holds no atoms"),
        (b"ATOM      1  CA  ALA A   1       1.0", "damaged or cut short"),
        (b"ATOM      1  CA  ALA A   1         nan   2.000   3.000  1.00 20.00\n", "no possible place"),
        ((FILES / "1A8O.cif.gz").read_bytes()[:9000], "damaged"),
        (text_of(FILES / "1A8O.cif.gz").partition(" CA  . ARG")[0].encode(), "damaged or cut short"),
        (gzip.compress(b"REMARK\n" * 300_000), "too large"),
    ],
    ids=["empty", "page", "cut-line", "nan", "cut-gzip", "cut-cif", "large"],
)
def test_a_broken_file_is_named(tmp_path, monkeypatch, content, message):
    monkeypatch.setattr(structures, "MOST_BYTES", 1 << 20)
    (tmp_path / "bad.pdb").write_bytes(content)
    for call in (lambda: dialign.align(["MKW"], structures=tmp_path), lambda: dialign.align([RETINOID, tmp_path])):
        with pytest.raises(dialign.DialignError, match=rf"bad\.pdb: .*{message}"):
            call()


def test_a_chain_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(structures, "MOST_RESIDUES", 100)
    with pytest.raises(dialign.LimitError, match=r"trypsin\.pdb\.gz: chain A is over the limit"):
        protease("trypsin")


@pytest.mark.parametrize("name", ["trypsin", "TRYPSIN_A", "trypsin:A", "another"])
def test_a_construct_with_a_tag_mutations_and_a_missing_loop(tmp_path, random, name):
    trypsin, tag = protease("trypsin"), "HHHHHH"
    # The loop ends as the residues before it do, so letters alone could not say where it is.
    residues = trypsin.residues[:108] + trypsin.residues[98:100] + trypsin.residues[110:]
    points = points_of(trypsin).copy()
    points[100:110] = np.nan
    construct = tag + residues[:50] + "WW" + residues[52:]
    (tmp_path / "trypsin.pdb").write_text(pdb_text(construct, np.vstack([points[:6] + 50, points])))
    (record,) = given({name: "P" * 80 + residues + protein(random, 60)}, tmp_path)
    assert np.array_equal(points_of(record)[80:-60], points, equal_nan=True)
    assert not placed(points_of(record)[:80]).any()


def test_a_structure_goes_to_its_own_sequence_and_not_to_a_relative(random):
    own = protease("elastase").residues
    sequences = {"near": mutated(random, own, 0.05), "own": own, "copy": own.lower(), "far": mutated(random, own, 0.3)}
    assert [bool(one._backbone) for one in given(sequences, PROTEASES)] == [False, True, True, False]


def test_a_name_or_an_accession_comes_before_the_sequence(random):
    own = chain(RETINOID).residues
    records = given({"same": own, "sp|P29373|RABP2_HUMAN": mutated(random, own, 0.15)}, RETINOID)
    assert [bool(one._backbone) for one in records] == [False, True]


def test_what_matches_nothing_is_warned_of():
    sequences = {"trypsin": protease("elastase").residues, "b": protease("urokinase").residues}
    with pytest.warns(dialign.DialignWarning) as caught:
        dialign.align(sequences, structures=[PROTEASES / "trypsin.pdb.gz", PROTEASES / "urokinase.pdb.gz"])
    named, unused = (str(one.message) for one in caught)
    assert "named like trypsin has another sequence" in named
    assert "match no sequence" in unused and unused.endswith("trypsin.pdb.gz")


def test_structures_need_proteins_and_the_posterior_back_end():
    with pytest.raises(dialign.OptionError, match="for proteins"):
        dialign.align(["ACGT" * 9] * 2, structures=PROTEASES)
    with pytest.raises(dialign.OptionError, match="reads only letters"):
        dialign.align(["MKW"] * 2, structures=PROTEASES, backend="affine")
    assert len(dialign.align(PROTEASES, backend="affine")) == 3
