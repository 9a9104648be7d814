"""Models that are shaped like applications: against the exact oracle, however they are stated and by each method."""

import pytest
from applications import FAMILIES, RESTATEMENTS, application_verdict
from cases import STANCES
from gurobipy import GRB

import gbilevel

pytestmark = pytest.mark.halved


@pytest.mark.parametrize("family", FAMILIES)
def test_every_statement_of_a_model_has_its_optimum_and_a_proof(family, seeds):
    for seed in seeds(4):
        for way in RESTATEMENTS:
            stance = STANCES[(seed + len(way)) % 2]
            found = application_verdict(family, seed, stance, way, checked=way == "as it is")
            assert found in ("proven", "infeasible", "skipped"), (seed, way, stance)


@pytest.mark.parametrize("method", ["enumeration", "value-function"])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_method_on_its_own_has_the_optimum(family, method, seeds):
    for seed in seeds(4):
        found = application_verdict(family, 100 + seed, STANCES[seed % 2], method=method)
        assert found in ("proven", "infeasible"), seed


# Each plant's least and most output, its growth, its three costs, and the leader's gain.
THREE = [
    (18.9, 78.5, 19.5, 115.9, 48.43, 0.164, 11.26),
    (8.3, 89.4, 4.3, 98.5, 31.24, 0.04, 14.15),
    (14.4, 36.7, 0, 313.7, 55.12, 0.135, 14.51),
]
FOUR = [
    (15.1, 84.8, 5.4, 191.2, 27.58, 0.149, 14.57),
    (21.6, 39.6, 16.9, 48.6, 13.07, 0.151, 9.38),
    (6.2, 67.4, 0, 118.5, 17.04, 0.103, -5.58),
    (6.8, 89.6, 0, 57.1, 45.52, 0.014, -2.93),
]
UNWANTED = [
    (17.8, 83.3, 4.7, 126.9, 23.86, 0.034, -5.71),
    (23.2, 66.9, 4.9, 380.8, 38.16, 0.037, -1.07),
    (17.3, 76.5, 0, 324.1, 20.84, 0.091, -6.08),
]


@pytest.mark.parametrize("stance", STANCES)
@pytest.mark.parametrize(
    ("plants", "steps", "demand", "outlays", "best", "optimum"),
    [
        (THREE, 3, (90, 4.9), (53.7, 45.6, 70.4), (0, 1, 0), 1227.9),
        (FOUR, 1, (202.6, 2.7), (27.8, 69.5, 69.2), (0, 1, 0), 1231.037),
        (UNWANTED, 2, (106.5, 4.9), (41.8, 28.4, 50.1), (0, 0, 0), -623.30276),
    ],
)
def test_power_plants_with_quadratic_fuel_costs(plants, steps, demand, outlays, best, optimum, stance):
    """As one mixed-integer quadratic program, each of these loses its optimum."""
    model = gbilevel.BilevelModel()
    x, operator = model.leader.addVars(3, ub=steps, vtype="I"), model.follower
    cost, gain, total = 0, -x.prod(dict(enumerate(outlays))), demand[1] * x[2]
    for k, (least, most, growth, start, fuel, square, margin) in enumerate(plants):
        on, output = operator.addVar(vtype="B"), operator.addVar()
        operator.addConstr(output >= least * on)
        operator.addConstr(output <= (most + steps * growth) * on)
        if growth:
            operator.addConstr(output <= most + growth * x[k])
        cost, gain, total = (
            cost + start * on + (fuel + square * output) * output,
            gain + margin * output,
            total + output,
        )
    operator.addConstr(total == demand[0])
    operator.setObjective(cost)
    model.leader.setObjective(gain, GRB.MAXIMIZE)
    result = gbilevel.solve(model, stance=stance)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
    assert gbilevel.evaluate(model, dict(zip(x.values(), best)), stance=stance).objective == pytest.approx(optimum)


def test_an_idle_follower_costs_no_proof_among_wide_numbers():
    model = gbilevel.BilevelModel()
    a, b, y = model.leader.addVar(ub=4), model.leader.addVar(ub=3), model.follower.addVar(ub=3)
    model.leader.addConstr(1.2 * a + 3.4 * b + 4900 * y >= 9814)
    model.follower.addConstr(-3.9 * a + 2.2 * b + 3200 * y <= 6397)
    model.follower.addConstr(-0.014 * a + 310000 * b - 4.5 * y >= 929986.944)
    model.follower.setObjective(-0.02 * y)
    model.leader.setObjective(4.7 * b + 3.6 * y, GRB.MAXIMIZE)
    idle = model.addFollower("idle")
    either = idle.addVars(2)
    idle.addConstr(either.sum() == 1)
    idle.setObjective(either[0])
    result = gbilevel.solve(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(21.30675))


@pytest.mark.parametrize("stance", STANCES)
def test_an_integer_follower_beside_continuous_plans(stance):
    """The first takes n = 1 from k = 2, with y = 1/2; the second follows x up to 3 - n, which the leader enforces."""
    model = gbilevel.BilevelModel()
    k, x = model.leader.addVar(ub=3, vtype="I"), model.leader.addVar(ub=5)
    n, y = model.follower.addVar(ub=1, vtype="I"), model.follower.addVar(ub=4)
    model.follower.addConstr(y + 2 * n >= k + 0.5)
    model.follower.setObjective(y * y + 3 * n)
    second = model.addFollower("second")
    z = second.addVar(lb=-9)
    second.setObjective((z - x) ** 2)
    model.leader.addConstr(z + k <= 4.25)
    model.leader.setObjective(z + 3 * k - 2 * y - x / 2, GRB.MAXIMIZE)
    if stance == "pessimistic":
        with pytest.raises(gbilevel.InputError, match="is continuous"):
            gbilevel.solve(model, stance=stance)
    else:
        result = gbilevel.solve(model)
        assert (result.status, result.method, result.objective) == ("optimal", "sampling", pytest.approx(6.625))
