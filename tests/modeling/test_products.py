"""Prices, duals, quadratics, general constraints and several followers."""

import dataclasses
import math
from itertools import product

import gurobipy as gp
import numpy as np
import pytest
from cases import STANCES, close
from curved_cases import curved_verdict
from curved_oracle import KINDS
from gurobipy import GRB
from small_models import assert_solves, pair

import gbilevel

pytestmark = pytest.mark.halved


@pytest.mark.parametrize("kind", KINDS)
def test_small_models_match_brute_force(kind, seeds):
    verdicts = {(seed, stance): curved_verdict(kind, seed, stance) for seed in seeds(6) for stance in STANCES}
    assert {case: text for case, text in verdicts.items() if text not in ("proven", "infeasible")} == {}
    assert list(verdicts.values()).count("proven") >= len(verdicts) / 3


@pytest.mark.parametrize("kind", ["tolls", "bidding", "zero-sum"])
def test_strong_duality_matches_brute_force(kind, seeds):
    verdicts = [curved_verdict(kind, seed, "optimistic", method="strong-duality") for seed in seeds(4)]
    assert "proven" in verdicts and not [text for text in verdicts if text.startswith("wrong")]


def road(kind="C", free=10):
    """A tolled road of length 4, beside a free one. Three cars go."""
    model = gbilevel.BilevelModel()
    toll, cars = model.leader.addVar(vtype=kind, name="toll"), model.follower.addVars(2, name="cars")
    demand = model.follower.addConstr(cars.sum() == 3, "demand")
    model.follower.setObjective((4 + toll) * cars[0] + free * cars[1])
    model.leader.setObjective(toll * cars[0], GRB.MAXIMIZE)
    return model, toll, cars, demand


def test_a_toll_needs_no_bound_and_no_quadratic_licence():
    model, toll, cars, demand = road()
    model.leader.addVars(300, ub=1)
    result = gbilevel.solve(model)
    assert (result.objective, result.value(toll), result.dual(demand)) == close((18, 6, 10))
    assert [gbilevel.evaluate(model, {toll: 6}, stance=stance).objective for stance in STANCES] == [0, 18]
    with pytest.raises(gbilevel.InputError, match="'toll' is continuous.*pessimistic"):
        gbilevel.solve(model, stance="pessimistic")
    model.follower.addConstr(cars[1] <= 2)
    assert gbilevel.solve(model).status == "unbounded"


def test_a_whole_toll_stops_short_of_the_tie():
    model, toll, _, _ = road("I")
    toll.UB = 20
    assert_solves(model, "pessimistic", 15)
    assert_solves(model, "optimistic", 18)


@pytest.mark.parametrize("sense", [GRB.MINIMIZE, GRB.MAXIMIZE])
@pytest.mark.parametrize(("flipped", "width"), [(False, 3), (True, 3), (False, 0.5)])
def test_a_dual_has_the_sign_of_gurobis(sense, flipped, width):
    def add(level):
        y = level.addVars(3, ub=[5, 9, 9])
        rows = [level.addConstr(-y.sum() <= -12 if flipped else y.sum() >= 12), level.addRange(y[1] - y[2], -1, width)]
        rows.append(level.addConstr(1000 * y[0] + 1000 * y[1] == 9000))
        level.setObjective(sense * (2 * y[0] + 3 * y[1] + 7 * y[2]), sense)
        return rows

    with gp.Env(params={"OutputFlag": 0}) as env, gp.Model(env=env) as plain:
        theirs = add(plain)
        plain.optimize()
        expected = [row.Pi for row in theirs]
    model = gbilevel.BilevelModel()
    rows = add(model.follower)
    assert gbilevel.solve(model).dual(rows) == close(expected)
    duals = model.follower.dual(rows)
    result = model.optimize()
    assert result.value(duals) == close(expected) == [row.Pi for row in rows]


