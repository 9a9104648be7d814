"""Bounds such as 1e9, which modellers write for "none", in models that are not linear."""

import numpy as np
import pytest
from gurobipy import GRB

import gbilevel

BOUNDS = pytest.mark.parametrize("bound", [1e6, 1e9, np.inf])


def mixing(bound, x, least, most_of_first, costs, model):
    """The follower meets a demand with two goods, and takes at most a little over 3 more of the second."""
    a, b = model.follower.addVars(2, ub=bound).values()
    model.follower.addConstr(a + b >= least + 0.5 * x)
    model.follower.addConstr(a <= most_of_first)
    model.follower.addConstr(b - a <= 3 + 1 / 7)
    model.follower.setObjective(costs[0] * a + costs[1] * b)
    return a, b


@BOUNDS
@pytest.mark.parametrize("method", ["auto", "sampling"])
def test_a_minimum_within_wide_bounds(bound, method):
    model = gbilevel.BilevelModel()
    x, z = model.leader.addVar(ub=6, vtype="I"), model.leader.addVar(lb=-1e9, ub=1e9)
    a, b = mixing(bound, x, 1.6, 2.8, (0.0008, 0.000371), model)
    model.leader.addGenConstrMin(z, [a, b], 2)
    model.leader.setObjective(1e5 * (-x + 2 * a - 2 * b + 2 * z), GRB.MAXIMIZE)
    result = gbilevel.solve(model, method=method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-320_000))  # x = 0, a = 0 and b = 1.6
    assert gbilevel.check(model, result) == []


@BOUNDS
def test_a_special_ordered_set_on_a_widely_bounded_reply(bound):
    model = gbilevel.BilevelModel()
    x, (a, b) = model.leader.addVar(), model.follower.addVars(2, ub=bound).values()
    model.leader.addConstr(x * x <= 36)
    model.follower.addConstr(a + b >= 4.2)
    model.follower.addConstr(a <= 1.9 + x)
    model.follower.addConstr(b - a <= 2 + 1 / 7)
    model.follower.setObjective(9000 * a + 8510 * b)
    model.leader.addSOS(1, [x, b])
    model.leader.setObjective(1000 * (-5 * x + 5 * a + 5 * b + 4 * x * a - 5 * a * b - b * b), GRB.MAXIMIZE)
    low, high = (4.2 - 15 / 7) / 2, (4.2 + 15 / 7) / 2  # b is never zero, so x is
    result = gbilevel.solve(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1000 * (21 - 5 * low * high - high * high)))


@BOUNDS
def test_the_check_accepts_a_function_of_a_dual(bound):
    model = gbilevel.BilevelModel()
    x, z = model.leader.addVar(ub=6), model.leader.addVar(lb=-1e9, ub=1e9)
    a, b = model.follower.addVars(2, ub=bound).values()
    demand = model.follower.addConstr(a + b >= 1 + x)
    model.follower.addConstr(b <= 3)
    model.follower.setObjective(0.0007 * a + 0.000311 * b)
    model.leader.addGenConstrPWL(model.follower.dual(demand), z, [0, 0.0003, 0.002], [0, 3, -14])
    model.leader.setObjective(z + x / 10, GRB.MAXIMIZE)
    result = gbilevel.solve(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2.89 + 0.2, abs=1e-4))
    assert gbilevel.check(model, result) == []


@pytest.mark.parametrize(("cap", "best"), [(3e4, 3e4), (1e9, 5e4)])
def test_a_large_bound_that_can_be_reached_stays(cap, best):
    model = gbilevel.BilevelModel()
    x, y, one = model.leader.addVar(ub=1), model.follower.addVar(ub=cap), model.follower.addVar(ub=1)
    model.follower.addConstr(y + one <= 5e4 + 1)
    model.follower.setObjective((1 + x) * y + 3 * one, GRB.MAXIMIZE)
    model.leader.setObjective(y - x * x, GRB.MAXIMIZE)
    assert gbilevel.solve(model).objective == pytest.approx(best)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("row", [30_001, 5e4])
def test_a_large_bound_just_inside_the_rows_stays(sign, row):
    """A general constraint keeps its variables in the user's units, so the bound is large for Gurobi too."""
    model = gbilevel.BilevelModel()
    x, size = model.leader.addVar(ub=1), model.leader.addVar()
    y = model.follower.addVar(lb=min(0, sign * 3e4), ub=max(0, sign * 3e4))
    rest = model.follower.addVar()  # without it, presolve would drop the row and fix y
    model.follower.addConstr(sign * y + rest <= row + x)
    model.follower.setObjective(2 * sign * y + rest, GRB.MAXIMIZE)
    model.leader.addGenConstrAbs(size, y)
    model.leader.setObjective(size - x, GRB.MAXIMIZE)
    result = gbilevel.solve(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(3e4, abs=1e-3))


@pytest.mark.parametrize("method", ["kkt", "sampling"])
def test_a_power_grid_keeps_its_cheapest_bid(method):
    """No line is full, so the bidder's plant sets every price, and any surcharge only raises those."""
    lines = {(0, 1): 25.98, (1, 2): 8.92, (2, 3): 4.33, (3, 4): 14.16, (4, 0): 6.6, (0, 2): 14.23}
    most = np.array([1e6, 187.11, 1e6, 172.37, 1e6, 76.11])
    demand = [26.19079009, 130.1071101, 24.95800748, 27.06311692, 33.60431187]
    model = gbilevel.BilevelModel()
    surcharge, grid = model.leader.addVar(ub=8, vtype="I"), model.follower
    made, shed = grid.addVars(5, ub=[246, 102, 137, 85, 132]), grid.addVars(5)
    angle, flow = grid.addVars(5, lb=-np.inf), grid.addVars(lines, lb=list(-most), ub=list(most))
    grid.addConstr(angle[0] == 0)
    grid.addConstrs(flow[i, j] == 1e4 * lines[i, j] * (angle[i] - angle[j]) for i, j in lines)
    balance = grid.addConstrs(made[k] + shed[k] + flow.sum("*", k) - flow.sum(k, "*") == demand[k] for k in range(5))
    costs = dict(enumerate([16.28, 35.23, 18.23, 46.57, 40.83]))
    grid.setObjective(made.prod(costs) + 1e5 * shed.sum() + 10 * surcharge * made[0])
    grid.dual(balance[0])
    prices = [grid.dual(row) for row in balance.values()]
    highest = model.leader.addVar(lb=-np.inf)
    model.leader.addGenConstrMax(highest, prices)
    model.leader.setObjective(-100 * highest - 186 * surcharge, GRB.MAXIMIZE)
    result = gbilevel.solve(model, method=method, threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-1628))
