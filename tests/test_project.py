"""The layers, the public names, and the examples in the README, the docs and the notebooks."""

import ast
import re
import shlex
import shutil

import pytest
from cases import ROOT

import gbilevel

LAYERS = [
    {"_errors", "_version"},
    {"_result", "_optional"},
    {"_engine"},
    {"_location", "_modeling"},
    {"_formats", "_conversion", "_settings"},
    {"_files"},
    {"_api"},
    {"experiments"},
    {"plots"},
    {"_cli"},
    {"__init__", "__main__"},
]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_a_layer_imports_only_from_those_below():
    height = {name: k for k, layer in enumerate(LAYERS) for name in layer}
    for path in (ROOT / "gbilevel").rglob("*.py"):
        own = path.relative_to(ROOT / "gbilevel").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("gbilevel."):
                other = node.module.split(".")[1]
                assert other == own or height[other] < height[own], f"{path} imports {node.module}"


def test_every_public_name_loads_and_is_documented():
    reference = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    for module in (gbilevel, gbilevel.plots, gbilevel.experiments):
        for name in module.__all__:
            assert getattr(module, name) is not None and name in reference


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text(encoding="utf-8")], ids=lambda page: page.name
)
def test_python_examples_print_what_they_say(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "instances", tmp_path / "instances")
    monkeypatch.chdir(tmp_path)
    names, claims = {}, []
    for block in re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.S):
        exec(block, names)
        claims += re.findall(r"print\(.*\)  # (.*)", block)
    printed = capsys.readouterr().out.splitlines()
    assert claims and [claim for claim in claims if claim not in printed] == []


def test_the_readmes_commands_run(cli, tmp_path):
    shutil.copytree(ROOT / "instances", tmp_path / "instances")
    readme = PAGES[0].read_text(encoding="utf-8").replace("\\\n", "")
    commands = re.findall(r"\.venv/bin/gbilevel (.*)", readme)
    printed = "".join(cli(*shlex.split(command)).stdout for command in commands)
    assert len(commands) >= 3 and "Demand held by the leader: 29760" in printed and (tmp_path / "map.png").exists()


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run(path):
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    notebook = nbformat.read(path, as_version=4)
    nbclient.execute(notebook, cwd=path.parent, timeout=120)
    assert any(cell.get("outputs") for cell in notebook.cells)
