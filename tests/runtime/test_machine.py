import resource
import subprocess

import pytest
from helpers import COMMAND, DATA

import dialign
from dialign.runtime import events, kernel_cache, machine
from dialign.runtime.native import MachineCode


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


@pytest.mark.parametrize(("value", "cpus"), [("3", 3), ("200", 64), ("0", 64), ("", 64), ("4(x2)", 64)])
def test_the_cpus_of_a_slurm_task(tmp_path, monkeypatch, value, cpus):
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", value)
    assert machine.thread_count(None) == cpus and machine.thread_count(8) == 8


def test_the_memory_at_which_a_group_is_throttled(tmp_path, monkeypatch):
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / "memory.high").write_text(f"{300 << 20}\n")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    assert machine.available_memory.__wrapped__() == 300 << 20


def test_on_windows_a_marker_is_found_without_taking_a_turn(tmp_path, monkeypatch):
    monkeypatch.delenv("DIALIGN_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    name, marker = f"{dialign.__version__}/marker", MachineCode(None, ())
    kernel_cache.write(name, marker)
    (tmp_path / "dialign" / name).chmod(0o666)
    assert kernel_cache._read(name) is None
    monkeypatch.delattr("os.getuid")
    monkeypatch.setattr(kernel_cache._turn, "take", lambda: pytest.fail("it took a turn"))
    assert kernel_cache.read_or_take_turn(name, print) == marker
