"""What a gurobipy user types without thinking."""

import pickle

import gurobipy as gp
import numpy as np
import pandas as pd
import pytest
from cases import close
from gurobipy import GRB
from small_models import moore_bard, pair

import gbilevel


def test_optimize_and_the_attributes_after_it():
    model, x, y = moore_bard()
    with pytest.raises(AttributeError, match="call model.optimize"):
        print(x.X)
    assert (model.Status, model.SolCount) == (GRB.LOADED, 0)
    model.Params.TimeLimit = 60
    model.update()
    result = model.optimize()
    assert (model.Status, model.ObjVal, model.objbound, model.MIPGap, model.SolCount) == (GRB.OPTIMAL, -22, -22, 0, 1)
    assert (x.X, y.x, (x + x * y).getValue(), model.getAttr("X", {"a": x})) == (2, 2, 6, {"a": 2})
    assert result.status == GRB.OPTIMAL == pickle.loads(pickle.dumps(result)).status
    assert result.status != GRB.INFEASIBLE and result.status in {"optimal"} and result.status != "feasible"
    model.leader.addConstr(x >= 9)
    assert gbilevel.solve(model).status == GRB.INFEASIBLE
    with pytest.raises(AttributeError, match="the status is infeasible"):
        print(x.X)
    with pytest.raises(AttributeError, match="model.leader.addVar or model.follower.addVar"):
        model.addVar()


def test_obj_of_a_followers_variable_is_explained(recwarn):
    model, x, y = pair(upper=1)
    x.Obj = -1
    y.UB = 2
    assert not recwarn
    with pytest.warns(UserWarning, match="leader's objective"):
        y.Obj = 1
    with pytest.warns(UserWarning, match="follower.setObjective"):
        model.follower.addMVar(2, ub=1).Obj = np.ones(2)
    assert model.optimize().objective == -1


def test_a_users_own_model_keeps_its_own_solution():
    with gp.Env(params={"OutputFlag": 0}) as env, gp.Model(env=env) as plain:
        x, y = plain.addVar(ub=1), plain.addVar(ub=5)
        plain.setObjective(x + y, GRB.MAXIMIZE)
        model = gbilevel.BilevelModel.from_gurobi(
            plain, follower_variables=y, follower_constraints=plain.addQConstr(x * y >= 1), follower_objective=y + x * y
        )
        plain.addConstr(x >= 0.5)
        plain.optimize()
        assert (gbilevel.solve(model).objective, y.X) == close((2.5, 5))
        model.optimize()
        assert close(2) == y.X
        plain.optimize()
        assert close(5) == y.X


def test_every_way_to_add_a_row_and_a_copy():
    model = gbilevel.BilevelModel()
    x, y = model.leader.addVar(ub=3, name="x"), model.follower.addMVar(3, obj=[1, 2, 3], name="y")
    model.follower.addLConstr(y[0].item(), ">", x)
    model.follower.addRange(y[1].item() - x, 1, 5)
    rows = model.follower.addMConstr(np.array([[-1, -1, 1]]), y, ">", np.zeros(1))
    model.follower.dual(rows, name="price")
    model.leader.setObjective(y.sum(), GRB.MAXIMIZE)
    twin = model.copy()
    twin.leader.addConstr(twin.getVarByName("x") <= 1)
    assert (model.optimize().objective, twin.optimize().objective) == close((14, 6))
    assert (*y.X, *y[1:].X, *rows.Pi, twin.getVarByName("price").X) == close((3, 4, 7, 4, 7, 3, 3))
    model.dispose()
    assert twin.optimize().objective == close(6)


def test_pandas_tables_in_and_out():
    gppd = pytest.importorskip("gurobipy_pandas")
    plants = pd.DataFrame({"cost": [1.0, 2.0], "size": [3.0, 9.0]}, pd.Index(["wind", "gas"], name="plant"))
    model = gbilevel.BilevelModel()
    tax = gppd.add_vars(model.leader, plants, ub=4, name="tax")
    output = gppd.add_vars(model.follower, plants, obj="cost", name="output")
    limits = gppd.add_constrs(model.follower, output, GRB.LESS_EQUAL, plants["size"], name="limit")
    model.follower.addConstr(output.sum() == 5)
    model.follower.setObjective(model.follower.getObjective() + (tax * output).sum())
    rents = model.follower.dual(limits)
    model.leader.setObjective((tax * output).sum(), GRB.MAXIMIZE)
    result = model.optimize()
    assert result.objective == close(20) and result.value(output).to_dict() == close({"wind": 3, "gas": 2})
    assert list(output.gppd.X) == close([3, 2]) and list(result.value(rents)) == close([-1, 0]) == list(limits.gppd.Pi)
    assert result.value((tax * output).to_numpy()).tolist() == close([12, 8])
    assert result.value(pd.DataFrame({"tax": tax})).loc["gas", "tax"] == close(4)


