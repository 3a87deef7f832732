"""Whatever breaks a frame, joins two organisms, flips a strand or drops a base is either asked for or reported."""

import logging
import re
import shutil
import subprocess
import warnings

import numpy as np
import pytest
from helpers import coding, diverged, dna, fasta, mutated, protein, reverse_complement, run

import dialign
from dialign.coding.strand import looks_coding
from dialign.core.sequences import Family, Record
from dialign.scoring.genetic_codes import translate

seeds = pytest.mark.parametrize("seed", range(6))


def warnings_of(job):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        job()
    return " ".join(str(one.message) for one in caught)


def genes_named(*headers):
    return {f"g{number}": dict.fromkeys(some, "ACGTAC") for number, some in enumerate(headers)}


@pytest.mark.parametrize(
    "headers",
    [
        ("Rana alpina", "Rana arvalis"),
        ("R. alpina COI", "R. arvalis ND2"),
        ("x COI [Rana alpina]", "x ND2 [Rana arvalis]"),
        ("x OS=Rana alpina OX=1", "x OS=Rana arvalis OX=2"),
    ],
)
def test_two_organisms_are_not_joined_and_the_remedy_works(headers):
    genes = genes_named(*([one] for one in headers))
    with pytest.raises(dialign.InputError, match="would be one row") as caught:
        dialign.concat(genes)
    parting, joining = re.findall("--species '(.*?)' to", str(caught.value))
    assert "no species is in two" in warnings_of(lambda: dialign.concat(genes, species=parting))
    assert len(dialign.concat(genes, species=joining).alignment) == 1


def test_the_name_of_a_gene_is_no_organism():
    genes = genes_named(["Human actin", "Mouse actin"], ["Human tubulin", "Mouse tubulin"])
    assert dialign.concat(genes).occupancy.all()


def test_flipped_and_nearly_equal_names():
    genes = genes_named(["sp1", "sp2", "E_coli", "s1.1"], ["sp1", "_R_sp2", "e.coli", "s11"])
    with pytest.warns(dialign.DialignWarning, match=r"separate species: E_coli and e\.coli$"):
        assert dialign.concat(genes).occupancy[1].all()


def test_a_row_of_gaps_is_absent(globins):
    rows = dict(zip(globins.names, globins.rows())) | {"gone": "-" * globins.width}
    with pytest.warns(dialign.DialignWarning, match="only gaps: gone"):
        assert len(dialign.trim(rows).alignment) == 7
    assert dialign.concat({"a": rows, "b": {"gone": "MKWL", globins.names[0]: "MKWL"}}).occupancy[-1].tolist() == [0, 4]


@seeds
def test_gaps_inside_codons_leave_every_trimmed_row_in_frame(seed):
    random = np.random.default_rng(seed)
    gene, size = coding(random, 100), 3 * random.integers(1, 5)
    at = 3 * random.integers(20, 70) + random.integers(1, 3)
    rows = [gene[:at] + "-" * size + gene[at:]] * 5 + [gene[:at] + "C" * size + gene[at:]]
    for record in dialign.trim(rows, min_occupancy=0.5, cds=True).alignment.records:
        assert len(record) % 3 == 0 and translate(record.residues, 1)[-20:] == translate(gene, 1)[-20:]


@pytest.mark.parametrize("before", range(3))
def test_codon_positions_follow_the_frame(random, before):
    rows = ["C" * before + diverged(random, coding(np.random.default_rng(1), 200), 0.1) for _ in range(4)]
    assert dialign.concat({"g": rows}).partition_text(True).startswith(f"DNA, g_1 = {before + 1}-")


def test_a_gene_without_a_frame_is_warned_of(random):
    with pytest.warns(dialign.DialignWarning, match="stops in every frame"):
        dialign.concat({"g": [dna(random, 900)] * 3}).partition_text(True)


@seeds
def test_a_foreign_exon_is_masked_in_the_codons_too(tmp_path, seed):
    random = np.random.default_rng(seed)
    gene = coding(random, 200)
    rows = [diverged(random, gene, 0.1) for _ in range(6)]
    rows[0] = rows[0][:240] + coding(random, 41)[3:123] + rows[0][360:]
    (tmp_path / "in").write_text(fasta(rows))
    assert run("msa", "in", "--cds", "--unaligned", "mask", "--codons", "c.fa", cwd=tmp_path).returncode == 0
    counts = [record.residues.count("N") for record in dialign.read_alignment(tmp_path / "c.fa").records]
    assert counts[0] >= 90 and sum(counts[1:]) <= 9


@pytest.mark.parametrize("keep_length", [False, True])
@pytest.mark.parametrize("size", [30, 300])
def test_a_failed_sample_fills_the_columns(random, keep_length, size):
    addition = dialign.add([dna(random, 300)], ["N" * size], keep_length=keep_length, type="dna")
    assert addition.alignment.width == 300 and not addition.dropped


@seeds
@pytest.mark.parametrize("extra", ["A", "GT"])
def test_an_inserted_base_is_all_that_is_dropped(seed, extra):
    random = np.random.default_rng(seed)
    gene, at = coding(random, 150), random.integers(60, 390)
    addition = dialign.add([gene], [gene[:at] + extra + gene[at:]], cds=True, keep_length=True)
    assert [len(one.residues) for one in addition.dropped] == [len(extra)] and "-" not in addition.alignment.rows()[1]


