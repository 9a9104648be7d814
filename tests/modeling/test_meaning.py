"""A model means what its user set, whatever the names and positions."""

import pickle

import gurobipy as gp
import pytest
from cases import STANCES
from gurobipy import GRB
from small_models import moore_bard, pair

import gbilevel


@pytest.fixture
def env():
    with gp.Env(params={"OutputFlag": 0}) as started:
        yield started


def bard(leader, follower):
    """Its optimum is -12, with or without an idle row 1 <= y <= 7 of the follower's."""
    x, y = leader.addVar(ub=10, name="x"), follower.addVar(name="y")
    leader.setObjective(x - 4 * y)
    follower.addConstrs(row for row in (x + y >= 3, y <= 2 * x, 2 * x + y <= 12, 3 * x - 2 * y <= 4))
    return x, y


def bilevel(plain, **options):
    y = plain.getVars()[1]
    return gbilevel.BilevelModel.from_gurobi(
        plain, follower_variables=y, follower_constraints=plain.getConstrs(), follower_objective=y, **options
    )


@pytest.mark.parametrize("many", [False, True])
def test_a_levels_two_sided_row_survives_renaming(many):
    model = gbilevel.BilevelModel()
    _, y = bard(model.leader, model.follower)
    model.follower.setObjective(y)
    model.follower.addConstrs(y == [1, 7] for _ in "a") if many else model.follower.addConstr(y == [1, 7])
    model.gurobi.setAttr("VarName", model.gurobi.getVars(), ["a", "b", "c"])
    model.gurobi.setAttr("ConstrName", model.gurobi.getConstrs(), list("vwxyz"))
    result = gbilevel.solve(model)
    assert (result.objective, result.leader["c"]) == pytest.approx((-12, 3)) and gbilevel.check(model, result) == []


@pytest.mark.parametrize("name", ["band", "flow[New York]"])
def test_a_two_sided_row_survives_gurobis_files(name, env, tmp_path):
    plain = gp.Model(env=env)
    plain.addRange(bard(plain, plain)[1], 1, 7, name)
    plain.write(str(tmp_path / "m.mps"))
    for model in (plain, gp.read(str(tmp_path / "m.mps"), env)):
        assert gbilevel.solve(bilevel(model)).objective == pytest.approx(-12)


def test_a_variable_that_looks_like_a_slack_is_a_question(env):
    plain = gp.Model(env=env)
    y = bard(plain, plain)[1]
    lookalike = plain.addVar(ub=6, name="cut")
    plain.addConstr(y + lookalike == 7)
    plain.update()
    with pytest.raises(gbilevel.InputError, match="'cut' may be the leader's.*leader_variables"):
        gbilevel.solve(bilevel(plain))
    assert gbilevel.solve(bilevel(plain, leader_variables=lookalike)).objective == pytest.approx(-21)


@pytest.mark.parametrize("stance", STANCES)
def test_a_users_variable_may_be_called_rg(stance):
    model, x, y = pair("II", 3)
    revenue = model.leader.addVar(name="Rg")
    model.follower.addConstr(y <= x)
    model.follower.setObjective(y, GRB.MAXIMIZE)
    model.leader.addConstr(revenue == 5 * y)
    model.leader.setObjective(revenue - x, GRB.MAXIMIZE)
    assert gbilevel.solve(model, stance=stance).objective == 12


def test_values_stay_with_their_variables():
    model = gbilevel.BilevelModel()
    a, b, c = (model.leader.addMVar(2, lb=value, ub=value) for value in (1, 2, 3))
    result = pickle.loads(pickle.dumps(gbilevel.solve(model)))
    model.remove(a)
    late = model.leader.addVar()
    model.gurobi.update()
    c[0].VarName = "renamed"
    assert (*result.value(b), *result.value(c)) == (2, 2, 3, 3)
    with pytest.raises(gbilevel.InputError, match="not in the model when it was solved"):
        result.value(late)
    other, stranger, _ = pair()
    other.gurobi.update()
    with pytest.raises(gbilevel.InputError, match="another model"):
        gbilevel.evaluate(model, {stranger: 1})


def test_an_objectives_weight_counts(env):
    plain = gp.Model(env=env)
    x, y = plain.addVar(ub=3, vtype="I"), plain.addVar(ub=3, vtype="I")
    plain.addConstr(y >= x)
    plain.setObjectiveN(x + y + 1, 0, weight=-2)
    plain.update()
    assert gbilevel.solve(bilevel(plain)).objective == -14


def test_a_levels_sense_is_honoured_and_other_settings_refused():
    model, x, y = pair(upper=1)
    y.UB = 4
    model.follower.addConstr(y >= x)
    model.leader.setObjective(x + y)
    model.follower.setObjective(y)
    model.follower.ModelSense = GRB.MAXIMIZE
    assert gbilevel.solve(model).objective == 4
    model.leader.modelSense = GRB.MAXIMIZE
    assert gbilevel.solve(model).objective == 5
    for holder, name in ((model.follower, "ObjCon"), (model.leader, "TimeLimit"), (model, "ModelSense")):
        with pytest.raises(gbilevel.InputError, match=f"{name} cannot be set here"):
            setattr(holder, name, 1)


def test_the_models_parameters_count():
    model = moore_bard()[0]
    model.gurobi.Params.TimeLimit = 0
    assert gbilevel.solve(model).status == "time_limit"
    model.gurobi.Params.TimeLimit, model.gurobi.Params.MIPFocus, seen = 100, 3, set()
    gbilevel.solve(
        model,
        callback=lambda view, where: seen.add((view._program.model.ModelName, view._program.model.Params.MIPFocus)),
    )
    assert seen == {("master", 3), ("completion", 0)}


def test_a_cutoff_is_in_the_users_money():
    model, x, y = moore_bard()
    model.leader.setObjective(1000 - 50 * x - 500 * y)
    assert gbilevel.solve(model, params={"Cutoff": -90}).objective == -100
    beyond = gbilevel.solve(model, params={"Cutoff": -200})
    assert beyond.status == "feasible" and beyond.bound <= -100


def test_from_gurobi_uses_the_models_environment(env, monkeypatch):
    plain = gp.Model(env=env)
    bard(plain, plain)
    plain.update()

    class Refused(gp.Env):
        def __init__(self, *args, **kwargs):
            raise gp.GurobiError(10009, "No licence without the user's keys")

    monkeypatch.setattr(gp, "Env", Refused)
    result = gbilevel.solve(model := bilevel(plain))
    assert result.objective == pytest.approx(-12) and gbilevel.check(model, result) == []


def test_a_gurobipy_that_hides_its_inequalities_is_named(monkeypatch):
    model, x, _ = moore_bard()

    def separator(candidate):
        cut = x <= 1
        del cut._lhs
        return cut

    with pytest.raises(gbilevel.SolverError, match="gurobipy .* stores inequalities"):
        gbilevel.solve(model, separators=separator)