def test_an_lp_file_with_its_aux(tmp_path, cli):
    model, x, y = moore_bard()
    x.VarName, y.VarName = "free", "y[New York]"
    model.follower.addConstr(y == [1, 4], "st")
    model.leader.setObjective(x + 10 * y - 2, GRB.MAXIMIZE)
    model.write(tmp_path / "m.lp")
    assert gbilevel.solve(gbilevel.read(tmp_path / "m.lp")).objective == 20 and ": 20" in cli("solve", "m.lp").stdout
    (tmp_path / "bad.aux").write_text("N 1 M 1 LC y LR c LO 1")
    for rows, cause in (
        ("c: x + y + 3 >= 5\nEnd", "line 4: '3' would be the name of a variable"),
        ("c: x+y >= 5\nEnd", "'x\\+y'"),
        ("c: x + y >= 5", "End is missing"),
        ("c: x + y >= 5\nc: x <= 1\nEnd", "'c' is repeated"),
        ("c: [ x * y ] >= 5\nEnd", "quadratic row"),
    ):
        (tmp_path / "bad.lp").write_text(f"Minimize\n x + y\nSubject To\n{rows}\n")
        with pytest.raises(gbilevel.InputError, match=f"bad.lp: .*{cause}"):
            gbilevel.read(tmp_path / "bad.lp")


def test_arrays_of_a_users_own_model_answer_too():
    with gp.Env(params={"OutputFlag": 0}) as env, gp.Model(env=env) as plain:
        toll, cars = plain.addVar(ub=10), plain.addMVar(2)
        demand = plain.addConstr(cars.sum() == 1)
        plain.setObjective(toll * cars[0], GRB.MAXIMIZE)
        theirs = {"follower_variables": cars, "follower_constraints": [demand]}
        gbilevel.BilevelModel.from_gurobi(
            plain, **theirs, follower_objective=(1 + toll) * cars[0] + 5 * cars[1]
        ).optimize()
        assert (toll.X, cars.X.tolist(), demand.Pi) == (4, [1, 0], 5)


def test_duals_with_bounds_of_their_own_and_a_matrix_objective():
    model = gbilevel.BilevelModel()
    x, y = model.leader.addVar(ub=9), model.follower.addMVar(2)
    limits = model.follower.addConstr(y <= x)
    model.follower.setMObjective(-np.eye(2), np.array([10.0, 6.0]), 0, y, y, y, GRB.MAXIMIZE)
    prices = model.follower.dual(limits, ub=np.array([8, 1]))  # they are 10 - 2x and 6 - 2x
    model.leader.setObjective(x)
    result = model.optimize()
    assert (x.X, *prices.X) == pytest.approx((2.5, 5, 1))
    assert gbilevel.evaluate(model, result.leader).objective == pytest.approx(2.5)
    with pytest.raises(gbilevel.InputError, match="ub must be a number, or have one for each row"):
        model.follower.dual(limits, ub=[1, 2, 3])
    for item, name, advice in ((limits, "Slack", "result.value"), (y, "RC", "as a row")):
        with pytest.raises(AttributeError, match=advice):
            item.getAttr(name)


@pytest.mark.parametrize("endings", [(".lp", ".mps"), (".mps", ".lp", ".mps", ".lp")])
def test_both_formats_in_one_folder_keep_their_aux(endings, tmp_path):
    model = gbilevel.BilevelModel()
    x, y = model.leader.addVar(ub=3, name="x"), model.follower.addVars(2, name="y")
    model.follower.addConstr(y.sum() <= x)
    model.follower.setObjective(-y.sum())
    model.leader.setObjective(y[0] - x)
    for ending in endings:
        model.write(tmp_path / f"both{ending}")
    assert [gbilevel.solve(gbilevel.read(tmp_path / f"both{ending}")).objective for ending in endings[:2]] == [-3, -3]
