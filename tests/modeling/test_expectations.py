"""Starts, plans that name only some variables, single-level models, and what is said of things that have no effect."""

import gurobipy as gp
import pytest
from cases import ROOT, STANCES, close
from curved_oracle import random_curved
from gurobipy import GRB
from small_models import built, enumerate_model, moore_bard, pair, random_model
from stated_models import stated

import gbilevel


def guarding(kind):
    """Guarding item k is worth k, whatever the follower then takes."""
    model = gbilevel.BilevelModel()
    x, y = model.leader.addVars(8, vtype="B"), model.follower.addVars(8, ub=1, vtype=kind)
    model.leader.addConstr(x.sum() == 3)
    model.follower.addConstrs(y[k] + x[k] <= 1 for k in x)
    model.follower.addConstr(y.sum() <= 3)
    model.follower.setObjective(y.prod({k: k + 1 for k in y}), GRB.MAXIMIZE)
    model.leader.setObjective(y.prod({k: k % 3 for k in y}) + x.prod({k: k / 10 for k in x}))
    return model, x, y


def first_value(result):
    return next(step.objective for step in result.trace if step.objective is not None)


@pytest.mark.parametrize("stance", STANCES)
@pytest.mark.parametrize("kind", "IC")
def test_a_start_is_the_first_plan(kind, stance):
    model, x, y = guarding(kind)
    plan = {x[k]: k in (1, 4, 6) for k in x}
    for variable, value in plan.items():
        variable.Start = value
    y[1].Start = 1  # no reply has that
    value = gbilevel.evaluate(model, plan, stance=stance).objective
    assert first_value(gbilevel.solve(model, stance=stance)) == close(value)
    assert gbilevel.solve(model, stance=stance, time_limit=0).objective == close(value)


@pytest.mark.parametrize("kind", "IC")
def test_a_partial_start_is_completed(kind):
    model, x, _ = guarding(kind)
    x[6].Start = x[3].Start = 1
    values = [gbilevel.evaluate(model, {x[6]: 1, x[3]: 1, x[k]: 1}).objective for k in x if k not in (3, 6)]
    result = gbilevel.solve(model)
    assert first_value(result) in map(close, values) and result.objective < min(values)


def test_every_start_is_tried_and_useless_ones_are_named():
    model, x, _ = moore_bard()
    x.Start = 9
    assert gbilevel.solve(model).notes == ("The values of Start gave no feasible plan.",)
    model.gurobi.NumStart = 2
    model.Params.StartNumber = 1
    model.update()
    x.Start = 2
    result = gbilevel.solve(model, time_limit=0)
    assert (result.objective, result.notes) == (-22, ())


@pytest.mark.parametrize("kinds", ["II", "CC"])
def test_feasible_comes_with_a_plan_where_a_parameter_ends_the_master(kinds):
    model = moore_bard(kinds)[0]
    result = gbilevel.solve(model, params={"Cutoff": -100})
    assert result.status == "feasible" and result.objective is not None and gbilevel.check(model, result) == []


def test_evaluate_works_out_what_an_equation_determines():
    model = gbilevel.BilevelModel()
    x, y = model.leader.addVars(3, vtype="B", name="x"), model.follower.addVar(vtype="I")
    total, spent, gap, spare = (model.leader.addVar(lb=-9, name=name) for name in ("total", "spent", "gap", "spare"))
    model.leader.addConstr(total == 1.1 * spent)
    model.leader.addConstr(spent == 2 * x[0] + 3 * x[1] + 5 * x[2])
    model.leader.addConstr(gap == y - 1)
    model.leader.addConstr(spare <= y)
    model.follower.addConstr(y <= total)  # a continuous link to an integer follower, were it not worked out
    model.follower.setObjective(y, GRB.MAXIMIZE)
    model.leader.setObjective(gap * gap + spare, GRB.MAXIMIZE)
    result = gbilevel.evaluate(model, {x[2]: 1})
    assert result.value([x[0], x[1], spent, total, y, gap, spare]) == close([0, 0, 5, 5.5, 5, 4, 0])
    total.UB = 5
    refused = gbilevel.evaluate(model, {x[2]: 1})
    assert refused.status == "infeasible" and refused.notes[0].endswith("are zero: x[0], x[1], spare.")


def test_evaluate_does_not_choose_among_unnamed_variables():
    model, _, y = pair()
    a, b = model.leader.addVars(2).values()
    model.leader.addConstr(a + b == 1)
    model.follower.setObjective(y)
    assert gbilevel.evaluate(model, {}).status == "infeasible"
    assert gbilevel.evaluate(model, {a: 0.25}).value(b) == 0.75


