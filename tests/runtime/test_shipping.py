"""What a wheel ships: kernels for a level of CPU, and the samples."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers import DATA, ROOT, run

from dialign.runtime import kernel_names

PLAIN = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA_", "DIALIGN_"))}
V3 = kernel_names.LEVELS[-1]
UNUSED_KERNELS = """
import ast, importlib, pathlib, dialign
dialign.compile_kernels()
package = pathlib.Path(dialign.__file__).parent
for path in sorted(package.rglob("*.py")):
    for node in ast.parse(path.read_text()).body:
        if "kernel" in map(ast.unparse, getattr(node, "decorator_list", [])):
            module = importlib.import_module(".".join(path.relative_to(package.parent).with_suffix("").parts))
            print(node.name, bool(getattr(module, node.name).entries))
"""


def test_compile_runs_every_kernel():
    lines = subprocess.run([sys.executable, "-c", UNUSED_KERNELS], capture_output=True, text=True, check=True).stdout
    assert len(lines.splitlines()) > 60 and [line for line in lines.splitlines() if "False" in line] == []


@pytest.mark.skipif(not kernel_names._cpu_flags().issuperset(V3.flags.split()), reason="needs an x86-64-v3 CPU")
def test_shipped_kernels_need_no_compiler_and_no_home(tmp_path):
    shutil.copytree(ROOT / "dialign", tmp_path / "dialign")
    pair = ["pair", str(DATA / "fab_domains.fa"), "--backend", "affine"]

    def output_with(variables, first=""):
        command = [sys.executable, "-c", f"import sys; {first}import dialign.cli; dialign.cli.run()", *pair]
        return subprocess.run(command, cwd=tmp_path, env=PLAIN | variables, capture_output=True, text=True)

    built = output_with(V3.variables | {"DIALIGN_CACHE_DIR": str(tmp_path / "cache")})
    (tmp_path / "cache").rename(tmp_path / "dialign/runtime/kernels")
    home = {"XDG_CACHE_HOME": str(tmp_path / "home")}
    shipped = output_with(home, "sys.modules['numba'] = sys.modules['llvmlite'] = None; sys.version = '3.99'; ")
    assert shipped.stdout == built.stdout == run(*pair).stdout != "" and not (tmp_path / "home").exists()
    older_cpu = "import dialign.runtime.kernel_names as k; k._cpu_flags = lambda: frozenset(['sse2']); "
    assert "compiling" in output_with(home, older_cpu).stderr


def test_the_samples_are_written_and_replace_nothing(tmp_path):
    assert [run("samples", tmp_path / "data").returncode for _ in range(2)] == [0, 0]
    assert (tmp_path / "data/structures/trypsin.pdb.gz").read_bytes() == (
        DATA / "structures/trypsin.pdb.gz"
    ).read_bytes()
    (tmp_path / "README.md").write_text("mine")
    assert run("samples", tmp_path).returncode == 1 and sorted(os.listdir(tmp_path)) == ["README.md", "data"]


def test_a_small_job_imports_nothing_heavy():
    result = run("msa", DATA / "globins7.fa", env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "numpy" in imported and not imported & {"numpy.ma", "scipy", "Bio", "matplotlib", "rich", "gemmi"}