@seeds
@pytest.mark.parametrize("size", [40, 300, 4000])
def test_an_inversion_is_named_with_its_place(seed, size):
    random = np.random.default_rng(seed)
    root, row, start = dna(random, 1000 + 2 * size), seed % 5, 400 + size // 2
    rows = [mutated(random, root, 0.01) for _ in range(5)]
    assert "opposite" not in warnings_of(lambda: dialign.align(rows))
    rows[row] = rows[row][:start] + reverse_complement(rows[row][start : start + size]) + rows[row][start + size :]
    (found,) = re.findall(r"seq(\d) (\d+)-(\d+)", warnings_of(lambda: dialign.align(rows)))
    assert list(map(int, found)) == [row + 1, pytest.approx(start, abs=25), pytest.approx(start + size, abs=25)]


def test_ranges_in_names_follow_the_trimmed_ends(random):
    core = protein(random, 60)
    rows = {"up/11-80 x": protein(random, 10) + core, "down/60-1": "-" * 10 + core, "b/1-9": "-" * 10 + core}
    assert dialign.trim(rows, min_occupancy=0.5).alignment.names[:3] == ["up/21-80", "down/60-1", "b/1-9"]
    holed = {"a/1-63": core[:30] + "WWW" + core[30:]} | dict.fromkeys("bc", core[:30] + "---" + core[30:])
    assert "no longer number them: a/1-63" in warnings_of(lambda: dialign.trim(holed, min_occupancy=0.5))


def test_stops_are_masked_on_request(random):
    gene = coding(random, 60)
    rows = [gene[:30] + codon + gene[33:] for codon in ("TGG", "TGA", "TAA")]
    trimmed = dialign.trim(rows, mask_stops=True, min_confidence=0).alignment
    assert [row[30:33] for row in trimmed.rows()] == ["TGG", "NNN", "NNN"]
    joined = dialign.concat({"g": rows}, mask_stops=True, genetic_code=2).alignment
    assert [row[30:33] for row in joined.rows()] == ["TGG", "TGA", "NNN"]
    with pytest.raises(dialign.InputError, match="no stops to mask"):
        dialign.concat({"g": ["MKWLFE"]}, mask_stops=True)


def test_a_pseudogene_keeps_the_strand_of_its_homologues(random):
    # These codons are open on both strands, and the stops of the pseudogene are on one only.
    gene = "".join(random.choice(["GCC", "AAG", "GAC", "CTG", "ATC", "GTG", "TTC", "AAC", "GAG", "ACC"], 100))
    decayed = "".join("TAA" if at % 21 == 0 else gene[at : at + 3] for at in range(0, 300, 3))
    rows = [*(diverged(random, gene, 0.05) for _ in range(3)), decayed]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert dialign.align(rows, cds=True).records[-1].residues == decayed


@seeds
def test_dna_that_is_rich_in_gc_does_not_look_coding(seed):
    random = np.random.default_rng(seed)
    spacers = ("".join(random.choice(list("ACGT"), 700, p=[0.12, 0.38, 0.38, 0.12])) for _ in range(5))
    assert not looks_coding(Family(tuple(Record("", one) for one in spacers), "dna"))
    assert looks_coding(Family((Record("", coding(random, 230)),), "dna"))


@pytest.fixture
def genes(tmp_path, random):
    def write(make, change):
        (tmp_path / "in").mkdir()
        for gene, root in (("16S", make(random, 150)), ("cox-1", make(random, 90))):
            (tmp_path / "in" / f"{gene}.afa").write_text(fasta([change(random, root, 0.2) for _ in range(5)]))

    return write


READERS = {
    "raxml": ("m.phy", "raxmlHPC -s m.phy -q p -m {model} -p 1 -n x -y", r"{count} distinct models"),
    "iqtree": (
        "m.phy",
        "iqtree2 -s m.phy -p p -m MF -mset {set} -mrate E,G",
        r"(?s)(Best-fit model: .*){{{count}}}|{count} partitions",
    ),
    "mrbayes": ("m.nex", "mb m.nex", r"Setting by_gene as the partition, dividing characters into {count} parts"),
}


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("is_dna", [False, True])
def test_each_program_reads_its_partitions(tmp_path, genes, reader, is_dna):
    matrix, command, said = READERS[reader]
    if not shutil.which(command.split()[0]):
        pytest.skip(f"needs {reader}")
    genes(*((coding, diverged) if is_dna else (protein, mutated)))
    flags = ["--partitions", "p", "--partition-format", reader, *["--by-codon-position"] * is_dna]
    assert run("concat", "in", "-o", matrix, *flags, cwd=tmp_path).returncode == 0
    command = command.format(model="GTRGAMMA" if is_dna else "PROTGAMMALG", set="HKY" if is_dna else "LG")
    result = subprocess.run(command.split(), cwd=tmp_path, input="quit\n", capture_output=True, text=True, check=True)
    assert re.search(said.format(count=6 if is_dna else 2), result.stdout) and "Error" not in result.stdout


def test_lists_of_inputs_and_what_is_no_sequence(tmp_path, genes, caplog):
    genes(protein, mutated)
    for name in ("16S.afa.fai", "desktop.ini", "Thumbs.db", "m.phy.partitions", "summary.tsv", "a.columns.tsv"):
        (tmp_path / "in" / name).write_text("1\t2\n")
    (tmp_path / "list").write_bytes('# genes\r\nin/16S.afa\r\n\r\n"in/cox-1.afa"\r\n'.encode("utf-16"))
    assert run("concat", "--list", "list", cwd=tmp_path).stdout == run("concat", "in", cwd=tmp_path).stdout != ""
    assert run("batch", "--list", "list", "-o", "out", "--threads", 1, cwd=tmp_path).returncode == 0
    with caplog.at_level(logging.INFO, "dialign"):
        assert [one.status for one in dialign.batch(tmp_path / "in", tmp_path / "out", threads=1)] == ["unchanged"] * 2
    assert "Thumbs.db" in caplog.text and run("concat").returncode == 2
