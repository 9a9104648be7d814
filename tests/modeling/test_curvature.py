"""Quadratic followers on awkward numbers: variables of very different sizes, tiny constants, nearly flat directions."""

from itertools import product

import numpy as np
import pytest
from cases import STANCES
from gurobipy import GRB

import gbilevel


def lasso(seed, floor=0.0):
    """The leader picks the penalty with the least error on other data. Features differ in size by up to 10,000."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 5))
    sizes, truth, unit = rng.choice([0.01, 1, 100], count), rng.normal(size=count), rng.choice([0.01, 1, 1000])
    fit, test = rng.normal(size=(10, count)) + rng.choice([0, 5]), rng.normal(size=(6, count))
    seen, unseen = (unit * (data @ truth + rng.normal(size=len(data))) for data in (fit, test))
    fit, test = fit * sizes, test * sizes
    model = gbilevel.BilevelModel()
    penalty = model.leader.addVar(ub=2 * abs(fit.T @ seen).max())
    weight, size = model.follower.addMVar(count, lb=-np.inf), model.follower.addMVar(count, lb=floor)
    model.follower.addConstr(size >= weight)
    model.follower.addConstr(size >= -weight)
    errors = fit @ weight - seen, test @ weight - unseen
    model.follower.setObjective(errors[0] @ errors[0] + penalty * size.sum())
    model.leader.setObjective(errors[1] @ errors[1])
    return model, least_error(fit, seen, test, unseen)


def least_error(fit, seen, test, unseen):
    """For each pattern of signs, the weights are linear in the penalty over the interval where it holds."""
    best = unseen @ unseen
    for signs in map(np.array, product((-1, 0, 1), repeat=fit.shape[1])):
        if not (used := signs != 0).any():
            continue
        gram = fit[:, used].T @ fit[:, used]
        start, drift = np.linalg.solve(gram, fit[:, used].T @ seen), np.linalg.solve(gram, -signs[used] / 2)
        pull, change = (2 * fit[:, ~used].T @ part for part in (seen - fit[:, used] @ start, -fit[:, used] @ drift))
        at_zero, slope = np.r_[signs[used] * start, pull, -pull], np.r_[signs[used] * drift, 1 + change, 1 - change]
        low, high = (-at_zero / slope)[slope > 0].max(initial=0), (-at_zero / slope)[slope < 0].min(initial=np.inf)
        if low <= high:
            miss, way = test[:, used] @ start - unseen, test[:, used] @ drift
            best = min(best, ((miss + np.clip(-(miss @ way) / (way @ way), low, high) * way) ** 2).sum())
    return best


@pytest.mark.parametrize("floor", [0, 1e-12])
def test_a_lassos_penalty_is_right_or_left_open(floor, seeds):
    proven = 0
    for seed in seeds(40):
        model, optimum = lasso(seed, floor)
        result = gbilevel.solve(model, threads=1)
        assert result.status == "optimal" or (result.status == "feasible" and result.notes)
        if result.status == "optimal":
            assert result.objective == pytest.approx(optimum, rel=1e-5, abs=result.tolerance)
            assert gbilevel.check(model, result) == []
            proven += 1
    assert proven > 37


def one_price():
    """Under its default scaling Gurobi stops at 14,305,525,275."""
    worth, fall = np.array([2760, 5020, 6.88, 44.3]), np.array([7.45, 0.000218, 0.123, 0.004605])
    model = gbilevel.BilevelModel()
    price, bought = model.leader.addVar(ub=1e5), model.follower.addMVar(4)
    model.follower.setObjective(worth @ bought - bought @ np.diag(fall) @ bought - price * bought.sum(), GRB.MAXIMIZE)
    model.leader.setObjective((price - 0.173) * bought.sum(), GRB.MAXIMIZE)
    return model


@pytest.mark.parametrize("method", ["kkt", "strong-duality"])
def test_one_price_for_consumers_of_very_different_sizes(method):
    result = gbilevel.solve(one_price(), method=method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(14_448_816_819.6, rel=1e-7))


@pytest.mark.parametrize("stance", STANCES)
@pytest.mark.parametrize("ridge", [1e-6, 1e-9, 1e-11, 1e-12])
def test_a_nearly_flat_direction_is_named(ridge, stance):
    model = gbilevel.BilevelModel()
    x, y, z = model.leader.addVar(ub=1), *model.follower.addVars(2, lb=-1000, ub=1000).values()
    model.follower.setObjective((y + z - x) ** 2 + ridge * (y - z) ** 2)
    model.leader.setObjective(y - x)
    result = gbilevel.solve(model, stance=stance)
    if ridge > 1e-8:
        assert (result.status, result.objective) == ("optimal", pytest.approx(-0.5))
    else:
        assert result.status == "feasible" and "times less in one direction" in result.notes[0]


@pytest.mark.parametrize("first_day", [0, 2020, 738_000, 1.7e9])
def test_a_trend_on_large_dates_is_right_or_left_open(first_day):
    model = gbilevel.BilevelModel()
    shift, errors = model.leader.addVar(lb=-5, ub=5), model.follower.addVars(5, lb=-np.inf)
    level, slope = model.follower.addVars(2, lb=-np.inf).values()
    seen = [3, 7, 8, 12, 15 + shift]
    model.follower.addConstrs(errors[day] == level + slope * (first_day + day) - seen[day] for day in errors)
    model.follower.setObjective(sum(error * error for error in errors.values()))
    model.leader.setObjective(level + slope * (first_day + 5), GRB.MAXIMIZE)
    result = gbilevel.solve(model)
    if first_day < 10_000:
        assert (result.status, result.objective) == ("optimal", pytest.approx(21.7))
    else:
        assert result.status == "feasible" and any("centre its data" in note for note in result.notes)


def test_a_plan_is_evaluated_without_branching():
    """Cycles that cost nothing leave the relaxation of the optimality conditions unbounded."""
    model = gbilevel.BilevelModel()
    tolls, revenue = model.leader.addVars([(0, 1), (2, 0)], ub=4), 0
    lengths = {(0, 1): 0, (0, 2): 4, (1, 0): 7, (1, 2): 3, (1, 3): 3, (2, 0): 1, (2, 3): 1, (3, 1): 1}
    for level, goal, cars, most in ((model.follower, 2, 3, 1), (model.addFollower("second"), 3, 1, np.inf)):
        flow = level.addVars(lengths, ub=most)
        level.addConstrs(flow.sum(k, "*") - flow.sum("*", k) == (k == 0) - (k == goal) for k in range(4))
        paid = sum(tolls[arc] * flow[arc] for arc in tolls)
        level.setObjective(paid + flow.prod(lengths))
        revenue += cars * paid
    model.leader.setObjective(revenue, GRB.MAXIMIZE)
    results = [gbilevel.evaluate(model, {tolls[0, 1]: toll}) for toll in (0, 0.5, 1, 2)]
    assert [(one.objective, one.methods_run) for one in results] == [(value, ("one-plan",)) for value in (0, 2, 4, 2)]


@pytest.mark.parametrize("stance", STANCES)
def test_a_mixed_integer_follower_keeps_its_only_reply(stance):
    """At x = 6, n = 1 costs 5,665 and n = 0 costs 9,165; a row that limits the cost then has no interior."""
    model = gbilevel.BilevelModel()
    x = model.leader.addVar(ub=6, vtype="I")
    n, y = model.follower.addVar(ub=4, vtype="I"), model.follower.addVar(ub=8000)
    model.follower.addConstr(n + 0.001 * y <= 2 + 2 * x)
    model.follower.addConstr(2000 * n + y >= 3900)
    model.follower.setObjective(3100 * n + 0.4 * y + 0.0005 * y * y)
    model.leader.setObjective(3000 * x + 9000 * n, GRB.MAXIMIZE)
    result = gbilevel.solve(model, stance=stance)
    assert (result.status, result.objective) == ("optimal", 27_000)


@pytest.mark.parametrize("stance", STANCES)
def test_mixed_integer_quadratic_followers_match_enumeration(stance, seeds):
    for seed in seeds(40):
        rng = np.random.default_rng(seed)
        size, (price, slope, need, cap) = rng.choice([1, 100, 1000]), rng.uniform([1, -2, 1, 3], [5, 1, 8, 6])
        gains = rng.integers(-9, 10, 3)
        model = gbilevel.BilevelModel()
        x = model.leader.addVar(ub=6, vtype="I")
        n, y = model.follower.addVar(ub=4, vtype="I"), model.follower.addVar(ub=8 * size)
        model.follower.addConstr(2 * n + y / size <= cap + x / 2)
        model.follower.addConstr(2 * size * n + y >= need * size)
        model.follower.setObjective(price * n + slope * y / size + y * y / size**2 / 2)
        model.leader.setObjective(gains[0] * x + gains[1] * n + gains[2] * y / size, GRB.MAXIMIZE)
        values = []
        for plan in range(7):
            ranges = [(k, max(0, need - 2 * k), min(8, cap + plan / 2 - 2 * k)) for k in range(5)]
            replies = [(k, np.clip(-slope, low, high)) for k, low, high in ranges if low <= high]
            if replies:
                values.append(gains @ [plan, *min(replies, key=lambda r: price * r[0] + (slope + r[1] / 2) * r[1])])
        result = gbilevel.solve(model, stance=stance)
        right = ("optimal", pytest.approx(max(values), abs=1e-5)) if values else ("infeasible", None)
        assert (seed, result.status, result.objective) == (seed, *right)


@pytest.mark.parametrize(
    ("row", "need", "costs", "gains", "best"),
    [
        ((0.01, 5), (200, 740), (4.3, -0.013, 2.5e-5), (8e6, 3e4), 17.2e6),
        ((0.001, 4.5), (2000, 1400), (3.5, -2e-4, 7e-7), (9e6, 5e3), 7e6),
    ],
)
def test_plans_that_a_tight_quadratic_row_lost(row, need, costs, gains, best):
    model = gbilevel.BilevelModel()
    x = model.leader.addVar(ub=6, vtype="I")
    n, y = model.follower.addVar(ub=4, vtype="I"), model.follower.addVar(ub=4 * need[0])
    model.follower.addConstr(2 * n + row[0] * y <= row[1] + x / 2)
    model.follower.addConstr(need[0] * n + y >= need[1])
    model.follower.setObjective(costs[0] * n + costs[1] * y + costs[2] * y * y)
    model.leader.setObjective(gains[0] * n + gains[1] * y - 1e6 * x, GRB.MAXIMIZE)
    for stance in STANCES:
        result = gbilevel.solve(model, stance=stance)
        assert (result.status, result.objective) == ("optimal", pytest.approx(best))


def test_a_product_that_gurobipy_would_drop_is_refused():
    model = gbilevel.BilevelModel()
    x, y = model.leader.addVar(), model.follower.addVar()
    risk = 9e-13 * x * x - 2e-14 * x * y
    for write in (lambda: model.leader.setObjective(risk), lambda: model.leader.addConstr(risk <= 1)):
        with pytest.raises(gbilevel.InputError, match="would drop a product's coefficient of -2.0e-14"):
            write()
    wide = model.leader.addVar(ub=1e7)
    with pytest.raises(gbilevel.InputError, match="would drop"):  # beside the first it is noise, but not at its bound
        model.leader.setObjective(x * x + 1e-15 * wide * wide)
    model.leader.setObjective(x * x + 1e-17 * x * y + 6e-14 * y * y + 6e-14 * y * y)
    model.update()
    assert model.leader.getObjective().size() == 2


def portfolio(seed, wealth, floor):
    """The leader sets a fee on the first of four assets. Returns the model, and its optimum by enumeration."""
    rng = np.random.default_rng(seed)
    factors, returns = rng.normal(size=(4, 6)) * 0.08, rng.uniform(0.02, 0.12, 4)
    risks = 10 * (factors @ factors.T + 0.002 * np.eye(4)) / wealth
    model = gbilevel.BilevelModel()
    fee, held = model.leader.addVar(ub=10, vtype="I"), model.follower.addMVar(4, lb=floor)
    model.follower.addConstr(held.sum() == wealth)
    paid = 0.005 * fee * held[0].item()
    model.follower.setObjective((paid - (returns @ held - held @ risks @ held / 2).item()) / wealth)
    model.leader.setObjective(paid, GRB.MAXIMIZE)
    best = 0.0
    for step, stuck in product(range(11), map(np.array, list(product([False, True], repeat=4))[:-1])):
        net = returns - [0.005 * step, 0, 0, 0]
        rows = np.where(stuck[:, None], np.eye(4, 5), np.c_[risks, np.ones(4)])
        *amounts, price = np.linalg.solve(np.r_[rows, [[1, 1, 1, 1, 0]]], np.r_[np.where(stuck, floor, net), wealth])
        if min(amounts) >= floor - 1e-12 and (net - risks @ amounts <= price + 1e-12).all():
            best = max(best, 0.005 * step * amounts[0])
    return model, best


@pytest.mark.parametrize(("wealth", "floor"), [(1000, 0), (1, 1e-6)])
def test_a_budget_row_that_gurobi_meets_roughly_costs_no_proof(wealth, floor, seeds):
    for seed in seeds(12):
        model, best = portfolio(seed, wealth, floor)
        result = gbilevel.solve(model)
        assert (seed, result.status, result.objective) == (seed, "optimal", pytest.approx(best, 1e-6, 1e-8))
