import csv
import os
import socket
import subprocess
import sys
import time

import pytest
from helpers import COMMAND, fasta, mutated, protein, run

import dialign

SMALL_JOBS = {"OPENBLAS_NUM_THREADS": "1"}


def make_families(folder, random, count, size=4):
    folder.mkdir()
    for index in range(count):
        common = protein(random, 120)
        (folder / f"f{index:03}.fa").write_text(fasta([mutated(random, common, 0.3, 0.04) for _ in range(size)]))
    return folder


def statuses(folder):
    with (folder / "summary.tsv").open() as table:
        return [row["status"] for row in csv.DictReader(table, delimiter="\t")]


def wait_until(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_bad_family_stops_nothing_and_a_rerun_does_only_what_changed(tmp_path, random, threads):
    inputs, out = make_families(tmp_path / "in", random, 4), tmp_path / "out"
    (inputs / "f001.fa").write_text(">a\nMK$W\n")
    result = run("batch", inputs, "-o", out, "--threads", threads)
    assert result.returncode == 1 and "f001 failed" in result.stderr and "'$'" in result.stderr
    assert statuses(out) == ["aligned", "failed", "aligned", "aligned"] and not (out / "f001.afa").exists()
    assert (out / "f000.afa").read_text() == run("msa", inputs / "f000.fa").stdout
    (inputs / "f001.fa").write_text(">a\nMKW\n")
    (out / "f002.afa").write_text("spoilt")
    assert run("batch", inputs, "-o", out, "--threads", threads).returncode == 0
    assert statuses(out) == ["unchanged", "aligned", "aligned", "unchanged"]
    assert {outcome.status for outcome in dialign.batch(inputs, out, backend="affine", threads=1)} == {"aligned"}


def test_clashing_names_and_overwritten_inputs_are_refused(tmp_path):
    for name in ("a.fa", "a.afa"):
        (tmp_path / name).write_text(">a\nMKW\n")
    with pytest.raises(dialign.OptionError, match="both be written"):
        dialign.batch(tmp_path, tmp_path / "out")
    with pytest.raises(dialign.OptionError, match="also an input"):
        dialign.batch(tmp_path / "a.afa", tmp_path)


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers on loopback, in a folder of their own."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, home = f"tcp://127.0.0.1:{port}", tmp_path / "cluster"
    home.mkdir()
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [["scheduler", "--port", str(port)], *[["worker", address, "--no-nanny", "--nthreads", "1"]] * 2]
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *one, *local],
            cwd=home,
            stderr=subprocess.DEVNULL,
            env=os.environ | SMALL_JOBS,
        )
        for one in commands
    ]
    from distributed import Client

    try:
        with Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_survives_a_killed_worker_and_client(tmp_path, random, cluster):
    address, workers = cluster
    inputs, out = make_families(tmp_path / "in", random, 60, size=16), tmp_path / "out"
    command = [*COMMAND, "batch", "in", "-o", "out", "--scheduler", address]
    client = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)
    try:
        wait_until(lambda: len(list(out.glob("*.afa"))) >= 5)
        workers[0].kill()
        wait_until(lambda: len(list(out.glob("*.afa"))) >= 15)
    finally:
        client.kill()
        client.wait()
    assert len(list(out.glob("*.afa"))) < 60
    assert subprocess.run(command, cwd=tmp_path, timeout=200).returncode == 0
    assert set(statuses(out)) == {"aligned", "unchanged"}
    for path in inputs.iterdir():
        assert (out / f"{path.stem}.afa").read_text() == str(dialign.align(path))