def market():
    """Capacity costs 4. With 50 or less of it the dear plant runs, and the price is 15 in place of 12."""
    model = gbilevel.BilevelModel()
    capacity, supply = model.leader.addVar(ub=250, name="capacity"), model.follower.addMVar(3, ub=[np.inf, 150, 100])
    model.follower.addConstr(supply[0] <= capacity)
    price = model.follower.dual(model.follower.addConstr(supply.sum() == 200, "balance"), lb=0)
    model.follower.setObjective(np.array([1, 12, 15]) @ supply)
    model.leader.setObjective(price * supply[0] - 10 * capacity, GRB.MAXIMIZE)
    return model, capacity, price


def test_a_bid_is_paid_the_clearing_price():
    model, capacity, price = market()
    result = gbilevel.solve(model)
    assert (result.objective, *result.value([capacity, price])) == close((400, 200, 12))
    assert [gbilevel.evaluate(model, {capacity: 50}, stance=stance).value(price) for stance in STANCES] == [12, 15]
    assert gbilevel.solve(model, separators=lambda point: capacity <= 100).objective == close(250)
    assert gbilevel.check(model, result) == [] and result.trace[-1].bound == close(400)
    wrong = dataclasses.replace(result, leader={**result.leader, "dual[balance]": 13.0}, objective=600.0, bound=600.0)
    assert "duals are wrong" in gbilevel.check(model, wrong)[0]
    assert "duals:" in gbilevel.check(model, dataclasses.replace(result, duals={"balance": 99.0}))[0]
    assert gbilevel.solve(model, time_limit=0).status == "time_limit"


GENERALS = {
    "indicator": (lambda m, b, z, x, y: m.addConstr((b == 0) >> (y <= 1)), lambda b, x, y: 0 if b or y <= 1 else None),
    "sos": (lambda m, b, z, x, y: m.addSOS(1, [b, y]), lambda b, x, y: None if b and y else 0),
    "max": (lambda m, b, z, x, y: m.addConstr(z == gp.max_(x, y, constant=2)), lambda b, x, y: max(x, y, 2)),
    "min": (lambda m, b, z, x, y: m.addGenConstrMin(z, [x, y]), lambda b, x, y: min(x, y)),
    "abs": (lambda m, b, z, x, y: m.addConstr(z == gp.abs_(y)), lambda b, x, y: y),
    "norm": (lambda m, b, z, x, y: m.addGenConstrNorm(z, [x, y], 2), lambda b, x, y: math.hypot(x, y)),
    "pwl": (
        lambda m, b, z, x, y: m.addGenConstrPWL(y, z, [0, 2, 9], [3, 0, 7]),
        lambda b, x, y: max(3 - 1.5 * y, y - 2),
    ),
    "exp": (lambda m, b, z, x, y: m.addConstr(z == gp.nlfunc.exp(y / 2) - x), lambda b, x, y: math.exp(y / 2) - x),
}


@pytest.mark.parametrize("kinds", ["IC", "II"])
@pytest.mark.parametrize("name", GENERALS)
def test_the_leaders_general_constraints(name, kinds):
    add, extra = GENERALS[name]
    model, x, y = pair(kinds, 4)
    b, z = model.leader.addVar(vtype="B"), model.leader.addVar(lb=-9 * (name == "exp"), ub=20)
    model.follower.addConstr(y + x >= 3)
    model.follower.setObjective(y)
    y.UB = 9
    add(model.leader, b, z, x, y)
    model.leader.setObjective(4 * y + 2 * x - 3 * b - 2 * z, GRB.MAXIMIZE)
    points = [(b, x, max(3 - x, 0)) for b in (0, 1) for x in range(5)]
    values = [4 * y + 2 * x - 3 * b - 2 * z for b, x, y in points if (z := extra(b, x, y)) is not None]
    result = gbilevel.solve(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(max(values), abs=1e-5))
    assert gbilevel.check(model, result) == [] and "and to" in str(model)
    assert gbilevel.evaluate(model, {x: 3}).objective == pytest.approx(6 - 2 * extra(0, 3, 0), abs=1e-5)
    with pytest.raises(gbilevel.InputError, match="every tied reply"):
        gbilevel.solve(model, stance="pessimistic")


