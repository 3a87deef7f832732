"""The manual runs, and the package keeps its shape."""

import ast
import graphlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import click
import pytest
from helpers import ROOT

import dialign
from dialign.cli.main import COMMANDS, main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A room may import only from the lines before its own, so two rooms of one line do not know each other.
LAYERS = [
    "version errors",
    "runtime",
    "core",
    "scoring language",
    "backends engine",
    "candidates",
    "msa",
    "coding analysis",
    "io reads",
    "report",
    "api",
    "cli",
    "__init__ __main__",
]
# Results write and show themselves, by importing the writer when asked.
CONVENIENCES = {("core", "io"), ("core", "report"), ("msa", "report")}


def blocks(page, language):
    """A block may name a program that it needs, after its language."""
    found = re.findall(rf"^```{language} ?(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    return [code for program, code in found if not program or shutil.which(program)]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "(?:sh|python)")], ids=lambda page: page.name)
def test_the_manuals_commands_run(tmp_path, page):
    dialign.write_samples(tmp_path / "data")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for command, language in ((["bash", "-euo", "pipefail", "-c"], "sh"), ([sys.executable, "-c"], "python")):
        result = subprocess.run(
            [*command, "\n".join(blocks(page, language))], cwd=tmp_path, env=environment, capture_output=True
        )
        assert result.returncode == 0, result.stderr.decode()


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_is_in_the_reference(name):
    reference = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    flags = [option.opts[-1] for option in main.get_command(None, name).params if isinstance(option, click.Option)]
    assert [flag for flag in flags if not re.search(rf"{flag}(?![\w-])", reference)] == []


def test_every_public_name_exists_and_is_in_the_reference():
    reference = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert sorted(dialign.__all__) == sorted(["__version__", *" ".join(dialign._HOMES.values()).split()])
    assert [name for name in dialign.__all__ if getattr(dialign, name) is None or f"`{name}" not in reference] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
    for path, heading in re.findall(r"\]\(([\w./-]*)#([^)]+)", page.read_text(encoding="utf-8")):
        titles = re.findall(r"(?m)^#+ (.*)", (page.parent / path if path else page).read_text(encoding="utf-8"))
        assert heading in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda script: script.name)
def test_examples_run(tmp_path, script):
    result = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0 and result.stdout, result.stderr


def test_imports_point_one_way():
    layer = {name: index for index, line in enumerate(LAYERS) for name in line.split()}
    imports = {
        (path.relative_to(ROOT / "dialign").parts[0].removesuffix(".py"), node.module.split(".")[1])
        for path in (ROOT / "dialign").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("dialign.")
    }
    assert {(user, used) for user, used in imports if user != used and layer[user] <= layer[used]} == CONVENIENCES
    assert len(list((ROOT / "dialign").glob("*.py"))) <= 5


def test_no_imports_within_msa_go_in_a_circle():
    """Those inside functions count too."""
    imports = {}
    for path in (ROOT / "dialign" / "msa").rglob("*.py"):
        nodes = (node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom))
        imports[".".join(path.relative_to(ROOT).with_suffix("").parts)] = {node.module for node in nodes}
    assert "dialign.msa.place.crowd" in imports["dialign.msa.family"]
    graphlib.TopologicalSorter(imports).prepare()
