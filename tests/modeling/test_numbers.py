"""General models with the numbers that users bring: against the exact oracle, and cases that once went wrong."""

import dataclasses
from collections import Counter

import pytest
from cases import STANCES
from gurobipy import GRB
from model_cases import TROUBLES, WAYS, verdict
from small_models import moore_bard, pair

import gbilevel

pytestmark = pytest.mark.halved


@pytest.mark.parametrize("stance", STANCES)
@pytest.mark.parametrize("trouble", TROUBLES)
def test_no_wrong_answer_and_few_without_a_proof(trouble, stance, seeds):
    verdicts = {seed: verdict(trouble, seed, stance, checked=seed % 5 == 0) for seed in seeds(25)}
    assert {seed: text for seed, text in verdicts.items() if text.startswith("wrong")} == {}
    tally = Counter(text.partition(":")[0] for text in verdicts.values())
    assert tally["open"] <= 2 and tally["proven"] >= len(verdicts) / 2


@pytest.mark.parametrize("way", WAYS)
def test_no_wrong_answer_by_the_other_methods(way, seeds):
    stances = ["pessimistic"] if way == "adversaries" else STANCES
    cases = [
        (trouble, seed, stance) for trouble in TROUBLES for seed in seeds(12 // len(stances)) for stance in stances
    ]
    verdicts = {case: verdict(*case, checked=case[1] % 3 == 0, way=way) for case in cases}
    assert {case: text for case, text in verdicts.items() if text.startswith("wrong")} == {}
    assert "proven" in verdicts.values()


@pytest.mark.parametrize(("seed", "way"), [(100, "twinned"), (124, "sampling")])
def test_a_continuous_penalty_cannot_spend_the_tolerance_of_a_tie(seed, way):
    assert verdict("penalty", seed, "pessimistic", checked=True, way=way) == "proven"


def outcome(model, **options):
    result = gbilevel.solve(model, **options)
    assert gbilevel.check(model, result) == []
    return result.status, result.objective


@pytest.mark.parametrize("stance", STANCES)
@pytest.mark.parametrize(("small", "big"), [(1, 1e7), (0.05, 1e6), (0.001, 1e4), (1, 1e15)])
def test_a_big_m_does_not_make_a_reply_feasible(small, big, stance):
    model, x, y = pair("BB")
    model.follower.addConstr(small * y <= big * x)
    model.follower.setObjective(y, GRB.MAXIMIZE)
    model.leader.setObjective(3 * x - 10 * y, GRB.MAXIMIZE)
    assert outcome(model, stance=stance) == ("optimal", 0)


def penalised(small, penalty):
    model, x, y = pair("BC")
    y.UB, shortfall = 100, model.follower.addVar(name="shortfall")
    model.follower.addConstr(y + shortfall >= x)
    model.follower.setObjective(small * y + penalty * shortfall)
    model.leader.setObjective(y, GRB.MAXIMIZE)
    return model


@pytest.mark.parametrize(("small", "penalty"), [(0.01, 1e6), (1, 1e8), (1e-3, 1e7)])
def test_a_small_cost_counts_beside_a_penalty(small, penalty):
    assert outcome(penalised(small, penalty)) == ("optimal", 1)


@pytest.mark.parametrize("unit", [1e-9, 1e-6, 1e6])
def test_a_variables_unit_does_not_matter(unit):
    model = gbilevel.BilevelModel()
    x, y = model.leader.addVar(lb=-GRB.INFINITY), unit * model.follower.addVar(lb=-GRB.INFINITY)
    model.leader.setObjective(-x - 2 * y)
    model.follower.setObjective(-y)
    model.follower.addConstrs(row for row in (2 * x - 3 * y >= -12, x + y <= 14, -3 * x + y <= -3, 3 * x + y <= 30))
    assert outcome(model) == ("optimal", pytest.approx(-22))


def test_hooks_see_the_users_units():
    model = gbilevel.BilevelModel()
    x, y = model.leader.addVar(ub=4e6), model.follower.addVar()
    model.follower.addConstr(y <= 2 * x)
    model.follower.setObjective(y, GRB.MAXIMIZE)
    model.leader.setObjective(y, GRB.MAXIMIZE)

    def callback(running, where):
        if where == GRB.Callback.MIPSOL and running.cbGetSolution({0: x})[0] > 3e6 + 1:
            running.cbLazy(x <= 3e6)

    for hook in ({"callback": callback}, {"separators": lambda point: x <= 3e6 if point.value(x) > 3e6 + 1 else None}):
        assert gbilevel.solve(model, **hook).objective == pytest.approx(6e6)


def test_a_fixed_continuous_variable_is_a_constant():
    model, x, y = pair("BB")
    model.follower.addConstr(y + x + model.leader.addVar(lb=0.5, ub=0.5) <= 2.25)
    model.follower.setObjective(y, GRB.MAXIMIZE)
    model.leader.setObjective(x + 10 * y)
    assert outcome(model) == ("optimal", 1)


@pytest.mark.parametrize("stance", STANCES)
@pytest.mark.parametrize(("demand", "big"), [(0.01, 1e6), (0.001, 1e6), (1, 1e7)])
def test_a_small_flow_along_a_long_path_of_big_m_rows(demand, big, stance):
    """Two roads of twelve arcs. The follower takes the lower one unless the leader, who wants the upper, closes it."""
    model = gbilevel.BilevelModel()
    closes, flow = model.leader.addVars(2, vtype="B"), model.follower.addVars(2, 12, name="flow")
    model.follower.addConstr(flow[0, 0] + flow[1, 0] == demand)
    model.follower.addConstrs(flow[road, k] == flow[road, k + 1] for road in range(2) for k in range(11))
    model.follower.addConstrs(flow[road, k] <= big * (1 - closes[road]) for road, k in flow)
    model.follower.setObjective(flow.sum(0, "*") + 2 * flow.sum(1, "*"))
    model.leader.setObjective(5 * flow[1, 7] - demand * closes.sum(), GRB.MAXIMIZE)
    assert outcome(model, stance=stance) == ("optimal", pytest.approx(4 * demand))
    right = gbilevel.solve(model, stance=stance)
    assert (
        "is violated"
        in gbilevel.check(model, dataclasses.replace(right, follower={**right.follower, "flow[1,9]": 0.0}))[0]
    )


@pytest.mark.parametrize("kind", "IC")
@pytest.mark.parametrize(
    "costs",
    [(19.99 - 17.99, 129.99 - 124.99, 65.10 - 62.10), (0.333333333333, 1, 0.666666666667), (2, 2, 0.1 + 0.2 - 0.3)],
)
def test_the_noise_of_arithmetic_is_no_cost(costs, kind):
    """The first and the last together cost what the second does, so both ways tie."""
    model = gbilevel.BilevelModel()
    x, y = model.leader.addVar(vtype="B"), model.follower.addVars(3, ub=1, vtype=kind)
    model.follower.addConstrs(y[k] + y[1] >= x for k in (0, 2))
    model.follower.setObjective(y.prod(dict(enumerate(costs))))
    model.leader.setObjective(x + y[1], GRB.MAXIMIZE)
    assert [outcome(model, stance=stance) for stance in STANCES] == [("optimal", 1), ("optimal", 2)]


@pytest.mark.parametrize("small", [1e-5, 1e-8])
def test_one_small_coefficient_does_not_set_the_units(small):
    model = gbilevel.BilevelModel()
    x, y = model.leader.addVars(2, vtype="B"), model.follower.addVars(3, ub=2)
    model.follower.addConstr(small * x[0] + 2 * x[1] + y[0] + 3 * y[1] - y[2] <= 3)
    model.follower.addConstr(4 * x[0] + x[1] + small * y[0] + y[1] + 2 * y[2] <= 5)
    model.follower.setObjective(y.sum() + y[1], GRB.MAXIMIZE)
    model.leader.setObjective(y[0] - 2 * y[1] + x[0], GRB.MAXIMIZE)
    assert outcome(model) == ("optimal", pytest.approx(15 / 7, abs=1e-4))


def test_a_huge_bound_matters_only_where_it_is_reached():
    model, x, y = pair("IC", 4)
    y.UB = 1e15
    model.follower.addConstr(y >= x + 1)
    model.follower.setObjective(y)
    model.leader.setObjective(3 * y - x, GRB.MAXIMIZE)
    assert outcome(model) == ("optimal", 11)
    assert gbilevel.solve(model, params={"Cutoff": 20}).status == "feasible"
    assert gbilevel.solve(model, separators=lambda point: 1e-7 * x <= 2e-7).objective == 7
    model.follower.addConstr(y <= model.follower.addVar())
    model.follower.ModelSense = GRB.MAXIMIZE
    result = gbilevel.solve(model)
    assert result.status == "feasible" and "huge bound of 'y'" in result.notes[0]


def test_a_follower_that_only_a_far_bound_restrains():
    model = gbilevel.BilevelModel()
    x, y, z = model.leader.addVar(vtype="B"), model.follower.addVar(lb=-GRB.INFINITY), model.follower.addVar(ub=1e6)
    model.follower.addConstr(y <= 1.5 * z - 4)
    model.follower.addConstr(2 * y + z >= 2 * x + 6)
    model.follower.setObjective(y)
    model.leader.setObjective(y + z, GRB.MAXIMIZE)
    assert outcome(model, stance="pessimistic") == ("optimal", 500_004)


def test_numbers_beyond_trust_get_no_proof_and_a_note():
    result = gbilevel.solve(penalised(1e-4, 1e12))
    assert (result.status, result.bound) == ("feasible", None) and "'shortfall'" in result.notes[0]
    model, x, y = pair("BI")
    other = model.follower.addVar(vtype="I")
    model.follower.addConstr(y - other <= 1e13 * x, name="gate")
    model.follower.addConstr(other <= y)
    model.follower.setObjective(y + other)
    model.leader.setObjective(x + y)
    result = gbilevel.solve(model)
    assert result.status == "feasible" and "row 'gate'" in result.notes[0]


@pytest.mark.parametrize(("small", "penalty"), [(0.01, 1e6), (1e-9, 1)])
def test_check_sees_a_small_cost_beside_a_penalty(small, penalty):
    model = penalised(small, penalty)
    right = gbilevel.solve(model)
    wrong = dataclasses.replace(
        right, objective=100.0, bound=100.0, follower={"y": 100.0, "shortfall": 0.0}, follower_objective=100 * small
    )
    assert "its reply is not optimal" in gbilevel.check(model, wrong)[0]


def test_check_sees_a_violation_in_small_units():
    model, x, y = pair("BC")
    model.follower.addConstr(1e-9 * y <= 1e-9 * x, name="tiny")
    model.follower.setObjective(y, GRB.MAXIMIZE)
    right = gbilevel.evaluate(model, {x: 1})
    assert gbilevel.check(model, dataclasses.replace(right, follower={"y": 2.0})) == ["row 'tiny' is violated"]


@pytest.mark.parametrize("stance", STANCES)
def test_an_unbounded_relaxation_over_integers_finishes(stance):
    model, x, y = pair("II", 2)
    model.leader.setObjective(x + y, GRB.MAXIMIZE)
    model.follower.setObjective(y)
    model.follower.addConstr(100 * x - y <= 100)
    assert outcome(model, stance=stance) == ("optimal", 102)
    model.follower.addConstr(y - model.follower.addVar(vtype="I") == 7 * x)  # now no reply suits every plan
    assert outcome(model, stance=stance) == ("optimal", 102)


@pytest.mark.parametrize(("kinds", "stance"), [("CC", "optimistic"), ("II", "optimistic"), ("IC", "pessimistic")])
def test_an_unbounded_follower_is_named(kinds, stance):
    model, x, y = pair(kinds, 3)
    model.follower.addConstr(y >= x)
    model.follower.setObjective(y, GRB.MAXIMIZE)
    model.leader.addConstr(y <= 5)
    result = gbilevel.solve(model, stance=stance)
    assert (
        result.status == "infeasible"
        and "follower's problem is unbounded" in result.notes[0]
        and "'y'" in result.notes[0]
    )


@pytest.mark.parametrize(("kinds", "ran"), [("CC", "kkt"), ("II", "value-function")])
def test_a_result_says_which_method_ran(kinds, ran):
    result = gbilevel.solve(moore_bard(kinds)[0])
    assert (result.method, result.methods_run) == (ran, (ran,)) and f"({ran}, " in str(result)
