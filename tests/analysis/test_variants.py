"""Each row's differences from one row, as a table and as VCF."""

import subprocess

import pytest
from helpers import DATA, dna, fasta, needs, reverse_complement, run

import dialign
from dialign.scoring.genetic_codes import translate


def found(reference, row, **options):
    return [tuple(one)[1:] for one in dialign.variants({"ref": reference, "row": row}, **options)]


@pytest.mark.parametrize(
    ("reference", "row", "expected"),
    [
        ("ACGTACGTAC", "ACGTTCGTAC", [(5, "A", "T")]),
        ("ACGTAAACGT", "ACGTAA-CGT", [(5, "A", "-")]),
        ("ACGT--CGTAC", "ACGTaaCGTAC", [(4, "-", "AA")]),
        ("ACGTACGTAC", "--GTNNGTA-", []),
        ("ACGTACGTAC", "ACGTtgGTAC", []),
        ("ACGTACGTAC", "ACGN--NTAC", []),
        ("ACGTNCGTAC", "ACGTACRTAC", []),
    ],
)
def test_only_what_is_sure_is_a_variant(reference, row, expected):
    assert [one[:3] for one in found(reference, row, type="dna")] == expected


def test_proteins_get_their_changes_by_the_numbers_of_the_name():
    changes = [one.change for one in dialign.variants({"s/611-620": "LYQDVNCTEW", "row": "LYQGVN--EW"})]
    assert changes == ["D614G", "C617_T618del"]


def changed_rows(random, reference, count):
    """Aligned with it. Indels are dense and the letters few, so that they meet and slide."""
    rows = {"ref": "".join(base + "--" for base in reference)}
    for number in range(count):
        cells = [
            ("-" if draw < 0.06 else dna(random, 1) if draw < 0.12 else base)
            + (dna(random, int(random.integers(1, 3))) if 0.1 < draw < 0.15 else "").ljust(2, "-")
            for base, draw in zip(reference[1:-1], random.random(len(reference)))
        ]
        rows[f"r{number}"] = "".join([reference[0], "--", *cells, reference[-1], "--"])
    return rows


@needs("bcftools")
def test_bcftools_leaves_the_vcf_as_it_is_and_rebuilds_each_row(tmp_path, random):
    reference = "".join(random.choice(list("AAATTCG"), 300))
    rows = changed_rows(random, reference, 12)
    dialign.variants(rows).write(tmp_path / "all.vcf")
    (tmp_path / "ref.fa").write_text(fasta({"ref": reference}))

    def bcftools(line):
        return subprocess.run(["bcftools", *line.split()], cwd=tmp_path, capture_output=True, text=True, check=True)

    def records(text):
        return [line for line in text.splitlines() if not line.startswith("#")]

    own = records((tmp_path / "all.vcf").read_text())
    assert len(own) > 200 and records(bcftools("norm -f ref.fa all.vcf").stdout) == own
    bcftools("view -Oz -o all.vcf.gz all.vcf")
    bcftools("index all.vcf.gz")
    for name in list(rows)[1:]:
        rebuilt = bcftools(f"consensus -f ref.fa -s {name} all.vcf.gz").stdout
        assert "".join(rebuilt.split()[1:]) == rows[name].replace("-", "")


def test_missing_data_is_a_dot_in_vcf(tmp_path):
    rows = {"ref": "ACGTACGTAC", "a": "ATGTACGTAC", "b": "---TACGTAC", "c": "ANGTACGTAC", "d": "ACGTACGTAC"}
    dialign.variants(rows).write(tmp_path / "out.vcf")
    assert (tmp_path / "out.vcf").read_text().splitlines()[-1].split("\t")[9:] == ["1", ".", ".", "0"]


GENE = "ATGAAAGATTGGTGTCATTTTGAATAA"


@pytest.mark.parametrize("strand", "+-")
@pytest.mark.parametrize(
    ("row", "changes"),
    [
        ("ATGAAAGGTTGGTGTCATTTTGAATAA", {"g:D3G"}),
        ("ATGAAAGACTGGTGTCATTTTGAATAA", {None}),
        ("ATGAAACGTTGGTGTCATTTTGAATAA", {"g:D3R"}),
        ("ATGAAAGAT---TGTCATTTTGAATAA", {"g:W4del"}),
        ("ATGAAAGATTGGTGT-ATTTTGAATAA", {"g:H6fs"}),
        ("ATGAAAGATTGATGTCATTTTGAATAA", {"g:W4*"}),
        ("ATGAAANGTTGGTGTCATTTTGAATAA", {None}),
    ],
)
def test_changes_of_amino_acids_are_named(tmp_path, strand, row, changes):
    turn = reverse_complement if strand == "-" else str
    (tmp_path / "g.gff").write_text(f"##gff-version 3\nref\t.\tCDS\t4\t30\t.\t{strand}\t0\tID=1;gene=g\n")
    rows = (f"CCG{turn(one)}GCC" for one in (GENE, row))
    assert {one[-1] for one in found(*rows, genes=tmp_path / "g.gff")} == changes


def test_the_changes_of_real_genes_rebuild_their_proteins():
    alignment = dialign.add(DATA / "flu_reference.gb", DATA / "flu.fa").alignment
    protein, own = (list(translate(alignment[row].replace("-", ""), 1)) for row in (0, "Suita1989"))
    listed = dialign.variants(alignment, genes=DATA / "flu_reference.gb")
    changes = {one.change for one in listed if one.sequence == "Suita1989" and one.change}
    assert len(changes) > 20
    for change in sorted((one[3:] for one in changes), key=lambda one: "ins" in one):
        if "ins" in change:
            protein.insert(int(change.split("_")[0][1:]), change.split("ins")[1])
        else:
            assert protein[int(change[1:-1]) - 1] == change[0]
            protein[int(change[1:-1]) - 1] = change[-1]
    assert "".join(protein).startswith("".join(own))


def test_genes_of_another_sequence_are_refused():
    with pytest.raises(dialign.InputError, match="not the sequence of 'ref'"):
        found(GENE, GENE, genes=DATA / "flu_reference.gb")


def test_names_stay_text_and_a_wrong_one_gets_the_nearest():
    text = fasta({"=cmd()": "ACGTTCGTAC", "wuhan-1": "ACGTACGTAC"})
    assert run("variants", "-", "--against", "wuhan-1", stdin=text).stdout.splitlines()[1] == "'=cmd()\t5\tA\tT"
    result = run("variants", "-", "--against", "wuhan1", stdin=text)
    assert result.returncode == 1 and "nearest names are 'wuhan-1'" in result.stderr