def by_hand(model, method, stance):
    with model.reformulate(method, stance=stance) as single:
        single.Params.MIPGap = 0
        single.optimize()
        return single.ObjVal if single.Status == GRB.OPTIMAL else None


@pytest.mark.parametrize(
    ("method", "stance"), [("kkt", "optimistic"), ("kkt", "pessimistic"), ("strong-duality", "optimistic")]
)
def test_a_reformulation_has_the_optimum_by_enumeration(method, stance, seeds):
    for seed in seeds(15):
        spec = random_model(seed, coupling=stance == "pessimistic")
        optimum = enumerate_model(spec, stance, continuous=True)
        with built(spec, "IC") as model:
            assert by_hand(model, method, stance) == (None if optimum is None else pytest.approx(optimum, abs=1e-4))


@pytest.mark.parametrize(("kind", "method"), [("tolls", "kkt"), ("bidding", "kkt"), ("zero-sum", "dualisation")])
def test_a_reformulation_with_products_agrees_with_the_solve(kind, method, seeds):
    for seed in seeds(4):
        with stated(random_curved(kind, seed, "optimistic"))[0] as model:
            optimum = gbilevel.solve(model).objective
            assert by_hand(model, method, None) == (None if optimum is None else pytest.approx(optimum, abs=1e-4))


def test_a_reformulation_keeps_names_and_units():
    model = gbilevel.BilevelModel("Road")
    toll, cars = model.leader.addVar(name="toll"), model.follower.addVars(["paid", "free"], name="cars")
    model.follower.addConstr(cars.sum() == 3e6, "demand")
    model.follower.setObjective((4e-4 + toll) * cars["paid"] + 1e-3 * cars["free"])
    model.leader.setObjective(7 - toll * cars["paid"])
    with model.reformulate() as single:
        single.optimize()
        names = [row.ConstrName for row in single.getConstrs()]
        assert (single.ModelName, names) == ("Road", ["stationarity[cars[paid]]", "stationarity[cars[free]]", "demand"])
        values = [single.getVarByName(name).X for name in ("toll", "cars[paid]", "multiplier[demand]")]
        assert (single.ObjVal, *values) == close((-1793, 6e-4, 3e6, -1e-3))
    with pytest.raises(gbilevel.InputError, match="no single-level model for this one, as the follower has integer"):
        moore_bard()[0].reformulate()
    with pytest.raises(gbilevel.InputError, match="method: unknown value 'sampling'"):
        model.reformulate("sampling")


@pytest.mark.parametrize("name", ["single.lp", "single.mps", "single.mps.gz"])
def test_export_writes_a_single_level_model(name, cli):
    model, x, _ = moore_bard("CC")
    x.VarName = "bounds"
    model.write("two.mps")
    assert "11 variables and 5 linear rows" in cli("export", "two.mps", "-o", name, "--method", "kkt").stdout
    with gp.Env(params={"OutputFlag": 0}) as env, gp.read(name, env) as single:
        single.optimize()
        assert single.ObjVal == close(-18) and "stationarity" in single.getConstrs()[0].ConstrName
    assert "add --method" in cli("export", "two.mps", "-o", "other.lp", code=2).stderr
    assert "integer" in cli("export", ROOT / "instances/static.json", "-o", name, "--method", "kkt", code=2).stderr


def test_an_objective_on_the_wrong_follower_is_refused():
    model, x, _ = pair(upper=4)
    buyer = model.addFollower("buyer")
    bought = buyer.addVar(ub=10, name="bought")
    buyer.addConstr(bought >= x)
    model.follower.setObjective(bought)
    with pytest.raises(gbilevel.InputError, match="none of its own variables, but 'bought'.*follower 'buyer'"):
        gbilevel.solve(model)
    model.follower.setObjective(x)
    assert "'follower' has none of its own variables" in gbilevel.solve(model).notes[0]


def test_followers_that_interact_are_not_told_to_merge():
    model, _, y = pair()
    rival = model.addFollower("rival")
    sold = rival.addVar()
    rival.setObjective((12 - y - sold) * sold, GRB.MAXIMIZE)
    with pytest.raises(gbilevel.InputError, match="a game among the followers, cannot be solved here$"):
        gbilevel.solve(model)


