import itertools

import pytest
from Bio.Data.CodonTable import unambiguous_dna_by_id

from dialign.core.sequences import IUPAC_BASES, Record
from dialign.scoring.genetic_codes import amino_acids_of_text, translate


@pytest.mark.parametrize("code", [1, 2, 6])
def test_a_codon_stands_for_what_all_its_readings_agree_on(code):
    table = unambiguous_dna_by_id[code].forward_table
    codons = list(map("".join, itertools.product("ACGTRYKMSWBDHVN", repeat=3)))
    readings = (itertools.product(*map(IUPAC_BASES.get, codon)) for codon in codons)
    meanings = [{table.get("".join(one), "*") for one in some} for some in readings]
    bases = "".join(codons)
    assert translate(bases, code) == "".join(one.pop() if len(one) == 1 else "X" for one in meanings)
    other = amino_acids_of_text(Record("", bases).reverse_complement().residues, code, "-")
    assert other[2::3][::-1].tolist() == amino_acids_of_text(bases, code)[2::3].tolist()


def test_an_ambiguous_stop_is_a_stop():
    assert translate("AARTAYTARMGRtra", 1) == "KY*R*"
