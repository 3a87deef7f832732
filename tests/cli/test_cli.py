"""The command in real processes."""

import contextlib
import json
import os
import pty
import signal
import subprocess
import sys

import pytest
from helpers import COMMAND, DATA, dna, fasta, run

from dialign.cli.main import COMMANDS

GLOBINS, FAB = DATA / "globins7.fa", DATA / "fab_domains.fa"


def on_a_terminal(*arguments, env=None, until=None):
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "NO_COLOR": ""} | (env or {})
    with subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=theirs, stderr=theirs, env=environment) as process:
        os.close(theirs)
        shown = b""
        with contextlib.suppress(OSError):
            while chunk := os.read(ours, 1 << 16):
                shown += chunk
                if until and until in shown:
                    process.kill()
    os.close(ours)
    return shown.decode()


def test_pipes_and_quiet(globins):
    result = run("msa", "-", stdin=GLOBINS.read_text())
    assert (result.returncode, result.stdout) == (0, str(globins)) and "as protein" in result.stderr
    assert run("msa", GLOBINS, "-q", "-o", "/dev/stdout").stdout == str(globins)
    assert run("msa", GLOBINS, "-q").stderr == ""


def test_a_closed_pipe_is_silent():
    reader, writer = os.pipe()
    os.close(reader)
    result = subprocess.run([*COMMAND, "msa", GLOBINS, "-q"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (result.returncode, result.stderr) == (0, b"")


def test_ctrl_c_leaves_no_file_and_no_traceback(tmp_path, random):
    (tmp_path / "in.fa").write_text(fasta([dna(random, 3900) for _ in range(30)]))
    # A background job of a shell inherits an ignored SIGINT.
    listening = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "msa", "in.fa", "-o", "out.fa"], cwd=tmp_path, text=True, **listening) as process:
        assert any("distinct sequences" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130 and "Traceback" not in process.stderr.read()
    assert os.listdir(tmp_path) == ["in.fa"]


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["msa", "missing.fa"], 1, "missing.fa: No such file"),
        (["msa", DATA], 1, "is a directory"),
        (["msa", GLOBINS, "-o", "nowhere/out.fa"], 1, "no directory"),
        (["msa", GLOBINS, "--max-memory", "50M"], 1, "needs about"),
        (["msa", GLOBINS, "-o", GLOBINS], 2, "also an input"),
        (["msa", GLOBINS, "-f", "word"], 2, "'word' is not one of"),
        (["msa", GLOBINS, "--threads", "0"], 2, "at least 1"),
        (["msa", GLOBINS, "--gap-open", "3"], 2, "needs --backend dontcare or affine"),
        (["msa", GLOBINS, "--backend", "dialign", "--min-confidence", "0.5"], 2, "no confidence"),
        (["msa", GLOBINS, "--translate"], 2, "these are proteins"),
        (["pair", GLOBINS], 1, "holds 7 sequences"),
        (["pair", FAB, "--significance", "--mode", "global"], 2, "only local"),
        (["score", GLOBINS, GLOBINS], 1, "not an alignment"),
    ],
)
def test_errors_are_short_and_never_load_numba(arguments, code, message):
    result = run(*arguments, "-q", env={"PYTHONPROFILEIMPORTTIME": "1"})
    said = [line for line in result.stderr.splitlines() if not line.startswith("import time:")]
    assert (result.returncode, result.stdout) == (code, "") and message in said[0] and len(said) <= 2
    assert " click\n" in result.stderr and " numba\n" not in result.stderr


@pytest.mark.parametrize(
    "arguments", [["--help"], ["--version"], *([name, "--help"] for name in COMMANDS)], ids=" ".join
)
def test_help_never_loads_numba(arguments):
    result = run(*arguments, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert result.returncode == 0 and "dialign" in result.stdout
    assert " click\n" in result.stderr and " numba\n" not in result.stderr


def test_side_files(tmp_path, globins):
    names = ["confidence", "diagonals", "tree", "distances", "report"]
    result = run(
        "msa", GLOBINS, "-o", "out.aln", "--order", "tree", *(f"--{name}={name}" for name in names), cwd=tmp_path
    )
    assert result.returncode == 0 and (tmp_path / "out.aln").read_text() == globins.in_tree_order().format("clustal")
    starts = [(tmp_path / name).read_text()[:9] for name in names]
    assert starts[:2] + starts[3:] == ["sequence\t", "sequence1", "sequence\t", "<!DOCTYPE"] and starts[2][0] == "("


def test_json_outputs(tmp_path, globins):
    globins.write(tmp_path / "a.fa")
    pair = json.loads(run("pair", FAB, "--significance", "--json").stdout)
    assert (
        pair["schema_version"] == 1
        and pair["score"] == 89
        and 0 < pair["pvalue"] < 0.01 < pair["lambda"]
        and pair["K"] > 0
    )
    score = json.loads(run("score", tmp_path / "a.fa", tmp_path / "a.fa", "--json").stdout)
    assert (score["sp"], score["tc"]) == (1, 1)
    assert len(json.loads(run("compare", FAB, "--json").stdout)["backends"]) == 5
    assert json.loads(run("parametric", FAB, "--json").stdout)["regions"][0]["pairs"] == 46


def test_colour_and_progress_only_on_a_terminal(tmp_path, globins, random):
    globins.write(tmp_path / "a.fa")
    assert "\x1b[" in on_a_terminal("view", tmp_path / "a.fa")
    plain = on_a_terminal("view", "-q", tmp_path / "a.fa", env={"NO_COLOR": "1", "COLUMNS": "50"})
    assert "\x1b" not in plain + run("view", tmp_path / "a.fa").stdout and 40 < max(map(len, plain.splitlines())) <= 50
    (tmp_path / "slow.fa").write_text(fasta([dna(random, 3500) for _ in range(10)]))
    assert "%" in on_a_terminal("msa", tmp_path / "slow.fa", "-o", tmp_path / "out", "--threads", 1, until=b"%")


def test_no_writable_folder_at_all():
    script = "import tempfile, dialign.cli; tempfile.tempdir = '/dev/null/tmp'; dialign.cli.run()"
    environment = os.environ | {"HOME": "/dev/null/home", "XDG_CACHE_HOME": "", "DIALIGN_CACHE_DIR": ""}
    result = subprocess.run(
        [sys.executable, "-c", script, "pair", FAB, "--backend", "affine"], env=environment, capture_output=True
    )
    assert result.returncode == 0 and b"score" in result.stdout


def test_shell_completion():
    assert "_DIALIGN_COMPLETE" in run("completion", "bash").stdout
    asked = {"_DIALIGN_COMPLETE": "bash_complete", "COMP_WORDS": "dialign msa --backend do", "COMP_CWORD": "3"}
    assert run(env=asked).stdout.split() == ["plain,dontcare"]
