"""Files that have been through a web page, and names that repeat."""

import pytest
from helpers import run

import dialign


@pytest.mark.parametrize("space", ["\xa0", "\u2009", "\u202f", "\u3000"])
@pytest.mark.parametrize("format", ["stockholm", "clustal", "phylip", "nexus", "msf"])
def test_any_kind_of_space_is_a_space(tmp_path, globins, format, space):
    text = globins.format(format)
    (tmp_path / "clean").write_text(text, encoding="utf-8")
    (tmp_path / "pasted").write_text(text.replace(" ", space), encoding="utf-8")
    assert str(dialign.read_alignment(tmp_path / "pasted")) == str(dialign.read_alignment(tmp_path / "clean"))


def test_a_name_that_repeats_in_fasta_is_kept_and_warned_of():
    result = run("msa", "-", stdin=">twin a\nMKWVTF\n>other\nMKWVTF\n>twin b\nMKWVSF\n")
    assert result.stdout.count(">twin") == 2 and "same name, which tree builders refuse: twin\n" in result.stderr


@pytest.mark.parametrize("command", ["msa", "add", "batch"])
def test_help_has_no_line_for_an_argument(command):
    assert not [line for line in run(command, "--help").stdout.splitlines() if line.strip().rstrip(".").isupper()]
