"""Kernels called through our own entry, and their cache."""

import functools
import os
import re
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest
from helpers import COMMAND, DATA, ROOT, run

from dialign.runtime import compiler, kernel_cache, kernel_names
from dialign.runtime.jit import helper, kernel
from dialign.runtime.native import kind_of, loaded

PAIR = ["pair", str(DATA / "fab_domains.fa"), "--backend", "affine"]


class Scaled(NamedTuple):
    values: np.ndarray
    factors: tuple


@helper
def _times(value, factor):
    return value * factor


@kernel
def weighed_sum(scaled, negate):
    total = 0.0
    for row in range(scaled.values.shape[0]):
        for column in range(scaled.values.shape[1]):
            total += _times(scaled.values[row, column], scaled.factors[0] * row + scaled.factors[1] * column)
    return scaled.values.size, -total if negate else total


@kernel
def count_to(limit, step):
    return len(range(0, limit, step))


def test_an_entry_tells_every_kind_of_argument_apart(random):
    base = random.integers(0, 50, (6, 8))
    frozen = base.copy()
    frozen.flags.writeable = False
    arrays = [base, base.astype(np.uint8), base.astype(np.float32), base.T, base[::2, 1::3], frozen, base[:0]]
    for values in arrays * 2:
        for factors, negate in (((3, 0.5), False), ((np.int32(-2), np.float32(0.25)), np.True_)):
            rows, columns = np.indices(values.shape)
            total = (values * (factors[0] * rows + factors[1] * columns)).sum()
            assert weighed_sum(Scaled(values, factors), negate) == (values.size, -total if negate else total)


def test_llvms_linker_gives_what_ours_does(monkeypatch):
    scaled = Scaled(np.arange(6.0).reshape(2, 3), (2, 0.5))
    dispatcher, found = weighed_sum.resolved(), []
    kind_of((scaled, True), found)
    ours = compiler.machine_code(dispatcher, (scaled, True))
    monkeypatch.setattr(compiler, "image_of", lambda *_: None)
    theirs = compiler.machine_code(dispatcher, (scaled, True))
    assert ours.image or (sys.platform, os.uname().machine) != ("linux", "x86_64")
    assert [loaded(code, "")((scaled, True), tuple(found)) for code in (ours, theirs)] == [(6, -33.5)] * 2


def test_a_failure_inside_a_kernel_is_raised():
    assert count_to(10, 3) == 4
    with pytest.raises(IndexError, match="count_to"):
        count_to(10, 0)


def test_a_warm_run_never_imports_numba():
    script = "import sys, dialign; dialign.align(sys.argv[1]); print('numba' in sys.modules)"
    command = [sys.executable, "-c", script, DATA / "globins45.fa"]
    subprocess.run(command, check=True, capture_output=True)
    assert subprocess.run(command, capture_output=True, text=True).stdout == "False\n"


