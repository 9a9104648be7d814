"""A user's separators and callbacks, from the shell and from a study."""

import json
import shutil

import pytest
from cases import ROOT

from gbilevel import experiments

MINE = """
from gurobipy import GRB

calls = []

def no_market(candidate):
    calls.append(candidate)
    if "Market" in candidate.leader:
        yield candidate.formulation.open["Market"] <= 0

def stop(model, where):
    if where == GRB.Callback.MIPSOL:
        model.terminate()

def broken(candidate):
    return 1 / 0
"""


@pytest.fixture(autouse=True)
def files(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    shutil.copy(ROOT / "instances/bakeries.json", tmp_path)


@pytest.mark.parametrize("spec", ["mine.py:no_market", "mine:no_market"])
def test_a_separator_by_file_or_module(cli, spec):
    result = json.loads(cli("solve", "bakeries.json", "--separator", spec, "--json").stdout)
    assert "Market" not in result["leader"] and result["statistics"]["cuts"]["no_market"] >= 1


def test_a_callback(cli):
    assert "interrupted" in cli("solve", "bakeries.json", "--callback", "mine.py:stop", code=130).stdout


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("mine.py", "expected FILE.py:NAME"),
        ("other.py:f", "other.py: cannot be read"),
        ("nowhere:f", "No module named 'nowhere'"),
        ("mine.py:no_markt", "did you mean 'no_market'"),
        ("mine.py:broken", "mine.py:broken: line 16: ZeroDivisionError"),
    ],
)
def test_a_mistake_is_one_line(cli, spec, cause):
    errors = cli("solve", "bakeries.json", "--separator", spec, code=2).stderr
    assert cause in errors and errors.count("\n") == 1


@pytest.mark.parametrize("workers", [1, 2])
def test_a_study_runs_them_and_notices_an_edit(workers, tmp_path):
    study = 'instances = ["bakeries.json"]\nmethods = ["auto", "search"]\nseparator = ["none", "mine.py:no_market"]\n'
    (tmp_path / "s.toml").write_text(study)
    table = experiments.run(tmp_path / "s.toml", workers=workers)
    assert table["cuts"].tolist() == ["default", "default + mine.py:no_market", "default"]
    assert table["objective"][0] == table["objective"][2] == 11 > table["objective"][1]
    (tmp_path / "mine.py").write_text(MINE.replace('"Market" in', '"Nowhere" in'))
    assert experiments.run(tmp_path / "s.toml")["objective"].tolist() == [11, 11, 11]
