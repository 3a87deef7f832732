"""A program written for a release keeps working, and what that release stored still opens.

Each folder here holds a release's interface, and files that it wrote from its `families/small.fa` and `genes/`.
"""

import io
import json
import shutil
from pathlib import Path

import gemmi
import pytest
from helpers import run
from interface import interface

import dialign

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))


def releases_with(part):
    return pytest.mark.parametrize(
        "release", [one for one in RELEASES if (one / part).exists()], ids=lambda one: one.name
    )


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


def released(release, part):
    return json.loads((release / "interface.json").read_text()).get(part, {}).items()


def test_names_and_members_remain(release):
    now = interface()["names"]
    assert [(name, lost) for name, members in released(release, "names") if (lost := {*members} - {*now[name]})] == []


def test_arguments_keep_their_names_places_and_defaults(release):
    now = interface()["functions"]
    for name, before in released(release, "functions"):
        positional = [one for one in before if one[1].startswith("POSITIONAL")]
        assert now[name][: len(positional)] == positional, name
        assert [one for one in before if one not in now[name]] == [], name
        assert all(one in before or one[2] is not None or one[1].startswith("VAR") for one in now[name]), name


def test_flags_and_their_choices_remain(release):
    now = interface()["commands"]
    for command, flags in released(release, "commands"):
        for flag, before in flags.items():
            assert now[command][flag]["takes_value"] == before["takes_value"], (command, flag)
            assert {*before["choices"]} <= {*now[command][flag]["choices"]}, (command, flag)


@releases_with("concat")
def test_the_stand_ins_keep_their_flags(release):
    now, before = interface()["stand-ins"], dict(released(release, "stand-ins"))
    assert "--keeplength" in before["mafft"]
    assert [(program, flag) for program, flags in before.items() for flag in flags if flag not in now[program]] == []


@releases_with("trim")
def test_trim_writes_the_same_tables(release, tmp_path):
    tables = ["--columns", "columns.tsv", "--strays", "strays.tsv"]
    run("trim", release / "genes/strayed.sto", "-o", "trimmed.afa", "--min-occupancy", 0.5, *tables, cwd=tmp_path)
    assert_same_files(release / "trim", tmp_path)


@releases_with("concat")
def test_concat_writes_the_same_partitions_and_table(release, tmp_path):
    for name, *options in (["matrix.phy"], ["codons.nex", "--by-codon-position"]):
        run("concat", release / "genes/a.afa", release / "genes/b.afa", "-o", name, *options, cwd=tmp_path)
    assert_same_files(release / "concat", tmp_path)


def assert_same_files(stored, written):
    assert len(list(stored.iterdir())) >= 3
    for path in stored.iterdir():
        assert (written / path.name).read_text() == path.read_text(), path.name


def test_alignment_files_open_whole(release):
    text = (release / "alignments/fasta").read_text()
    rows = ["".join(block.splitlines()[1:]) for block in text.split(">")[1:]]
    assert "-" in rows[1] and not rows[2].isupper(), "the example needs a gap and an unaligned residue"
    files = sorted((release / "alignments").iterdir())
    assert len(files) == 9
    for path in files:
        alignment = dialign.read_alignment(path)
        assert (alignment.names, alignment.rows()) == (["one", "two", "three"], rows), path.name
    assert dialign.read_alignment(release / "alignments/stockholm").confidence[0, 5] > 0.9


@pytest.mark.parametrize("command", ["pair", "score", "compare", "parametric"])
def test_json_keeps_its_keys(release, command):
    source = [release / "alignments/fasta"] * 2 if command == "score" else [release / "pair.fa"]
    before, now = (
        json.loads((release / f"{command}.json").read_text()),
        json.loads(run(command, *source, "--json").stdout),
    )
    assert now["schema_version"] == before["schema_version"]
    assert {key: type(now.get(key)) for key in before} == {key: type(value) for key, value in before.items()}


def test_a_batch_folder_is_taken_up(release, tmp_path):
    shutil.copytree(release / "batch", tmp_path / "batch")
    journal = (tmp_path / "batch/.dialign-batch.jsonl").read_text()
    (outcome,) = dialign.batch(release / "families", tmp_path / "batch", threads=1)
    # Another release may align differently, so it does the family again.
    assert outcome.status == ("unchanged" if release.name == dialign.__version__ else "aligned")
    assert (tmp_path / "batch/.dialign-batch.jsonl").read_text().startswith(journal)
    assert dialign.batch(release / "families", tmp_path / "batch", threads=1)[0].status == "unchanged"


@releases_with("ensemble")
def test_each_replicate_of_an_ensemble_opens_and_new_ones_are_laid_out_alike(release):
    def replicates(text):
        parts = (part.partition("\n") for part in text.split("<")[1:])
        return {name: dialign.read_alignment(io.StringIO(fasta)).records for name, _, fasta in parts}

    def residues(ensemble):
        return {name: [(one.header, one.residues.upper()) for one in records] for name, records in ensemble.items()}

    stored = replicates((release / "ensemble/small.efa").read_text())
    assert list(stored) == ["1", "2", "3"]
    assert residues(replicates(run("msa", release / "families/small.fa", "--replicates", 3).stdout)) == residues(stored)


@releases_with("superposed")
@pytest.mark.parametrize("name", ["fit.pdb", "fit.cif"])
def test_superposed_structures_open(release, name):
    chains = dialign.align(release / "superposed/chains").records
    assert [len(model[0]) for model in gemmi.read_structure(str(release / "superposed" / name))] == [30, 30]
    stored = dialign.align(release / "superposed" / name).records
    assert [one.residues for one in stored] == [one.residues for one in chains]


@releases_with("stretches")
@pytest.mark.parametrize(
    ("table", "command"),
    [
        ("rearranged.tsv", "msa circles.fa --rotate --turn-inversions --rearranged"),
        ("codons.masked.tsv", "msa genes.fa --cds --codons /dev/null --masked"),
        ("rows.masked.tsv", "trim genes.afa --mask-rows --masked"),
    ],
)
def test_the_tables_of_stretches_are_the_same(release, tmp_path, table, command):
    run(*command.split(), tmp_path / table, cwd=release / "stretches")
    assert (tmp_path / table).read_text() == (release / "stretches" / table).read_text()
