import resource
import subprocess

import pytest
from helpers import COMMAND, DATA

from dialign.runtime import events, machine


@pytest.mark.parametrize(
    ("own", "files", "cpus"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/a/b", {"a/cpu.max": "400000 100000", "a/b/cpu.max": "max 100000"}, 4),
        ("3:cpu,cpuacct:/job", {"cpu/job/cpu.cfs_quota_us": "200000", "cpu/job/cpu.cfs_period_us": "100000"}, 2),
        ("3:cpu,cpuacct:/x", {"cpu,cpuacct/cpu.cfs_quota_us": "50000", "cpu,cpuacct/cpu.cfs_period_us": "100000"}, 1),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_cpu_quotas(tmp_path, monkeypatch, own, files, cpus):
    for name, text in {"own": own, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    assert machine.thread_count(None) == cpus


@pytest.mark.parametrize("megabytes", [320, 400, 480, 560, 640, 900])
def test_a_small_address_space_gives_a_result_or_a_refusal(globins, megabytes):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (megabytes << 20,) * 2)

    result = subprocess.run([*COMMAND, "msa", DATA / "globins7.fa"], preexec_fn=limit, capture_output=True, text=True)
    assert result.stdout == str(globins) or (result.returncode == 1 and "raise `ulimit -v`" in result.stderr)
    assert megabytes < 900 or result.returncode == 0


def test_nested_stages_fill_one_bar():
    shares = []
    observer = events.Observer()
    observer.advanced = shares.append
    with events.observed_by(observer), events.stage("all"):
        with events.stage("first", 0.5):
            events.advance(1, 2)
            events.advance(1, 4)
        with events.stage("second", 0.5):
            events.advance(1, 2)
    assert shares == [0.25, 0.25, 0.5, 0.625, 0.75]
