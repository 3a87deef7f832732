import json
import shutil

import pytest
from helpers import coding, dna, fasta, mutated, protein, reverse_complement

from dialign.scoring.genetic_codes import translate
from training.separation import check_separation, digest_of, families_in, far_enough, sharing_words, too_near

needs_hmmer = pytest.mark.skipif(not shutil.which("hmmbuild"), reason="needs HMMER")


def suites_of(folder, files):
    for name, rows in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(fasta(rows))
    return folder


def test_shared_words_are_those_that_a_plain_search_finds(random):
    text = protein(random, 400)
    sizes = random.integers(10, 20, 60)
    sequences = [protein(random, 9) + text[start : start + size] for start, size in zip(range(0, 360, 6), sizes)]
    expected = {one for one in sequences if any(one[at : at + 15] in text for at in range(len(one) - 14))}
    assert 10 < len(expected) < 50
    assert sharing_words(sequences, [text], "protein") == expected


def test_no_word_runs_from_one_sequence_into_the_next_and_plain_runs_do_not_count(random):
    text = protein(random, 20) + "GGGGS" * 6
    assert sharing_words([text[:10], text[10:20], "GGGGS" * 5], [text], "protein") == set()


@needs_hmmer
def test_a_relative_of_any_domain_of_a_case_is_too_near(tmp_path, random):
    first, second = protein(random, 120), protein(random, 90)
    suites = suites_of(tmp_path, {"set/two.ref": [mutated(random, first + second, 0.3) for _ in range(5)]})
    relatives = {mutated(random, first, 0.5), protein(random, 50) + mutated(random, second, 0.5)}
    assert too_near([*relatives, protein(random, 200)], suites, "protein") == relatives


@needs_hmmer
def test_the_protein_behind_coding_dna_is_too_near(tmp_path, random):
    aligned, planted = coding(random, 120), coding(random, 20)
    files = {"codons/one.ref": [aligned] * 2, "loose/one.fa": [dna(random, 50) + reverse_complement(planted)]}
    behind = {mutated(random, translate(aligned, 1), 0.45), translate(planted, 1)}
    assert too_near([*behind, protein(random, 120)], suites_of(tmp_path, files), "protein") == behind


@needs_hmmer
def test_rna_is_found_whether_it_is_written_with_t_or_u(tmp_path, random):
    gene = dna(random, 150)
    suites = suites_of(tmp_path, {"rna/RF00003_1.ref": [mutated(random, gene, 0.1) for _ in range(4)]})
    relative = mutated(random, gene, 0.2).replace("T", "U")
    assert too_near([relative, dna(random, 150)], suites, "nucleotide") == {relative}
    assert families_in(suites) == {"RF00003"}


@needs_hmmer
def test_the_check_fails_on_what_an_outdated_verdict_let_through(tmp_path, random):
    judged, other = protein(random, 100), protein(random, 100)
    suites, kept_in = suites_of(tmp_path / "suites", {"set/one.ref": [judged] * 2}), tmp_path / "far.json"
    check_separation(allowed := far_enough([judged, other], suites, "protein", kept_in), suites, "protein")
    assert allowed == {other}
    kept_in.write_text(json.dumps({digest_of(judged): True}))
    with pytest.raises(SystemExit, match=f"1 protein sequences .* {judged[:40]}"):
        check_separation(far_enough([judged, other], suites, "protein", kept_in), suites, "protein")
