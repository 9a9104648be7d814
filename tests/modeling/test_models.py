"""General models against enumeration and textbook optima."""

import random
from fractions import Fraction
from itertools import product

import gurobipy as gp
import numpy as np
import pytest
from cases import STANCES, VARIANTS, case, close
from gurobipy import GRB
from scipy.optimize import linprog
from small_models import assert_solves, built, enumerate_model, moore_bard, pair, random_model

import gbilevel

pytestmark = pytest.mark.halved


@pytest.mark.parametrize("stance", STANCES)
@pytest.mark.parametrize("coupling", [False, True])
def test_integer_models_match_enumeration(stance, coupling, seeds):
    for seed in seeds(80):
        spec = random_model(seed, coupling)
        with built(spec) as model:
            assert_solves(
                model, stance, enumerate_model(spec, stance), **{"separators": lambda c: None} if seed % 5 == 0 else {}
            )


@pytest.mark.parametrize("stance", STANCES)
def test_improving_steps_of_general_integers_match_enumeration(stance, seeds, monkeypatch):
    monkeypatch.setattr("gbilevel._modeling.methods.steps._PLAIN_SECONDS", 0)
    for seed in seeds(60):
        spec = random_model(seed, seed % 2)
        with built(spec) as model:
            assert_solves(model, stance, enumerate_model(spec, stance))


@pytest.mark.parametrize(("stance", "coupling"), [("optimistic", False), ("pessimistic", False), ("pessimistic", True)])
def test_continuous_followers_match_vertex_enumeration(stance, coupling, seeds):
    for seed in seeds(50):
        spec = random_model(seed, coupling)
        with built(spec, "IC") as model:
            assert_solves(model, stance, enumerate_model(spec, stance, continuous=True))


@pytest.mark.parametrize("stance", STANCES)
def test_mixed_followers_match_enumeration_with_linear_programs(stance, seeds):
    for seed in seeds(25):
        rng = np.random.default_rng(seed)
        rows, sides = (rng.integers(-3, 6, (3, 5)), rng.integers(6, 20, 3))  # columns: x, x, y, and two continuous
        gain, cost = rng.integers(-6, 7, 5), rng.integers(-3, 2, 5)
        sign, values = 1 if stance == "optimistic" else -1, []
        for plan in product(range(3), repeat=2):
            boxes = [[(v, v) for v in (*plan, y)] + [(0, 4)] * 2 for y in range(3)]
            solved = [(box, lp.fun) for box in boxes if (lp := linprog(cost, rows, sides, bounds=box)).success]
            least = min((value for _, value in solved), default=0)
            tied = [
                linprog(sign * gain, [*rows, cost], [*sides, least + 1e-10], bounds=box).fun
                for box, value in solved
                if value < least + 1e-9
            ]
            values += [sign * min(tied)] if tied else []
        with gbilevel.BilevelModel() as model:
            x, y = (
                model.leader.addMVar(2, ub=2, vtype="I"),
                model.follower.addMVar(3, ub=[2, 4, 4], vtype=np.array(list("ICC"))),
            )
            model.follower.addConstr(rows[:, :2] @ x + rows[:, 2:] @ y <= sides)
            model.leader.setObjective(gain[:2] @ x + gain[2:] @ y)
            model.follower.setObjective(cost[2:] @ y)
            assert_solves(model, stance, min(values))


