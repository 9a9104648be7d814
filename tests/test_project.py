"""The layers, the public names, and the examples in the README and the docs."""

import ast
import inspect
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys

import pytest
from cases import ROOT, run_examples

import gbilevel

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
KERNEL_MARKS = ("kernel", "helper", "inlined", "intrinsic", "overload")


def linted(folder):
    code = "import sys; from importlinter.cli import lint_imports; sys.exit(lint_imports(no_cache=True))"
    return subprocess.run(
        [sys.executable, "-c", code], cwd=folder, capture_output=True, text=True, env=os.environ | {"COLUMNS": "200"}
    )


def test_a_layer_imports_only_from_those_below(tmp_path):
    assert (run := linted(ROOT)).returncode == 0, run.stdout
    shutil.copytree(ROOT / "gbilevel", tmp_path / "gbilevel", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    (tmp_path / "gbilevel/_engine/upward.py").write_text("import gbilevel._cli.app\n")
    assert "gbilevel._engine.upward -> gbilevel._cli.app" in linted(tmp_path).stdout


def test_the_api_reference_is_current():
    assert (ROOT / "docs/api.md").read_text(encoding="utf-8") == runpy.run_path(ROOT / "docs/make_api.py")["page"]()


def test_every_public_argument_is_documented_and_typed():
    for module in (gbilevel, gbilevel.plots, gbilevel.experiments):
        for name in set(module.__all__) - {"__version__"}:
            thing = getattr(module, name)
            assert thing.__doc__ and not thing.__doc__.startswith(f"{name}("), name
            if inspect.isfunction(thing) or name in ("Instance", "Market", "BilevelModel"):
                signature = inspect.signature(thing)
                assert [key for key in signature.parameters if f" {key}: " not in thing.__doc__] == [], name
                assert "Any" not in str(signature), name


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text(encoding="utf-8")], ids=lambda page: page.name
)
def test_python_examples_print_what_they_say(page, tmp_path, monkeypatch, capsys):
    assert run_examples(page, tmp_path, monkeypatch, capsys)


def test_the_readmes_commands_run(cli, tmp_path):
    shutil.copytree(ROOT / "instances", tmp_path / "instances")
    readme = PAGES[0].read_text(encoding="utf-8").replace("\\\n", "")
    commands = re.findall(r"\.venv/bin/gbilevel (.*)", readme)
    printed = "".join(cli(*shlex.split(command)).stdout for command in commands)
    assert len(commands) >= 3 and "Demand held by the leader: 29,760" in printed and (tmp_path / "map.png").exists()
    assert "Open at Beacon Yard, Mill Road and Station Lane." in (tmp_path / "answer.html").read_text(encoding="utf-8")


def test_the_analysts_walk_through_prints_what_it_shows(cli, tmp_path):
    pytest.importorskip("geopandas")
    shutil.copytree(ROOT / "instances/town", tmp_path, dirs_exist_ok=True)
    page = (ROOT / "docs/for-analysts.md").read_text(encoding="utf-8").replace("\\\n", "")
    steps = re.findall(r"^gbilevel (.*)\n```\n[^`]*(?:`[^`\n]+`[^`]*)*```text\n([^`]*)```", page, re.M)
    assert len(steps) == 5
    for command, shown in steps:
        printed = cli(*shlex.split(command), code=2 * shown.startswith("Error")).output
        assert " ".join(shown.split()) in " ".join(printed.split())


def source_nodes():
    """Outside kernels, which keep related numbers on one line."""
    for path in (ROOT / "gbilevel").rglob("*.py"):
        stack = [ast.parse(path.read_text(encoding="utf-8"))]
        while stack:
            node = stack.pop()
            if not any(ast.unparse(mark).startswith(KERNEL_MARKS) for mark in getattr(node, "decorator_list", ())):
                stack += ast.iter_child_nodes(node)
                yield f"{path.name}:{getattr(node, 'lineno', 0)}", node


def test_every_class_says_what_it_is_for():
    assert [at for at, node in source_nodes() if isinstance(node, ast.ClassDef) and not ast.get_docstring(node)] == []


def test_a_line_assigns_one_thing_unless_it_unpacks():
    def several(node):
        sides = node.targets[0], node.value
        if not all(isinstance(side, ast.Tuple) for side in sides):
            return len(node.targets) > 1
        return len({frozenset(map(ast.unparse, side.elts)) for side in sides}) > 1  # else it is a swap

    assert [at for at, node in source_nodes() if isinstance(node, ast.Assign) and several(node)] == []
