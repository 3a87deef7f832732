import csv
import os
import pickle
import subprocess
import time

import pytest
from helpers import COMMAND, fasta, mutated, protein, run

import dialign
from dialign.api.jobs import Job, run_job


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
    (out / "f002.afa").unlink()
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


def test_nothing_is_lost_to_a_mistyped_path_a_failure_or_a_rerun(tmp_path, random):
    inputs, out = make_families(tmp_path / "in", random, 3), tmp_path / "out"
    dialign.batch(inputs, out, threads=1)
    (out / "f002.afa").write_text("my edits")
    before = {path: path.read_bytes() for path in out.glob("*.afa")}
    assert dialign.batch(tmp_path / "typo" / "f000.fa", out)[0].status == "failed"
    assert statuses(out) == ["unchanged"] * 3
    (inputs / "f001.fa").write_text(">a\nMK$W\n")
    (out / "summary.tsv").write_text("my notes")
    with pytest.warns(dialign.DialignWarning, match="summary.2.tsv"):
        outcomes = dialign.batch(inputs, out, threads=1)
    assert [outcome.status for outcome in outcomes] == ["unchanged", "failed", "failed"]
    assert "was edited" in outcomes[2].message and (out / "summary.tsv").read_text() == "my notes"
    assert {path: path.read_bytes() for path in before} == before


def test_a_lost_journal_costs_only_time(tmp_path, random):
    inputs, out = make_families(tmp_path / "in", random, 2), tmp_path / "out"
    dialign.batch(inputs, out, threads=1)
    (out / ".dialign-batch.jsonl").unlink()
    dialign.batch(inputs, out, threads=1)
    assert statuses(out) == ["aligned"] * 2


def test_threads_change_nothing_and_more_memory_redoes_a_cramped_family(tmp_path, random):
    (tmp_path / "in").mkdir()
    common = protein(random, 200)
    for name in "ab":
        (tmp_path / "in" / f"{name}.fa").write_text(fasta([mutated(random, common, 0.6, 0.04) for _ in range(45)]))
    for threads in (1, 64):
        outcomes = dialign.batch(tmp_path / "in", tmp_path / str(threads), threads=threads, max_memory="110M")
        assert all(one.status == "aligned" and "memory is short" in one.message for one in outcomes)
    assert (tmp_path / "1/a.afa").read_text() == (tmp_path / "64/a.afa").read_text()
    for memory, status in (("110M", "unchanged"), ("2G", "aligned"), ("3G", "unchanged")):
        assert dialign.batch(tmp_path / "in/a.fa", tmp_path / "1", max_memory=memory)[0].status == status


class Ends(dialign.Backend):
    length = 2

    def __repr__(self):
        return "Ends()"

    def diagonals(self, first, second, window):
        return dialign.Diagonals.of([(0, 0, self.length, 1)])


def test_a_users_back_end_is_never_taken_for_unchanged(tmp_path, random):
    inputs, backend = make_families(tmp_path / "in", random, 1), Ends()
    shares = []
    for backend.length in (2, 9):
        shares += [outcome.aligned_share for outcome in dialign.batch(inputs, tmp_path / "out", backend=backend)]
    assert shares[0] < shares[1]


def test_a_job_says_why_a_worker_cannot_do_it():
    job = Job(
        "f",
        "f.fa",
        (dialign.Record("a", "MKW"),),
        pickle.dumps({"backend": Ends()}).replace(b"Ends", b"Gone"),
        0,
        dialign.__version__,
    )
    assert "cannot import the back end" in run_job(job).outcome.message
    assert "and not 0.0.1" in run_job(job._replace(version="0.0.1")).outcome.message


def test_stems_that_differ_in_case_are_refused_where_that_is_ignored(tmp_path, monkeypatch):
    paths = [tmp_path / "A.fa", tmp_path / "a.fasta"]
    monkeypatch.setattr("dialign.api.batches.ignores_case", lambda _: True)
    with pytest.raises(dialign.OptionError, match="differ only in case"):
        dialign.batch(paths, tmp_path / "out")


def test_a_cluster_survives_a_killed_worker_and_client(tmp_path, random, cluster):
    address, (_, *workers) = cluster
    inputs, out = make_families(tmp_path / "in", random, 32, size=16), tmp_path / "out"
    command = [*COMMAND, "batch", "in", "-o", "out", "--scheduler", address]
    client = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)
    try:
        wait_until(lambda: len(list(out.glob("*.afa"))) >= 2)
        workers[0].kill()
        wait_until(lambda: len(list(out.glob("*.afa"))) >= 8)
    finally:
        client.kill()
        client.wait()
    assert len(list(out.glob("*.afa"))) < 32
    assert subprocess.run(command, cwd=tmp_path, timeout=200).returncode == 0
    assert set(statuses(out)) == {"aligned", "unchanged"}
    for path in inputs.iterdir():
        assert (out / f"{path.stem}.afa").read_text() == str(dialign.align(path))


def test_no_workers_and_then_a_lost_scheduler_are_said_in_a_line_each(tmp_path, random, cluster):
    from distributed import Client

    address, (scheduler, *workers) = cluster
    for worker in workers:
        worker.kill()
    with Client(address) as probe:
        wait_until(lambda: not probe.nthreads())
    command = [
        *COMMAND,
        "batch",
        make_families(tmp_path / "in", random, 2),
        "-o",
        tmp_path / "out",
        "--scheduler",
        address,
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as client:
        assert "has no workers yet" in client.stderr.readline()
        scheduler.kill()
        (line,) = client.communicate(timeout=200)[1].splitlines()
    assert client.returncode == 1 and "was lost" in line


def test_a_run_gives_up_once_all_workers_have_left(tmp_path, random, cluster):
    address, (_, *workers) = cluster
    inputs, out = make_families(tmp_path / "in", random, 32, size=16), tmp_path / "out"
    command = [*COMMAND, "batch", inputs, "-o", out, "--scheduler", address]
    environment = os.environ | {"DIALIGN_WORKER_WAIT": "1"}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment) as client:
        wait_until(lambda: len(list(out.glob("*.afa"))) >= 2)
        for worker in workers:
            worker.kill()
        said = client.communicate(timeout=200)[1]
    assert client.returncode == 1 and "has lost all its workers" in said and "no worker came" in said
    finished = len(list(out.glob("*.afa")))
    assert [one.status for one in dialign.batch(inputs, out, threads=1)].count("unchanged") == finished < 32
