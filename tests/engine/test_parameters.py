"""gurobi.env and env= behave like params=."""

import gurobipy as gp
import pytest
from small_models import moore_bard

import gbilevel
from gbilevel._engine.run import Run


@pytest.fixture(params=["gurobi.env", "env", "params"])
def given(request, tmp_path, monkeypatch):
    """The options that set one parameter, in each of the three ways."""
    monkeypatch.chdir(tmp_path)

    def options(name, value):
        if request.param == "gurobi.env":
            (tmp_path / "gurobi.env").write_text(f"# ours\n{name} {value}\n")
            return {}
        return (
            {"params": {name: value}}
            if request.param == "params"
            else {"env": gp.Env(params={"OutputFlag": 0, name: value})}
        )

    return options


@pytest.fixture
def solved(monkeypatch):
    """Each model that is optimised: its name, threads and node limit, and the solve's threads."""
    seen, optimize = set(), Run.optimize

    def spy(self, model, *others):
        seen.add((model.ModelName, model.Params.Threads, model.Params.NodeLimit, self.threads))
        return optimize(self, model, *others)

    monkeypatch.setattr(Run, "optimize", spy)
    return seen


def test_threads_are_obeyed(given, solved):
    options = given("Threads", 1)
    gbilevel.solve(moore_bard()[0], **options)
    for method in ("auto", "branch-and-cut", "published"):
        gbilevel.solve(gbilevel.generate("static", sites=6), method=method, **options)
    assert {(threads, whole) for _, threads, _, whole in solved} == {(1, 1)}


def test_a_limit_reaches_only_the_masters(given, solved):
    options, game = given("NodeLimit", 0), gbilevel.generate("static", sites=12, seed=4)
    for problem, method in ((game, "branch-and-cut"), (game, "published"), (moore_bard()[0], "auto")):
        result = gbilevel.solve(problem, method=method, **options)
        assert result.status in ("feasible", "optimal") and gbilevel.check(problem, result) == []
    assert {name for name, _, limit, _ in solved if limit == 0} == {"static", "estimating", "master"}


def test_a_time_limit_holds_for_the_whole_solve(given):
    game = gbilevel.generate("centroid", sites=150, leader_count=20, follower_count=20)
    assert gbilevel.solve(game, method="search", **given("TimeLimit", 0.1)).status == "time_limit"
