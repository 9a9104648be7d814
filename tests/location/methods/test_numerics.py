"""Models and games on which Gurobi's tolerances or presolve would give a wrong answer."""

import numpy as np
import pytest
from cases import STANCES, close
from gurobipy import GRB
from small_models import assert_solves, built, enumerate_model, moore_bard, pair, random_model

import gbilevel

pytestmark = pytest.mark.halved


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_the_scale_of_a_followers_row_does_not_matter(scale):
    model, x, y = pair(upper=4)
    x.LB, y.UB = -2, 4
    model.follower.addConstr(2 * scale * x + scale * y <= 8 * scale)
    model.follower.setObjective(3 * y)
    model.leader.addConstr(5 * y <= 4 * x - 5)
    model.leader.setObjective(x)
    assert gbilevel.solve(model).objective == close(1.25)


@pytest.mark.parametrize("kinds", ["II", "IC"])
def test_rescaled_rows_and_costs_keep_the_optimum(kinds, seeds):
    for seed in seeds(60):
        spec, rng = random_model(seed, coupling=False), np.random.default_rng(seed)
        factors = rng.choice([1e-4, 1, 1e4, 1e6], len(spec["rows"]) + 1).tolist()
        rows = [
            ([f * a for a in row], sense, f * side, own) for f, (row, sense, side, own) in zip(factors, spec["rows"])
        ]
        with built(spec | {"rows": rows, "cost": [factors[-1] * a for a in spec["cost"]]}, kinds) as model:
            expected = enumerate_model(spec, "optimistic", continuous=kinds == "IC")
            assert gbilevel.solve(model).objective == (None if expected is None else close(expected))


def test_presolve_does_not_hide_an_unbounded_kkt_model():
    model = gbilevel.BilevelModel()
    a, b = model.leader.addVar(lb=-np.inf), model.leader.addVar(lb=-2)
    y, z = model.follower.addVars(2, lb=-2, ub=4).values()
    model.leader.setObjective(2 * a + b + 5 * y - 5 * z)
    model.follower.setObjective(4 * z - 2 * y)
    model.follower.addConstr(3 * a + 2 * b >= -2)
    model.follower.addConstr(3 * a + b + 5 * y + 3 * z <= 10)
    assert gbilevel.solve(model).status == "unbounded"


@pytest.mark.parametrize(("large", "small"), [(2e7, 1), (1e6, 1 / 3)])
def test_a_small_cost_beside_a_large_one_is_no_tie(large, small):
    model, x, y = pair("BI")
    z = model.follower.addVar(vtype="B")
    model.follower.addConstr(y + z >= 500 + x)
    model.follower.addConstr(y >= 501)
    model.follower.setObjective(large * y + small * z)
    for stance, sense in zip(STANCES, (GRB.MINIMIZE, GRB.MAXIMIZE)):
        model.leader.setObjective(100 * z, sense)
        assert_solves(model, stance, 0)


def test_one_unit_on_top_of_a_huge_objective():
    model, x, y = moore_bard()
    fixed = model.leader.addVar(lb=10**9, ub=10**9, vtype="I")
    model.leader.setObjective(x + 10 * y + fixed - 10**9, GRB.MAXIMIZE)
    assert_solves(model, "optimistic", 22)


@pytest.mark.parametrize("kinds", ["II", "IC"])
def test_cuts_cannot_bound_a_model(kinds):
    model, x, y = pair(kinds, 3)
    w = model.leader.addVar()
    model.follower.addConstr(y >= x)
    model.leader.setObjective(w, GRB.MAXIMIZE)
    with pytest.raises(gbilevel.InputError, match="unbounded without your cuts"):
        gbilevel.solve(model, separators=lambda candidate: w <= 7)


def test_terminate_in_a_callback_ends_the_whole_solve():
    def callback(model, where):
        if where == GRB.Callback.MIPSOL:
            model.terminate()

    for problem in (moore_bard()[0], gbilevel.generate("ring")):
        assert gbilevel.solve(problem, callback=callback).status == "interrupted"


def test_branch_and_cut_proves_games_of_mixed_magnitudes(seeds):
    for seed in seeds(150):
        rng = np.random.default_rng(seed)

        def amounts(*shape, rng=rng):
            return rng.integers(0, 5, shape) * rng.choice([1, 10**6], shape)

        market = gbilevel.Market(distances=rng.random((6, 5)), income=amounts(6, 5))
        game = gbilevel.Instance("static", leader_cost=amounts(5), follower_cost=amounts(5), markets=[market])
        ours, exact = (gbilevel.solve(game, stance=STANCES[seed % 2], method=m) for m in ("branch-and-cut", "search"))
        assert ours.status == "optimal" and 0 <= exact.objective - ours.objective <= ours.tolerance