@pytest.mark.parametrize("attribute", ["VarHintVal", "BranchPriority"])
def test_an_attribute_without_effect_is_named(attribute):
    model, x, _ = moore_bard()
    x.setAttr(attribute, 2)
    assert gbilevel.solve(model).notes == (f"The attribute {attribute} has no effect on a bilevel model.",)


def test_the_duals_of_a_follower_without_a_choice_still_tie():
    model = gbilevel.BilevelModel()
    x = model.leader.addVar(ub=2, vtype="I")
    y = model.follower.addVar(lb=1, ub=1)
    price = model.follower.dual(model.follower.addConstr(2 * y >= x))
    model.follower.setObjective(3 * y)
    model.leader.setObjective(x - price, GRB.MAXIMIZE)  # at x = 2 the price has no limit
    result = gbilevel.solve(model, stance="pessimistic")
    assert (result.status, result.objective) == ("optimal", 1)
    assert gbilevel.evaluate(model, {x: 2}, stance="pessimistic").status == "infeasible"


@pytest.mark.parametrize(("threshold", "status", "objective"), [(3, "optimal", 4.5), (-1, "infeasible", None)])
def test_a_curved_follower_with_integers_that_gains_without_end(threshold, status, objective):
    model = gbilevel.BilevelModel()
    price = model.leader.addVar(ub=5, vtype="I")
    on, made, resold = model.follower.addVar(vtype="B"), model.follower.addVar(), model.follower.addVar()
    model.follower.addConstr(made <= 10 * on)
    model.follower.setObjective(made * made - price * made + on + (threshold - price) * resold)
    model.leader.setObjective(made + price, GRB.MAXIMIZE)
    result = gbilevel.solve(model)
    assert (result.status, result.objective) == (status, pytest.approx(objective))


def squares(count, kind):
    """The follower wants 3 of each, and pays 30 for more room."""
    model = gbilevel.BilevelModel()
    x = model.leader.addVar(vtype="B")
    more, y = model.follower.addVar(vtype="B"), model.follower.addVars(count, ub=9, vtype=kind)
    model.follower.addConstr(y.sum() <= 3 * count - 2 + 2 * x + 20 * more)
    model.follower.setObjective(gp.quicksum((y[j] - 3) ** 2 for j in y) + 30 * more)
    model.leader.setObjective(y.sum() - x, GRB.MAXIMIZE)
    return model


@pytest.mark.parametrize(("count", "kind"), [(120, "C"), (12, "I")])
def test_many_squares(count, kind):
    result = gbilevel.solve(squares(count, kind))
    assert (result.status, result.objective) == ("optimal", pytest.approx(3 * count - 1))


def test_a_stop_keeps_the_plan_of_a_curved_follower():
    model = squares(5, "C")
    model.gurobi.update()
    model.gurobi.getVars()[0].Start = 0
    result = gbilevel.solve(model, time_limit=0)
    assert result.objective is not None and gbilevel.check(model, result) == []


def test_a_start_fixes_the_leaders_other_integers_too():
    model = gbilevel.BilevelModel()
    x, y = model.leader.addVars(6, vtype="B"), model.follower.addVar(ub=3)
    model.leader.addConstr(x.sum() <= 4)
    model.follower.addConstr(y <= 1 + 2 * x[0])
    model.follower.setObjective(y, GRB.MAXIMIZE)
    model.leader.setObjective(10 * x.sum() - y, GRB.MAXIMIZE)
    for j in x:
        x[j].Start = int(j == 1)
    assert next(step.objective for step in gbilevel.solve(model).trace if step.objective is not None) == 9


@pytest.mark.parametrize(("case", "value"), [("fixed", 8), ("maximum", 6), ("product", 4)])
def test_evaluate_works_through_constants_functions_and_products(case, value):
    model = gbilevel.BilevelModel()
    a, t, y = model.leader.addVar(ub=5), model.leader.addVar(), model.follower.addVar(ub=20)
    k = model.leader.addVar(lb=4, ub=4) if case == "fixed" else model.leader.addVar()
    model.follower.addConstr(y <= t)
    model.follower.setObjective(y, GRB.MAXIMIZE)
    model.leader.setObjective(y + a, GRB.MAXIMIZE)
    model.leader.addConstr(t == {"fixed": k + a, "maximum": k + 1, "product": a}[case])
    if case != "fixed":
        model.leader.addConstr(k == gp.max_(a, constant=3) if case == "maximum" else k * y == 6)
    assert gbilevel.evaluate(model, {a: 2}).objective == pytest.approx(value)