def test_cold_processes_compile_once_and_a_spoilt_cache_is_remade(tmp_path):
    environment = os.environ | {"DIALIGN_CACHE_DIR": str(tmp_path)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    runs = [subprocess.Popen([*COMMAND, *PAIR], env=environment, **pipes) for _ in range(6)]
    outputs, notes = zip(*(process.communicate() for process in runs))
    kernels = [path for path in tmp_path.glob("*/*") if path.name != "lock"]
    assert len(set(outputs)) == 1 and outputs[0]
    assert 1 <= sum("compiling" in note for note in notes) <= min(len(kernels), 3)
    assert "compiling" not in run(*PAIR, env=environment).stderr
    for path in kernels:
        path.write_bytes(path.read_bytes()[:-100])
    assert run(*PAIR, env=environment).stdout == outputs[0]


def test_an_untested_numba_costs_only_speed_and_takes_no_turn_when_warm(tmp_path):
    def on_untested(cache, more=""):
        script = f"import numba, dialign.cli; numba.__version__ = '9.0.0'; {more}dialign.cli.run()"
        variables = {
            "DIALIGN_CACHE_DIR": str(cache),
            "XDG_CACHE_HOME": str(tmp_path / "home"),
            "NUMBA_DEBUG_CACHE": "1",
        }
        command = [sys.executable, "-c", script, *PAIR, "-o", tmp_path / "out"]
        result = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
        assert (tmp_path / "out").read_text() == run(*PAIR).stdout != ""
        (tmp_path / "out").unlink()
        return result.stdout + result.stderr

    assert "data saved" in on_untested(tmp_path / "cache")
    no_turns = "import dialign.runtime.kernel_cache as k; k._turn.take = None; "
    # Permissions do not bind root.
    read_only = "w = k._is_writable; k._is_writable = lambda folder: folder != k.chosen_cache() and w(folder); "
    for more in (no_turns, no_turns + read_only):
        said = on_untested(tmp_path / "cache", more)
        assert "data loaded" in said and "data saved" not in said and "compiling" not in said
    assert list((tmp_path / "home").rglob("*.nbc"))


def test_only_variables_that_change_the_code_change_its_name(monkeypatch):
    plain = kernel_names._toolchain.__wrapped__(None)
    monkeypatch.setenv("NUMBA_THREADING_LAYER", "tbb")
    assert kernel_names._toolchain.__wrapped__(None) == plain
    monkeypatch.setenv("NUMBA_OPT", "1")
    assert kernel_names._toolchain.__wrapped__(None) != plain


def test_a_chosen_cache_that_cannot_be_written_has_a_fallback(tmp_path):
    (tmp_path / "file").touch()
    environment = os.environ | {"DIALIGN_CACHE_DIR": str(tmp_path / "file/cache"), "XDG_CACHE_HOME": str(tmp_path)}
    assert ["compiling" in run(*PAIR, env=environment).stderr for _ in range(2)] == [True, False]
    assert "cannot be written" in run("compile", env=environment).stderr


def test_a_held_lock_is_waited_for_once(tmp_path, monkeypatch):
    monkeypatch.setenv("DIALIGN_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(kernel_cache, "_PATIENCE_SECONDS", 0.1)
    monkeypatch.setattr(kernel_cache, "_turn", kernel_cache._Turn())
    holder, waits = kernel_cache._Turn(), []
    assert holder.take()
    for name in "ab":
        assert kernel_cache.read_or_take_turn(name, functools.partial(waits.append, name)) is None
    holder.close()
    assert set(waits) == {"a"}


def test_the_companion_ends_with_the_job_that_started_it(tmp_path):
    command = [sys.executable, "-m", "dialign.cli.companion"]
    environment = os.environ | {"DIALIGN_CACHE_DIR": str(tmp_path)}
    assert subprocess.run(command, env=environment, stdin=subprocess.DEVNULL).returncode == 0
    assert len(list(tmp_path.glob("*/*"))) < 3
    with subprocess.Popen(command, stdin=subprocess.PIPE) as warm:
        assert warm.wait() == 0


def test_numba_is_bounded_to_what_is_tested():
    newest = compiler._TESTED_VERSIONS[-1].split(".")
    assert f',<{newest[0]}.{int(newest[1]) + 1}"' in re.search('"numba>=.*', (ROOT / "pyproject.toml").read_text())[0]


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.delenv("DIALIGN_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", "/dev/null/none")
    name, code = kernel_names.name_for(count_to.function, "test"), kernel_cache.MachineCode(None, (b"kernel", b"entry"))
    kernel_cache.write(name, code)
    assert kernel_cache._read(name) == code
    return tmp_path / "dialign", name


def test_a_file_that_others_may_write_is_not_run(home):
    folder, name = home
    (folder / name).chmod(0o666)
    assert kernel_cache._read(name) is None


def test_a_file_under_another_kernels_name_is_not_run(home):
    folder, name = home
    (folder / name).rename(folder / f"{name}x")
    assert kernel_cache._read(f"{name}x") is None


@pytest.mark.parametrize("what", ["file", "folder"])
def test_what_another_user_owns_is_not_run(home, monkeypatch, what):
    folder, name = home
    if os.getuid() == 0:
        os.chown(folder / name if what == "file" else folder, 4321, 4321)
    else:
        monkeypatch.setattr(os, "getuid", lambda: 4321)
    assert kernel_cache._read(name) is None


def test_compile_fails_if_it_could_keep_nothing(tmp_path):
    script = (
        "import resource, signal, dialign.api.compiling as c, dialign.cli;"
        "signal.signal(signal.SIGXFSZ, signal.SIG_IGN);"
        "c._exercises = lambda: [lambda: c.align_pair(['MKWV', 'MKV'], backend='affine')];"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); dialign.cli.run()"
    )
    environment = os.environ | {"DIALIGN_CACHE_DIR": str(tmp_path)}
    result = subprocess.run([sys.executable, "-c", script, "compile"], env=environment, capture_output=True, cwd=ROOT)
    assert result.returncode == 1 and b"could not be kept" in result.stderr
