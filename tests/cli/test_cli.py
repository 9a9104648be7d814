"""The commands, as a user runs them."""

import json
import os
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from cases import ROOT

import gbilevel

BAKERIES = ROOT / "instances/bakeries.json"


def test_help_loads_nothing_heavy(spawn):
    for words in (["--help"], ["solve", "--help"]):
        output, imports = spawn("-X", "importtime", "-m", "gbilevel", *words).communicate()
        assert "Usage" in output
        assert not any(name in imports for name in ("numba", "gurobipy", "pandas", "matplotlib"))


def test_json_is_alone_on_standard_output_even_with_gurobis_log(spawn):
    words = "solve", BAKERIES, "--json", "--method", "branch-and-cut", "--param", "OutputFlag=1"
    output, log = spawn("-m", "gbilevel", *words).communicate()
    assert json.loads(output)["objective"] == 11 and "Optimize a model" in log


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_live_line(spawn):
    ours, theirs = os.openpty()
    process = spawn(
        "-m",
        "gbilevel",
        "solve",
        BAKERIES,
        "--method",
        "branch-and-cut",
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
    )
    assert "proven optimal" in process.communicate()[0]
    assert b"best 11   bound 11   gap 0.0%   plan: Market" in os.read(ours, 10_000)


@pytest.mark.parametrize("family", ["static", "ring", "network", "scenarios", "capacity", "dynamic", "centroid"])
def test_every_command_on_every_family(cli, tmp_path, family):
    options = ["--sites", 5, "--seed", 1] + ["--customers", 6] * (family not in ("ring", "network"))
    cli("generate", family, *options, "-o", "a.json")
    assert cli("generate", family, *options).stdout == (tmp_path / "a.json").read_text()
    best = json.loads(
        cli("solve", "a.json", "--stance", "optimistic", "--json", "-o", "r.json", "--trace", "t.csv").stdout
    )
    assert pd.read_csv(tmp_path / "t.csv")["objective"].iloc[-1] == pytest.approx(best["objective"])
    assert "is right" in cli("check", "a.json", "r.json").stdout
    plan = ["--open", ",".join(best["leader"]), "--stance", "optimistic", "--json"]
    assert json.loads(cli("evaluate", "a.json", *plan).stdout)["objective"] == pytest.approx(best["objective"])
    sign = -1 if family == "dynamic" else 1
    assert sign * (json.loads(cli("bound", "a.json", *plan).stdout)["bound"] - best["objective"]) >= -1e-6
    cli("export", "a.json", "-o", "a.mps")
    assert json.loads(cli("solve", "a.mps", "--json", "-o", "m.json").stdout)["objective"] == pytest.approx(
        -sign * best["objective"]
    )
    cli("check", "a.mps", "m.json")
    for name, problem in (("r.json", "a.json"), ("m.json", "a.mps")):
        stored = json.loads((tmp_path / name).read_text())
        (tmp_path / name).write_text(json.dumps(stored | {"objective": stored["objective"] + 1}))
        assert "Mismatch: objective" in cli("check", problem, name, code=1).stdout


def test_evaluate_counts_the_replies(cli):
    assert "Optimal replies of the rival: 2" in cli("evaluate", BAKERIES, "--open", "Market").stdout


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--open", "Markt"], "did you mean 'Market'"),
        (["--open", "Harbour"], "cannot open at 'Harbour'"),
        (["--open", "Market", "--closed", "Market"], "is in both"),
        (["--stance", "neutral"], "stance: unknown value"),
        (["--method", "simplex"], "method: unknown value"),
        (["--time-limit", "-1"], "time_limit"),
        (["--time-limit", "nan"], "time_limit"),
        (["--threads", "-1"], "threads"),
        (["--param", "MIPFokus=1"], "did you mean 'MIPFocus'"),
        (["--param", "MIPFocus"], "NAME=VALUE"),
        (["--param", "MIPFocus=9", "--method", "branch-and-cut"], "maximum is 3"),
        (["--cuts", "b"], "no cut family 'b'"),
        (["-o", "nowhere/r.json"], "does not exist"),
        (["-o", "r.txt"], "must end in"),
        (["-o", BAKERIES], "would overwrite an input"),
        (["--plot", "map.doc"], "must end in"),
    ],
)
def test_bad_options_exit_with_2(cli, words, cause):
    assert cause in cli("solve", BAKERIES, *words, code=2).stderr


def test_labels_stay_text_everywhere(cli, tmp_path):
    sites = ["=1+1", "[bold]a, b[/bold]", "$\\frac{$", "\x1b[31mred", "N", "é ü"]
    market = gbilevel.Market(name="@all", customers=[f"-{site}" for site in sites], distances=1 - np.eye(6), income=1)
    gbilevel.write(
        gbilevel.Instance("centroid", name="$x_$", sites=sites, leader_count=5, follower_count=1, markets=[market]),
        tmp_path / "a.json",
    )
    printed = cli(
        "solve", "a.json", "--open", sites[1], "--closed", "N", "-o", "r.csv", "-o", "r.xlsx", "--plot", "a.svg"
    ).stdout
    assert '=1+1, "[bold]a, b[/bold]", $\\frac{$, \\x1b[31mred, é ü' in printed
    assert pd.read_csv(tmp_path / "r.csv")["site"][0] == pd.read_csv(tmp_path / "r.sites.csv")["site"][0] == "'=1+1"
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "r.xlsx")["customers"] for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}
    cli("export", "a.json", "-o", "a.mps")
    assert json.loads(cli("solve", "a.mps", "--json").stdout)["objective"] == -5