def test_followers_are_solved_and_cached_apart():
    model = gbilevel.BilevelModel()
    x, gain = model.leader.addVars(2, ub=4, vtype="I"), gp.LinExpr()
    for k, level in enumerate((model.follower, model.addFollower("second"))):
        y = level.addVar(ub=4, vtype="I")
        level.addConstr(2 * y >= x[k])
        level.setObjective(y * 10.0 ** (8 * k - 4))
        gain += 3 * y - x[k]
    model.leader.setObjective(gain, GRB.MAXIMIZE)
    result = gbilevel.solve(model, stance="pessimistic")
    assert result.objective == 6 and result.follower_objectives == close({"follower": 2e-4, "second": 2e4})
    assert result.statistics.follower_solves <= 10 and "20,000 (second)" in str(result)


@pytest.mark.parametrize("upper", [1, np.inf])
def test_a_zero_sum_follower_is_dualised(upper, seeds):
    arcs = [(k, k + 1) for k in range(9) if (k + 1) % 3] + [(k, k + 3) for k in range(6)]
    paths = [[(0, 0)]]
    for _ in range(4):
        paths = [[*path, arc] for path in paths for arc in arcs if arc[0] == path[-1][1]]
    for seed in seeds(5):
        length, delay = (dict(zip(arcs, row.tolist())) for row in np.random.default_rng(seed).integers(0, 9, (2, 12)))
        model = gbilevel.BilevelModel()
        x, y, z = model.leader.addVars(arcs, vtype="B"), *(model.follower.addVars(arcs, ub=upper) for _ in "yz")
        model.leader.addConstr(x.sum() <= 2)
        model.follower.addConstrs(z[arc] >= x[arc] + y[arc] - 1 for arc in arcs)
        model.follower.addConstrs(y.sum(k, "*") - y.sum("*", k) == (k == 0) - (k == 8) for k in range(9))
        model.follower.setObjective(y.prod(length) + z.prod(delay))
        model.leader.setObjective(y.prod(length) + z.prod(delay), GRB.MAXIMIZE)
        plans = product(arcs, repeat=2)
        optimum = max(
            min(sum(length[a] + delay[a] * (a in plan) for a in path[1:]) for path in paths) for plan in plans
        )
        result = gbilevel.solve(model, stance=STANCES[seed % 2])
        assert (result.status, result.objective, result.methods_run) == ("optimal", close(optimum), ("dualisation",))


def test_what_lies_outside_is_refused_by_name(tmp_path):
    def refusal(change, attempt=gbilevel.solve):
        model, x, y = pair("IC", 3)
        change(model, x, y)
        with pytest.raises(gbilevel.InputError) as error:
            attempt(model)
        return str(error.value)

    def third(model, x, y):
        level = model.addFollower("third")
        level.addConstr(level.addVar() <= y, "below")

    def whole_dual(model, x, y):
        model.follower.dual(model.follower.addConstr(y + model.follower.addVar(vtype="I") >= x))

    assert "nonconvex" in refusal(lambda model, x, y: model.follower.setObjective(y * y, GRB.MAXIMIZE))
    assert "'disc' of the follower is quadratic" in refusal(
        lambda model, x, y: model.follower.addConstr(y * y <= x, "disc")
    )
    assert "'below'" in refusal(third) and "three levels" in refusal(third)
    assert "no duals" in refusal(whole_dual)
    assert "only the leader" in refusal(
        lambda m, x, y: m.follower.addConstr(m.follower.dual(m.follower.addConstr(y >= 1)) <= y)
    )
    assert "not a row of this follower's" in refusal(
        lambda *_: None, lambda m: m.follower.dual(m.leader.addConstr(True))
    )
    for change in (
        third,
        lambda model, x, y: model.leader.setObjective(x * y),
        lambda model, x, y: model.leader.addSOS(1, [x, y]),
    ):
        assert "cannot hold" in refusal(change, lambda model: model.write(tmp_path / "m.mps"))
    assert not list(tmp_path.iterdir())