@pytest.mark.parametrize("stance", STANCES)
def test_interdiction_is_recognised_and_matches_enumeration(stance, seeds):
    for seed in seeds(50):
        rng, n = random.Random(seed), 4 + seed % 2
        top = rng.choice([1, 1, 2]) if n == 4 else 1
        profit = [Fraction(rng.randint(-1, 6), rng.choice([1, 1, 2])) for _ in range(n)]
        rows = [
            ([0] * n + [rng.randint(0, 4) for _ in range(n)], "<", rng.randint(3, 9), True)
            for _ in range(1 + seed % 3 // 2)
        ]
        rows += [
            ([top * (i == k) for i in range(n)] + [int(i == k) for i in range(n)], "<", top, True) for k in range(n)
        ]
        rows += [([rng.randint(1, 3) for _ in range(n)] + [0] * n, "<", 3, False)]
        gain = [rng.randint(0, seed % 4 // 3) for _ in range(n)] + (
            profit if seed % 5 else [rng.randint(-1, 5) for _ in range(n)]
        )
        spec = {
            "ours": n,
            "bounds": [(0, 1)] * n + [(0, top)] * n,
            "rows": rows,
            "gain": gain,
            "cost": [0] * n + profit,
            "senses": [1, -1],
        }
        with built(spec) as model:
            assert_solves(model, stance, enumerate_model(spec, stance))
            assert "value" not in gbilevel.solve(model, stance=stance).statistics.cuts


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_converted_game_has_the_games_optimum(variant, seeds):
    for seed in seeds(20):
        (instance, oracle), stance = case(variant, seed), STANCES[seed % 2]
        with gbilevel.to_model(instance, stance=stance) as model:
            result = gbilevel.solve(model)
            plan = [site for site, value in result.value(model.open).items() if value]
        assert result.status == "optimal"
        assert result.objective == close(oracle.optimum(stance)) == oracle.value(plan, stance)


@pytest.mark.parametrize(("kinds", "expected"), [("II", (-22, 2, 2)), ("CC", (-18, 8, 1))])
def test_moore_and_bard_with_bounds_from_the_rows(kinds, expected):
    model, x, y = moore_bard(kinds)
    result = gbilevel.solve(model)
    assert (result.objective, result.value(x), result.value(y)) == close(expected)


def test_bards_linear_example():
    model, x, y = pair()
    model.leader.setObjective(x - 4 * y)
    model.follower.setObjective(y)
    model.follower.addConstrs(row for row in (x + y >= 3, y <= 2 * x, 2 * x + y <= 12, 3 * x - 2 * y <= 4))
    assert gbilevel.solve(model).value([x, y, x - 4 * y]) == close([4, 4, -12])


def test_candler_and_townsleys_example():
    model = gbilevel.BilevelModel()
    x, y = model.leader.addMVar(2), model.follower.addMVar(3)
    model.leader.setObjective(np.array([-8, -4]) @ x + np.array([4, -40, -4]) @ y)
    model.follower.setObjective(np.array([1, 2]) @ x + np.array([1, 1, 2]) @ y)
    model.follower.addConstr(
        np.array([[0, 0], [2, 0], [0, 2]]) @ x + np.array([[-1, 1, 1], [-1, 2, -0.5], [2, -1, -0.5]]) @ y <= 1
    )
    result = gbilevel.solve(model)
    assert (result.objective, *result.value(x), *result.value(y)) == close((-29.2, 0, 0.9, 0, 0.6, 0.4))


@pytest.mark.parametrize(
    ("kinds", "stance"), [("CC", "optimistic"), ("II", "optimistic"), ("II", "pessimistic"), ("IC", "pessimistic")]
)
def test_unbounded_and_infeasible_models(kinds, stance):
    model, x, y = pair(kinds, 3)
    model.follower.addConstr(y >= x)
    model.follower.setObjective(y)
    model.leader.setObjective(y, GRB.MAXIMIZE)
    assert_solves(model, stance, 3)  # only the relaxation is unbounded
    far = model.leader.addConstr(y >= 4)
    assert_solves(model, stance, None)
    model.remove(far)
    model.leader.setObjective(y + model.leader.addVar())
    assert gbilevel.solve(model, stance=stance).status == "unbounded"
    model.follower.setObjective(y, GRB.MAXIMIZE)  # the follower has no optimum, so there is no reply
    assert_solves(model, stance, None)


def test_a_two_sided_row_belongs_to_its_level():
    model, x, y = pair("II", 3)
    model.follower.addConstr(y - x == [1, 2], name="band")
    model.leader.addConstr(y + x == [0, 6])
    model.follower.setObjective(y, GRB.MAXIMIZE)
    model.leader.setObjective(x, GRB.MAXIMIZE)
    assert [gbilevel.solve(model, stance=stance).objective for stance in STANCES] == [2, 2]
    assert "band: 1 <= -x + y <= 2" in str(model)


def test_a_model_prints_is_left_unchanged_and_can_be_changed():
    model, x, y = moore_bard()
    before = str(model)
    assert "minimise -x - 10 y" in before and "-25 x + 20 y <= 30" in before
    first = gbilevel.solve(model)
    assert str(model) == before
    model.leader.addConstr(x >= 3)
    assert (first.value(x), gbilevel.solve(model).value(x), gbilevel.evaluate(model, {x: 2}).objective) == (2, 8, None)
    assert gbilevel.evaluate(model, {"x": 4}).value(y) == 1


def test_a_gurobipy_model_becomes_bilevel():
    with gp.Env(params={"OutputFlag": 0}) as env, gp.Model(env=env) as plain:
        x, y = plain.addVars(2, ub=1, vtype="I", name="x"), plain.addVars(2, ub=1, vtype="I", name="y")
        rows = plain.addConstrs(x[k] + y[k] <= 1 for k in x)
        plain.addConstr(x.sum() <= 1)
        plain.setObjective(3 * y[0] + 5 * y[1])
        model = gbilevel.BilevelModel.from_gurobi(
            plain,
            follower_variables=y,
            follower_constraints=rows,
            follower_objective=y.sum(),
            follower_sense=GRB.MAXIMIZE,
        )
        assert gbilevel.solve(model).value(x) == {0: 0, 1: 1}


@pytest.mark.parametrize("kinds", ["II", "CC"])
def test_users_cuts_and_callbacks_work_on_models(kinds):
    model, x, y = moore_bard(kinds)
    replies = []

    def separator(candidate):
        replies.append(candidate.reply(y))
        return x <= 1

    def callback(running, where):
        if where == GRB.Callback.MIPSOL and running.cbGetSolution([x])[0] > 1 + 1e-6:
            running.cbLazy(x <= 1)

    for hook in ({"separators": separator}, {"callback": callback}):
        assert gbilevel.solve(model, **hook).objective == close(-21 if kinds == "II" else -15)
    assert replies and None not in replies


def test_what_cannot_be_solved_exactly_is_refused_by_name():
    model, x, y = moore_bard("CI")
    other, stranger, _ = pair()
    for attempt, cause in (
        (lambda: gbilevel.solve(model), "'x' is continuous.*integer variables.*make it integer"),
        (lambda: model.follower.addConstr(y == gp.max_(x, constant=1), name="top"), "'top'.*the leader's only"),
        (lambda: model.follower.addSOS(1, [y]), "the leader's only"),
        (lambda: model.follower.addConstr(stranger + y <= 1), "this model's leader or follower"),
        (lambda: model.follower.addConstr(np.ones((2, 2)) @ other.leader.addMVar(2) <= 1), "follower.addConstr"),
        (lambda: model.follower.setObjective(stranger * y), "another model"),
        (lambda: model.leader.setObjective(gp.nlfunc.exp(x)), "at most quadratic"),
        (lambda: gbilevel.solve(model, method="search"), "use branch-and-cut"),
        (lambda: gbilevel.solve(model, method="kkt"), "kkt cannot.*integer variables"),
    ):
        with pytest.raises(gbilevel.InputError, match=cause):
            attempt()


@pytest.mark.parametrize("stance", STANCES)
def test_integer_linking_variables_need_no_stated_range(stance):
    def start():
        model, x, y = pair("II")
        model.follower.addConstr(y <= x)
        model.follower.addConstr(y <= 10)
        model.follower.setObjective(y, GRB.MAXIMIZE)
        return model, x, y

    model, x, y = start()  # the objective limits x
    model.leader.setObjective(5 * y - x, GRB.MAXIMIZE)
    assert_solves(model, stance, 40)
    model, x, y = start()  # nothing does, and beyond 10 it does not matter
    model.leader.addConstr(x >= 3)
    model.leader.setObjective(y)
    assert_solves(model, stance, 3)
    model.leader.setObjective(x + y, GRB.MAXIMIZE)
    endless = gbilevel.solve(model, stance=stance)
    assert endless.status == "feasible" and "no limit" in endless.notes[0]
    model.leader.addConstr(x * x <= 50)  # a quadratic row does
    assert_solves(model, stance, 14)
